//! Making a repository from a git remote, or completing one whose clone was killed.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;

use super::{GitFetch, ORIGIN, absolute, repair};
use crate::repository::DATA_DIR;
use crate::schema::git::REMOTES;
use crate::{Error, Progress, Repository, Result, WorkingCopy, disk};

/// This file is in the data directory until the clone is complete.
const UNFINISHED_FILE: &str = "unfinished-clone";

impl Repository {
    /// Makes `dir`, which is new or empty, a repository with all the branches and tags of the git remote at `url`,
    /// and a working copy of the branch that its HEAD names.
    ///
    /// If it is killed, the same call completes it. So do [`Repository::git_fetch`] and an update, once `dir` has
    /// become a repository.
    pub fn git_clone(
        url: impl AsRef<OsStr>,
        dir: impl AsRef<Path>,
        progress: &dyn Progress,
    ) -> Result<(Self, GitFetch)> {
        let (url, dir) = (url.as_ref(), dir.as_ref());
        let (repo, report) = match Self::unfinished_clone(url, dir)? {
            Some(repo) => {
                progress.note("completing a clone that was interrupted");
                let report = repo.git_fetch(Some(ORIGIN.as_ref()), progress)?;
                (repo, report)
            }
            None => Self::start_clone(url, dir, progress)?,
        };
        WorkingCopy::open_in(repo.clone(), dir)?.update(None)?;
        let file = dir.join(DATA_DIR).join(UNFINISHED_FILE);
        fs::remove_file(&file).map_err(Error::io("remove", &file))?;
        Ok((repo, report))
    }

    /// Makes the repository and fetches into it. If that fails, nothing is left.
    fn start_clone(url: &OsStr, dir: &Path, progress: &dyn Progress) -> Result<(Self, GitFetch)> {
        absolute(url)?;
        repair::remove_unborn_repositories(dir);
        disk::require_vacant(dir)?;
        let existed = dir.exists();
        // The repository appears with its remote, so that a fetch can go on from any later moment.
        let repo = Self::init_prepared(dir, None, |repo| {
            let file = repo.data_dir().unwrap_or_default().join(UNFINISHED_FILE);
            fs::write(&file, "").map_err(Error::io("create", &file))?;
            repo.set_git_remote(ORIGIN, url)
        })?;
        let report = repo.git_fetch(None, progress).inspect_err(|_| {
            // The error to report is the one that led here.
            let _ = fs::remove_dir_all(dir.join(DATA_DIR));
            if !existed {
                let _ = fs::remove_dir(dir);
            }
        })?;
        Ok((repo, report))
    }

    /// The repository that a killed clone of `url` left in `dir`, unless someone has edited its files since.
    fn unfinished_clone(url: &OsStr, dir: &Path) -> Result<Option<Self>> {
        if !dir.join(DATA_DIR).join(UNFINISHED_FILE).exists() {
            return Ok(None);
        }
        let (repo, url) = (Self::open(dir)?, absolute(url)?);
        let origin = REMOTES.get(&repo.snapshot()?.store, ORIGIN.as_bytes())?;
        let is_resumable = origin.is_some_and(|origin| origin.url == url)
            && !WorkingCopy::open_in(repo.clone(), dir)?.status(&[])?.has_local_changes();
        Ok(is_resumable.then_some(repo))
    }
}
