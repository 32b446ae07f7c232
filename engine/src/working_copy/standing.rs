//! All that a working copy is, apart from its files. The `schema` has the form in which it is stored.

use stemma_merge::Conflict;
use stemma_model::{
    BranchPath, CopyRecord, NodeId, ObjectId, ObjectKind, RepoPath, RevisionId, Site, StateId, Store,
    Transaction, TxnId,
};

use crate::Result;
use crate::schema::rebase::RebaseRow;
use crate::schema::{
    ADDITIONS, CheckpointRow, ConflictRow, REBASES, SHELVES, STILL_IGNORED, StandingRow, WORKING_COPIES,
    WorkingCopyRow,
};

/// Where a working copy stands.
#[derive(Clone, PartialEq)]
pub(crate) struct Standing {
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

impl Standing {
    pub fn new(branch: BranchPath, revision: RevisionId, base: StateId) -> Self {
        let (conflicts, copies, doomed) = Default::default();
        Self { branch, revision, is_pinned: false, base, working: base, conflicts, copies, doomed }
    }

    fn from_row(row: StandingRow) -> Result<Self> {
        let StandingRow { branch, revision, is_pinned, base, working, conflicts, copies, doomed } = row;
        let conflicts = conflicts.into_iter().map(Conflict::try_from).collect::<Result<_>>()?;
        Ok(Self { branch, revision, is_pinned, base, working, conflicts, copies, doomed })
    }

    fn into_row(self) -> Result<StandingRow> {
        let Self { branch, revision, is_pinned, base, working, conflicts, copies, doomed } = self;
        let conflicts = conflicts.iter().map(ConflictRow::try_from).collect::<Result<_>>()?;
        Ok(StandingRow { branch, revision, is_pinned, base, working, conflicts, copies, doomed })
    }

    fn states(&self) -> impl Iterator<Item = StateId> + '_ {
        [self.base, self.working]
            .into_iter()
            .chain(self.conflicts.iter().flat_map(|conflict| conflict.states))
    }
}

/// The way back from a merge, or from an update that has conflicts.
#[derive(Clone, PartialEq)]
pub(crate) struct Checkpoint {
    /// The standing before, with the bytes that were on disk.
    pub before: Standing,
    /// The tracked elements that were missing from disk then.
    pub missing: Vec<Site>,
    /// The working state directly after.
    pub after: StateId,
    /// What to call the commit of it. An update has nothing to commit.
    pub message: Option<String>,
}

/// What a working copy remembers in order to make sense of its files. It does not go back with a checkpoint.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Notes {
    /// The transactions in which `add` has made elements that are not all committed yet.
    pub additions: Vec<TxnId>,
    /// The untracked paths that were ignored until another branch or revision brought other rules.
    pub still_ignored: Vec<RepoPath>,
    /// The rebase that has stopped here.
    pub rebase: Option<RebaseRow>,
}

impl Notes {
    /// Whether one of those transactions issued `node`. Its ids count up in their last four bytes.
    pub fn was_added(&self, node: NodeId) -> bool {
        self.additions.iter().any(|txn| txn.as_bytes()[..12] == node.as_bytes()[..12])
    }

    fn load(store: &Store, id: &[u8]) -> Result<Self> {
        Ok(Self {
            additions: ADDITIONS.get(store, id)?.unwrap_or_default(),
            still_ignored: STILL_IGNORED.get(store, id)?.unwrap_or_default(),
            rebase: REBASES.get(store, id)?,
        })
    }

    fn save(&self, txn: &Transaction, id: &[u8]) -> Result<()> {
        ADDITIONS.set_list(txn, id, &self.additions)?;
        STILL_IGNORED.set_list(txn, id, &self.still_ignored)?;
        match &self.rebase {
            Some(row) => REBASES.set(txn, id, row),
            None if REBASES.get(txn, id)?.is_some() => REBASES.remove(txn, id),
            None => Ok(()),
        }
    }
}

/// All that the repository knows of one working copy.
#[derive(Clone, PartialEq)]
pub(crate) struct Registration {
    /// The directory in which it was last used.
    pub root: Vec<u8>,
    /// Counts the changes made to the disk. A journal with this number is to be finished, and any other dropped.
    pub transition: u64,
    pub standing: Standing,
    /// Oldest first.
    pub checkpoints: Vec<Checkpoint>,
    pub notes: Notes,
}

impl Registration {
    pub fn load(store: &Store, id: &[u8]) -> Result<Option<Self>> {
        WORKING_COPIES.get(store, id)?.map(|row| Self::from_row(row, Notes::load(store, id)?)).transpose()
    }

    /// Those of all working copies, by id.
    pub fn all(store: &Store) -> Result<Vec<(Vec<u8>, Self)>> {
        let load = |(id, row): (Vec<u8>, _)| Self::from_row(row, Notes::load(store, &id)?).map(|it| (id, it));
        WORKING_COPIES.all(store)?.into_iter().map(load).collect()
    }

    pub fn save(&self, txn: &Transaction, id: &[u8]) -> Result<()> {
        let mut checkpoints = Vec::new();
        for Checkpoint { before, missing, after, message } in self.checkpoints.iter().cloned() {
            checkpoints.push(CheckpointRow { before: before.into_row()?, missing, after, message });
        }
        let standing = self.standing.clone().into_row()?;
        let row =
            WorkingCopyRow { root: self.root.clone(), transition: self.transition, standing, checkpoints };
        self.notes.save(txn, id)?;
        WORKING_COPIES.set(txn, id, &row)
    }

    /// Every state that it refers to.
    pub fn states(&self) -> impl Iterator<Item = StateId> + '_ {
        let standings = self.checkpoints.iter().map(|it| &it.before).chain([&self.standing]);
        let in_rebase = self.notes.rebase.iter().flat_map(RebaseRow::states);
        standings
            .flat_map(Standing::states)
            .chain(self.checkpoints.iter().map(|it| it.after))
            .chain(in_rebase)
    }

    fn from_row(row: WorkingCopyRow, notes: Notes) -> Result<Self> {
        let mut checkpoints = Vec::new();
        for CheckpointRow { before, missing, after, message } in row.checkpoints {
            checkpoints.push(Checkpoint { before: Standing::from_row(before)?, missing, after, message });
        }
        let standing = Standing::from_row(row.standing)?;
        Ok(Self { root: row.root, transition: row.transition, standing, checkpoints, notes })
    }
}

/// The objects that working copies and shelves need, beyond the revisions.
pub(crate) fn pinned_objects(store: &Store) -> Result<Vec<(ObjectKind, ObjectId)>> {
    let mut pinned = Vec::new();
    let mut contents = Vec::new();
    for (_, registration) in Registration::all(store)? {
        pinned.extend(registration.states());
        // A conflict in moved text, or against a virtual base, has versions that no state holds.
        let standings = registration.checkpoints.iter().map(|it| &it.before).chain([&registration.standing]);
        for Conflict { subject, .. } in standings.flat_map(|standing| &standing.conflicts) {
            let versions = [&subject.base, &subject.ours, &subject.theirs].into_iter().flatten();
            contents.extend(versions.filter_map(|version| version.element.payload.content()));
        }
    }
    for (_, shelf) in SHELVES.all(store)? {
        pinned.extend([shelf.base, shelf.state]);
    }
    let states = pinned.into_iter().map(|state| (ObjectKind::State, state.into()));
    Ok(states.chain(contents.into_iter().map(|content| (content.object_kind(), content.id))).collect())
}
