//! Working with a git remote while the others stay on git.
//!
//! The `git` program does all `transport`, between the remote and a `mirror` in the data directory. A `fetch` imports
//! from that and `combine`s each branch with ours, and a `push` exports to it. Remotes are peers, as in `sync`: a
//! name means the same branch at each. A `clone` is a first fetch, and `repair` clears away what a killed command left.

mod clone;
mod combine;
mod fetch;
mod former_tips;
mod mirror;
mod push;
mod push_request;
mod repair;
mod taken_off;
mod tracking;
mod transport;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use bstr::ByteSlice;
use serde::Serialize;
use serde_bytes::Bytes;
use stemma_model::{RepoPath, Store, Transaction, escape};

use super::import::layout::Line;
use super::objects::Oid;
use crate::schema::git::{REMOTES, RemoteRow};
use crate::{GitError, Repository, Result, Snapshot};
pub use fetch::{GitFetch, GitFetchMode, GitFetchOptions, GitRebase};
pub use push_request::{GitPush, GitPushPlan, GitPushRequest};

/// The name of the first remote, which is used where none is named.
const ORIGIN: &str = "origin";

/// A git remote that a repository knows.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GitRemote {
    /// What it is called here.
    pub name: String,
    /// Where it is, with any bytes that cannot be shown escaped.
    pub url: String,
}

impl Snapshot {
    /// The git remotes, by name.
    pub fn git_remotes(&self) -> Result<Vec<GitRemote>> {
        Ok(Remote::all(self)?
            .into_iter()
            .map(|it| GitRemote { name: it.name, url: escape(&it.row.url) })
            .collect())
    }
}

impl Repository {
    /// Adds a git remote, or changes its URL.
    pub fn set_git_remote(&self, name: &str, url: impl AsRef<OsStr>) -> Result<()> {
        if !is_name(name) {
            return Err(GitError::InvalidRemote(escape(name.as_bytes()), "name").into());
        }
        let url = absolute(url.as_ref())?;
        let txn = self.database.write()?;
        let row = RemoteRow { url: url.into(), ..REMOTES.get(&txn, name.as_bytes())?.unwrap_or_default() };
        REMOTES.set(&txn, name.as_bytes(), &row)?;
        Ok(txn.commit()?)
    }
}

#[derive(Clone)]
struct Remote {
    name: String,
    row: RemoteRow,
}

impl Remote {
    fn all(view: &Snapshot) -> Result<Vec<Self>> {
        Ok(REMOTES
            .all(&view.store)?
            .into_iter()
            .map(|(name, row)| Self { name: escape(&name), row })
            .collect())
    }

    /// The remote that has this name or URL, and the others. One at a new URL gets a name, and is saved once it has
    /// been used.
    fn find(view: &Snapshot, wanted: Option<&OsStr>) -> Result<(Self, Vec<Self>)> {
        let mut all = Self::all(view)?;
        let wanted = wanted
            .unwrap_or_else(|| OsStr::new(if let [only] = &all[..] { only.name.as_str() } else { ORIGIN }));
        let url = absolute(wanted)?;
        let by_name = all.iter().position(|it| *it.name == *wanted);
        if let Some(at) = by_name.or_else(|| all.iter().position(|it| it.row.url == url)) {
            return Ok((all.remove(at), all));
        }
        if url.find_byteset(":/").is_none() {
            return Err(GitError::UnknownRemote(escape(&url)).into());
        }
        let suggested =
            GitRemote::name_in(OsStr::from_bytes(&url)).and_then(OsStr::to_str).filter(|it| is_name(it));
        let stem = if all.is_empty() { ORIGIN } else { suggested.unwrap_or("remote") };
        let mut names = [stem.to_owned()].into_iter().chain((2..).map(|number| format!("{stem}-{number}")));
        let name = names.find(|name| all.iter().all(|other| other.name != *name)).unwrap_or_default();
        Ok((Self { name, row: RemoteRow { url: url.into(), ..RemoteRow::default() } }, all))
    }

    fn url(&self) -> &OsStr {
        OsStr::from_bytes(&self.row.url)
    }

    /// The object that its ref with this full name had at the last fetch or push.
    fn last_seen(&self, name: &[u8]) -> Option<Oid> {
        Oid::from_bytes(self.row.refs.get(Bytes::new(name))?)
    }

    /// The line that its branch of this name is here.
    fn line(&self, branch: &[u8]) -> Line {
        if self.row.trunk.as_ref().is_some_and(|trunk| **trunk == *branch) {
            Line::Trunk
        } else {
            Line::Branch(branch.to_vec())
        }
    }

    /// The name there of the branch at `path`.
    fn branch_for(&self, path: &RepoPath) -> Vec<u8> {
        match &self.row.trunk {
            Some(trunk) if Line::Trunk.usual_path().as_ref() == Some(path) => trunk.to_vec(),
            _ => path.as_bytes().strip_prefix(b"branches/").unwrap_or(path.as_bytes()).to_vec(),
        }
    }

    /// Takes up what has been noted about its refs since it was read.
    fn reload_refs(&mut self, store: &Store) -> Result<()> {
        self.row.refs = REMOTES.get(store, self.name.as_bytes())?.unwrap_or_default().refs;
        Ok(())
    }

    fn save(&self, txn: &Transaction) -> Result<()> {
        REMOTES.set(txn, self.name.as_bytes(), &self.row)
    }
}

impl GitRemote {
    /// The last name in a URL without its `.git`, which is what git calls a clone.
    pub fn name_in(url: &OsStr) -> Option<&OsStr> {
        let parts = url.as_bytes().rsplit(|byte| matches!(byte, b'/' | b':'));
        let last =
            parts.map(|part| part.strip_suffix(b".git").unwrap_or(part)).find(|part| !part.is_empty())?;
        (!matches!(last, b"." | b"..")).then(|| OsStr::from_bytes(last))
    }
}

fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.chars().all(|it| it.is_ascii_alphanumeric() || matches!(it, '-' | '_'))
}

/// A URL that means the same in any directory.
fn absolute(url: &OsStr) -> Result<Vec<u8>> {
    match fs::canonicalize(url) {
        Ok(path) => Ok(path.into_os_string().into_vec()),
        Err(_) if url.is_empty() || url.as_bytes().starts_with(b"-") => {
            Err(GitError::InvalidRemote(escape(url.as_bytes()), "URL").into())
        }
        Err(_) => Ok(url.as_bytes().to_vec()),
    }
}
