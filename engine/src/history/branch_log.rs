//! The log of a branch, read as far as it is asked for.

use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use foldhash::HashSet;
use stemma_model::{BranchState, RepoPath, Site, StateId, Tree};

use super::changes::Scope;
use super::log::Step;
use super::{Event, committed_state};
use crate::{Result, Snapshot};

/// Some committed states and all that they descend from, by revision, newest first.
pub(super) struct States<'a> {
    view: &'a Snapshot,
    seen: HashSet<StateId>,
    waiting: BinaryHeap<(u64, StateId)>,
}

/// A state that [`States`] has come to.
pub(super) struct Visited {
    pub revision: u64,
    pub id: StateId,
    pub state: BranchState,
    /// The revisions of its parents.
    pub follows: Vec<u64>,
}

impl<'a> States<'a> {
    pub fn starting_at(view: &'a Snapshot, tips: impl IntoIterator<Item = StateId>) -> Result<Self> {
        let mut states = Self { view, seen: HashSet::default(), waiting: BinaryHeap::new() };
        for tip in tips {
            states.reach(tip)?;
        }
        Ok(states)
    }

    /// Has a state wait for its turn, and returns its revision. A draft has none, and is passed over.
    fn reach(&mut self, state: StateId) -> Result<Option<u64>> {
        let revision = self.view.history().revision_of_state(state)?;
        if let Some(revision) = revision
            && self.seen.insert(state)
        {
            self.waiting.push((revision, state));
        }
        Ok(revision)
    }

    fn next_revision(&self) -> Option<u64> {
        self.waiting.peek().map(|&(revision, _)| revision)
    }

    pub fn visit(&mut self) -> Result<Option<Visited>> {
        let Some((revision, id)) = self.waiting.pop() else { return Ok(None) };
        let state = BranchState::load(&self.view.store, id)?;
        let mut follows = Vec::new();
        for &parent in &state.parents {
            follows.extend(self.reach(parent)?);
        }
        Ok(Some(Visited { revision, id, state, follows }))
    }
}

pub(super) struct BranchLog<'a> {
    states: States<'a>,
    /// What happened to the branch as a whole, by revision: it was branched, moved, deleted or resurrected.
    outer: BTreeMap<u64, Step>,
    /// The revision of the next state on the line of first parents.
    line: Option<u64>,
}

impl<'a> BranchLog<'a> {
    pub fn new(view: &'a Snapshot, tree: &Tree, root: &Site) -> Result<Self> {
        let mut tips = tree.stored_states(&root.branch)?;
        tips.extend(committed_state(&*tree.branch(&root.branch)?)?);
        let states = States::starting_at(view, tips)?;
        let mut outer = view.branchings(tree, root)?;
        if let Some(point) = root.branch.point() {
            let own = view.life_line(&*tree.branch(&point.branch)?, point.node)?;
            outer.extend(own.into_iter().filter(|step| step.event != Event::Added));
        }
        let outer = outer.into_iter().map(|step| (step.revision, Step { scope: Scope::Nothing, ..step }));
        Ok(Self { line: states.next_revision(), states, outer: outer.collect() })
    }

    pub fn step(&mut self) -> Result<Option<Step>> {
        let Some(revision) = self.states.next_revision().max(self.next_outer()) else { return Ok(None) };
        let changed = self.changes_in(revision)?;
        let outer = self.outer.remove(&revision);
        let is_on_line = self.line == Some(revision) || outer.is_some();
        let mut step = match (changed, outer) {
            // A revision that both made or moved the branch and changed it is one entry.
            (Some(changed), Some(Step { event, path, .. })) => Step { event, path, ..changed },
            (Some(step), None) | (None, Some(step)) => step,
            (None, None) => return Ok(None),
        };
        if self.line == Some(revision) {
            self.line = step.follows.first().copied();
        } else if let Some(line) = self.line.filter(|_| is_on_line) {
            step.follows.retain(|&other| other != line);
            step.follows.insert(0, line);
        }
        // What happened to the branch as a whole is threaded into its own line.
        if is_on_line && let Some((first, outer)) = step.follows.first_mut().zip(self.next_outer()) {
            *first = outer.max(*first);
        }
        Ok(Some(step))
    }

    fn next_outer(&self) -> Option<u64> {
        self.outer.keys().next_back().copied()
    }

    /// One step for all the states that a revision made, if it is the next to have made any.
    fn changes_in(&mut self, revision: u64) -> Result<Option<Step>> {
        let mut found: Option<Step> = None;
        while self.states.next_revision() == Some(revision)
            && let Some(Visited { id, state, follows, .. }) = self.states.visit()?
        {
            let step = found.get_or_insert_with(|| Step {
                scope: Scope::State(id, Arc::default()),
                ..Step::new(revision, Event::Modified, RepoPath::ROOT)
            });
            step.merged |= state.parents.len() > 1 || !state.picks.is_empty();
            if state.parents.is_empty() {
                step.event = Event::Added;
            }
            for older in follows {
                if older != revision && !step.follows.contains(&older) {
                    step.follows.push(older);
                }
            }
        }
        Ok(found)
    }
}
