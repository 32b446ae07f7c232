//! Creating and opening repositories, and signing revisions into them.

pub(crate) mod config;
pub(crate) mod edit;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use stemma_model::{
    Branch, Charter, Database, FamilyId, History, IdSource, Name, NodeId, NumberedRevision, Payload,
    Registry, Revision, Setting, Signed, Store, Time, Transaction, Tree, WriterKey, limits,
};

use crate::snapshot::git_names::GitNames;
use crate::{Edit, Error, MoveDetector, Result, RevisionInfo, Snapshot, disk, infer};

/// The directory that holds Stemma's own data, at the root of a repository or a working copy.
pub(crate) const DATA_DIR: &str = ".stemma";
/// In it, the store.
pub(crate) const STORE_FILE: &str = "store.redb";
/// In a further working copy, the path of the repository that it belongs to.
pub(crate) const LINK_FILE: &str = "repository";

/// Among a revision's extras: it brings files from outside any branch into one, and an export to git is to include
/// their past. Revisions from before there was this mark keep the commit ids that they have always had.
#[cfg(any(feature = "git", feature = "svn"))]
pub(crate) const TAKES_LOOSE_FILES: &str = "takes-loose-files";

/// The ids of trunk's root and then of its branch point. They are the same in every repository, so that two
/// imports of one history agree.
pub(crate) fn trunk_ids() -> IdSource {
    IdSource::derived(0, b"trunk")
}

/// Keeps `git add` from taking a data directory, and `git clean` from deleting it.
pub(crate) fn hide_from_git(data_dir: &Path) -> Result<()> {
    let file = data_dir.join(".gitignore");
    fs::write(&file, "*\n").map_err(Error::io("create", &file))
}

/// A repository, on disk or in memory. The handle holds no lock, and clones of it share a cache.
#[derive(Clone)]
pub struct Repository {
    pub(crate) database: Database,
    root: Option<PathBuf>,
    author: Arc<OnceLock<String>>,
    key: Arc<OnceLock<WriterKey>>,
    /// What new ids are derived from, if they are not random.
    seed: Option<u64>,
    /// Whether seeded ids are ordered by age, as random ones are.
    has_ids_by_age: bool,
    inference: infer::Method,
    /// The refs of the git checkout that this is the cache of.
    git_names: Option<Arc<GitNames>>,
}

impl Repository {
    fn new(database: Database, root: Option<PathBuf>) -> Self {
        Self {
            database,
            root,
            author: Arc::default(),
            key: Arc::default(),
            seed: None,
            has_ids_by_age: false,
            inference: infer::Method::default(),
            git_names: None,
        }
    }

    /// An empty repository that lives in memory. It reads no configuration, and signs with a key of its own.
    pub fn in_memory() -> Result<Self> {
        Self::on_database(Database::in_memory()?, WriterKey::generate())
    }

    /// Like [`Repository::in_memory`], for experiments that must repeat: the same edits after the same `seed` give
    /// the same node-ids. Of two unified elements, the seed and not their age then decides which keeps its id.
    ///
    /// ```
    /// # use stemma_engine::Repository;
    /// let node_id = |seed| {
    ///     let repo = Repository::in_memory_seeded(seed)?;
    ///     repo.edit("", |edit| edit.mkdir("dir"))?;
    ///     repo.snapshot()?.info("dir").map(|info| info.node_id)
    /// };
    /// assert_eq!(node_id(1)?, node_id(1)?);
    /// assert_ne!(node_id(1)?, node_id(2)?);
    /// # Ok::<(), stemma_engine::Error>(())
    /// ```
    pub fn in_memory_seeded(seed: u64) -> Result<Self> {
        Ok(Self { seed: Some(seed), ..Self::in_memory()? })
    }

    /// For a seeded repository whose history is to be played again in one that is not.
    pub(crate) fn with_ids_by_age(self) -> Self {
        Self { has_ids_by_age: true, ..self }
    }

    /// Has `detector` infer the moves that nobody recorded: in an import from git, in a working copy, and where a merge
    /// looks for a file that an imported history has lost track of. Its answers are guesses, like the built-in ones.
    ///
    /// The node-ids of an import then depend on the detector, so it does not agree with other imports of that history.
    pub fn with_move_detector(self, detector: impl MoveDetector + 'static) -> Self {
        Self { inference: infer::Method(Some(Arc::new(detector))), ..self }
    }

    /// This repository as the cache of the git checkout at `root`, where the user's merge drivers then run.
    #[cfg(feature = "git")]
    pub(crate) fn for_git_checkout(self, root: &Path, names: GitNames) -> Self {
        Self { root: Some(root.to_owned()), git_names: Some(Arc::new(names)), ..self }
    }

