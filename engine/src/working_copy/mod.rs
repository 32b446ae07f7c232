//! Working copies: one branch as files on disk, with changes that wait for a commit.
//!
//! What a working copy *is* (its branch, base, recorded changes and conflicts) is a `standing` in the
//! repository's store, so a commit and the working copy's knowledge of it are one transaction. Every command
//! runs in a `session`. It learns what is on disk by a `scan`, helped by a `cache`, and changes the disk by a
//! `plan` that a `journal` carries out.

mod add;
mod amend;
mod cache;
mod carry;
mod checkout;
mod commit;
mod diverged;
mod edits;
mod error;
mod exposed;
mod folding;
mod git_excludes;
mod guess;
mod ignores;
mod integrate;
mod journal;
mod picked;
mod plan;
mod preflight;
mod rebase;
mod resolve;
mod revert;
mod scan;
mod selection;
mod session;
mod shelf;
mod sighting;
mod standing;
mod status;
mod steps;
mod unrecorded;
mod withdrawal;

use std::path::{Path, PathBuf};

use stemma_model::RepoPath;

pub use add::{Added, Identity};
pub use commit::{CommitReport, CommitRequest};
pub use error::WorkingCopyError;
pub use shelf::Shelf;
pub(crate) use standing::pinned_objects;
pub use status::{Ambiguity, LikelyMove, PathEntry, Status};
pub(crate) use withdrawal::{Withdrawal, forget_withdrawn_revisions};

use crate::repository::DATA_DIR;
use crate::{Error, Location, Repository, Result, Snapshot};

/// In the data directory, the id under which the repository keeps this working copy's standing.
const ID_FILE: &str = "working-copy";

/// A directory that shows one branch. Paths given to it are relative to that directory.
///
/// No call overwrites or removes an untracked or modified file, unless that is its very purpose or the handle is
/// [`forced`](WorkingCopy::forced), and then the file is kept in `.stemma/discarded`. A call that is killed is finished or undone by the next one.
///
/// ```no_run
/// use stemma_engine::{CommitRequest, Repository, WorkingCopy};
///
/// let dir = tempfile::tempdir()?;
/// Repository::init(&dir, None)?;
/// std::fs::write(dir.path().join("notes"), "first\n")?;
///
/// let copy = WorkingCopy::open(&dir)?;
/// copy.commit(&CommitRequest::new("Start").all())?;
/// copy.mv(&["notes".parse()?], &"docs/notes".parse()?)?;
/// assert_eq!(copy.status(&[])?.changes.len(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct WorkingCopy {
    repo: Repository,
    root: PathBuf,
    id: Vec<u8>,
    force: bool,
    is_exact: bool,
}

impl WorkingCopy {
    /// Opens the working copy whose root is `dir`.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        Self::open_in(Repository::open(&dir)?, dir)
    }

    /// Like [`WorkingCopy::open`], with a handle on the repository that it belongs to.
    pub fn open_in(repo: Repository, dir: impl AsRef<Path>) -> Result<Self> {
        let root = dir.as_ref().canonicalize().map_err(Error::io("open", dir.as_ref()))?;
        let file = root.join(DATA_DIR).join(ID_FILE);
        match std::fs::read(&file) {
            Ok(id) => Ok(Self { repo, root, id: id.trim_ascii().to_vec(), force: false, is_exact: false }),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
                Err(WorkingCopyError::Bare(root).into())
            }
            Err(error) => Err(Error::io("read", &file)(error)),
        }
    }

    /// A handle whose calls do replace or remove untracked and modified files.
    pub fn forced(self) -> Self {
        Self { force: true, ..self }
    }

    /// A handle whose moves and copies take their destination as the new path, and never as a directory to go into.
    pub fn with_exact_destinations(self) -> Self {
        Self { is_exact: true, ..self }
    }

    /// Its directory.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The repository that it belongs to.
    pub fn repository(&self) -> &Repository {
        &self.repo
    }

    fn data_file(&self, name: &str) -> PathBuf {
        self.root.join(DATA_DIR).join(name)
    }

    /// What a new branch of this one starts from: the branch as it is now or, if the working copy was put at a
    /// revision on purpose or the branch is gone or diverged, as the working copy has it.
    pub fn branch(&self) -> Result<Location> {
        self.read(|session| match session.head_states()?[..] {
            [_] if !session.standing.is_pinned => Ok(session.branch_path()?.into()),
            _ => session.base_location(),
        })
    }

    /// The repository with this working copy's recorded changes in place of its branch, and that branch's path.
    pub fn snapshot(&self) -> Result<(Snapshot, RepoPath)> {
        self.read(|session| session.grafted())
    }

    /// Where the element at `path` in this working copy was in a revision.
    pub fn path_in(&self, path: &RepoPath, revision: u64) -> Result<RepoPath> {
        self.read(|session| {
            let (then, branch) = (session.view.tree_at(Some(revision))?, &session.standing.branch);
            let Some(point) =
                branch.point().filter(|_| then.find_branch(branch).is_ok_and(|it| it.is_some()))
            else {
                return Ok(session.branch_path()?.join(path));
            };
            if let Some(mut site) = session.tree.lookup(path)?.map(|entry| entry.site) {
                site.branch = branch.join(&site.branch);
                if then.entry(&site)?.is_some() {
                    return Ok(then.path_of(&site)?);
                }
            }
            Ok(then.path_of(&point)?.join(path))
        })
    }
}
