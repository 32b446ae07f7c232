//! What linking, and taking or restoring a snapshot, can refuse.

use std::path::PathBuf;

/// Why a call on a [`Project`](super::Project) was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum LinkError {
    #[error("the repository '{0}' has no commit yet")]
    NoCommit(String),
    #[error("the child at '{0}' is missing: there is no such directory")]
    Missing(String),
    #[error("'{0}' is not a repository")]
    NotARepository(String),
    #[error("the metadata of the repository at '{path}' is unreadable: {cause}")]
    Unreadable { path: String, cause: String },
    #[error("the name of the repository at '{path}' does not match: it is '{found}', and not '{expected}'")]
    NameMismatch { path: String, expected: String, found: String },
    #[error("{} is invalid at line {line}, column {column}: {problem}", file.display())]
    InvalidTopology { file: PathBuf, line: usize, column: usize, problem: String },
    #[error("the links form a cycle: {}", .0.join(" -> "))]
    Cycle(Vec<String>),
    #[error("'{0}' is not a relative UTF-8 path inside or beside this repository")]
    Misplaced(String),
    #[error("duplicate path: '{0}' is already linked")]
    DuplicatePath(String),
    #[error("duplicate name: a repository named '{name}' is already linked, at '{path}'")]
    DuplicateName { name: String, path: String },
    #[error("'{0}' is not linked")]
    NotLinked(String),
    #[error("the child '{0}' has no super commit")]
    NoSuperHead(String),
    #[error("unknown super commit '{0}'")]
    UnknownSuperCommit(String),
    #[error("'{0}' is the start of several super commits' ids")]
    AmbiguousSuperCommit(String),
    #[error("the child '{name}' is missing: it is not at '{path}', nor anywhere else that was searched")]
    NotFound { name: String, path: String },
    #[error("the repository '{name}' in '{}' lacks what the super commit refers to", dir.display())]
    RefAbsent { name: String, dir: PathBuf },
    #[error("the working copy in '{}' has uncommitted local changes", .0.display())]
    LocalChanges(PathBuf),
    #[error("'{}' is in the way of a child repository", .0.display())]
    Obstructed(PathBuf),
    #[error("in '{}': {source}", dir.display())]
    Within { dir: PathBuf, source: Box<crate::Error> },
    #[error("the child '{name}' is missing at '{path}', and cannot be fetched from {remote}: {cause}")]
    Unfetchable { name: String, path: String, remote: String, cause: String },
}

impl LinkError {
    /// What the user can do about it.
    pub fn hint(&self) -> Option<&'static str> {
        Some(match self {
            Self::NoCommit(_) => "run `stemma commit` first",
            Self::Missing(_) => "if it has moved, `stemma link` its new path; `stemma unlink` forgets it",
            Self::NotARepository(_) => "`stemma init` makes one; `stemma unlink` forgets a child",
            Self::Unreadable { .. } => "run `stemma verify` there",
            Self::NameMismatch { .. } => {
                "put the right repository there, or `stemma unlink` and link it again"
            }
            Self::InvalidTopology { .. } => r#"it reads {"children": [{"path": "lib", "repoName": "lib"}]}"#,
            Self::Cycle(_) => "`stemma unlink` one of them",
            Self::Misplaced(_) => "a child is at a path such as lib, vendor/lib or ../lib",
            Self::DuplicatePath(_) => "`stemma unlink` it first",
            Self::DuplicateName { .. } => "`stemma init --name` gives each child a name of its own",
            Self::NotLinked(_) => "`stemma link` lists the children",
            Self::NoSuperHead(_) => "run `stemma super-commit` there first, or leave out --strict",
            Self::UnknownSuperCommit(_) => "`stemma super-log` lists them",
            Self::AmbiguousSuperCommit(_) => "give more digits",
            Self::NotFound { .. } => "`stemma clone` it to that path, or `stemma link` it where it is",
            Self::Unfetchable { .. } => {
                "sync the child to that remote, or `stemma clone` it to that path; then run `stemma super-checkout`"
            }
            Self::RefAbsent { .. } => "run `stemma sync` there",
            Self::LocalChanges(_) => "commit or revert them, or name a new directory to restore into",
            Self::Obstructed(_) => "move it away, or name a new directory to restore into",
            Self::Within { source, .. } => return source.hint(),
        })
    }
}
