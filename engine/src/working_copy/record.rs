//! All that a working copy is, apart from its files. This is stored, so it is part of the format.

use serde::{Deserialize, Serialize};
use stemma_merge::Conflict;
use stemma_model::{
    BranchPath, CopyRecord, ObjectId, ObjectKind, RevisionId, Site, StateId, Store, Table, Transaction,
};

use crate::Result;

/// Working copy id to [`Stored`].
const TABLE: Table = Table::new("working-copies");

/// Where a working copy stands.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    /// The branch that it shows.
    pub branch: BranchPath,
    /// The revision that `base` was taken from.
    pub revision: RevisionId,
    /// Whether that revision was asked for, as opposed to being the newest at the time.
    pub is_pinned: bool,
    /// The committed state that local changes are relative to.
    pub base: StateId,
    /// `base` with the recorded changes and merges. The bytes of files on disk may be newer than it says.
    pub working: StateId,
    pub conflicts: Vec<Conflict>,
    /// The copies made since `base`.
    pub copies: Vec<CopyRecord>,
    /// The merged branches that the next commit deletes, each with the state that was merged.
    pub doomed: Vec<(BranchPath, StateId)>,
}

impl Record {
    pub fn new(branch: BranchPath, revision: RevisionId, base: StateId) -> Self {
        let (conflicts, copies, doomed) = Default::default();
        Self { branch, revision, is_pinned: false, base, working: base, conflicts, copies, doomed }
    }

    fn states(&self) -> impl Iterator<Item = StateId> + '_ {
        [self.base, self.working]
            .into_iter()
            .chain(self.conflicts.iter().flat_map(|conflict| conflict.states))
    }
}

/// The way back from a merge, or from an update that has conflicts.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The record before, with the bytes that were on disk.
    pub before: Record,
    /// The tracked elements that were missing from disk then.
    pub missing: Vec<Site>,
    /// The working state directly after.
    pub after: StateId,
    /// What to call the commit of it. An update has nothing to commit.
    pub message: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stored {
    /// The directory in which it was last used.
    #[serde(with = "serde_bytes")]
    pub root: Vec<u8>,
    /// Counts the changes made to the disk. A journal with this number is to be finished, and any other dropped.
    pub transition: u64,
    pub record: Record,
    /// Oldest first.
    pub checkpoints: Vec<Checkpoint>,
}

impl Stored {
    pub fn load(store: &Store, id: &[u8]) -> Result<Option<Self>> {
        Ok(store.row(TABLE, id)?)
    }

    /// The records of all working copies, by id.
    pub fn all(store: &Store) -> Result<Vec<(Vec<u8>, Self)>> {
        Ok(store.rows(TABLE, &[])?)
    }

    pub fn save(&self, txn: &Transaction, id: &[u8]) -> Result<()> {
        Ok(txn.set_row(TABLE, id, self)?)
    }
}

/// The objects that working copies need, beyond the revisions.
pub(crate) fn pinned_objects(store: &Store) -> Result<Vec<(ObjectKind, ObjectId)>> {
    let mut pinned = Vec::new();
    for (_, Stored { record, checkpoints, .. }) in Stored::all(store)? {
        pinned.extend(checkpoints.iter().map(|checkpoint| checkpoint.after));
        pinned.extend(checkpoints.iter().map(|it| &it.before).chain([&record]).flat_map(Record::states));
    }
    Ok(pinned.into_iter().map(|state| (ObjectKind::State, state.into())).collect())
}
