//! Replaying a branch's own commits on another base.
//!
//! ```text
//! trunk    o---u---v                 A' is a pick of A, and B' of B. A branch that is stacked on B therefore shares
//!           \       \                those changes with B', and merges with it as if nothing had happened.
//! feature    A---B   A'---B'
//! ```
//!
//! `plan` finds the commits, in the light of `earlier` rebases, and says what to do with each.
//! A `run` picks them, and may stop for the user. The new states
//! are in no revision until the last is made; `record` then makes all the revisions in one transaction. Until that moment the
//! branch is as it was, so there is nothing to repair after a kill. `working_copy/rebase.rs` shows the stops on disk.
//! `checks` finds what the user must be told about the result.

mod checks;
mod earlier;
mod error;
mod origin;
mod plan;
mod record;
mod report;
mod run;

pub use error::RebaseError;
pub use plan::{RebaseAction, RebasePlan, RebaseStep};
pub use report::{LeftOut, LeftOutReason, PartOfCommit, RebaseReport, RebaseStatus, RebaseStop};
pub(crate) use run::Run;

use crate::{Edit, Repository, Result};

impl Repository {
    /// Carries out a plan without a working copy. Nobody is asked to edit anything. If a commit conflicts, nothing changes,
    /// and the report says so.
    ///
    /// ```
    /// # use stemma_engine::Repository;
    /// let repo = Repository::in_memory()?;
    /// repo.edit("Start", |edit| {
    ///     edit.mkbranch("trunk")?;
    ///     edit.put("trunk/lib/a", "old".as_bytes())?;
    ///     edit.branch("trunk", "fix")
    /// })?;
    /// repo.edit("Fix", |edit| edit.put("fix/lib/a", "new".as_bytes()))?;
    /// repo.edit("Rename", |edit| edit.mv("trunk/lib", "trunk/core"))?;
    ///
    /// let plan = repo.snapshot()?.plan_rebase("fix", None)?;
    /// assert_eq!(repo.rebase(&plan)?.revisions[0].replaces, [2]);
    /// assert_eq!(repo.snapshot()?.read("fix/core/a")?, b"new");
    /// # Ok::<(), stemma_engine::Error>(())
    /// ```
    pub fn rebase(&self, plan: &RebasePlan) -> Result<RebaseReport> {
        let mut edit = self.begin()?;
        let report = edit.rebase(plan)?;
        if !report.revisions.is_empty() {
            edit.finish()?;
        }
        Ok(report)
    }
}

impl Edit {
    /// Like [`Repository::rebase`], within this transaction. The edit has no changes that are not recorded.
    pub(crate) fn rebase(&mut self, plan: &RebasePlan) -> Result<RebaseReport> {
        let mut run = Run::start(self, plan)?;
        loop {
            match run.advance()? {
                None => return run.finish(self),
                Some((RebaseStop::Conflict, _)) => return run.stopped(),
                Some(_) => run.set_message(None)?,
            }
        }
    }
}
