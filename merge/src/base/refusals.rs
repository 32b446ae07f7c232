//! Finding the changes that a branch may have declined, and those that it wants after all (G15).
//!
//! ```text
//! trunk    o---x-------M---y-------.       D records a pick of x, and changes nothing. M keeps x (G12). N must leave x
//!               :     /             \      out, although its base is D itself, and trunk has had x ever since.
//! release  o-----D---'---------------N
//! ```
//!
//! A refusal belongs to the branch that made it, and to those that fork from it later. So only the states on each side's
//! line of first parents are read. `refused` says what their records mean.

use foldhash::HashMap;
use stemma_model::{
    Branch, BranchState, Element, ElementChange, History, NodeId, Pick, Result, StateId, Store,
};

use crate::Side;

/// What the state `by` has said about the changes between two others.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub by: StateId,
    pub from: StateId,
    pub to: StateId,
    /// Whether it wants them again. Otherwise it has picked them, and may or may not have made them.
    pub lifts: bool,
}

/// For each element that may have a refusal, the records about it, oldest first.
type Records = HashMap<NodeId, Vec<Record>>;

#[derive(Clone, Default)]
pub(crate) struct Refusals {
    /// Those that each side has made since the two forked.
    pub(super) own: [Records; 2],
    /// Those from before. They keep nothing out of our side, since a fork may overrule what it has inherited. They still
    /// say why their side lacks a change.
    inherited: Records,
    pub(super) tips: [Option<StateId>; 2],
    /// All of our side's own records that lift.
    lifts: Vec<Record>,
}

impl Refusals {
    pub fn find(store: &Store, ours: StateId, theirs: StateId) -> Result<Self> {
        let mut found = Self { tips: [Some(ours), Some(theirs)], ..Self::default() };
        let (names, pickers) = (Branch::open(store, ours)?, History(store).pickers([ours, theirs])?);
        for by in pickers.shared {
            let state = BranchState::load(store, by)?;
            // A long history has many picks. Those that changed something, and are no merges, are taken to be real.
            if let [parent] = state.parents[..]
                && BranchState::load(store, parent)?.elements != state.elements
            {
                continue;
            }
            add(&mut found.inherited, &Records::default(), &names, by)?;
        }
        for (side, pickers) in pickers.own.into_iter().enumerate() {
            for by in pickers {
                let lifts = add(&mut found.own[side], &found.inherited, &names, by)?;
                found.lifts.extend(lifts.into_iter().filter(|_| side == 0));
            }
        }
        Ok(found)
    }

    /// Only what the sides have said since they forked.
    pub(super) fn since_fork(&self) -> Self {
        Self { inherited: Records::default(), ..self.clone() }
    }

    /// The records that count for a side, oldest first.
    pub(super) fn about(&self, node: NodeId, side: Side) -> impl Iterator<Item = Record> {
        let inherited = self.inherited.get(&node).filter(|_| side == Side::Theirs);
        inherited.into_iter().chain(self.own[side.index()].get(&node)).flatten().copied()
    }

    /// Whether they can matter to a merge from a `base` to `theirs`.
    pub fn concern(&self, base: &Branch, theirs: &Branch) -> Result<bool> {
        let differs = |node| Ok(base.get(node)? != theirs.get(node)?);
        let has_own = self.own.iter().any(|records| !records.is_empty());
        self.inherited.keys().try_fold(has_own, |any, &node| if any { Ok(true) } else { differs(node) })
    }

    pub fn is_empty(&self) -> bool {
        self.own.iter().chain([&self.inherited]).all(HashMap::is_empty)
    }

    /// Each change that our side has wanted again, and may still, with the state that said so.
    pub fn lifted(&self) -> impl Iterator<Item = [StateId; 2]> {
        self.lifts.iter().map(|record| [record.to, record.by])
    }
}

/// Adds what the state `by` says to the `records`, which follow some `earlier` ones. Returns those of its records that lift.
fn add(records: &mut Records, earlier: &Records, names: &Branch, by: StateId) -> Result<Vec<Record>> {
    let (store, state) = (names.store(), BranchState::load(names.store(), by)?);
    let Some(&parent) = state.parents.first() else { return Ok(Vec::new()) };
    let (own, mut made) =
        ([Branch::open(store, parent)?, Branch::open(store, by)?], records_of(store, by, &state)?);
    for &record in &made {
        for change in Branch::open(store, record.from)?.diff(&Branch::open(store, record.to)?)? {
            let node = names.canonical(change.node)?;
            if record.lifts
                || records.contains_key(&node)
                || earlier.contains_key(&node)
                || !seems_made(&change, &own)?
            {
                records.entry(node).or_default().push(record);
            }
        }
    }
    made.retain(|record| record.lifts);
    Ok(made)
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
