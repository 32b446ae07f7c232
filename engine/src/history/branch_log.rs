//! The log of a branch, read as far as it is asked for.

use std::collections::BTreeMap;
use std::sync::Arc;

use stemma_model::{Ancestor, Ancestors, RepoPath, Site, Tree};

use super::changes::Scope;
use super::log::Step;
use super::{Event, committed_state};
use crate::{Result, Snapshot};

pub(super) struct BranchLog {
    states: Ancestors,
    /// What happened to the branch as a whole, by revision: it was branched, moved, deleted or resurrected.
    outer: BTreeMap<u64, Step>,
    /// The revision of the next state on the line of first parents.
    line: Option<u64>,
}

impl BranchLog {
    pub fn new(view: &Snapshot, tree: &Tree, root: &Site) -> Result<Self> {
        let mut tips = tree.stored_states(&root.branch)?;
        tips.extend(committed_state(&*tree.branch(&root.branch)?)?);
        let states = view.history().ancestors(tips)?;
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
            && let Some(Ancestor { id, follows, has_merged, .. }) = self.states.next().transpose()?
        {
            let step = found.get_or_insert_with(|| Step {
                scope: Scope::State(id, Arc::default()),
                ..Step::new(revision, Event::Modified, RepoPath::ROOT)
            });
            step.merged |= has_merged;
            if follows.is_empty() {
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