    /// A view of this repository's `store`.
    pub(crate) fn view_of(&self, store: Store) -> Result<Snapshot> {
        let mut view = match &self.git_names {
            // Another process may have updated the cache since these refs were read.
            Some(names) => Snapshot::at(History(&store).by_number(names.revision)?, store)?,
            None => Snapshot::at_head(store)?,
        };
        view.git_names = self.git_names.clone();
        view.inference = self.inference.clone();
        Ok(view)
    }

    /// Has the revision that follows the head of `view` take its ids from the seed, if there is one.
    pub(crate) fn seed_ids(&self, view: &mut Snapshot) {
        if let Some(seed) = self.seed {
            let age = if self.has_ids_by_age { view.head.number.cast_signed() + 1 } else { 0 };
            *view.tree.ids() =
                IdSource::derived(age, [seed, view.head.number].map(u64::to_be_bytes).as_flattened());
        }
    }

    /// The repository in a store that has no directory, started if the store is empty.
    pub(crate) fn on_database(database: Database, key: WriterKey) -> Result<Self> {
        let repo = Self::new(database, None).with_author(config::login_name()).with_key(key);
        if History(&repo.database.read()?).count()? == 0 {
            repo.start(Name::new("memory")?, |_| Ok(()))?;
        }
        Ok(repo)
    }

    /// Creates an empty repository in `dir`, without a working copy. Its name defaults to the directory's.
    pub fn init_bare(dir: impl AsRef<Path>, name: Option<&str>) -> Result<Self> {
        Self::init_with(dir.as_ref(), name, |_| Ok(()), |_, _| Ok(()))
    }

    /// Creates a repository whose revision 0 has the layout that `lay_out` makes. `complete` then gets it, and
    /// its absolute path, before it appears.
    pub(crate) fn init_with(
        dir: &Path,
        name: Option<&str>,
        lay_out: impl FnOnce(&mut Tree) -> Result<()>,
        complete: impl FnOnce(&Self, &Path) -> Result<()>,
    ) -> Result<Self> {
        let name = name.map(Name::new).transpose()?;
        Self::create(dir, |repo, root| {
            let from_dir = || Name::new(root.file_name().map_or(&b"repository"[..], OsStrExt::as_bytes));
            repo.start(name.map_or_else(from_dir, Ok)?, lay_out)?;
            complete(repo, root)
        })
    }

    /// Creates a store without any revision, and has `fill` put at least one into it. `fill` also gets the
    /// repository's absolute path. The data directory appears whole or not at all.
    pub(crate) fn create(dir: &Path, fill: impl FnOnce(&Self, &Path) -> Result<()>) -> Result<Self> {
        if dir.join(DATA_DIR).symlink_metadata().is_ok() {
            return Err(Error::AlreadyInitialised(dir.to_owned()));
        }
        fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
        let root = dir.canonicalize().map_err(Error::io("open", dir))?;
        let scratch =
            tempfile::TempDir::with_prefix_in(".stemma-new-", &root).map_err(Error::io("write to", dir))?;
        let data = scratch.path().join(DATA_DIR);
        fs::create_dir(&data).map_err(Error::io("create", &data))?;
        hide_from_git(&data)?;
        fill(&Self::new(Database::create(&data.join(STORE_FILE))?, Some(scratch.path().to_owned())), &root)?;
        disk::sync_dir(&data)?;
        fs::rename(&data, root.join(DATA_DIR)).map_err(Error::io("create a repository in", dir))?;
        disk::sync_dir(&root)?;
        Self::open(root)
    }

    /// Makes revision 0. Its random transaction id tells this repository from all others.
    fn start(&self, name: Name, lay_out: impl FnOnce(&mut Tree) -> Result<()>) -> Result<()> {
        let txn = self.database.write()?;
        let mut tree = Tree::new(Branch::found(&txn, FamilyId::TOP, NodeId::ROOT, Payload::DIR)?);
        lay_out(&mut tree)?;
        let mut registry = Registry::open(&txn, None);
        let charter = Charter { name, owner: self.key()?.public() };
        registry.set(Registry::CHARTER, Some(&Setting::Charter(charter)))?;
        let revision = self.revision(&mut tree, &mut registry, Vec::new(), "Create the repository")?;
        self.record(&txn, revision)?;
        drop((tree, registry));
        Ok(txn.commit()?)
    }

