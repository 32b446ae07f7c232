//! Withdrawing the newest revision. It is kept for a `redo` until the next `gc`.

use std::path::Path;

use serde::Serialize;
use stemma_model::{Branch, BranchState, ElementChange, NumberedRevision, Transaction};

use super::HousekeepingError;
use crate::disk::Discarded;
use crate::schema::extras::REBASED;
use crate::schema::{HELD_UP_TO, WITHDRAWN};
use crate::sync::ledger;
use crate::working_copy::{Withdrawal, forget_withdrawn_revisions};
use crate::{Edit, Repository, Result, RevisionInfo, Snapshot, WorkingCopy};

/// What an undo did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UndoReport {
    /// The revision that is gone.
    pub withdrawn: RevisionInfo,
    /// How many working copies now have its changes as uncommitted ones.
    pub working_copies: usize,
    /// How many of its files were not on disk, and so were written to `.stemma/discarded`.
    pub discarded_files: usize,
    /// If it was the last revision of a rebase, how many that made. All of them are gone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rebase_revisions: Option<usize>,
}

/// Keeps the revision with this number, and so all before it, from ever being withdrawn.
pub(crate) fn hold(txn: &Transaction, number: u64) -> Result<()> {
    let held = HELD_UP_TO.get(txn)?.unwrap_or(0);
    HELD_UP_TO.set(txn, &number.max(held))
}

impl Repository {
    /// Withdraws the newest revision, unless it has been synced or a super commit refers to it.
    ///
    /// No file on disk changes. Each working copy that has the revision's changes keeps them as uncommitted ones.
    /// [`Repository::redo`] brings the revision back.
    ///
    /// A rebase is withdrawn whole. A working copy that shows its result goes back with its next update.
    pub fn undo(&self) -> Result<UndoReport> {
        let mut edit = self.begin()?;
        let report = match edit.withdraw_rebase(self.root())? {
            Some(report) => report,
            None => edit.withdraw_head(self.root(), |_| Ok(0))?,
        };
        edit.finish()?;
        Ok(report)
    }
}

impl WorkingCopy {
    /// Like [`Repository::undo`]. If the revision changed this working copy's branch and is not here yet, an
    /// update comes first, so that its changes are not lost. If it ends a rebase, the files go back at once.
    pub fn undo(&self) -> Result<UndoReport> {
        self.write(|session, edit| {
            session.require_no_rebase()?;
            let heads = session.head_states()?;
            if let Some(report) = edit.withdraw_rebase(Some(self.root()))? {
                session.view = Snapshot::clone(edit);
                if !session.leave_withdrawn_rebase(&heads)?.conflicts.is_empty() {
                    return Err(HousekeepingError::UndoConflicts.into());
                }
                return Ok(report);
            }
            if !session.catch_up(&edit.withdrawable()?)?.conflicts.is_empty() {
                return Err(HousekeepingError::UndoConflicts.into());
            }
            edit.withdraw_head(Some(self.root()), |withdrawal| {
                withdrawal.apply_to_session(session).map(usize::from)
            })
        })
    }
}

impl Snapshot {
    /// The revision before the head, if the head can be withdrawn.
    pub(crate) fn withdrawable(&self) -> Result<NumberedRevision> {
        let number = self.head.number;
        let refusal = match self.head.revision.parents[..] {
            [] => HousekeepingError::NothingToUndo,
            _ if ledger::shared_up_to(&self.store)? >= Some(number) => HousekeepingError::Synced(number),
            _ if HELD_UP_TO.get(&self.store)? >= Some(number) => HousekeepingError::Held(number),
            [parent] if number + 1 == self.history().count()? => return Ok(self.history().by_id(parent)?),
            _ => HousekeepingError::Synced(number),
        };
        Err(refusal.into())
    }
}

impl Edit {
    /// Withdraws the head. `own` adjusts the working copy whose session is open, if one is, and counts it. `root` is
    /// the directory of that working copy, or of the repository.
    fn withdraw_head(
        &mut self,
        root: Option<&Path>,
        own: impl FnOnce(&mut Withdrawal) -> Result<usize>,
    ) -> Result<UndoReport> {
        let withdrawn = self.head()?;
        let mut withdrawal = Withdrawal::new(&self.txn, self.head.clone(), self.withdrawable()?);
        let working_copies = own(&mut withdrawal)? + withdrawal.apply_to_the_rest()?;
        let discarded_files = match root {
            // What was imported is still where it came from.
            Some(root) if withdrawn.origin.is_none() => {
                self.keep_files_of_head(&Discarded::of(root), Discarded::keep_new_bytes)?
            }
            _ => 0,
        };
        self.set_head_aside()?;
        Ok(UndoReport { withdrawn, working_copies, discarded_files, rebase_revisions: None })
    }

    /// Withdraws all the revisions of a rebase, if the head is the last of those. Working copies keep their bases.
    fn withdraw_rebase(&mut self, root: Option<&Path>) -> Result<Option<UndoReport>> {
        let (withdrawn, mut count, mut discarded_files) = (self.head()?, 0, 0);
        while let Some(rebased) = REBASED.get(&self.head.revision) {
            self.withdrawable()?;
            if let Some(root) = root.filter(|_| rebased.has_manual_work) {
                discarded_files += self.keep_files_of_head(&Discarded::of(root), Discarded::keep_bytes)?;
            }
            self.set_head_aside()?;
            count += 1;
            if rebased.is_first {
                break;
            }
        }
        if count == 0 {
            return Ok(None);
        }
        forget_withdrawn_revisions(&self.txn)?;
        Ok(Some(UndoReport { withdrawn, working_copies: 0, discarded_files, rebase_revisions: Some(count) }))
    }

    /// Takes the head out of the history, and keeps it for a redo.
    fn set_head_aside(&mut self) -> Result<()> {
        let withdrawn = self.head.id;
        self.txn.withdraw_newest_revision()?;
        self.view = self.repo.view_of(self.txn.clone())?;
        let mut kept = self.withdrawn_ids()?;
        kept.retain(|&id| id != withdrawn);
        kept.push(withdrawn);
        WITHDRAWN.set(&self.txn, &kept)
    }

    /// Has `keep` write out the bytes that the head brought, so that not even `gc` loses them.
    pub(crate) fn keep_files_of_head(
        &self,
        discarded: &Discarded,
        keep: fn(&Discarded, &Branch, &[ElementChange]) -> Result<usize>,
    ) -> Result<usize> {
        let (mut waiting, mut count) = (vec![self.head.revision.root], 0);
        while let Some(id) = waiting.pop() {
            if self.history().revision_of_state(id)? == Some(self.head.number) {
                let changes = BranchState::load(&self.store, id)?.changes(&self.store, id)?;
                count += keep(discarded, &Branch::open(&self.store, id)?, &changes)?;
                waiting.extend(
                    changes.iter().filter_map(|it| it.new.as_ref()).flat_map(|it| it.payload.states()),
                );
            }
        }
        Ok(count)
    }
}
