//! The last part of a fetch that rebases: replaying each branch's local work on the remote's new commits.

use stemma_model::{RepoPath, StateId};

use super::GitFetch;
use crate::git::remote::combine::only_in;
use crate::{Edit, RebaseAction, RebaseReport, Result};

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
    /// Such as `origin/main`.
    pub name: String,
    pub now: StateId,
    /// The counterpart's state when the branch last took account of it.
    pub before: Option<StateId>,
}

impl Due {
    pub fn rebase(self, edit: &mut Edit, report: &mut GitFetch) -> Result<()> {
        let branch = edit.tree.find(&self.path)?.site.branch;
        let Some(tip) = edit.tip_to_rebase(&branch, self.now)? else { return Ok(()) };
        let mut plan = edit.plan_between(branch, [tip, self.now], None)?.named(self.name);
        // Other people's commits that a forced push took off the remote's branch are no local work.
        let mut taken_off = Vec::new();
        for state in only_in(&edit.store, self.before.as_slice(), &[self.now])? {
            let stored = edit.revision_that_has(state)?;
            if stored.revision.origin.is_some() {
                taken_off.push(stored.number);
            }
        }
        let own = plan.steps().iter().filter(|step| !taken_off.contains(&step.revision));
        plan.set_steps(Vec::from_iter(own.map(|step| (RebaseAction::Pick, step.revision))))?;
        report.rebased.push(GitRebase { branch: self.path, report: edit.rebase(&plan)? });
        Ok(())
    }
}
