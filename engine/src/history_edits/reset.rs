//! Returning a branch to an earlier tree, as a new revision.

use stemma_merge::{Operation, Policy, is_ancestor};
use stemma_model::{BranchPath, BranchState, Error as ModelError, RepoPath};

use super::HousekeepingError;
use crate::working_copy::WorkingCopyError;
use crate::{Edit, Error, Location, Merge, Result, RevisionInfo, ToPath, WorkingCopy};

/// The tree to return to.
#[derive(Clone, Copy)]
enum Goal<'a> {
    OwnPast(u64),
    Branch(&'a Location),
}

impl Edit {
    /// Gives the branch at `path` the tree that it had in a revision. What was deleted since comes back as the
    /// same elements. This is the reversal of all changes since, and so an ordinary new change (G6).
    pub fn reset(&mut self, path: impl ToPath, revision: u64) -> Result<()> {
        self.reset_path(path.to_repo_path()?, Goal::OwnPast(revision))
    }

    /// Like [`Edit::reset`], to the tree of any branch of its family, in any revision.
    pub fn reset_to(&mut self, path: impl ToPath, goal: &Location) -> Result<()> {
        self.reset_path(path.to_repo_path()?, Goal::Branch(goal))
    }

    fn reset_path(&mut self, path: RepoPath, goal: Goal<'_>) -> Result<()> {
        let entry = self.tree.find(&path)?;
        if !entry.is_root {
            return Err(WorkingCopyError::NotABranch(path).into());
        }
        self.reset_branch(&entry.site.branch, goal)
    }

    fn reset_branch(&mut self, branch: &BranchPath, goal: Goal<'_>) -> Result<()> {
        self.atomically(|view, tree| {
            let root = tree.root_of(branch)?;
            let path = tree.path_of(&root.site)?;
            let to = match goal {
                Goal::OwnPast(revision) => {
                    let mut past = view.tree_at(Some(revision))?.into_owned();
                    if past.find_branch(branch)?.is_none() {
                        return Err(HousekeepingError::NotThere { path, revision }.into());
                    }
                    past.state_of(branch)?
                }
                Goal::Branch(location) => {
                    let (past, entry) = view.find(location)?;
                    if !entry.is_root
                        || past.branch(&entry.site.branch)?.family() != tree.branch(branch)?.family()
                    {
                        return Err(Error::Unrelated { from: location.path.clone(), into: path });
                    }
                    past.into_owned().state_of(&entry.site.branch)?
                }
            };
            let from = tree.state_of(branch)?;
            // Nothing is to be unified: an element that replaced another must give way to it again.
            let mut merge = Merge::of(path.into()).policy(Policy::Strict);
            // Only a range of committed states can be recorded.
            merge.options.records_reversals =
                BranchState::load(tree.store(), from)?.txn.is_some() && is_ancestor(tree.store(), to, from)?;
            let report = merge.apply_operation(tree, &root, Operation::Apply { from, to })?;
            match report.conflicts.into_iter().next() {
                Some(conflict) => Err(HousekeepingError::Irreversible(conflict.path).into()),
                None => Ok(()),
            }
        })
    }
}

impl WorkingCopy {
    /// Like [`Edit::reset`] for this working copy's branch, which it commits and then shows. It must have no
    /// local changes. Returns none if the branch has that tree already.
    pub fn reset(&self, revision: u64, message: &str) -> Result<Option<RevisionInfo>> {
        self.reset_with(Goal::OwnPast(revision), message)
    }

    /// Like [`WorkingCopy::reset`], to the tree of any branch of its family, in any revision.
    pub fn reset_to(&self, goal: &Location, message: &str) -> Result<Option<RevisionInfo>> {
        self.reset_with(Goal::Branch(goal), message)
    }

    fn reset_with(&self, goal: Goal<'_>, message: &str) -> Result<Option<RevisionInfo>> {
        self.write(|session, edit| {
            session.require_no_rebase()?;
            if session.has_local_changes()? {
                return Err(HousekeepingError::LocalChanges.into());
            }
            let path = session.branch_path()?;
            match session.head_states()?[..] {
                [] => return Err(WorkingCopyError::BranchDeleted.into()),
                [_] => edit.reset_branch(&session.standing.branch, goal)?,
                _ => return Err(Error::from(ModelError::Diverged(path))),
            }
            let stored = edit.record_changes(message)?;
            session.rebase(edit.standing_at(&path.into())?)?;
            stored.map(|stored| edit.describe(stored)).transpose()
        })
    }
}
