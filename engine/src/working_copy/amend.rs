//! Replacing the newest revision with one that has more changes, or another message.

use stemma_model::{StateId, Tree};

use super::session::{Session, states_in};
use super::{Withdrawal, WorkingCopy, WorkingCopyError};
use crate::disk::Discarded;
use crate::schema::extras::{BACKPORT, COMBINED, COMMITTER, FIXES, REBASED, Rebased};
use crate::{Edit, Error, HousekeepingError, Result, RevisionInfo};

impl WorkingCopy {
    /// The revision that an [amending](super::CommitRequest::amending) commit would replace. That is the newest in
    /// the repository, if it made this working copy's base and has not left this replica.
    pub fn amendable(&self) -> Result<RevisionInfo> {
        self.read(|session| session.require_amendable().and_then(|()| session.view.head()))
    }
}

impl Session<'_> {
    fn require_amendable(&self) -> Result<()> {
        self.require_no_rebase()?;
        let (head, base) = (&self.view.head, self.standing.base);
        let refusal = |reason| Error::from(WorkingCopyError::NotAmendable { revision: head.number, reason });
        if self.head_states()? != [base] || self.view.history().revision_of_state(base)? != Some(head.number)
        {
            return Err(refusal(
                "it is the newest, but not the commit that this working copy is based on; \
                 a commit cannot be amended once a fetch or another command has made a later revision",
            ));
        }
        // A fetch marks its revisions as shared, so these come before the question whether it was synced.
        if head.revision.origin.is_some() {
            return Err(refusal("it was imported"));
        }
        if head.revision.extras.contains_key(COMBINED) {
            return Err(refusal("it is a merge that a fetch made"));
        }
        self.view.withdrawable().map_err(|error| match error {
            Error::Housekeeping(HousekeepingError::NothingToUndo) => refusal("it created the repository"),
            Error::Housekeeping(HousekeepingError::Held(_)) => refusal("a super commit refers to it"),
            Error::Housekeeping(_) => refusal("it has been synced or pushed"),
            other => other,
        })?;
        Ok(())
    }

    /// Withdraws the head, and commits all that it did together with `draft`. The author stays.
    pub(super) fn amend(&mut self, edit: &mut Edit, draft: StateId, message: &str) -> Result<RevisionInfo> {
        self.require_amendable()?;
        let (old, parent) = (edit.head.clone(), edit.withdrawable()?);
        edit.view.tree.set_state(&self.standing.branch, draft)?;
        self.delete_doomed(edit)?;
        let copies = [old.revision.copies.clone(), self.take_copies(draft)?].concat();

        let withdrawal = Withdrawal::new(&edit.txn, old.clone(), parent.clone()).sparing(self);
        let root = withdrawal.redraft(edit.view.tree.save()?)?;
        if root == parent.revision.root && old.revision.registry == parent.revision.registry {
            let reason = "nothing would be left of it; `stemma undo` withdraws it";
            return Err(WorkingCopyError::NotAmendable { revision: old.number, reason }.into());
        }
        withdrawal.apply_to_the_rest()?;
        edit.keep_files_of_head(&Discarded::of(&self.copy.root), Discarded::keep_new_bytes)?;
        edit.txn.withdraw_newest_revision()?;
        edit.view = edit.repo.view_of(edit.txn.clone())?;
        edit.view.tree = Tree::open(&edit.txn, root)?;
        edit.view.registry = old.registry(&edit.txn);
        let stored = edit.record(message, |revision| {
            if COMMITTER.get(&old.revision).is_some() {
                COMMITTER.set(revision, &(revision.author.clone(), revision.time));
            }
            // A commit that a rebase made stays part of that rebase, and keeps its author's date.
            if let Some(rebased) = REBASED.get(&old.revision) {
                REBASED.set(revision, &Rebased { has_manual_work: true, ..rebased });
                revision.time = old.revision.time;
            }
            FIXES.carry_over(&old.revision, revision);
            BACKPORT.carry_over(&old.revision, revision);
            revision.author = old.revision.author;
            revision.copies = copies;
        })?;

        let committed = states_in(edit, stored.number, &self.standing.branch)?[0];
        self.leave_rest(draft, committed)?;
        self.settle_on(edit, committed);
        edit.describe(stored)
    }
}
