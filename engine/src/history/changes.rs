//! What one revision changed.

use std::collections::BTreeSet;
use std::sync::Arc;

use stemma_merge::{DiffDepth, Operation};
use stemma_model::{Branch, BranchPath, Error as ModelError, NodeId, Payload, RepoPath, StateId, Tree};

use super::ancestry::changed_branches;
use super::{LogEntry, RevisionInfo, ids_of, last_seen, path_of_branch};
use crate::git::Imported;
use crate::merging::{Task, merge_options};
use crate::schema::extras::REBASED;
use crate::{Comparison, Result, Snapshot, ToLocation};

/// Where to look for the changes behind an entry of a log.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Scope {
    Repository,
    /// What the revision did to get to a state, at or below the element with these ids; with none, anywhere.
    State(StateId, Arc<[NodeId]>),
    /// Something happened to a branch as a whole, and nothing in it.
    Nothing,
}

impl Snapshot {
    /// What the location's revision changed at or below its path, which it may have added or deleted. Paths start
    /// at the root of the branch. A merge is compared with what the branch had before.
    pub fn changes_in(&self, location: impl ToLocation) -> Result<Comparison> {
        let location = location.to_location(self)?;
        let number = location.revision.unwrap_or(self.head.number);
        if location.path.is_root() {
            return self.changes_in_repository(number);
        }
        let tree = self.tree_at(Some(number))?;
        let site = match tree.lookup(&location.path)? {
            Some(entry) => entry.site,
            None => match last_seen(&tree, &location.path)? {
                Some((site, _)) if tree.find_branch(&site.branch)?.is_some() => site,
                _ => return Err(ModelError::NotFound(location.path).into()),
            },
        };
        let (old, new) = self.states_around(number, &site.branch)?;
        let ids = ids_of(&*tree.branch(&site.branch)?, site.node)?;
        self.compare_states(old, new, &ids)
    }

    /// What the revision of an entry changed in the subject of its log. For a merge of whole branches that is
    /// nothing, since the changes that it took in have entries of their own.
    pub fn changes_of(&self, entry: &LogEntry) -> Result<Comparison> {
        let unchanged =
            || Comparison::new(self, Vec::new(), self.tree.clone().into(), self.tree.clone().into());
        match &entry.scope {
            Scope::Repository => self.changes_in_repository(entry.revision.number),
            Scope::State(state, ids) => match self.earlier_parents(*state)?[..] {
                [] => self.compare_states(None, *state, ids),
                [parent] => self.compare_states(Some(parent), *state, ids),
                _ => Ok(unchanged()),
            },
            Scope::Nothing => Ok(unchanged()),
        }
    }

    /// For a merge of whole branches, what it changed by itself in the subject of the log: how it differs from the merge
    /// that its parents give. That has any resolution of a conflict, as a change to the text with markers. For another
    /// entry this is [`Snapshot::changes_of`].
    pub fn own_changes_of(&self, entry: &LogEntry) -> Result<Comparison> {
        let Scope::State(state, ids) = &entry.scope else { return self.changes_of(entry) };
        let [ours, ref others @ ..] = self.earlier_parents(*state)?[..] else {
            return self.changes_of(entry);
        };
        if others.is_empty() {
            return self.changes_of(entry);
        }
        let operations =
            others.iter().map(|&source| (Operation::Merge { source, base: None }, None)).collect();
        let task = Task { recorded: Some((entry.revision.number, *state)), ours, operations };
        let redone = self.redo(&task, &merge_options(), None)?;
        let mut comparison = self.compare_states(Some(redone.result), *state, ids)?;
        // An import can give a path another element than the merge does, which is no change to its user.
        let differs = |path: &RepoPath| redone.row.differences.iter().any(|it| it.path.starts_with(path));
        comparison
            .changes
            .retain(|change| differs(&change.path) || change.old_path.as_ref().is_some_and(differs));
        Ok(comparison)
    }

    /// The branches that a revision made or changed, outermost first. A commit from git changes only its own.
    pub(crate) fn branches_changed_in(&self, revision: &RevisionInfo) -> Result<Vec<BranchPath>> {
        let tree = self.tree_at(Some(revision.number))?;
        let before = revision.parents.first().map(|&parent| self.stored(parent)).transpose()?;
        let changed = changed_branches(&tree, before.map(|stored| stored.revision.root))?;
        let mut branches = BTreeSet::from_iter(changed.into_iter().map(|change| change.branch));
        if let Some(commit) = Imported::of(self.stored(revision.number)?) {
            let own = tree.find(commit.branch())?.site.branch;
            branches.retain(|branch| branch.starts_with(&own));
        } else {
            branches.insert(BranchPath::default());
        }
        Ok(branches.into_iter().collect())
    }

