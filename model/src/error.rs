//! Everything the model can refuse or fail at.

use std::io;

use crate::{Kind, RepoPath};

/// The result of an operation on the model.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A refused edit, or a failure of the store. [`Error::hint`] gives the way forward.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum Error {
    #[error("'{name}' is not a valid name: {reason}")]
    InvalidName { name: String, reason: &'static str },
    #[error("{what} is past the limit: {size}, where at most {limit} is allowed")]
    TooLarge { what: &'static str, size: usize, limit: usize },
    #[error("'{0}' does not exist")]
    NotFound(RepoPath),
    #[error("'{0}' already exists")]
    AlreadyExists(RepoPath),
    #[error("'{path}' is a {found}, not a {expected}")]
    WrongKind { path: RepoPath, found: Kind, expected: Kind },
    #[error("'{0}' is a symlink, which has no properties")]
    NoProperties(RepoPath),
    #[error("the root cannot be {0}")]
    Root(&'static str),
    #[error("cannot move '{from}' into its own subtree, to '{to}'")]
    MoveIntoItself { from: RepoPath, to: RepoPath },
    #[error("cannot move '{from}' to '{to}': a move never crosses a branch boundary")]
    MoveAcrossBranches { from: RepoPath, to: RepoPath },
    #[error("'{0}' is not a branch")]
    NotABranch(RepoPath),
    #[error("'{0}' is a branch")]
    IsABranch(RepoPath),
    #[error("'{0}' contains a branch")]
    ContainsBranch(RepoPath),
    #[error("cannot put '{from}' at '{to}': a family's branches all nest in the same outer family")]
    NonUniformNesting { from: RepoPath, to: RepoPath },
    #[error("'{0}' and '{1}' belong to different families")]
    DifferentFamilies(RepoPath, RepoPath),
    #[error("that element is already alive on this branch, at '{0}'")]
    AlreadyAlive(RepoPath),
    #[error("cannot unify '{one}' and '{other}': {reason}")]
    CannotUnify { one: RepoPath, other: RepoPath, reason: &'static str },
    #[error("the branch '{0}' has diverged: it has competing revisions")]
    Diverged(RepoPath),
    #[error("the repository is damaged: {0}")]
    Damaged(String),
    #[error("the repository has format {found}, and this version of Stemma reads up to format {supported}")]
    NewerFormat { found: u32, supported: u32 },
    #[error("another process has been writing to the repository for {0} seconds")]
    Busy(u64),
    #[error("cannot {action}: {source}")]
    Io { action: String, source: io::Error },
}

impl Error {
    /// What the user can do about it.
    pub fn hint(&self) -> Option<&'static str> {
        Some(match self {
            Self::InvalidName { .. } => "choose another name",
            Self::NotFound(_) => "`stemma ls` shows what is there; PATH@REV names something as it once was",
            Self::AlreadyExists(_) => "choose another path, or remove what is there first",
            Self::MoveIntoItself { .. } => "move the inner directory out first",
            Self::MoveAcrossBranches { .. } => {
                "use `stemma copy` and `stemma rm`, or `stemma branch --into` to keep the identities"
            }
            Self::NotABranch(_) => {
                "use `stemma copy` for a plain copy, or `stemma branch --new-family` or `--subtree`"
            }
            Self::IsABranch(_) => "use `stemma branch`, or `stemma copy --flatten` for plain elements",
            Self::ContainsBranch(_) => "`stemma copy --flatten` copies the branches in it as plain elements",
            Self::NonUniformNesting { .. } => {
                "put it in a branch of the family it is in now (see `stemma families`), or use `copy --flatten`"
            }
            Self::DifferentFamilies(..) => "`stemma families` lists the branches that belong together",
            Self::AlreadyAlive(_) => {
                "use `stemma mv` to move it, or `stemma copy` for a second one; `branch --into --force` replaces it"
            }
            Self::Diverged(_) => "run `stemma merge --diverged` in a working copy of it, then commit",
            Self::Damaged(_) => "run `stemma verify`; restore from a replica or a backup",
            Self::NewerFormat { .. } => "install a newer Stemma",
            Self::Busy(_) => "try again when it has finished",
            Self::Io { source, .. } => match source.kind() {
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                    "free some disk space and try again; nothing was lost"
                }
                io::ErrorKind::FileTooLarge => {
                    "raise the limit on the size of files (`ulimit -f`) and try again; nothing was lost"
                }
                io::ErrorKind::InvalidFilename => "the operating system needs a shorter name or path",
                _ => return None,
            },
            _ => return None,
        })
    }

    /// Wraps an I/O error with what was being done.
    #[doc(hidden)]
    pub fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action: action.into(), source }
    }

    pub(crate) fn damaged(what: impl Into<String>) -> Self {
        Self::Damaged(what.into())
    }
}
