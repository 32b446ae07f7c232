//! Finding the changes that a branch may have declined, and those that it wants after all (G15).
//!
//! ```text
//! trunk    o---x-------M---y-------.       D records a pick of x, and changes nothing. M keeps x (G12). N must leave x
//!               :     /             \      out, although its base is D itself, and trunk has had x ever since.
//! release  o-----D---'---------------N
//! ```
//!
//! A refusal belongs to the branch that made it, and to those that fork from it later. So only the states on each side's own
//! line of first parents are read. `refused` says what their records mean.

use foldhash::HashMap;
use stemma_model::{
    Branch, BranchState, Element, ElementChange, History, NodeId, Pick, Result, StateId, Store,
};

/// What the state `by` has said about the changes between two others.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub by: StateId,
    pub from: StateId,
    pub to: StateId,
    /// Whether it wants them again. Otherwise it has picked them, and may or may not have made them.
    pub lifts: bool,
}

#[derive(Default)]
pub(crate) struct Refusals {
    /// For each side and element, oldest first. Only the elements that may have a refusal are here.
    pub(super) records: [HashMap<NodeId, Vec<Record>>; 2],
    pub(super) tips: [Option<StateId>; 2],
    /// All of our side's records that lift.
    lifts: Vec<Record>,
}

impl Refusals {
    pub fn find(store: &Store, ours: StateId, theirs: StateId) -> Result<Self> {
        let mut found = Self { tips: [Some(ours), Some(theirs)], ..Self::default() };
        let names = Branch::open(store, ours)?;
        for (side, pickers) in History(store).own_pickers(found.tips)?.into_iter().enumerate() {
            for by in pickers {
                let state = BranchState::load(store, by)?;
                let Some(&parent) = state.parents.first() else { continue };
                let own = [Branch::open(store, parent)?, Branch::open(store, by)?];
                for record in records_of(store, by, &state)? {
                    found.lifts.extend((record.lifts && side == 0).then_some(record));
                    for change in Branch::open(store, record.from)?.diff(&Branch::open(store, record.to)?)? {
                        let (node, records) = (names.canonical(change.node)?, &mut found.records[side]);
                        if record.lifts || records.contains_key(&node) || !seems_made(&change, &own)? {
                            records.entry(node).or_default().push(record);
                        }
                    }
                }
            }
        }
        Ok(found)
    }

    pub fn is_empty(&self) -> bool {
        self.records.iter().all(HashMap::is_empty)
    }

    /// Each change that our side has wanted again, and may still, with the state that said so.
    pub fn lifted(&self) -> impl Iterator<Item = [StateId; 2]> {
        self.lifts.iter().map(|record| [record.to, record.by])
    }
}

/// If one state both lifts and picks a change, it did so in that order.
fn records_of(store: &Store, by: StateId, state: &BranchState) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    for &pick in &state.picks {
        let Pick::Range { from, to, .. } = pick else { continue };
        if from == to {
            let from = BranchState::load(store, to)?.parents.first().copied();
            records.extend(from.map(|from| Record { by, from, to, lifts: true }));
        } else if !BranchState::is_reversed_range(store, from, to)? {
            records.push(Record { by, from, to, lifts: false });
        }
    }
    records.sort_by_key(|record| !record.lifts);
    Ok(records)
}

/// Whether a picker, which went from one branch to another, changed an element by as much as the picked `change` does. That
/// spares nearly all real picks a closer look.
fn seems_made(change: &ElementChange, [before, after]: &[Branch; 2]) -> Result<bool> {
    let [old, new] = [before, after].map(|branch| branch.get(branch.canonical(change.node)?));
    let (old, new) = (old?, new?);
    let inner = |it: &Option<Element>| it.as_ref()?.payload.states().first().copied();
    if let (Some(old), Some(new)) = (inner(&old), inner(&new)) {
        let [old, new] = [old, new].map(|state| Branch::open(before.store(), state));
        return Ok(!crate::diff(&old?, &new?, crate::DiffDepth::BranchesAsOne)?.is_empty());
    }
    let size = |it: &Option<Element>| it.as_ref().and_then(|it| it.payload.content()).map_or(0, |it| it.size);
    Ok(old != new && size(&new).wrapping_sub(size(&old)) == size(&change.new).wrapping_sub(size(&change.old)))
}
