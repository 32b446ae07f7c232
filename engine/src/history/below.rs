//! The log of all that is in a directory.

use std::collections::BinaryHeap;

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, Kind, NodeId, RepoPath, StateId};

use super::{Event, LogEntry, committed_state};
use crate::{Result, Snapshot, ToLocation};

impl Snapshot {
    /// The revisions that changed a directory or anything in it at the time, newest first, up to `limit`. A merge
    /// counts only if the outcome there is not simply one side's. For anything else, this is [`Snapshot::log`].
    ///
    /// Unlike a life-line, it reads the branch's history for as far back as it goes.
    pub fn log_below(&self, location: impl ToLocation, limit: Option<usize>) -> Result<Vec<LogEntry>> {
        let location = location.to_location(self)?;
        let tree = self.tree_at(location.revision)?;
        let Some(dir) = tree.lookup(&location.path)?.filter(|it| it.kind == Kind::Dir && !it.is_root) else {
            return self.log(location, limit);
        };
        let branch = tree.branch(&dir.site.branch)?;
        let ids = super::ids_of(&branch, dir.site.node)?;
        let (mut entries, mut seen, mut waiting) =
            (Vec::<LogEntry>::new(), HashSet::default(), BinaryHeap::new());
        let mut reached = Vec::from_iter(committed_state(&branch)?);
        while entries.len() < limit.unwrap_or(usize::MAX) {
            for state in reached.into_iter().filter(|&state| seen.insert(state)) {
                waiting.extend(self.history().revision_of_state(state)?.map(|number| (number, state)));
            }
            let Some((number, id)) = waiting.pop() else { break };
            let state = BranchState::load(&self.store, id)?;
            let mut is_changed = entries.last().is_none_or(|last| last.revision.number != number);
            for parent in
                state.parents.iter().copied().map(Some).chain(state.parents.is_empty().then_some(None))
            {
                is_changed = is_changed && self.differs_below(parent, id, &ids)?;
            }
            if is_changed {
                entries.last_mut().into_iter().for_each(|newer| newer.follows.push(number));
                entries.push(LogEntry {
                    revision: self.revision(number)?,
                    event: Event::Modified,
                    path: RepoPath::ROOT,
                    merged: state.parents.len() > 1 || !state.picks.is_empty(),
                    follows: Vec::new(),
                });
            }
            reached = state.parents;
        }
        Ok(entries)
    }

    /// Whether two states differ in the directory that goes by `ids`, or in anything that either has in it.
    fn differs_below(&self, old: Option<StateId>, new: StateId, ids: &[NodeId]) -> Result<bool> {
        let new = Branch::open(&self.store, new)?;
        let empty = || Branch::empty(&self.store, new.family(), new.root());
        let old = old.map(|old| Branch::open(&self.store, old)).transpose()?.unwrap_or_else(empty);
        for node in old.diff(&new)?.into_iter().map(|change| change.node) {
            let above = [old.places_above(node)?, new.places_above(node)?].concat();
            if ids.contains(&node) || above.iter().any(|place| ids.contains(&place.parent)) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
