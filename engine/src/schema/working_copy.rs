//! A working copy as it is stored. `working_copy/standing.rs` says what each field means.

use serde::{Deserialize, Serialize};
use stemma_model::{BranchPath, CopyRecord, RepoPath, RevisionId, Site, StateId, Time};

use super::ConflictRow;

#[derive(Serialize, Deserialize)]
pub(crate) struct WorkingCopyRow {
    #[serde(with = "serde_bytes")]
    pub root: Vec<u8>,
    pub transition: u64,
    pub standing: StandingRow,
    pub checkpoints: Vec<CheckpointRow>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StandingRow {
    pub branch: BranchPath,
    pub revision: RevisionId,
    pub is_pinned: bool,
    pub base: StateId,
    pub working: StateId,
    pub conflicts: Vec<ConflictRow>,
    pub copies: Vec<CopyRecord>,
    pub doomed: Vec<(BranchPath, StateId)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CheckpointRow {
    pub before: StandingRow,
    pub missing: Vec<Site>,
    pub after: StateId,
    pub message: Option<String>,
}

/// Local changes that were set aside.
#[derive(Serialize, Deserialize)]
pub(crate) struct ShelfRow {
    /// Higher than that of any earlier shelf that is still there.
    pub order: u64,
    pub time: Time,
    /// The path of the branch that they were made on.
    pub branch: RepoPath,
    /// The changes lead from this state to the draft `state`.
    pub base: StateId,
    pub state: StateId,
    pub copies: Vec<CopyRecord>,
}
