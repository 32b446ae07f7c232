//! A rebase in a working copy, which can stop for the user.
//!
//! During a stop, the working copy's base is the last new commit. That is in no revision, and the branch has not moved yet.

use stemma_merge::is_ancestor;
use stemma_model::{Branch, BranchState, StateId};

use super::plan;
use super::session::Session;
use super::{CommitReport, CommitRequest, WorkingCopy};
use crate::disk::Discarded;
use crate::rebase::Run;
use crate::schema::rebase::RebaseRow;
use crate::{Edit, Location, RebaseError, RebasePlan, RebaseReport, RebaseStatus, Result, WorkingCopyError};

impl WorkingCopy {
    /// Like [`Snapshot::plan_rebase`](crate::Snapshot::plan_rebase), for this working copy's branch. It must have no local changes.
    pub fn plan_rebase(&self, onto: Option<&Location>) -> Result<RebasePlan> {
        self.read(|session| {
            session.require_ready_to_rebase()?;
            session.view.plan_rebase(session.branch_path()?, onto)
        })
    }

    /// Carries out a plan for this working copy's branch, up to its end or its first stop. The branch moves only at the end.
    pub fn rebase(&self, plan: &RebasePlan) -> Result<RebaseReport> {
        self.write(|session, edit| {
            session.require_ready_to_rebase()?;
            let run = Run::start(edit, plan)?;
            if run.row.branch != session.standing.branch {
                return Err(RebaseError::OutdatedPlan.into());
            }
            session.show(|session| session.advance(edit, run))
        })
    }

    /// Refuses a revision that no commit here could [fix](CommitRequest::fixing), since the branch does not descend from it.
    pub fn check_fixable(&self, revision: u64) -> Result<()> {
        self.read(|session| {
            for state in session.view.states_made_in(revision)? {
                for tip in session.head_states()? {
                    if is_ancestor(&session.view.store, state, tip)? {
                        return Ok(());
                    }
                }
            }
            Err(RebaseError::NotOnBranch(revision).into())
        })
    }

    /// Where a rebase has stopped, if one has.
    pub fn rebase_status(&self) -> Result<Option<RebaseStatus>> {
        self.read(|session| session.rebase_status())
    }

    /// Goes on after a stop. The local changes become part of the commit that it stopped at, which gets the `message` if there
    /// is one.
    pub fn continue_rebase(&self, message: Option<&str>) -> Result<RebaseReport> {
        self.write(|session, edit| {
            let mut run = Run::resume(edit, session.stopped_rebase()?)?;
            let (draft, _) = session.draft_for(&CommitRequest::new(""), u64::MAX)?;
            let was_asked = session.rebase_status()?.is_some_and(|it| it.stop == crate::RebaseStop::Message);
            if run.row.conflicted.is_some() {
                run.resolve(draft)?
            } else {
                run.amend(draft)?
            }
            run.add_copies(session.take_copies(draft)?);
            if was_asked || message.is_some() {
                run.set_message(message)?;
            }
            session.show(|session| session.advance(edit, run))
        })
    }

    /// Leaves out the commit that has a conflict, and goes on. The local changes go to the discarded files.
    pub fn skip_rebase(&self) -> Result<RebaseReport> {
        self.write(|session, edit| {
            let mut run = Run::resume(edit, session.stopped_rebase()?)?;
            run.skip()?;
            session.show_discarding(|session| session.advance(edit, run))
        })
    }

    /// Gives a rebase up, and shows the branch again. The local changes, and the commits that were edited during a stop, go to
    /// the discarded files.
    pub fn abort_rebase(&self) -> Result<()> {
        self.write(|session, _| {
            let (row, store) = (session.stopped_rebase()?, session.view.store.clone());
            for commit in row.done.iter().filter(|commit| commit.has_manual_work) {
                let changes = BranchState::load(&store, commit.state)?.changes(&store, commit.state)?;
                let branch = Branch::open(&store, commit.state)?;
                Discarded::of(&self.root).keep_bytes(&branch, &changes)?;
            }
            let heads = session.head_states()?;
            let head = if let [head] = heads[..] { head } else { row.tip };
            session.show_discarding(|session| session.stand_at(head, head, None))
        })
    }
}

