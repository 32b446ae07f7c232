//! Looking after a history: naming, listing, withdrawing, collecting and checking what is in it.

mod gc;
mod label;
mod manifest;
mod reach;
mod verify;

use stemma_model::RepoPath;

pub use gc::GcReport;
pub use label::LabelInfo;
pub use manifest::{Manifest, ManifestEntry};
pub use verify::VerifyReport;

/// Why a label, a reset or an undo was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum HousekeepingError {
    #[error("'{name}' cannot be a label: {reason}")]
    InvalidLabel { name: String, reason: &'static str },
    #[error("the label '{name}' already exists, and stands for r{revision}")]
    LabelExists { name: String, revision: u64 },
    #[error("there is no label '{0}'")]
    UnknownLabel(String),
    #[error("cannot label '{0}': it is not a branch")]
    NotLabellable(RepoPath),
}

impl HousekeepingError {
    /// What the user can do about it.
    pub fn hint(&self) -> &'static str {
        match self {
            Self::InvalidLabel { .. } => "choose a name such as v1.0 or release/2",
            Self::LabelExists { .. } => "choose another name, or move the label with --force",
            Self::UnknownLabel(_) => "`stemma label` lists them",
            Self::NotLabellable(_) => "label its branch or its revision; PATH@LABEL then names it",
        }
    }
}