    /// Opens the repository in `dir`, or the one that the working copy in `dir` belongs to.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        let missing = |dir: &Path| Error::NoRepository(dir.to_owned());
        let mut root = dir.as_ref().canonicalize().map_err(|_| missing(dir.as_ref()))?;
        if let Ok(link) = fs::read(root.join(DATA_DIR).join(LINK_FILE)) {
            root = root.join(std::ffi::OsStr::from_bytes(link.strip_suffix(b"\n").unwrap_or(&link)));
            root = root.canonicalize().map_err(|_| missing(&root))?;
        }
        let store = root.join(DATA_DIR).join(STORE_FILE);
        if store.is_file() {
            Ok(Self::new(Database::open(&store), Some(root)))
        } else if root.join(DATA_DIR).is_dir() {
            Err(stemma_model::Error::Damaged(format!("'{}' is missing", store.display())).into())
        } else if root.join(".git").exists() || (root.join("HEAD").is_file() && root.join("objects").is_dir())
        {
            Err(Error::GitRepository(root))
        } else {
            Err(missing(&root))
        }
    }

    /// The nearest directory at or above `dir` that holds a repository or a working copy.
    pub fn find_root(dir: impl AsRef<Path>) -> Result<PathBuf> {
        let missing = || Error::NoRepository(dir.as_ref().to_owned());
        let start = dir.as_ref().canonicalize().map_err(|_| missing())?;
        start.ancestors().find(|dir| dir.join(DATA_DIR).is_dir()).map(Path::to_owned).ok_or_else(missing)
    }

    /// Makes revisions under this name, and not under the configured one.
    pub fn with_author(self, author: impl Into<String>) -> Self {
        Self { author: Arc::new(OnceLock::from(author.into())), ..self }
    }

    /// A handle on a store that has no directory, for the user of this one.
    pub(crate) fn same_user_on(&self, database: Database) -> Result<Self> {
        Ok(Self::new(database, None).with_author(self.author()?).with_key(self.key()?.clone()))
    }

    pub(crate) fn with_key(self, key: WriterKey) -> Self {
        Self { key: Arc::new(OnceLock::from(key)), ..self }
    }

    /// Has `notice` called whenever a write has waited a second for another process.
    pub fn on_wait(&self, notice: impl Fn() + Send + 'static) {
        self.database.on_wait(notice);
    }

    /// The directory that holds it, unless it lives in memory.
    pub fn root(&self) -> Option<&Path> {
        self.root.as_deref()
    }

    pub(crate) fn data_dir(&self) -> Option<PathBuf> {
        self.root().map(|root| root.join(DATA_DIR))
    }

    /// The repository as it is now. Later revisions do not show in it.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.view_of(self.database.read()?)
    }

    /// Starts a revision. Other writers wait until the edit is committed or dropped.
    pub fn begin(&self) -> Result<Edit> {
        Edit::new(self)
    }

    /// Makes one revision of what `change` does. Returns none if that turns out to be nothing.
    pub fn edit(
        &self,
        message: &str,
        change: impl FnOnce(&mut Edit) -> Result<()>,
    ) -> Result<Option<RevisionInfo>> {
        let mut edit = self.begin()?;
        change(&mut edit)?;
        edit.commit(message)
    }

    pub(crate) fn author(&self) -> Result<&str> {
        cached(&self.author, || config::author(self.data_dir().as_deref())).map(String::as_str)
    }

    pub(crate) fn key(&self) -> Result<&WriterKey> {
        cached(&self.key, || config::writer_key(self.data_dir().as_deref()))
    }

    /// The revision, by this user and as of now, that has this tree and registry.
    pub(crate) fn revision(
        &self,
        tree: &mut Tree,
        registry: &mut Registry,
        parents: Vec<stemma_model::RevisionId>,
        message: &str,
    ) -> Result<Revision> {
        limits::check("the length of a message", message.len(), limits::MESSAGE_BYTES)?;
        Ok(Revision {
            parents,
            root: tree.publish()?,
            registry: registry.save()?,
            author: self.author()?.to_owned(),
            time: Time::now(),
            message: message.to_owned(),
            copies: tree.take_copies(),
            origin: None,
            extras: BTreeMap::new(),
        })
    }

    /// Signs a revision, stores it, and makes it the head.
    pub(crate) fn record(&self, txn: &Transaction, revision: Revision) -> Result<NumberedRevision> {
        let similar = revision.parents.first().map(|&parent| parent.into());
        let signed = Signed::new(revision, self.key()?);
        let id = signed.save(txn, similar)?.into();
        let number = txn.append_revision(id)?;
        txn.set_head(number)?;
        Ok(NumberedRevision { number, id, revision: signed.body, writer: signed.writer })
    }
}

fn cached<T>(cell: &OnceLock<T>, find: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => find().map(|value| cell.get_or_init(|| value)),
    }
}