impl Session<'_> {
    pub(crate) fn require_no_rebase(&self) -> Result<()> {
        if self.notes.rebase.is_some() { Err(RebaseError::InProgress.into()) } else { Ok(()) }
    }

    pub(super) fn rebase_status(&self) -> Result<Option<RebaseStatus>> {
        self.notes.rebase.as_ref().map(|row| row.status(&self.view)).transpose()
    }

    fn require_ready_to_rebase(&mut self) -> Result<()> {
        self.require_no_rebase()?;
        if self.head_states()?.is_empty() {
            return Err(WorkingCopyError::BranchDeleted.into());
        }
        if self.has_local_changes()? { Err(RebaseError::LocalChanges.into()) } else { Ok(()) }
    }

    fn stopped_rebase(&self) -> Result<RebaseRow> {
        let row = self.notes.rebase.clone().ok_or(RebaseError::NotInProgress)?;
        Ok(RebaseRow { branch: self.standing.branch.clone(), ..row })
    }

    /// Runs the rebase to its next stop or its end, and makes that the working state.
    fn advance(&mut self, edit: &mut Edit, mut run: Run) -> Result<RebaseReport> {
        let (stop, last) = (run.advance()?, run.row.last());
        let Some((_, working)) = stop else {
            let report = run.finish(edit)?;
            self.stand_at(last, last, None)?;
            self.standing.revision = edit.head.id;
            return Ok(report);
        };
        self.stand_at(last, working, Some(run.row.clone()))?;
        let report = run.stopped()?;
        self.standing.conflicts.clone_from(&report.conflicts);
        Ok(report)
    }

    fn stand_at(&mut self, base: StateId, working: StateId, rebase: Option<RebaseRow>) -> Result<()> {
        self.standing = super::standing::Standing::new(self.standing.branch.clone(), self.view.head.id, base);
        self.tree = self.open(working)?;
        self.notes.rebase = rebase;
        self.notes.additions.clear();
        self.checkpoints.clear();
        Ok(())
    }

    /// Has the disk follow a `change` of the working state, which has all that is on disk.
    fn show<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut before = self.tree.clone();
        let result = change(self)?;
        let changes = plan::changes(&mut before, &mut self.tree)?;
        self.keep_ignoring(None, &before, &changes)?;
        self.stage(changes).map(|()| result)
    }

    /// The same, where the local changes are given up.
    fn show_discarding<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (scan, old_base) = (self.absorb(&[])?, self.standing.base);
        let before = self.tree.clone();
        let result = change(self)?;
        // What has to be kept is what differs from the base that the local changes were made on.
        let base = std::mem::replace(&mut self.standing.base, old_base);
        let changes = self.restore(before.clone(), &scan, &[], |_| Ok(true))?;
        self.standing.base = base;
        self.keep_ignoring(Some(&scan), &before, &changes).map(|()| result)
    }

    /// Commits a `draft` during a stop. The commit is part of the rebase, and gets its revision at the end of that.
    pub(super) fn commit_in_rebase(
        &mut self,
        edit: &mut Edit,
        draft: StateId,
        request: &CommitRequest,
        report: &mut CommitReport,
    ) -> Result<()> {
        let mut run = Run::resume(edit, self.stopped_rebase()?)?;
        if run.row.conflicted.is_some() {
            if request.amends || draft != self.tree.save()? {
                return Err(RebaseError::Unfinished.into());
            }
            run.resolve(draft)?;
            run.set_message(Some(&request.message))?;
        } else if request.amends {
            run.amend(draft)?;
            run.set_message(Some(&request.message))?;
        } else if draft != self.standing.base {
            run.set_message(None)?;
            run.commit(draft, edit.repo.author()?, &request.message)?;
        } else {
            return Ok(());
        }
        run.add_copies(self.take_copies(draft)?);
        self.leave_rest(draft, run.row.last())?;
        self.standing.base = run.row.last();
        (self.notes.rebase, report.is_in_rebase) = (Some(run.row), true);
        Ok(())
    }
}
