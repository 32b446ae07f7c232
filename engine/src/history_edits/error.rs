//! Why an edit of the history is refused.

use stemma_model::RepoPath;

/// Why a label, a reset, an undo or a redo was refused.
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
    #[error("the branch '^/{path}' did not exist in r{revision}")]
    NotThere { path: RepoPath, revision: u64 },
    #[error("cannot reset a working copy that has uncommitted local changes")]
    LocalChanges,
    #[error("what has happened to '{0}' since cannot be reversed without a conflict")]
    Irreversible(RepoPath),
    #[error("there is nothing to undo: r0 created the repository")]
    NothingToUndo,
    #[error("cannot undo r{0}: it has been synced, pushed or fetched")]
    Synced(u64),
    #[error("cannot undo r{0}: a super commit refers to it")]
    Held(u64),
    #[error("the newest revision's changes conflict with the local ones, so they cannot stay here")]
    UndoConflicts,
    #[error("there is no such withdrawn revision to redo")]
    NothingToRedo,
    #[error("cannot redo it: later revisions conflict with it at '^/{0}'")]
    RedoConflicts(RepoPath),
    #[error("cannot redo it after later revisions: it changed a label or a writer")]
    SettingsNotRedone,
}

impl HousekeepingError {
    /// What the user can do about it.
    pub fn hint(&self) -> &'static str {
        match self {
            Self::InvalidLabel { .. } => "choose a name such as v1.0 or release/2",
            Self::LabelExists { .. } => "choose another name, or move the label with --force",
            Self::UnknownLabel(_) => "`stemma label` lists them",
            Self::NotLabellable(_) => "label its branch or its revision; PATH@LABEL then names it",
            Self::NotThere { .. } => "`stemma log` of the branch lists its revisions",
            Self::LocalChanges => "commit them, or discard them with `stemma revert .`",
            Self::Irreversible(_) => "run `stemma merge -r HEAD:REV` in a working copy, and resolve it",
            Self::NothingToUndo => "`stemma revert` discards uncommitted changes",
            Self::Synced(_) | Self::Held(_) => {
                "`stemma reset REV` or `stemma merge -c REV --reverse` takes it back as a new revision"
            }
            Self::UndoConflicts => "run `stemma update` and resolve the conflicts first",
            Self::NothingToRedo => "`stemma redo --list` shows what `undo` has withdrawn since the last `gc`",
            Self::RedoConflicts(_) | Self::SettingsNotRedone => {
                "`stemma undo` the later revisions first, and then `stemma redo HASH`"
            }
        }
    }
}
