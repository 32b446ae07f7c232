//! Comparing the result of a rebase with the old branch and with a merge, so that no difference goes unmentioned.

use foldhash::HashSet;
use stemma_merge::{Change, DiffDepth, Operation, Rebase, merge, own_changes, shortfalls};
use stemma_model::{Branch, BranchState, NodeId, RepoPath, StateId};

use super::plan::subject;
use super::{PartOfCommit, Run};
use crate::Result;

impl Run {
    /// Reports what has come of the work that the new base has picked and yet lacks, for the commits whose turn has been.
    pub(super) fn check_picked_work(&mut self) -> Result<()> {
        let (row, store) = (&self.row, &self.view.store);
        let is_replayed = |state: &&StateId| row.done.iter().any(|commit| commit.sources.contains(state));
        let dropped = Vec::from_iter(row.altered.iter().filter(|state| !is_replayed(state)).copied());
        let waiting = row.todo.iter().chain(&row.conflicted).map(|step| step.state);
        let passed_over = HashSet::from_iter(dropped.iter().copied().chain(waiting));
        let mut lost_nodes = HashSet::default();
        for found in
            shortfalls(store, &Rebase::new(row.tip, row.onto), row.last(), &dropped, &self.merge.options)?
        {
            if !passed_over.contains(&found.commit) {
                let [lost, kept] = [&found.lost, &found.kept].map(|nodes| self.part_of(found.commit, nodes));
                self.report.lost.extend(lost?);
                self.report.brought_back.extend(kept?);
                lost_nodes.extend(found.lost);
            }
        }
        if !self.report.lost.is_empty() {
            self.report.to_restore = self.commits_to_restore(lost_nodes, &passed_over)?;
        }
        Ok(())
    }

    /// The commits to pick again for the sake of some elements. Those are all that change one, or else a line could come back that
    /// a later commit had removed. The same then goes for the other elements that they change.
    fn commits_to_restore(
        &self,
        mut nodes: HashSet<NodeId>,
        passed_over: &HashSet<StateId>,
    ) -> Result<Vec<u64>> {
        let (store, mut others, mut numbers) = (&self.view.store, Vec::new(), Vec::new());
        for (id, _) in own_changes(store, self.row.tip, self.row.onto)? {
            let state = BranchState::load(store, id)?;
            if state.parents.len() == 1 && !passed_over.contains(&id) {
                others.push((id, Vec::from_iter(state.changes(store, id)?.into_iter().map(|it| it.node))));
            }
        }
        while let Some(at) = others.iter().position(|it| it.1.iter().any(|node| nodes.contains(node))) {
            let (id, changed) = others.swap_remove(at);
            nodes.extend(changed);
            numbers.push(self.view.revision_that_has(id)?.number);
        }
        numbers.extend(self.report.lost.iter().map(|part| part.revision));
        numbers.sort();
        numbers.dedup();
        Ok(numbers)
    }

    /// What a commit did to some elements, unless there are none. Each has its newest path on the branch.
    fn part_of(&self, commit: StateId, nodes: &[NodeId]) -> Result<Option<PartOfCommit>> {
        if nodes.is_empty() {
            return Ok(None);
        }
        let mut paths = Vec::new();
        for &node in nodes {
            for state in [self.row.last(), self.row.tip, commit, self.row.onto] {
                let branch = Branch::open(&self.view.store, state)?;
                let node = branch.canonical(node)?;
                if branch.get(node)?.is_some() {
                    paths.push(branch.path_of(node)?);
                    break;
                }
            }
        }
        paths.sort();
        paths.dedup();
        let stored = self.view.revision_that_has(commit)?;
        let (revision, subject) = (stored.number, subject(&stored.revision.message));
        Ok((!paths.is_empty()).then_some(PartOfCommit { revision, subject, paths }))
    }

    /// Where the result is not what a clean merge gives, apart from what was dropped or edited. That is the same in both
    /// directions, unless the branch has declined a change, which only a merge into it leaves out.
    pub(super) fn differences_from_merge(&self) -> Result<Vec<RepoPath>> {
        let mut paths = self.differences_from(self.row.tip, self.row.onto)?;
        for commit in &self.row.done {
            let state = BranchState::load(&self.view.store, commit.state)?;
            if state.picks_taken(&self.view.store)?.len() < state.picks.len() {
                paths.extend(self.differences_from(self.row.onto, self.row.tip)?);
                break;
            }
        }
        paths.sort();
        paths.dedup();
        Ok(paths)
    }

    fn differences_from(&self, source: StateId, target: StateId) -> Result<Vec<RepoPath>> {
        let (store, operation) = (&self.view.store, Operation::Merge { source, base: None });
        let options =
            stemma_merge::Options { stops_at_conflict: true, rebase: None, ..self.merge.options.clone() };
        let merged = merge(store, target, operation, None, &options)?;
        if !merged.conflicts.is_empty() {
            return Ok(Vec::new());
        }
        let [merged, rebased] = [merged.state, self.row.last()].map(|state| Branch::open(store, state));
        let (merged, rebased) = (merged?, rebased?);
        let mut altered = HashSet::default();
        for &state in &self.row.altered {
            for change in BranchState::load(store, state)?.changes(store, state)? {
                altered.extend([merged.canonical(change.node)?, rebased.canonical(change.node)?]);
            }
        }
        let changes = stemma_merge::diff(&merged, &rebased, DiffDepth::BranchesAsOne)?;
        let element = |change: &Change| change.branch.points().first().copied().unwrap_or(change.node_id);
        Ok(changes.into_iter().filter(|it| !altered.contains(&element(it))).map(|it| it.path).collect())
    }
}
