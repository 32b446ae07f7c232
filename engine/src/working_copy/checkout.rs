//! Making a working copy.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use stemma_model::{Branch, IdSource, Kind, Payload, RepoPath, Tree};

use super::standing::{Notes, Registration, Standing};
use super::{ID_FILE, WorkingCopy, WorkingCopyError, journal, plan};
use crate::repository::{DATA_DIR, LINK_FILE, hide_from_git, trunk_ids};
use crate::{Error, Location, Progress, Repository, Result, Snapshot, ToLocation, disk};

/// Present in the data directory until a checkout has written all its files.
pub(super) const UNFILLED_FILE: &str = "unfilled";

impl Repository {
    /// Creates a repository with the branch `^/trunk` and the directory `^/branches`, and makes `dir` a working
    /// copy of trunk. Files that are in `dir` stay, untracked. The name defaults to the directory's.
    pub fn init(dir: impl AsRef<Path>, name: Option<&str>) -> Result<Self> {
        Self::init_prepared(dir.as_ref(), name, |_| Ok(()))
    }

    /// Like [`Repository::init`]. `prepare` gets the repository before it appears in `dir`.
    pub(crate) fn init_prepared(
        dir: &Path,
        name: Option<&str>,
        prepare: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<Self> {
        let trunk = RepoPath::new("trunk")?;
        let lay_out = |tree: &mut Tree| {
            let own = std::mem::replace(tree.ids(), trunk_ids());
            tree.mkbranch(&trunk, Payload::DIR)?;
            *tree.ids() = own;
            Ok(tree.create(&RepoPath::new("branches")?, Payload::DIR).map(drop)?)
        };
        Self::init_with(dir, name, lay_out, |repo, root| {
            prepare(repo)?;
            let standing = repo.snapshot()?.standing_at(&trunk.clone().into())?;
            register(repo, standing, root, &repo.data_dir().unwrap_or_default())
        })
    }
}

impl Snapshot {
    /// The standing of a clean working copy of the branch at `location`.
    pub(crate) fn standing_at(&self, location: &Location) -> Result<Standing> {
        let stored = self.stored(location.revision.unwrap_or(self.head.number))?;
        let tree = stored.tree(&self.store)?;
        let entry = tree.find(&location.path)?;
        if !entry.is_root || entry.kind != Kind::Dir {
            return Err(WorkingCopyError::NotABranch(location.path.clone()).into());
        }
        let base = tree.stored_states(&entry.site.branch)?.first().copied().unwrap_or(stored.revision.root);
        Ok(Standing {
            is_pinned: location.revision.is_some(),
            ..Standing::new(entry.site.branch, stored.id, base)
        })
    }
}

/// Stores the standing of a new working copy at `root`, and puts its id into `data_dir`.
fn register(repo: &Repository, standing: Standing, root: &Path, data_dir: &Path) -> Result<()> {
    let id = IdSource::random().txn().to_string();
    let txn = repo.database.write()?;
    let root = root.as_os_str().as_bytes().to_vec();
    Registration { root, transition: 0, standing, checkpoints: Vec::new(), notes: Notes::default() }
        .save(&txn, id.as_bytes())?;
    txn.commit()?;
    disk::replace_durably(&data_dir.join(ID_FILE), format!("{id}\n").as_bytes())
}

impl WorkingCopy {
    /// Makes `dir` a working copy of the branch at `location`. It is a new or empty directory, or that of the
    /// repository itself if that is bare.
    pub fn checkout(
        repo: &Repository,
        location: impl ToLocation,
        dir: impl AsRef<Path>,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let (dir, snapshot) = (dir.as_ref(), repo.snapshot()?);
        let standing = snapshot.standing_at(&location.to_location(&snapshot)?)?;
        let home = repo.root().ok_or_else(|| Error::NoRepository("memory".into()))?;
        let is_home = dir.canonicalize().is_ok_and(|dir| dir == home);
        if !is_home {
            disk::require_vacant(dir)?;
        } else if home.join(DATA_DIR).join(ID_FILE).exists() {
            return Err(Error::AlreadyInitialised(dir.to_owned()));
        }
        let existed = dir.exists();
        fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
        let root = dir.canonicalize().map_err(Error::io("open", dir))?;
        let data_dir = root.join(DATA_DIR);
        let make = || {
            if is_home {
                disk::replace_durably(&data_dir.join(UNFILLED_FILE), b"")?;
                register(repo, standing, &root, &data_dir)?;
            } else {
                // The data directory appears whole or not at all.
                let draft = tempfile::TempDir::with_prefix_in(".stemma-new-", &root)
                    .map_err(Error::io("write to", dir))?;
                hide_from_git(draft.path())?;
                disk::replace_durably(&draft.path().join(UNFILLED_FILE), b"")?;
                disk::replace_durably(
                    &draft.path().join(LINK_FILE),
                    &[home.as_os_str().as_bytes(), b"\n"].concat(),
                )?;
                register(repo, standing, &root, draft.path())?;
                fs::rename(draft.path(), &data_dir).map_err(Error::io("create", &data_dir))?;
            }
            let copy = Self::open_in(repo.clone(), &root)?;
            copy.lock(progress)?;
            Ok(copy)
        };
        make().inspect_err(|_| {
            if is_home {
                let _ = [ID_FILE, UNFILLED_FILE].map(|file| fs::remove_file(data_dir.join(file)));
            } else {
                let _ = fs::remove_dir_all(if existed { &data_dir } else { &root });
            }
        })
    }

    /// Writes the files of a new working copy. Only reads the store, so it holds up no writer.
    pub(super) fn fill(&self, progress: &dyn Progress) -> Result<()> {
        let mut session = self.session(self.repo.snapshot()?)?;
        let top = session.tree.branch(&Default::default())?;
        let bare = Tree::new(Branch::found(top.store(), top.family(), top.root(), Payload::DIR)?);
        let plan =
            plan::make(self, &session.tree, plan::changes(&mut bare.clone(), &mut session.tree.clone())?)?;
        let written = journal::stage(self, &session.view.store, plan, session.transition, progress)?;
        journal::finish(self, session.transition)?;
        let cache = session.cache()?;
        cache.remember(written);
        cache.save();
        let marker = self.data_file(UNFILLED_FILE);
        fs::remove_file(&marker).map_err(Error::io("remove", &marker))
    }
}
