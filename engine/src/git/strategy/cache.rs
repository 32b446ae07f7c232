//! The repository in the git directory that keeps what was imported for earlier merges.
//!
//! A commit's elements depend on the window that it was imported in. Its state is therefore filed under a hash of
//! all its history in that window, and a merge comes out the same whatever the cache holds.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use foldhash::HashMap;
use stemma_model::{Database, History, StateId, Store, WriterKey, codec};

use super::window::Window;
use crate::git::Imported;
use crate::git::import::layout::Line;
use crate::git::import::{Importer, Known, Plan, Step};
use crate::git::objects::Oid;
use crate::git::process::{Git, lines};
use crate::repository::STORE_FILE;
use crate::schema::git::{CACHED_BLOBS, CACHED_STATES};
use crate::{Error, GitError, Repository, Result, Silent};

/// A cache that has grown past this is started anew.
const MAX_BYTES: u64 = 512 << 20;

pub(super) struct Cache {
    pub store: Store,
    states: HashMap<Oid, StateId>,
}

impl Cache {
    /// The cache, once it has all the commits of `window`.
    pub fn with(git: &Git, window: &Window) -> Result<Self> {
        let repo = open(git).or_else(|_| Self::clear(git).and_then(|()| open(git)))?;
        let keys = keys(git, window)?;
        let edit = repo.begin()?;
        let mut plan = Plan::default();
        for (commit, parents) in window {
            match CACHED_STATES.get(&edit.store, &keys[commit])? {
                Some(state) => _ = plan.known.insert(*commit, Known::State(state)),
                None => plan.steps.push(Step { commit: *commit, parents: parents.clone(), line: 0 }),
            }
        }
        plan.lines.extend(window.last().map(|&(tip, _)| (Line::Trunk, tip)));

        let mut importer = Importer::new(git, &plan, &edit)?;
        let blobs = CACHED_BLOBS.all(&edit.store)?.into_iter();
        let blobs: HashMap<_, _> =
            blobs.filter_map(|(id, content)| Some((Oid::from_bytes(&id)?, content))).collect();
        importer.blobs.stored.clone_from(&blobs);
        let edit = importer.import_all(edit, &Silent)?;
        let mut states = HashMap::default();
        for &(commit, _) in window {
            states.insert(commit, importer.state_of(&edit, commit)?);
        }
        for Step { commit, .. } in &plan.steps {
            CACHED_STATES.set(&edit.txn, &keys[commit], &states[commit])?;
        }
        for (id, content) in importer.blobs.stored.iter().filter(|(id, _)| !blobs.contains_key(id)) {
            CACHED_BLOBS.set(&edit.txn, id.as_bytes(), content)?;
        }
        edit.checkpoint()?;
        Ok(Self { store: repo.database.read()?, states })
    }

    pub fn state_of(&self, commit: Oid) -> Result<StateId> {
        Ok(*self.states.get(&commit).ok_or_else(|| GitError::UnknownRef(commit.to_string()))?)
    }

    /// What a git user calls one of the cache's revisions.
    pub fn name_of(&self, revision: u64) -> String {
        let imported = History(&self.store).by_number(revision).ok().and_then(Imported::of);
        imported.map_or_else(|| "a commit".into(), |it| format!("{:.12}", it.commit()))
    }

    pub fn clear(git: &Git) -> Result<()> {
        let dir = dir(git)?;
        if dir.exists() { fs::remove_dir_all(&dir).map_err(Error::io("remove", &dir)) } else { Ok(()) }
    }
}

/// Each working tree has its own, so no two merges share one.
fn dir(git: &Git) -> Result<PathBuf> {
    let path = git.ask("rev-parse", &["--git-path", "stemma"], b"")?;
    Ok(git.dir().join(OsStr::from_bytes(path.strip_suffix(b"\n").unwrap_or(&path))))
}

fn open(git: &Git) -> Result<Repository> {
    let dir = dir(git)?;
    let file = dir.join(STORE_FILE);
    if file.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
        Cache::clear(git)?;
    }
    fs::create_dir_all(&dir).map_err(Error::io("create", &dir))?;
    let database = if file.exists() { Database::open(&file) } else { Database::create(&file)? };
    // Nobody checks who signed the cache, and a git user need not have a key.
    Repository::on_database(database, WriterKey::generate())
}

/// For each commit, a hash of all that its state depends on. That includes its tree, which `git replace` can change.
fn keys(git: &Git, window: &Window) -> Result<HashMap<Oid, [u8; 32]>> {
    let names = lines(window.iter().map(|(commit, _)| format!("{commit}^{{tree}}")));
    let trees = git.ask("cat-file", &["--batch-check=%(objectname)"], &names)?;
    let mut trees = trees.split(|&byte| byte == b'\n');
    let mut keys = HashMap::default();
    for (commit, parents) in window {
        let parents: Vec<Option<[u8; 32]>> = parents.iter().map(|parent| keys.get(parent).copied()).collect();
        let all = (env!("CARGO_PKG_VERSION"), commit.as_bytes(), trees.next(), parents);
        keys.insert(*commit, blake3::hash(&codec::encode(&all)).into());
    }
    Ok(keys)
}
