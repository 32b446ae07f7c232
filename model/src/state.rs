//! One state of one branch, and how it came from earlier ones.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::{Branch, ElementChange, FamilyId, NodeId, ObjectId, ObjectKind, Result, StateId, Store, TxnId};

/// The stored form of a [`Branch`].
///
/// It does not say which branch it is a state of. That is why branching costs one element: the new branch
/// point refers to the same state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BranchState {
    /// The family whose branches can have this state.
    pub family: FamilyId,
    /// The root element.
    pub root: NodeId,
    /// The map from node-id to element.
    pub elements: Option<ObjectId>,
    /// The map from parent and name to node-id.
    pub children: Option<ObjectId>,
    /// The set of elements that are branch points.
    pub branch_points: Option<ObjectId>,
    /// The map from retired node-id to the one it was unified with (G8).
    pub aliases: Option<ObjectId>,
    /// The previous state, followed by those merged into it.
    pub parents: Vec<StateId>,
    /// What was merged into it short of a whole branch.
    pub picks: Vec<Pick>,
    /// The transaction that made it. A state without one is a *draft*: work in progress, such as a working
    /// copy or the outcome of a merge. Revisions never refer to drafts.
    pub txn: Option<TxnId>,
    /// One more than the highest among the parents and the picked states.
    pub generation: u64,
}

/// The record of a cherry-pick (G6) or a subtree merge (G9).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Pick {
    /// A subtree merge: all that `to` has under `root`.
    Subtree {
        /// The state that was merged.
        to: StateId,
        /// The element under which it was taken.
        root: NodeId,
    },
    /// A cherry-pick: what `to` has under `root` and `from` lacks. A range that runs backwards, from a later state to an
    /// earlier one, brings nothing. It records the reversal of changes that the branch had only picked. A range
    /// from a state to itself brings nothing either, and is made by [`Pick::lifting`]. A state that has a range in both
    /// directions [declines](BranchState::declines) it.
    Range {
        /// Where the picked change starts.
        from: StateId,
        /// Where it ends.
        to: StateId,
        /// The element under which it was taken.
        root: NodeId,
    },
}

impl Pick {
    /// The pick of the change from `from` to `to`. One that starts before the family's founding takes all there is.
    pub fn new(from: Option<StateId>, to: StateId, root: NodeId) -> Self {
        from.map_or(Self::Subtree { to, root }, |from| Self::Range { from, to, root })
    }

    /// The record that a branch wants the `change` of one state again, after it has declined it or taken it back (G15).
    pub fn lifting(change: StateId, root: NodeId) -> Self {
        Self::Range { from: change, to: change, root }
    }

    /// The same range in the other direction. A subtree merge has none, and stays as it is.
    pub fn reversed(self) -> Self {
        if let Self::Range { from, to, root } = self {
            Self::Range { from: to, to: from, root }
        } else {
            self
        }
    }

    /// Where a cherry-pick starts.
    pub fn from(self) -> Option<StateId> {
        if let Self::Range { from, .. } = self { Some(from) } else { None }
    }

    /// The state that it takes from.
    pub fn to(self) -> StateId {
        let (Self::Subtree { to, .. } | Self::Range { to, .. }) = self;
        to
    }

    /// The element under which it was taken.
    pub fn root(self) -> NodeId {
        let (Self::Subtree { root, .. } | Self::Range { root, .. }) = self;
        root
    }
}

/// The changes of the last few states that one view was asked about. Checking a new revision and indexing it both ask.
#[derive(Default)]
pub(crate) struct RecentChanges(Mutex<VecDeque<(StateId, Arc<[ElementChange]>)>>);

impl RecentChanges {
    const STATES: usize = 4;
    const LARGEST: usize = 1 << 12;
}

impl BranchState {
    /// Reads a state.
    pub fn load(store: &Store, id: StateId) -> Result<Self> {
        store.load(ObjectKind::State, id.into())
    }

    /// Whether a [`Pick::Range`] with these ends records a reversal.
    pub fn is_reversed_range(store: &Store, from: StateId, to: StateId) -> Result<bool> {
        Ok(Self::load(store, from)?.generation > Self::load(store, to)?.generation)
    }

    /// Whether one of its picks is half of the record that declines a range (G15): the pick, and its reversal.
    pub fn declines(&self, pick: Pick) -> bool {
        pick.reversed() != pick && self.picks.contains(&pick.reversed())
    }

    /// Its picks and subtree merges, without the records of reversals and of refusals.
    pub fn picks_taken(&self, store: &Store) -> Result<Vec<Pick>> {
        let mut taken = Vec::new();
        for &pick in &self.picks {
            let is_empty = pick.from() == Some(pick.to());
            if !is_empty
                && !self.declines(pick)
                && !pick.from().map_or(Ok(false), |from| Self::is_reversed_range(store, from, pick.to()))?
            {
                taken.push(pick);
            }
        }
        Ok(taken)
    }

    /// Every earlier state that this one refers to.
    pub fn predecessors(&self) -> impl Iterator<Item = StateId> + '_ {
        let picked = self.picks.iter().flat_map(|pick| pick.from().into_iter().chain([pick.to()]));
        self.parents.iter().copied().chain(picked)
    }

    /// How this state, stored as `id`, differs from its first parent, or from nothing if it has none.
    pub fn changes(&self, store: &Store, id: StateId) -> Result<Vec<ElementChange>> {
        let mut changes = Vec::new();
        self.each_change(store, id, |change| {
            changes.push(change.clone());
            Ok(())
        })?;
        Ok(changes)
    }

    /// Like [`BranchState::changes`], but shows each to `see`, so that a large diff is never held whole.
    pub fn each_change(
        &self,
        store: &Store,
        id: StateId,
        mut see: impl FnMut(&ElementChange) -> Result<()>,
    ) -> Result<()> {
        let RecentChanges(recent) = store.recent_changes();
        let known = recent.lock().iter().find(|(state, _)| *state == id).map(|(_, changes)| changes.clone());
        if let Some(changes) = known {
            return changes.iter().try_for_each(see);
        }
        let mut kept = Some(Vec::new());
        self.before(store)?.each_change(&Branch::open(store, id)?, |change| {
            see(&change)?;
            kept.take_if(|kept| kept.len() == RecentChanges::LARGEST);
            if let Some(kept) = &mut kept {
                kept.push(change);
            }
            Ok(())
        })?;
        if let Some(changes) = kept {
            let mut recent = recent.lock();
            recent.truncate(RecentChanges::STATES - 1);
            recent.push_front((id, changes.into()));
        }
        Ok(())
    }

    /// Its first parent, or an empty branch if it has none.
    pub(crate) fn before(&self, store: &Store) -> Result<Branch> {
        Branch::first_of(store, &self.parents, self.family, self.root)
    }

    /// The generation that follows from the predecessors.
    pub(crate) fn due_generation(&self, store: &Store) -> Result<u64> {
        self.predecessors()
            .try_fold(0, |due, id| Ok(due.max(Self::load(store, id)?.generation.saturating_add(1))))
    }
}
