//! Making a new replica: revision 0 first, and then a pull like any other, which can therefore resume.

use std::fs;
use std::path::Path;

use stemma_model::{Database, Kind, RepoPath};

use super::peer::Peer;
use super::{Direction, Remote, SyncError, SyncReport};
use crate::repository::DATA_DIR;
use crate::{Error, Location, Progress, Repository, Result, Silent, WorkingCopy, disk};

/// In the data directory, until a clone is complete.
const UNFINISHED_FILE: &str = "unfinished-clone";

impl Repository {
    /// Makes `dir` a replica of `remote`, and a working copy of its `^/trunk` if it has such a branch.
    ///
    /// `dir` is new or empty, or holds an interrupted clone of the same repository, which is then completed.
    pub fn clone_remote(
        remote: &Remote,
        dir: impl AsRef<Path>,
        progress: &dyn Progress,
    ) -> Result<(Self, SyncReport)> {
        clone(remote, dir.as_ref(), progress, |repo| check_out_trunk(repo, dir.as_ref(), progress))
    }

    /// Like [`Repository::clone_remote`], without a working copy.
    pub fn clone_remote_bare(
        remote: &Remote,
        dir: impl AsRef<Path>,
        progress: &dyn Progress,
    ) -> Result<(Self, SyncReport)> {
        clone(remote, dir.as_ref(), progress, |_| Ok(()))
    }

    /// A replica that lives in memory, and signs with the same key.
    pub fn clone_in_memory(&self) -> Result<Self> {
        let repo = self.same_user_on(Database::in_memory()?)?;
        let mut peer = Peer::reach(&self.into())?;
        peer.fetch_revision_0(&repo)?;
        peer.sync(&repo, Direction::Pull, &Silent)?;
        Ok(repo)
    }
}

fn clone(
    remote: &Remote,
    dir: &Path,
    progress: &dyn Progress,
    finish: impl FnOnce(&Repository) -> Result<()>,
) -> Result<(Repository, SyncReport)> {
    let (data_dir, existed) = (dir.join(DATA_DIR), dir.exists());
    let marker = data_dir.join(UNFINISHED_FILE);
    let (repo, report) = if marker.exists() {
        let repo = Repository::open(dir)?;
        let report = repo.sync(remote, Direction::Pull, progress)?;
        repo.remember_remote(remote)?;
        (repo, report)
    } else {
        disk::require_vacant(dir)?;
        let mut peer = Peer::reach(remote)?;
        let mut is_made = false;
        let made = create(remote, &mut peer, dir).and_then(|repo| {
            is_made = true;
            let report = peer.sync(&repo, Direction::Pull, progress)?;
            Ok((repo, SyncReport { received: report.received + 1, ..report }))
        });
        made.inspect_err(|error| {
            if is_made && !is_interruption(error) {
                let _ = fs::remove_dir_all(&data_dir);
            }
            if !existed {
                let _ = fs::remove_dir(dir);
            }
        })?
    };
    finish(&repo)?;
    fs::remove_file(&marker).map_err(Error::io("remove", &marker))?;
    Ok((repo, report))
}

/// What arrived before a connection broke, or a bucket's keys expired, is worth keeping.
fn is_interruption(error: &Error) -> bool {
    use SyncError::{BucketAccess, BucketBusy, Connection, Throttled};
    matches!(
        error,
        Error::Sync(Connection { .. } | Throttled { .. } | BucketAccess { .. } | BucketBusy { .. })
    )
}

fn check_out_trunk(repo: &Repository, dir: &Path, progress: &dyn Progress) -> Result<()> {
    let trunk = RepoPath::new("trunk")?;
    let is_branch =
        repo.snapshot()?.tree.lookup(&trunk)?.is_some_and(|it| it.is_root && it.kind == Kind::Dir);
    if !is_branch {
        return Ok(());
    }
    match WorkingCopy::checkout(repo, Location::from(trunk), dir, progress) {
        // An interrupted checkout is completed by the next use of the working copy.
        Err(Error::AlreadyInitialised(_)) => WorkingCopy::open_in(repo.clone(), dir)?.status(&[]).map(drop),
        other => other.map(drop),
    }
}

fn create(remote: &Remote, peer: &mut Peer, dir: &Path) -> Result<Repository> {
    Repository::create(dir, |repo, _| {
        peer.fetch_revision_0(repo)?;
        repo.remember_remote(remote)?;
        disk::replace_durably(&repo.data_dir().unwrap_or_default().join(UNFINISHED_FILE), b"")
    })
}
