//! What becomes of a branch here, given what a remote has for it. No work that was done here is ever taken off it,
//! unless the remote has a copy of all of it.

use std::collections::BinaryHeap;

use foldhash::{HashMap, HashSet};
use stemma_merge::{Note, Operation, merge};
use stemma_model::{BranchState, History, StateId, Store};

use crate::Result;
use crate::git::details::Imported;
use crate::git::objects::Format;
use crate::git::sent::Sent;
use crate::merging::merge_options;
use crate::schema::extras::COMBINED;
use crate::snapshot::by_path;

pub(super) enum Verdict {
    /// Ours has all that the remote's has.
    Keep,
    /// The remote's takes its place.
    Follow,
    /// This draft merges the two.
    Combine(StateId, Vec<Note>),
    /// Ours is to be rebased on the remote's.
    Rebase,
    /// They conflict, and the branch is to have all these states.
    Diverge(Vec<StateId>),
}

/// One of a remote's branches.
pub(super) struct Theirs<'a> {
    pub store: &'a Store,
    pub format: Format,
    pub now: StateId,
    /// What it was when the branch here last took account of it.
    pub before: Option<StateId>,
    /// Whether a push from here has replaced that since.
    pub is_forced_here: bool,
}

/// Where a state came from.
#[derive(PartialEq)]
enum Provenance {
    Imported,
    Combined,
    Sent,
    Unsent,
}

impl Theirs<'_> {
    /// Those of a branch's states that have work which must stay. `ours` has several if the branch is diverged.
    pub fn not_superseded(&self, ours: &[StateId]) -> Result<Vec<StateId>> {
        let mut kept = Vec::new();
        for &state in ours {
            if !self.supersedes(state)? {
                kept.push(state);
            }
        }
        Ok(kept)
    }

    /// Whether the remote's branch has something that none of `ours` has.
    pub fn adds_to(&self, ours: &[StateId]) -> Result<bool> {
        Ok(!only_in(self.store, &[self.now], ours)?.is_empty())
    }

    /// Leaves the remote's state beside ours, for the user to merge.
    pub fn diverge_from(&self, ours: &[StateId]) -> Verdict {
        let mut states = [ours, &[self.now]].concat();
        states.sort();
        Verdict::Diverge(states)
    }

    /// Whether all that `ours` has beyond the remote's branch was taken off that by a forced push. It must be other people's
    /// work, unless that push came from here.
    fn supersedes(&self, ours: StateId) -> Result<bool> {
        let beyond = only_in(self.store, &[ours], &[self.now])?;
        let dropped = match self.before {
            Some(before) if !beyond.is_empty() => only_in(self.store, &[before], &[self.now])?,
            _ => HashSet::default(),
        };
        for state in beyond {
            match self.provenance(state)? {
                Provenance::Combined => {}
                Provenance::Imported if dropped.contains(&state) => {}
                Provenance::Sent if dropped.contains(&state) && self.is_forced_here => {}
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Merges the two, unless they conflict. The remote's state is the first parent, so that a push leaves the
    /// first-parent line there as it is.
    pub fn merge(&self, ours: StateId) -> Result<Option<Verdict>> {
        let operation = Operation::Merge { source: ours, base: None };
        let outcome = merge(self.store, self.now, operation, None, &merge_options())?;
        if !outcome.conflicts.is_empty() {
            return Ok(None);
        }
        // If the host has squashed or rebased all of our work, a merge would only put it into git a second time.
        let adds_nothing = by_path::differences(self.store, Some(self.now), outcome.state)?.is_empty();
        let is_copied = adds_nothing && !self.has_unsent_work(ours)?;
        Ok(Some(if is_copied { Verdict::Follow } else { Verdict::Combine(outcome.state, outcome.notes) }))
    }

    /// Whether `ours` has work that was never in git, beyond what the remote's branch has.
    fn has_unsent_work(&self, ours: StateId) -> Result<bool> {
        for state in only_in(self.store, &[ours], &[self.now])? {
            if self.provenance(state)? == Provenance::Unsent {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether `ours` has anything that neither the remote's branch nor `trunk` has.
    pub fn lacks_work_in(&self, ours: StateId, trunk: Option<StateId>) -> Result<bool> {
        let unmerged = trunk.map(|trunk| only_in(self.store, &[ours], &[trunk])).transpose()?;
        for state in only_in(self.store, &[ours], &[self.now])? {
            if unmerged.as_ref().is_none_or(|it| it.contains(&state))
                && self.provenance(state)? != Provenance::Combined
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn provenance(&self, state: StateId) -> Result<Provenance> {
        let history = History(self.store);
        let Some(number) = history.revision_of_state(state)? else { return Ok(Provenance::Unsent) };
        let stored = history.by_number(number)?;
        Ok(if stored.revision.extras.contains_key(COMBINED) {
            Provenance::Combined
        } else if Imported::of(stored).is_some() {
            Provenance::Imported
        } else if Sent::of(self.store, state, self.format)?.is_some() {
            Provenance::Sent
        } else {
            Provenance::Unsent
        })
    }
}

/// The states in the history of `tips` that are not in that of `others`. It reads only as far as the two differ.
pub(super) fn only_in(store: &Store, tips: &[StateId], others: &[StateId]) -> Result<HashSet<StateId>> {
    let mut is_shared: HashMap<StateId, bool> = HashMap::default();
    let (mut waiting, mut found) = (BinaryHeap::new(), HashSet::default());
    let mut reached = Vec::from_iter(tips.iter().map(|&tip| (tip, false)));
    reached.extend(others.iter().map(|&other| (other, true)));
    loop {
        for (state, shared) in reached {
            if !is_shared.contains_key(&state) {
                waiting.push((BranchState::load(store, state)?.generation, state));
            }
            *is_shared.entry(state).or_default() |= shared;
        }
        // A state leaves after all that descend from it, so by then it is known whether one of `others` does.
        let is_open = waiting.iter().any(|(_, state)| !is_shared[state]);
        let Some((_, state)) = waiting.pop().filter(|_| is_open) else { return Ok(found) };
        if !is_shared[&state] {
            found.insert(state);
        }
        reached =
            BranchState::load(store, state)?.parents.into_iter().map(|it| (it, is_shared[&state])).collect();
    }
}
