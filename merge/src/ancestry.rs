//! Where the histories of two sides part (G5), found by reading only what lies after that.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};

use foldhash::{HashMap, HashSet};
use stemma_model::{BranchState, History, Offshoot, Result, StateId, Store};

use crate::{Event, Records, Side};

const OURS: u8 = 1;
const THEIRS: u8 = 2;
/// Marks the ancestors of a common ancestor.
const SHARED: u8 = 4;

/// The best common ancestors of two states of a family, newest first. Criss-cross merges leave several, whose order
/// is the same in every replica.
pub fn merge_bases(store: &Store, ours: StateId, theirs: StateId) -> Result<Vec<StateId>> {
    let (mut frontier, mut bases) = (Frontier::at(store, &[ours], &[theirs])?, BTreeSet::new());
    // Once one side has nothing unshared left, what the other has cannot lead to a base, however far back it goes.
    while !frontier.unshared.contains(&0)
        && let Some((id, state, mut mark)) = frontier.pop()
    {
        if mark == OURS | THEIRS {
            bases.insert((state.generation, id));
            mark |= SHARED;
        }
        state.parents.into_iter().try_for_each(|parent| frontier.mark(store, parent, mark))?;
    }
    Ok(bases.into_iter().rev().map(|(_, base)| base).collect())
}

/// Whether `state` is `ancestor` or descends from it.
pub fn is_ancestor(store: &Store, ancestor: StateId, state: StateId) -> Result<bool> {
    let floor = BranchState::load(store, ancestor)?.generation;
    let (mut waiting, mut seen) = (VecDeque::from([state]), HashSet::default());
    while let Some(id) = waiting.pop_front() {
        if id == ancestor {
            return Ok(true);
        }
        let state = BranchState::load(store, id)?;
        if state.generation > floor {
            waiting.extend(state.parents.into_iter().filter(|&parent| seen.insert(parent)));
        }
    }
    Ok(false)
}

/// Puts states in the order in which they were made, each after all that it draws on. Ids are random, so they
/// decide only between states of one revision.
pub(crate) fn in_order_made(
    store: &Store,
    states: impl IntoIterator<Item = StateId>,
) -> Result<Vec<StateId>> {
    let mut ordered = BTreeSet::new();
    for state in states {
        let revision = History(store).revision_of_state(state)?.unwrap_or(u64::MAX);
        ordered.insert((BranchState::load(store, state)?.generation, revision, state));
    }
    Ok(ordered.into_iter().map(|(_, _, state)| state).collect())
}

/// The part of history that two sides do not share.
#[derive(Default)]
pub(crate) struct Divergence {
    /// The best common ancestors, newest first.
    pub bases: Vec<StateId>,
    unshared: Vec<(Side, StateId, BranchState)>,
}

impl Divergence {
    /// The divergence by parents alone.
    pub fn find(store: &Store, ours: &[StateId], theirs: &[StateId]) -> Result<Self> {
        Self::along(store, ours, theirs, |_, state| Ok(state.parents.clone()))
    }

    /// As much of the divergence as a merge of `source` into `target` needs.
    ///
    /// If the source is an [`Offshoot`], the target cannot have taken any of it, so the target's own states are left
    /// out unread. Merging many branches that forked at one point would otherwise take quadratic time. That does not go
    /// for histories whose picks leave no record.
    pub fn for_merge(store: &Store, records: &dyn Records, target: StateId, source: StateId) -> Result<Self> {
        let draft = BranchState::load(store, target)?;
        let committed = match draft.parents[..] {
            [parent] if draft.txn.is_none() && draft.picks.is_empty() => parent,
            _ => target,
        };
        let records_picks = |states: Vec<StateId>| -> Result<bool> {
            states
                .into_iter()
                .try_fold(true, |all, id| Ok(all && records.can_record(store, id, Event::Pick)?))
        };
        if let Some(Offshoot { base, states }) = History(store).offshoot(committed, source)?
            && records_picks(states.iter().map(|&(id, _)| id).chain([base, target]).collect())?
        {
            let unshared = states.into_iter().map(|(id, state)| (Side::Theirs, id, state));
            return Ok(Self { bases: vec![base], unshared: unshared.collect() });
        }
        Self::find(store, &[target], &[source])
    }

