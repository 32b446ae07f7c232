//! How people name places: `^/trunk/src@12`, a branch's short name, `git:SHA/src`.

use std::fmt;

use bstr::ByteSlice;
use serde::Serialize;
use stemma_model::{RepoPath, escape};

use super::revision_names::GIT_PREFIX;
use crate::{Error, Result, Snapshot};

/// A path in a revision. [`Snapshot::locate`] makes one from text.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Location {
    /// The path from the repository's root.
    pub path: RepoPath,
    /// The revision's number, or none for the newest state that a snapshot has.
    pub revision: Option<u64>,
}

impl From<RepoPath> for Location {
    fn from(path: RepoPath) -> Self {
        Self { path, revision: None }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "^/{}", self.path)?;
        self.revision.map_or(Ok(()), |number| write!(f, "@{number}"))
    }
}

/// Something that stands for a path: a [`RepoPath`], or text with or without a leading `^/`.
pub trait ToPath {
    /// The path that it stands for.
    fn to_repo_path(&self) -> Result<RepoPath>;
}

/// Something that stands for a location: a [`Location`], a [`RepoPath`], or text for [`Snapshot::locate`].
pub trait ToLocation {
    /// The location that it stands for.
    fn to_location(&self, snapshot: &Snapshot) -> Result<Location>;
}

impl ToPath for RepoPath {
    fn to_repo_path(&self) -> Result<RepoPath> {
        Ok(self.clone())
    }
}

impl ToPath for [u8] {
    fn to_repo_path(&self) -> Result<RepoPath> {
        Ok(RepoPath::new(if self == b"^" { b"" } else { self.strip_prefix(b"^/").unwrap_or(self) })?)
    }
}

impl ToPath for str {
    fn to_repo_path(&self) -> Result<RepoPath> {
        self.as_bytes().to_repo_path()
    }
}

impl ToPath for String {
    fn to_repo_path(&self) -> Result<RepoPath> {
        self.as_bytes().to_repo_path()
    }
}

impl<T: ToPath + ?Sized> ToPath for &T {
    fn to_repo_path(&self) -> Result<RepoPath> {
        (**self).to_repo_path()
    }
}

impl ToLocation for Location {
    fn to_location(&self, _: &Snapshot) -> Result<Location> {
        Ok(self.clone())
    }
}

impl ToLocation for RepoPath {
    fn to_location(&self, _: &Snapshot) -> Result<Location> {
        Ok(self.clone().into())
    }
}

impl ToLocation for str {
    fn to_location(&self, snapshot: &Snapshot) -> Result<Location> {
        snapshot.locate(self)
    }
}

impl ToLocation for String {
    fn to_location(&self, snapshot: &Snapshot) -> Result<Location> {
        snapshot.locate(self)
    }
}

impl<T: ToLocation + ?Sized> ToLocation for &T {
    fn to_location(&self, snapshot: &Snapshot) -> Result<Location> {
        (**self).to_location(snapshot)
    }
}

impl Snapshot {
    /// Reads `PATH`, `PATH@REV`, or `git:SHA` with or without a path below it. The `^/` is optional.
    ///
    /// A path that exists is taken as it is, `@` and all. A final `@` says that there is no revision. If REV is a
    /// git commit that the path's branch has from another line, the path is looked up in that commit. So it is if
    /// REV is a git remote's branch.
    pub fn locate(&self, text: impl AsRef<[u8]>) -> Result<Location> {
        let text = text.as_ref();
        if text.starts_with(GIT_PREFIX.as_bytes()) {
            let (commit, below) = text.split_once_str("/").unwrap_or((text, b""));
            let Location { path, revision } = self.locate_revision(&commit.to_str_lossy())?;
            return Ok(Location { path: path.join(&RepoPath::new(below)?), revision });
        }
        let location = self.locate_with(text, |path| path.to_repo_path())?;
        let revision = text.rsplit_str("@").next().unwrap_or_default().to_str_lossy();
        if location.revision.is_some() && self.is_remote_name(&revision)? {
            return self.locate_element(&location.path, &revision);
        }
        self.on_imported_line(location)
    }

    /// Like [`Snapshot::locate`], with `to_path` saying which path the part before any `@REV` means.
    pub fn locate_with(&self, text: &[u8], to_path: impl Fn(&[u8]) -> Result<RepoPath>) -> Result<Location> {
        let Some((path, revision)) = text.rsplit_once_str("@") else { return Ok(to_path(text)?.into()) };
        let exists = |text| {
            Ok::<_, Error>(
                to_path(text).ok().map(|path| self.tree.lookup(&path)).transpose()?.flatten().is_some(),
            )
        };
        if exists(text)? {
            return Ok(to_path(text)?.into());
        }
        if revision.is_empty() {
            return Ok(to_path(path)?.into());
        }
        match self.revision_number(&revision.to_str_lossy()) {
            Ok(number) => Ok(Location { path: to_path(path)?, revision: Some(number) }),
            Err(Error::UnknownRevision(_)) if revision.contains(&b'.') && !exists(path)? => {
                Ok(to_path(text)?.into())
            }
            Err(error) => Err(error),
        }
    }

    /// Reads a location where a branch is expected. `trunk` is `^/trunk` and `NAME` is `^/branches/NAME`;
    /// failing that, it is `^/NAME`, the branch that a label of that name stands for, a git remote's branch such as
    /// `origin/main`, or a revision on the branch that it was made on.
    pub fn locate_branch(&self, text: impl AsRef<[u8]>) -> Result<Location> {
        let text = text.as_ref();
        match self.locate_named_branch(text) {
            Err(unknown @ Error::UnknownBranch(_)) => {
                self.locate_branch_of_revision(&text.to_str_lossy())?.ok_or(unknown)
            }
            located => located,
        }
    }

    /// Like [`Snapshot::locate_branch`], but a revision alone will not do.
    pub fn locate_named_branch(&self, text: impl AsRef<[u8]>) -> Result<Location> {
        let text = text.as_ref();
        if text.starts_with(b"^") || text.starts_with(GIT_PREFIX.as_bytes()) {
            return self.locate(text);
        }
        if let Some(names) = &self.git_names {
            return names.locate_branch(self, &text.to_str_lossy());
        }
        let in_branches = [b"branches/", text].concat();
        let is_trunk = text.strip_prefix(b"trunk").is_some_and(|rest| matches!(rest, [] | [b'@' | b'/', ..]));
        for candidate in if is_trunk { [text, &in_branches] } else { [&in_branches, text] } {
            let location = self.locate(candidate)?;
            if !text.is_empty() && self.tree_at(location.revision)?.lookup(&location.path)?.is_some() {
                return Ok(location);
            }
        }
        match self.registry.label(&text.to_str_lossy())? {
            Some(label) => Ok(Location {
                path: label.branch,
                revision: Some(self.history().by_id(label.revision)?.number),
            }),
            None => self.locate_remote_branch(text)?.ok_or_else(|| Error::UnknownBranch(escape(text))),
        }
    }
}
