//! Where the repository and each of its branches stand, competing revisions included.

use serde::Serialize;
use stemma_model::{Error as ModelError, RepoPath};

use super::ledger;
use crate::{Result, RevisionInfo, Snapshot};

/// The newest revisions of a branch.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BranchHeads {
    /// Where the branch sits. The root stands for the repository as a whole.
    pub path: RepoPath,
    /// The revision that gave it its state or, while it is diverged, the competing ones, oldest first.
    pub heads: Vec<RevisionInfo>,
}

impl Snapshot {
    /// The heads of the repository, and then those of each branch in path order.
    ///
    /// The repository has several only in a replica whose user is not a writer, until a writer syncs with it.
    pub fn heads(&self) -> Result<Vec<BranchHeads>> {
        let mut found = vec![self.branch_heads(RepoPath::ROOT, ledger::heads(&self.store)?)?];
        for branch in self.branches(None)? {
            let states = self.tree.stored_states(&self.tree.find(&branch.path)?.site.branch)?.into_iter();
            let numbers = states.filter_map(|state| self.history().revision_of_state(state).transpose());
            found.push(self.branch_heads(branch.path, numbers.collect::<Result<_, ModelError>>()?)?);
        }
        Ok(found)
    }

    fn branch_heads(&self, path: RepoPath, mut numbers: Vec<u64>) -> Result<BranchHeads> {
        numbers.sort_unstable();
        let heads = numbers.into_iter().map(|number| self.revision(number)).collect::<Result<_>>()?;
        Ok(BranchHeads { path, heads })
    }

    pub(super) fn diverged_branches(&self) -> Result<Vec<RepoPath>> {
        Ok(self.branches(None)?.into_iter().filter(|it| it.diverged).map(|it| it.path).collect())
    }
}
