//! What can go wrong on git's side of an import or an export.

use std::io;
use std::path::PathBuf;

/// Why a git history could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum GitError {
    #[error("cannot run git: {0}")]
    CannotRun(io::Error),
    #[error("cannot read '{dir}' as a git repository: {reason}")]
    NotARepository { dir: PathBuf, reason: String },
    #[error("the git repository has no commit named '{0}'")]
    UnknownRef(String),
    #[error("`git {command}` failed: {reason}")]
    Failed { command: &'static str, reason: String },
    #[error("git did not take the whole export: {0}")]
    Refused(String),
    #[error("git's stream is malformed at byte {offset}: {problem}")]
    Malformed { offset: u64, problem: String },
    #[error("cannot import the commit {commit}: {reason}")]
    Unrepresentable { commit: String, reason: String },
}

impl GitError {
    pub(crate) fn hint(&self) -> &'static str {
        match self {
            Self::CannotRun(_) => "install git 2.28 or later, and put it on the PATH",
            Self::NotARepository { .. } => "name the top of a git working tree, or a bare repository",
            Self::UnknownRef(_) => "`git for-each-ref` lists its branches and tags",
            Self::Failed { .. } | Self::Malformed { .. } => {
                "check the source with `git fsck`; importing again goes on from the last checkpoint"
            }
            Self::Refused(_) => {
                "if git has newer commits, `stemma import git` and merge them first; or export into a new directory"
            }
            Self::Unrepresentable { .. } => "import other refs, or rewrite that path out of the git history",
        }
    }
}
