//! Everything the library can refuse or fail at.

use std::io;
use std::path::{Path, PathBuf};

use stemma_merge::ResolveError;
use stemma_model::RepoPath;

/// The result of a call into the library.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. It changed nothing, and [`Error::hint`] gives the way forward.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum Error {
    #[error(transparent)]
    Model(#[from] stemma_model::Error),
    #[error(transparent)]
    Resolve(ResolveError),
    #[error(transparent)]
    Housekeeping(#[from] crate::HousekeepingError),
    #[error(transparent)]
    Sync(#[from] crate::SyncError),
    #[cfg(feature = "svn")]
    #[error(transparent)]
    Svn(Box<crate::SvnError>),
    #[error("unknown encoding '{0}'")]
    UnknownEncoding(String),
    #[error(transparent)]
    WorkingCopy(#[from] crate::WorkingCopyError),
    #[error(transparent)]
    Link(#[from] crate::LinkError),
    #[error("no repository at or above '{0}'")]
    NoRepository(PathBuf),
    #[error("'{0}' is a git repository, and not one of Stemma's")]
    GitRepository(PathBuf),
    #[error("'{0}' already holds a repository or a working copy")]
    AlreadyInitialised(PathBuf),
    #[error("'{0}' exists and is not an empty directory")]
    NotEmpty(PathBuf),
    #[error("unknown revision '{0}'")]
    UnknownRevision(String),
    #[error("'{0}' is the start of several revisions' ids")]
    AmbiguousRevision(String),
    #[error("'{0}' is not a range: write two revisions as A:B")]
    InvalidRange(String),
    #[error("there is no branch '{0}'")]
    UnknownBranch(String),
    #[error("nothing was deleted at '{0}'")]
    NothingDeleted(RepoPath),
    #[error("the branch that held '{0}' has been deleted")]
    BranchDeleted(RepoPath),
    #[error(
        "cannot merge '{from}' into '{into}': they are neither branches of one family nor the same element"
    )]
    Unrelated { from: RepoPath, into: RepoPath },
    #[cfg(feature = "git")]
    #[error(transparent)]
    Git(#[from] crate::GitError),
    #[error("'{0}' is a binary file, which has no lines")]
    Binary(RepoPath),
    #[error("revision {revision} did not change '{path}'")]
    NoSuchChange { path: RepoPath, revision: u64 },
    #[error("cannot merge: {0}")]
    InvalidMerge(&'static str),
    #[error("'{0}' is neither a file, a directory nor a symlink")]
    SpecialFile(PathBuf),
    #[error("{file}: {problem}")]
    InvalidFile { file: PathBuf, problem: String },
    #[error("unknown revision '{0}': the history does not go back that way")]
    NoSuchAncestor(String),
    #[error("'{0}' is not a tool that Stemma can be compared with")]
    UnknownTool(String),
    #[error("cannot run the program `{0}`")]
    MissingProgram(&'static str),
    #[error("a script with the three trees of this merge would have another outcome")]
    NoScenario,
    #[error("no revision was imported from Subversion's revision {0}")]
    UnknownSvnRevision(u64),
    #[error("'svn:{number}' is ambiguous: several Subversion repositories were imported, and it is {}", as_choice(.revisions))]
    AmbiguousSvnRevision { number: u64, revisions: Vec<u64> },
    #[error(transparent)]
    Rebase(#[from] crate::RebaseError),
}

fn as_choice(revisions: &[u64]) -> String {
    Vec::from_iter(revisions.iter().map(|number| format!("r{number}"))).join(" or ")
}

impl Error {
    /// What the user can do about it.
    pub fn hint(&self) -> Option<&'static str> {
        Some(match self {
            Self::Model(error) => return error.hint(),
            Self::Housekeeping(error) => error.hint(),
            Self::Rebase(error) => error.hint(),
            Self::Sync(error) => return error.hint(),
            #[cfg(feature = "svn")]
            Self::Svn(error) => error.hint(),
            Self::UnknownEncoding(_) => "give a name such as iso-8859-2, koi8-r, shift_jis or gbk",
            Self::WorkingCopy(error) => return error.hint(),
            Self::Link(error) => return error.hint(),
            Self::NoRepository(_) => "create one with `stemma init`, or name one with --repo DIR",
            Self::GitRepository(_) => "`stemma init` and then `stemma import git DIR` bring in its history",
            Self::AlreadyInitialised(_) | Self::NotEmpty(_) => "choose another directory",
            Self::UnknownRevision(_) => {
                "give a number, a hash prefix, a label, HEAD or HEAD~N; `stemma log ^/` lists them"
            }
            Self::NoSuchAncestor(_) => "`stemma log --graph` shows what there is",
            Self::AmbiguousRevision(_) => "give more digits",
            Self::UnknownSvnRevision(_) => "`stemma log ^/` shows where each revision came from",
            Self::AmbiguousSvnRevision { .. } => {
                "write one of those numbers; `stemma show REV` tells them apart"
            }
            Self::UnknownBranch(_) => "`stemma branches` lists them",
            Self::NothingDeleted(_) => "name a revision that has it: PATH@REV",
            Self::BranchDeleted(_) => "resurrect that branch first, or name a place on another branch",
            Self::Unrelated { .. } => "`stemma families` lists the branches that can merge",
            #[cfg(feature = "git")]
            Self::Git(error) => error.hint(),
            Self::Binary(_) => "`stemma log` lists the revisions that changed it",
            Self::NoSuchChange { .. } => {
                "name the branch that it changed as the source; `stemma diff -s -c REV` shows which"
            }
            Self::SpecialFile(_) => "remove it, or move it out of the way",
            Self::UnknownTool(_) => "the tools are git and svn",
            Self::MissingProgram(_) => "install it and put it on the PATH, or compare with other tools",
            Self::NoScenario => {
                "the outcome depends on the history between them, or on a merge driver; `stemma replay REV --export DIR` \
                 writes out the contested files"
            }
            _ => return None,
        })
    }

    /// Whether stored data turned out to be damaged, as opposed to a request being refused.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::Model(stemma_model::Error::Damaged(_)))
    }

    /// Wraps an I/O error with what was being done to which path.
    pub(crate) fn io<'a, E: Into<io::Error>>(verb: &'a str, path: &'a Path) -> impl FnOnce(E) -> Self + 'a {
        move |source| stemma_model::Error::io(format!("{verb} '{}'", path.display()))(source.into()).into()
    }
}

impl From<ResolveError> for Error {
    fn from(error: ResolveError) -> Self {
        if let ResolveError::Model(error) = error { Self::Model(error) } else { Self::Resolve(error) }
    }
}