    /// Walks back from both sides, from each state to its `sources`, until all that is left is shared.
    pub fn along(
        store: &Store,
        ours: &[StateId],
        theirs: &[StateId],
        mut sources: impl FnMut(StateId, &BranchState) -> Result<Vec<StateId>>,
    ) -> Result<Self> {
        let mut found = Self::default();
        let mut frontier = Frontier::at(store, ours, theirs)?;
        while let Some((id, state, mut mark)) = frontier.pop() {
            if mark == OURS | THEIRS {
                found.bases.push(id);
                mark |= SHARED;
            }
            sources(id, &state)?.into_iter().try_for_each(|source| frontier.mark(store, source, mark))?;
            match mark {
                OURS => found.unshared.push((Side::Ours, id, state)),
                THEIRS => found.unshared.push((Side::Theirs, id, state)),
                _ => {}
            }
        }
        if found.bases.len() > 1 {
            found.bases = in_order_made(store, found.bases)?.into_iter().rev().collect();
        }
        Ok(found)
    }

    /// The states that only this side descends from, newest generation first.
    pub fn only_on(&self, side: Side) -> impl DoubleEndedIterator<Item = (StateId, &BranchState)> {
        self.unshared.iter().filter(move |(on, ..)| *on == side).map(|(_, id, state)| (*id, state))
    }

    /// The same with other states on our side, which are newest first, and with only some of theirs.
    pub fn between(&self, ours: Vec<(StateId, BranchState)>, keeps: impl Fn(StateId) -> bool) -> Self {
        let theirs =
            self.unshared.iter().filter(|(side, id, _)| *side == Side::Theirs && keeps(*id)).cloned();
        let ours = ours.into_iter().map(|(id, state)| (Side::Ours, id, state));
        Self { bases: self.bases.clone(), unshared: ours.chain(theirs).collect() }
    }

    /// Whether either side has picked, or merged a subtree, since they parted.
    pub fn has_picks(&self) -> bool {
        self.unshared.iter().any(|(_, _, state)| !state.picks.is_empty())
    }

    /// The states that make up the base: the best common ancestors or, if each side merged just those and got the
    /// same, that merge. No virtual base is better.
    pub fn foundation(&self) -> Vec<StateId> {
        let bases = BTreeSet::from_iter(&self.bases);
        let merges_them =
            |state: &BranchState| bases.len() > 1 && BTreeSet::from_iter(&state.parents) == bases;
        match Vec::from_iter(self.unshared.iter().filter(|(_, _, state)| merges_them(state)))[..] {
            [(side, merge, a), (other_side, _, b)]
                if side != other_side
                    && (a.elements, a.aliases) == (b.elements, b.aliases)
                    && a.picks.is_empty()
                    && b.picks.is_empty() =>
            {
                vec![*merge]
            }
            _ => self.bases.clone(),
        }
    }
}

/// The states that are reached but not yet visited, and which sides descend from each. A state's generation
/// exceeds those of all it draws on, so its mark is final by the time it leaves.
#[derive(Default)]
struct Frontier {
    queue: BinaryHeap<(u64, Reverse<usize>, StateId)>,
    waiting: HashMap<StateId, (BranchState, u8)>,
    /// For each side, how many of its waiting states are not known to lie behind a common ancestor.
    unshared: [usize; 2],
    reached: usize,
}

impl Frontier {
    fn at(store: &Store, ours: &[StateId], theirs: &[StateId]) -> Result<Self> {
        let mut frontier = Self::default();
        ours.iter().try_for_each(|&tip| frontier.mark(store, tip, OURS))?;
        theirs.iter().try_for_each(|&tip| frontier.mark(store, tip, THEIRS))?;
        Ok(frontier)
    }

    fn mark(&mut self, store: &Store, id: StateId, mark: u8) -> Result<()> {
        let old = match self.waiting.get_mut(&id) {
            Some((_, old)) => std::mem::replace(old, *old | mark),
            None => {
                let state = BranchState::load(store, id)?;
                self.reached += 1;
                self.queue.push((state.generation, Reverse(self.reached), id));
                self.waiting.insert(id, (state, mark));
                0
            }
        };
        self.recount(old, old | mark);
        Ok(())
    }

    fn pop(&mut self) -> Option<(StateId, BranchState, u8)> {
        if self.unshared == [0, 0] {
            return None;
        }
        let (_, _, id) = self.queue.pop()?;
        let (state, mark) = self.waiting.remove(&id)?;
        self.recount(mark, 0);
        Some((id, state, mark))
    }

    fn recount(&mut self, old: u8, new: u8) {
        for (count, side) in self.unshared.iter_mut().zip([OURS, THEIRS]) {
            let counts = |mark| usize::from(mark & (side | SHARED) == side);
            *count = *count + counts(new) - counts(old);
        }
    }
}
