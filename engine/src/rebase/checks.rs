//! Comparing the result of a rebase with the old branch and with a merge, so that no difference goes unmentioned.

use foldhash::HashSet;
use stemma_merge::{Change, DiffDepth, Operation, RebaseTips, merge, own_changes, shortfalls};
use stemma_model::{Branch, BranchState, NodeId, RepoPath, StateId};

use super::plan::subject;
use super::{PartOfCommit, Run};
use crate::Result;

impl Run {
    /// Reports what has come of the work that the new base has picked and yet lacks, for the commits whose turn has been.
    pub(super) fn check_picked_work(&mut self) -> Result<()> {
        let (row, store) = (&self.row, &self.view.store);
        let tips = RebaseTips { old: row.tip, onto: row.onto, new: row.last() };
        let is_replayed = |state: &&StateId| row.done.iter().any(|commit| commit.sources.contains(state));
        let dropped = row.altered.iter().filter(|state| !is_replayed(state)).copied();
        let waiting = row.todo.iter().chain(&row.conflicted).map(|step| step.state);
        let passed_over = HashSet::from_iter(dropped.chain(waiting));
        let own = own_changes(store, tips.old, tips.onto)?.into_iter().map(|(commit, _)| commit);
        let commits = Vec::from_iter(own.filter(|commit| !passed_over.contains(commit)));
        for found in shortfalls(store, &commits, tips, &self.merge.options)? {
            let [lost, kept] = [&found.lost, &found.kept].map(|nodes| self.part_of(found.commit, nodes));
            self.report.lost.extend(lost?);
            self.report.brought_back.extend(kept?);
        }
        Ok(())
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
        let options = stemma_merge::Options {
            stops_at_conflict: true,
            rebases_onto: None,
            ..self.merge.options.clone()
        };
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
