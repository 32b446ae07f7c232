//! Reading a git repository as it is, through an import that is kept as a cache in its git directory.
//!
//! `files` finds the repository, and tells without running git whether a ref has changed. If one has, `refresh`
//! imports what is new. `snapshot/git_names.rs` then reads git's names for branches and commits.

mod files;
mod refresh;

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use stemma_model::{Database, Error as ModelError, WriterKey};

use super::process::Git;
use crate::repository::STORE_FILE;
use crate::schema::git::{CHECKOUTS, CUT_OFF, CheckoutRow};
use crate::snapshot::git_names::GitNames;
use crate::{Error, Progress, Repository, Result};

/// The cache's directory, which all worktrees share. Release 0.1.1 left a cache of another kind in `stemma`.
const CACHE_DIR: &str = "stemma-cache";

/// A git working tree or a bare git repository, to be read without converting it.
#[derive(Clone, Debug)]
pub struct GitCheckout {
    /// The top of the working tree, or the bare repository.
    root: PathBuf,
    /// The git directory that has this working tree's HEAD.
    own_dir: PathBuf,
    /// The git directory that has the objects and the branches. It differs in a linked worktree.
    common_dir: PathBuf,
}

impl GitCheckout {
    /// The top of the working tree, or the directory of a bare repository.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The history as git has it now, for reading only. The cache is first made, updated or rebuilt as needed.
    ///
    /// The snapshots of this repository take git's names for branches and commits. They all show the refs as they were
    /// during this call. Revision numbers last only as long as the cache does.
    pub fn open(&self, progress: &dyn Progress) -> Result<Repository> {
        // Whatever fails here is tried again under the lock, and reported then.
        if let Ok(Some(repo)) = self.open_if_current() {
            return Ok(repo);
        }
        let git = Git::open(&self.root)?;
        let _lock = self.lock(progress)?;
        match self.update(&git, progress) {
            Err(Error::Model(ModelError::Damaged(_) | ModelError::NewerFormat { .. })) => {
                progress.note("the cache cannot be read, so it is made anew");
                self.remove_store()?;
                self.update(&git, progress)
            }
            updated => updated,
        }
    }

    /// Deletes the cache, so that [`GitCheckout::open`] makes it anew. This is the cure for damage that a read finds.
    pub fn discard_cache(&self, progress: &dyn Progress) -> Result<()> {
        let _lock = self.lock(progress)?;
        self.remove_store()
    }

    fn open_if_current(&self) -> Result<Option<Repository>> {
        if !self.store_file().exists() {
            return Ok(None);
        }
        let database = Database::open(&self.store_file());
        let (store, fingerprint) = (database.read()?, self.fingerprint()?);
        match CHECKOUTS.get(&store, self.worktree_name())? {
            Some(row) if row.fingerprint == Some(fingerprint) => {
                Ok(Some(self.with_names(repository_in(database)?, row)))
            }
            _ => Ok(None),
        }
    }

    /// Brings the cache up to date. The caller holds the lock.
    fn update(&self, git: &Git, progress: &dyn Progress) -> Result<Repository> {
        if let Some(repo) = self.open_if_current()? {
            return Ok(repo);
        }
        // An imported commit never gains or loses a parent, so a clone that was deepened needs a new import.
        let (file, cut_off) = (self.store_file(), self.cut_off()?);
        if file.exists() && CUT_OFF.get(&Database::open(&file).read()?)? != Some(cut_off) {
            self.remove_store()?;
        }
        if !file.exists() {
            let dir = self.common_dir.join(CACHE_DIR);
            progress.note(&format!("reading git's history into a cache, '{}'", dir.display()));
            let edit = repository_in(Database::create(&file)?)?.begin()?;
            CUT_OFF.set(&edit.txn, &cut_off)?;
            edit.finish()?;
        }
        let repo = repository_in(Database::open(&file))?;
        let row = self.refresh(&repo, git, progress)?;
        Ok(self.with_names(repo, row))
    }

    fn with_names(&self, repo: Repository, row: CheckoutRow) -> Repository {
        let root = self.root.clone();
        let ask_git = move |name: &str| {
            let found = Git::open(&root)?.offline().resolve(name.as_bytes())?;
            Ok(found.map(|it| (String::from_utf8_lossy(&it.name).into_owned(), it.object.to_string())))
        };
        let CheckoutRow { revision, head, commits, branches, .. } = row;
        let names = GitNames { revision, head, commits, branches, ask_git: Box::new(ask_git) };
        repo.for_git_checkout(&self.root, names)
    }

    fn store_file(&self) -> PathBuf {
        self.common_dir.join(CACHE_DIR).join(STORE_FILE)
    }

    fn remove_store(&self) -> Result<()> {
        let file = self.store_file();
        match fs::remove_file(&file) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io("remove", &file)(error)),
            _ => Ok(()),
        }
    }

    /// The right to change the cache. The store's own lock is not enough, since an import lets go of it at each
    /// checkpoint, and two processes would then import the same commits.
    fn lock(&self, progress: &dyn Progress) -> Result<File> {
        let dir = self.common_dir.join(CACHE_DIR);
        fs::create_dir_all(&dir).map_err(Error::io("create", &dir))?;
        let path = dir.join("update.lock");
        let file = File::options().append(true).create(true).open(&path).map_err(Error::io("lock", &path))?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            progress.note("waiting for another process that is updating the cache");
        }
        file.lock().map_err(Error::io("lock", &path))?;
        Ok(file)
    }
}

/// A cache is never synced, so its revisions are signed with a key that is no secret. The user needs none.
fn repository_in(database: Database) -> Result<Repository> {
    Repository::on_database(database, WriterKey::from_secret(&[0; 32]))
}
