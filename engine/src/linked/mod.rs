//! Linked repositories: independent repositories that make up one project, and snapshots of them all.
//!
//! The `topology` says which children a repository has now. A super `commit` records what each is at, and
//! `log` lists those records. To check one out, a `plan` finds each repository, by a `search` if it has moved
//! or at one of its `remotes`, and `restore` carries the plan out, on a `scaffold` that a failure takes down.

mod commit;
mod error;
mod log;
mod plan;
mod remotes;
mod restore;
mod scaffold;
mod search;
mod topology;

use std::path::{Path, PathBuf};

pub use commit::SuperCommitReport;
pub use error::LinkError;
pub use log::{ChildInfo, RefType, SuperCommitInfo};
pub use restore::{Restored, SuperCheckoutReport};
pub use topology::Link;

use crate::{Error, Repository, Result, WorkingCopy, WorkingCopyError};

/// A repository's directory as one of a hierarchy: it may have children, and may be a child itself.
///
/// ```no_run
/// use stemma_engine::{Project, Silent};
///
/// let app = Project::open("app")?;
/// app.link("app/vendor/parser")?;
/// let snapshot = app.super_commit("Release 1.0", false)?.commit;
/// app.super_checkout_into(&snapshot.id, "release", &Silent)?;
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Project {
    repo: Repository,
    root: PathBuf,
}

impl Project {
    /// Opens the repository, or the working copy, whose root is `dir`.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        Self::open_in(Repository::open(&dir)?, dir)
    }

    /// Like [`Project::open`], with a handle on the repository.
    pub fn open_in(repo: Repository, dir: impl AsRef<Path>) -> Result<Self> {
        let root = dir.as_ref().canonicalize().map_err(Error::io("open", dir.as_ref()))?;
        Ok(Self { repo, root })
    }

    /// Its directory.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Its working copy, unless it is bare.
    fn working_copy(&self) -> Result<Option<WorkingCopy>> {
        match WorkingCopy::open_in(self.repo.clone(), &self.root) {
            Err(Error::WorkingCopy(WorkingCopyError::Bare(_))) => Ok(None),
            opened => opened.map(Some),
        }
    }

    /// The address of its remote, without any password.
    fn remote_address(&self) -> Option<String> {
        self.repo.remote().ok().map(|remote| remote.to_string())
    }

    /// Its name, as `children.json` spells it.
    fn name(&self) -> Result<String> {
        Ok(self.repo.snapshot()?.name()?.to_string())
    }
}
