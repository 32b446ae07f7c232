//! What git's own files tell. Starting git would cost more than most commands do with a warm cache.

use std::ffi::OsStr;
use std::fs;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use blake3::Hasher;

use super::GitCheckout;
use crate::repository::DATA_DIR;
use crate::{Error, Result};

impl GitCheckout {
    /// The nearest git repository at or above `dir`, unless a repository or working copy of Stemma's is as near.
    pub fn find(dir: impl AsRef<Path>) -> Option<Self> {
        let start = dir.as_ref().canonicalize().ok()?;
        start.ancestors().take_while(|dir| !dir.join(DATA_DIR).is_dir()).find_map(Self::at)
    }

    fn at(root: &Path) -> Option<Self> {
        let dot_git = root.join(".git");
        let own_dir = if dot_git.is_dir() {
            dot_git
        } else if dot_git.is_file() {
            path_in(&dot_git, "gitdir: ")?
        } else {
            root.to_owned()
        };
        let common_dir = path_in(&own_dir.join("commondir"), "").unwrap_or_else(|| own_dir.clone());
        let is_repository = own_dir.join("HEAD").is_file()
            && common_dir.join("objects").is_dir()
            && common_dir.join("refs").is_dir();
        is_repository.then(|| Self { root: root.to_owned(), own_dir, common_dir })
    }

    /// What tells this worktree from the others of its repository. It is empty for the main one.
    pub(super) fn worktree_name(&self) -> &[u8] {
        self.own_dir.strip_prefix(&self.common_dir).unwrap_or(&self.own_dir).as_os_str().as_bytes()
    }

    /// A hash that changes whenever HEAD, a ref or [`GitCheckout::cut_off`] does.
    pub(super) fn fingerprint(&self) -> Result<[u8; 32]> {
        let mut hasher = Hasher::new();
        hasher.update(&self.cut_off()?);
        // A reftable never changes once it is written, so the list of them says enough.
        add(&mut hasher, &self.own_dir, &["HEAD", "reftable/tables.list"])?;
        add(&mut hasher, &self.common_dir, &["refs", "packed-refs", "reftable/tables.list"])?;
        Ok(hasher.finalize().into())
    }

    /// A hash of the files that make git see other parents than a commit names, as in a shallow clone.
    pub(super) fn cut_off(&self) -> Result<[u8; 32]> {
        let mut hasher = Hasher::new();
        add(&mut hasher, &self.common_dir, &["shallow", "info/grafts"])?;
        Ok(hasher.finalize().into())
    }
}

/// The directory that a file of git's names after `prefix`.
fn path_in(file: &Path, prefix: &str) -> Option<PathBuf> {
    let text = fs::read(file).ok()?;
    let path = OsStr::from_bytes(text.strip_prefix(prefix.as_bytes())?.trim_ascii_end());
    file.parent()?.join(path).canonicalize().ok()
}

/// Hashes the names and bytes of the files at or below some paths in `dir`. Their times would not do, since a ref
/// can change twice within one tick of the clock.
fn add(hasher: &mut Hasher, dir: &Path, paths: &[&str]) -> Result<()> {
    let mut waiting = Vec::from_iter(paths.iter().map(PathBuf::from));
    while let Some(name) = waiting.pop() {
        let path = dir.join(&name);
        let read = match fs::read(&path) {
            Ok(bytes) => {
                hasher.update(name.as_os_str().as_bytes()).update(&[0]);
                hasher.update(&bytes.len().to_le_bytes()).update(&bytes);
                Ok(())
            }
            Err(error) if error.kind() == ErrorKind::IsADirectory => names_in(&path)
                .map(|children| waiting.extend(children.into_iter().map(|child| name.join(child)))),
            Err(error) => Err(error),
        };
        // git may remove a file or a directory at any moment.
        if let Err(error) = read
            && !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
        {
            return Err(Error::io("read", &path)(error));
        }
    }
    Ok(())
}

fn names_in(dir: &Path) -> std::io::Result<Vec<std::ffi::OsString>> {
    let mut names =
        fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name())).collect::<std::io::Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}
