//! A working copy as it is stored. `working_copy/standing.rs` says what each field means.

use serde::{Deserialize, Serialize};
use stemma_model::{BranchPath, CopyRecord, RevisionId, Site, StateId};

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
