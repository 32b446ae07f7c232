//! Bringing back a revision that `undo` withdrew.

use serde::Serialize;
use stemma_merge::Operation;
use stemma_model::{BranchPath, RepoPath, Revision, RevisionId, Signed, Time};

use super::HousekeepingError;
use crate::schema::WITHDRAWN;
use crate::schema::extras::{REBASED, Rebased};
use crate::{Edit, Merge, MergeReport, RebaseError, Repository, Result, RevisionInfo, Snapshot, WorkingCopy};

/// A revision that is out of the history, and can be brought back until the next `gc`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WithdrawnRevision {
    /// Its name. It has no number.
    pub id: RevisionId,
    /// Who made it.
    pub author: String,
    /// When.
    pub time: Time,
    /// Why.
    pub message: String,
}

/// What a redo did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RedoReport {
    /// The revision that has the changes now, unless the head had them all already.
    pub revision: Option<RevisionInfo>,
    /// What bringing the working copy up to date did.
    pub update: MergeReport,
}

impl Snapshot {
    /// The withdrawn revisions that are still stored, the last one to be withdrawn first.
    pub fn withdrawn(&self) -> Result<Vec<WithdrawnRevision>> {
        let describe = |id| {
            let Revision { author, time, message, .. } = Signed::<Revision>::load(&self.store, id)?.body;
            Ok(WithdrawnRevision { id, author, time, message })
        };
        self.withdrawn_ids()?.into_iter().rev().map(describe).collect()
    }

    /// Their ids, in the order of their withdrawal.
    pub(super) fn withdrawn_ids(&self) -> Result<Vec<RevisionId>> {
        let mut ids = Vec::new();
        for id in WITHDRAWN.get(&self.store)?.unwrap_or_default() {
            if self.store.contains(id.into())? && self.history().number_of(id)?.is_none() {
                ids.push(id);
            }
        }
        Ok(ids)
    }
}

impl Repository {
    /// Brings back a withdrawn revision, by default the last one. If the head is still its parent, it is the same
    /// revision again. Otherwise its changes are merged into a new one, with its author and message.
    pub fn redo(&self, id: Option<RevisionId>) -> Result<RedoReport> {
        let mut edit = self.begin()?;
        let revision = edit.bring_back(id)?;
        edit.finish()?;
        Ok(RedoReport { revision, update: MergeReport { already_merged: true, ..MergeReport::default() } })
    }
}

impl WorkingCopy {
    /// Like [`Repository::redo`], followed by an update if the revision changes this working copy's branch.
    pub fn redo(&self, id: Option<RevisionId>) -> Result<RedoReport> {
        self.write(|session, edit| {
            session.require_no_rebase()?;
            let before = edit.head.clone();
            let revision = edit.bring_back(id)?;
            session.has_set_rows = true;
            session.view = Snapshot::clone(edit);
            let update = session.catch_up(&before)?;
            session.drop_recommitted()?;
            Ok(RedoReport { revision, update })
        })
    }
}

impl Edit {
    fn bring_back(&mut self, id: Option<RevisionId>) -> Result<Option<RevisionInfo>> {
        let mut ids = self.withdrawn_ids()?;
        let at = ids.iter().rposition(|&other| id.is_none_or(|id| id == other));
        let at = at.ok_or(HousekeepingError::NothingToRedo)?;
        let id = ids.remove(at);
        WITHDRAWN.set(&self.txn, &ids)?;
        let revision = Signed::<Revision>::load(&self.store, id)?.body;
        match (REBASED.get(&revision), revision.parents == [self.head.id]) {
            (None, false) => return self.repeat(revision),
            (None | Some(Rebased { is_first: true, .. }), true) => {}
            (Some(_), _) => return Err(RebaseError::NotRedone.into()),
        }
        self.txn.set_head(self.txn.append_revision(id)?)?;
        // The rest of a rebase was withdrawn just before.
        let mut head = id;
        for &id in ids[..at].iter().rev() {
            let next = Signed::<Revision>::load(&self.store, id)?.body;
            if next.parents != [head] || REBASED.get(&next).is_none_or(|it| it.is_first) {
                break;
            }
            self.txn.set_head(self.txn.append_revision(id)?)?;
            head = id;
        }
        self.view = self.repo.view_of(self.txn.clone())?;
        self.head().map(Some)
    }

    /// Makes the changes of a revision again, on a head that has moved on.
    fn repeat(&mut self, old: Revision) -> Result<Option<RevisionInfo>> {
        let &parent = old.parents.first().ok_or(HousekeepingError::NothingToRedo)?;
        let parent = Signed::<Revision>::load(&self.store, parent)?.body;
        if parent.registry != old.registry {
            return Err(HousekeepingError::SettingsNotRedone.into());
        }
        let (root, change) = (
            self.tree.root_of(&BranchPath::default())?,
            Operation::Apply { from: parent.root, to: old.root },
        );
        let report = Merge::of(RepoPath::ROOT.into()).apply_operation(&mut self.view.tree, &root, change)?;
        if let Some(conflict) = report.conflicts.into_iter().next() {
            return Err(HousekeepingError::RedoConflicts(conflict.path).into());
        }
        if report.already_merged {
            return Ok(None);
        }
        let mut copies = old.copies;
        copies.retain(|copy| self.history().number_of(copy.from_revision).is_ok_and(|it| it.is_some()));
        let stored =
            self.record(&old.message, |revision| (revision.author, revision.copies) = (old.author, copies))?;
        self.describe(stored).map(Some)
    }
}
