//! Withdrawing the newest revision.

use serde::Serialize;
use stemma_model::{NumberedRevision, Transaction};

use super::HousekeepingError;
use crate::schema::HELD_UP_TO;
use crate::sync::ledger;
use crate::working_copy::Withdrawal;
use crate::{Edit, Repository, Result, RevisionInfo, Snapshot, WorkingCopy};

/// What an undo did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct UndoReport {
    /// The revision that is gone.
    pub withdrawn: RevisionInfo,
    /// How many working copies now have its changes as uncommitted ones.
    pub working_copies: usize,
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
    pub fn undo(&self) -> Result<UndoReport> {
        let mut edit = self.begin()?;
        let report = edit.withdraw_head(|_| Ok(0))?;
        edit.finish()?;
        Ok(report)
    }
}

impl WorkingCopy {
    /// Like [`Repository::undo`]. If the revision changed this working copy's branch and is not here yet, an
    /// update comes first, so that its changes are not lost.
    pub fn undo(&self) -> Result<UndoReport> {
        self.write(|session, edit| {
            session.catch_up(&edit.withdrawable()?)?;
            edit.withdraw_head(|withdrawal| withdrawal.apply_to_session(session).map(usize::from))
        })
    }
}

impl Snapshot {
    /// The revision before the head, if the head can be withdrawn.
    fn withdrawable(&self) -> Result<NumberedRevision> {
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
    /// Withdraws the head. `own` adjusts the working copy whose session is open, if one is, and counts it.
    fn withdraw_head(&mut self, own: impl FnOnce(&mut Withdrawal) -> Result<usize>) -> Result<UndoReport> {
        let withdrawn = self.head()?;
        let mut withdrawal = Withdrawal::new(&self.txn, self.head.clone(), self.withdrawable()?);
        let working_copies = own(&mut withdrawal)? + withdrawal.apply_to_the_rest()?;
        self.txn.withdraw_newest_revision()?;
        self.view = Snapshot::at_head(self.txn.clone())?;
        Ok(UndoReport { withdrawn, working_copies })
    }
}
