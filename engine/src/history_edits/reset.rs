//! Returning a branch to an earlier tree, as a new revision.

use stemma_merge::{Operation, Policy};
use stemma_model::{BranchPath, Error as ModelError};

use super::HousekeepingError;
use crate::working_copy::WorkingCopyError;
use crate::{Edit, Error, Merge, Result, RevisionInfo, ToPath, WorkingCopy};

impl Edit {
    /// Gives the branch at `path` the tree that it had in a revision. What was deleted since comes back as the
    /// same elements. This is the reversal of all changes since, and so an ordinary new change (G6).
    pub fn reset(&mut self, path: impl ToPath, revision: u64) -> Result<()> {
        let path = path.to_repo_path()?;
        let entry = self.tree.find(&path)?;
        if !entry.is_root {
            return Err(WorkingCopyError::NotABranch(path).into());
        }
        self.reset_branch(&entry.site.branch, revision)
    }

    fn reset_branch(&mut self, branch: &BranchPath, revision: u64) -> Result<()> {
        self.atomically(|view, tree| {
            let (root, mut past) = (tree.root_of(branch)?, view.tree_at(Some(revision))?.into_owned());
            let path = tree.path_of(&root.site)?;
            if past.find_branch(branch)?.is_none() {
                return Err(HousekeepingError::NotThere { path, revision }.into());
            }
            let reversal = Operation::Apply { from: tree.state_of(branch)?, to: past.state_of(branch)? };
            // Nothing is to be unified: an element that replaced another must give way to it again.
            let report =
                Merge::of(path.into()).policy(Policy::Strict).apply_operation(tree, &root, reversal)?;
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
        self.write(|session, edit| {
            if session.has_local_changes()? {
                return Err(HousekeepingError::LocalChanges.into());
            }
            let path = session.branch_path()?;
            match session.head_states()?[..] {
                [] => return Err(WorkingCopyError::BranchDeleted.into()),
                [_] => edit.reset_branch(&session.standing.branch, revision)?,
                _ => return Err(Error::from(ModelError::Diverged(path))),
            }
            let stored = edit.record_changes(message)?;
            session.rebase(edit.standing_at(&path.into())?)?;
            stored.map(|stored| edit.describe(stored)).transpose()
        })
    }
}
