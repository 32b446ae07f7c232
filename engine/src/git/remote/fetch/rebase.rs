//! The last part of a fetch that rebases: replaying each branch's local work on the remote's new commits.

use stemma_model::{RepoPath, StateId};

use super::GitFetch;
use crate::git::remote::combine::only_in;
use crate::{Edit, RebaseReport, Result};

/// What a fetch did to one branch that it was to rebase.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct GitRebase {
    /// The branch.
    pub branch: RepoPath,
    /// What came of it. If a commit conflicts, the branch is as it was.
    #[serde(flatten)]
    pub report: RebaseReport,
}

/// A branch with local work, whose counterpart has new commits.
pub(super) struct Due {
    pub path: RepoPath,
    /// The new base, and a name for it such as `origin/main`.
    pub onto: (StateId, String),
    /// The counterpart's state when the branch last took account of it.
    pub before: Option<StateId>,
}

impl Due {
    pub fn rebase(self, edit: &mut Edit, report: &mut GitFetch) -> Result<()> {
        let branch = edit.tree.find(&self.path)?.site.branch;
        let (onto, name) = self.onto;
        let Some(tip) = edit.tip_to_rebase(&branch, onto)? else { return Ok(()) };
        let mut plan = edit.plan_between(branch, [tip, onto], None)?.named(name);
        // What the remote had and the new base lacks was taken off on purpose, by a forced push or by a rebase here.
        plan.leave_out_dropped(&only_in(&edit.store, self.before.as_slice(), &[onto])?);
        report.rebased.push(GitRebase { branch: self.path, report: edit.rebase(&plan)? });
        Ok(())
    }
}
