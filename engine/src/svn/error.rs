//! What can be wrong with a dump, and where.

use std::{fmt, io};

use stemma_model::{Error as ModelError, RepoPath};

use crate::Error;

/// A dump that cannot be imported past some point. The revisions before that point are kept.
#[derive(Debug, thiserror::Error)]
#[error("{position}: {problem}")]
pub struct SvnError {
    position: Position,
    problem: Problem,
}

impl SvnError {
    /// How many bytes into the dump the faulty record starts, or the dump breaks off.
    pub fn offset(&self) -> u64 {
        self.position.offset
    }

    /// The Subversion revision that could not be imported, if the fault lies within one.
    pub fn revision(&self) -> Option<u64> {
        self.position.revision
    }

    pub(crate) fn hint(&self) -> &'static str {
        match self.problem {
            Problem::NotADump => "give it the output of `svnadmin dump` or `svnrdump dump`, uncompressed",
            Problem::Truncated | Problem::Unreadable(_) | Problem::Malformed(_) | Problem::Checksum(_) => {
                "dump the repository again and import that; the import goes on where it stopped"
            }
            Problem::Gap { .. } => "import those first; if a filter dropped them, add --force",
            Problem::UnknownSource(_) | Problem::Refused(ModelError::NotFound(_)) => {
                "an incremental dump needs the dumps before it to be imported first"
            }
            Problem::ChangedHere(_) => "undo that change, or add --force to import over it",
            Problem::OtherHistory | Problem::CutShort | Problem::Refused(ModelError::AlreadyExists(_)) => {
                "import into an empty repository, which `stemma init --bare DIR` makes"
            }
            Problem::Refused(_) => "`svndumpfilter exclude` leaves a path out of a dump",
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("this is not a Subversion dump")]
    NotADump,
    #[error("the dump breaks off")]
    Truncated,
    #[error("the dump cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("{0}")]
    Malformed(String),
    #[error("{0} does not have the checksum that the dump gives")]
    Checksum(&'static str),
    #[error("it is copied from r{0}, which has not been imported")]
    UnknownSource(u64),
    #[error("the import has reached r{last}, and the revisions between that and this one are missing")]
    Gap { last: u64 },
    #[error("this is not the history that was imported under the same UUID")]
    OtherHistory,
    #[error("an earlier dump ended in the middle of this revision, which was imported incomplete")]
    CutShort,
    #[error("'{0}' has been changed in this repository, outside the import")]
    ChangedHere(RepoPath),
    #[error(transparent)]
    Refused(ModelError),
}

impl Problem {
    pub fn malformed(what: impl Into<String>) -> Self {
        Self::Malformed(what.into())
    }
}

/// For the way through a [`Read`](io::Read), which [`Position::blame`] undoes.
impl From<Problem> for io::Error {
    fn from(problem: Problem) -> Self {
        Self::other(problem)
    }
}

/// A record of the dump.
#[derive(Clone, Debug, Default)]
pub(super) struct Position {
    pub offset: u64,
    pub revision: Option<u64>,
    pub path: Option<RepoPath>,
}

impl Position {
    pub fn error(&self, problem: Problem) -> Error {
        Error::Svn(Box::new(SvnError { position: self.clone(), problem }))
    }

    /// Puts `error` down to this record, unless it is a failure of the store or the disk.
    pub fn blame(&self, error: impl Into<Error>) -> Error {
        match error.into() {
            Error::Model(ModelError::Io { action, source }) => match source.downcast() {
                Ok(problem) => self.error(problem),
                Err(source) => ModelError::Io { action, source }.into(),
            },
            Error::Model(refusal) if !matches!(refusal, ModelError::Damaged(_)) => {
                self.error(Problem::Refused(refusal))
            }
            other => other,
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at byte {} of the dump", self.offset)?;
        match (self.revision, &self.path) {
            (Some(number), Some(path)) => write!(f, " (r{number}, '/{path}')"),
            (Some(number), None) => write!(f, " (r{number})"),
            (None, _) => Ok(()),
        }
    }
}