    fn changes_in_repository(&self, revision: u64) -> Result<Comparison> {
        let tree = self.stored(revision)?.tree(&self.store)?;
        let Some(branch) = self.branch_of_commit(revision, &tree)? else {
            let (old, new) = self.states_around(revision, &BranchPath::default())?;
            return self.compare_states(old, new, &[]);
        };
        let (root, (old, new)) = (path_of_branch(&tree, &branch)?, self.states_around(revision, &branch)?);
        let mut changes = self.compare_states(old, new, &[])?.changes;
        for change in &mut changes {
            change.path = root.join(&change.path);
            change.old_path = change.old_path.take().map(|path| root.join(&path));
            change.branch = branch.join(&change.branch);
        }
        Ok(Comparison::new(self, changes, tree.clone().into(), tree.into()))
    }

    /// The branch of a revision that stands for one commit, but does more than that commit. An imported one also makes
    /// and removes the branches of side lines, and the first of a rebase also takes its branch to the new base.
    fn branch_of_commit(&self, revision: u64, tree: &Tree) -> Result<Option<BranchPath>> {
        let stored = self.stored(revision)?;
        if let Some(rebased) = REBASED.get(&stored.revision)
            && let Some(&parent) = self.revision(revision)?.parents.first()
        {
            let changed = changed_branches(tree, Some(self.stored(parent)?.revision.root))?;
            return Ok(changed.into_iter().find(|it| it.old == Some(rebased.former_tip)).map(|it| it.branch));
        }
        let Some(commit) = Imported::of(stored) else { return Ok(None) };
        Ok(Some(tree.find(commit.branch())?.site.branch))
    }

    /// The states before and after a revision of a branch that it has. A new family has none before.
    pub(crate) fn states_around(
        &self,
        revision: u64,
        branch: &BranchPath,
    ) -> Result<(Option<StateId>, StateId)> {
        let states_in = |number| -> Result<Vec<StateId>> {
            let stored = self.stored(number)?;
            if branch.is_top() {
                return Ok(vec![stored.revision.root]);
            }
            Ok(stored.tree(&self.store)?.stored_states(branch)?)
        };
        let states = states_in(revision)?;
        for &state in &states {
            if !branch.is_top() && self.history().revision_of_state(state)? == Some(revision) {
                return Ok((self.earlier_parents(state)?.first().copied(), state));
            }
        }
        let absent = || ModelError::Damaged("a branch is referred to but absent".into());
        let new = *states.first().ok_or_else(absent)?;
        let before = self.revision(revision)?.parents.first().map(|&parent| states_in(parent)).transpose()?;
        Ok((before.unwrap_or_default().first().copied().or(Some(new)), new))
    }

    /// The changes at or below the element that goes by `ids` or, if there are none, all.
    pub(crate) fn compare_states(
        &self,
        old: Option<StateId>,
        new: StateId,
        ids: &[NodeId],
    ) -> Result<Comparison> {
        let new = Branch::open(&self.store, new)?;
        let old = match old {
            Some(old) => Branch::open(&self.store, old)?,
            None if new.element(new.root())?.payload.is_dir() => {
                Branch::found(&self.store, new.family(), new.root(), Payload::DIR)?
            }
            None => Branch::empty(&self.store, new.family(), new.root()),
        };
        let mut changes = stemma_merge::diff(&old, &new, DiffDepth::BranchesAsOne)?;
        if !ids.is_empty() {
            let (old_top, new_top) = (path_in(&old, ids)?, path_in(&new, ids)?);
            let is_below =
                |path: &RepoPath, top: &Option<RepoPath>| top.iter().any(|top| path.starts_with(top));
            changes.retain(|change| {
                change.old_path.as_ref().is_some_and(|path| is_below(path, &old_top))
                    || (change.new.is_some() && is_below(&change.path, &new_top))
            });
        }
        Ok(Comparison::new(self, changes, Tree::new(old).into(), Tree::new(new).into()))
    }
}

/// The path of the element that goes by `ids`, if it is alive.
fn path_in(branch: &Branch, ids: &[NodeId]) -> Result<Option<RepoPath>> {
    for &id in ids {
        if branch.contains(id)? {
            return Ok(Some(branch.path_of(id)?));
        }
    }
    Ok(None)
}
