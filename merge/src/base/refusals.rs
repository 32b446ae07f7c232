//! The records by which a branch declines a change, or wants it after all (G15): writing them, and finding them again.
//!
//! ```text
//! trunk    o---x-------M---y-------.       D declines x, and changes no file. N must leave x out, although its base
//!               :     /             \      is D itself, and trunk has had x ever since.
//! release  o-----D---'---------------N
//! ```
//!
//! A refusal belongs to the branch that made it, and to those that fork from it later. So only the states on each side's
//! line of first parents are read. `refused` says what the records mean for one element.

use foldhash::HashMap;
use stemma_model::{Branch, BranchState, History, NodeId, Pick, Result, StateId, Store};

use crate::Side;
use crate::ancestry::Divergence;

/// What a branch can say about a change. The last thing that it has said counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stance {
    /// It has taken the change.
    Takes,
    /// It lacks the change, and merges are to leave it out.
    Declines,
    /// It lacks the change even if it descends from it, and merges are to bring it.
    Wants,
}

impl Stance {
    /// Has the `picks` of a draft say this about the `change` of one state under `root`, and nothing else.
    pub fn record(self, store: &Store, picks: &mut Vec<Pick>, change: StateId, root: NodeId) -> Result<()> {
        let Some(&from) = BranchState::load(store, change)?.parents.first() else { return Ok(()) };
        let (pick, lift) = (Pick::Range { from, to: change, root }, Pick::lifting(change, root));
        picks.retain(|other| ![pick, pick.reversed(), lift].contains(other));
        match self {
            Self::Takes => picks.push(pick),
            Self::Declines => picks.extend([pick, pick.reversed()]),
            Self::Wants => picks.push(lift),
        }
        Ok(())
    }
}

/// Takes out of the `picks` of a draft all that speaks against the changes which the newest `pick` among them brings.
pub(crate) fn forget_refusals(store: &Store, picks: &mut Vec<Pick>, pick: Pick) -> Result<()> {
    if let (Some(from), 2..) = (pick.from(), picks.len()) {
        for (id, state) in Divergence::find(store, &[from], &[pick.to()])?.only_on(Side::Theirs) {
            let ends = [Some(id), state.parents.first().copied(), Some(from)];
            picks.retain(|other| other.from() != Some(id) || !ends.contains(&Some(other.to())));
        }
    }
    Ok(())
}

/// What the state `by` has said about the changes between two others.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub by: StateId,
    pub from: StateId,
    pub to: StateId,
    pub stance: Stance,
    /// Whether it is from before the two sides forked.
    pub is_inherited: bool,
}

/// For each element that has a refusal, the records about it from then on, oldest first.
type Records = HashMap<NodeId, Vec<Record>>;

#[derive(Clone, Default)]
pub(crate) struct Refusals {
    /// Those on the line of each side.
    by_side: [Records; 2],
    pub(super) tips: [Option<StateId>; 2],
    /// Our side's records since the fork that want a change again.
    lifts: Vec<Record>,
}

impl Refusals {
    pub fn find(store: &Store, ours: StateId, theirs: StateId) -> Result<Self> {
        let (names, pickers) = (Branch::open(store, ours)?, History(store).pickers([ours, theirs])?);
        let (mut inherited, mut found) =
            (Records::default(), Self { tips: [Some(ours), Some(theirs)], ..Self::default() });
        for by in pickers.shared {
            add(&mut inherited, &names, &records_of(store, by, true)?)?;
        }
        found.by_side = [inherited.clone(), inherited];
        for (side, pickers) in Side::BOTH.into_iter().zip(pickers.own) {
            for by in pickers {
                let records = records_of(store, by, false)?;
                add(&mut found.by_side[side.index()], &names, &records)?;
                if side == Side::Ours {
                    found.lifts.extend(records.into_iter().filter(|it| it.stance == Stance::Wants));
                }
            }
        }
        Ok(found)
    }

    /// The records of a side about an element, oldest first.
    pub(super) fn about(&self, node: NodeId, side: Side) -> &[Record] {
        self.by_side[side.index()].get(&node).map_or(&[], Vec::as_slice)
    }

    /// The elements that there are records about. One may come twice.
    pub(super) fn elements(&self) -> impl Iterator<Item = NodeId> {
        self.by_side.iter().flat_map(|records| records.keys().copied())
    }

    pub fn is_empty(&self) -> bool {
        self.elements().next().is_none()
    }

    /// Each change that our side has wanted again, and may still, with the state that said so.
    pub fn lifted(&self) -> impl Iterator<Item = [StateId; 2]> {
        self.lifts.iter().map(|record| [record.to, record.by])
    }
}

/// Files each of the `new` records under the elements that it concerns, by their ids in `names`.
fn add(records: &mut Records, names: &Branch, new: &[Record]) -> Result<()> {
    let open = |state| Branch::open(names.store(), state);
    for &record in new {
        let is_refusal = record.stance != Stance::Takes;
        if is_refusal || !records.is_empty() {
            for change in open(record.from)?.diff(&open(record.to)?)? {
                let node = names.canonical(change.node)?;
                if is_refusal || records.contains_key(&node) {
                    records.entry(node).or_default().push(record);
                }
            }
        }
    }
    Ok(())
}

/// What the state `by` says. Its refusals come last, since they make exceptions to a range that it has picked.
fn records_of(store: &Store, by: StateId, is_inherited: bool) -> Result<Vec<Record>> {
    let (state, mut records) = (BranchState::load(store, by)?, Vec::new());
    for &pick in &state.picks {
        let Pick::Range { from, to, .. } = pick else { continue };
        if from == to {
            let from = BranchState::load(store, to)?.parents.first().copied();
            records.extend(from.map(|from| Record { by, from, to, stance: Stance::Wants, is_inherited }));
        } else if !BranchState::is_reversed_range(store, from, to)? {
            let stance = if state.declines(pick) { Stance::Declines } else { Stance::Takes };
            records.push(Record { by, from, to, stance, is_inherited });
        }
    }
    records.sort_by_key(|record| record.stance);
    Ok(records)
}
