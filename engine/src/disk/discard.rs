//! The discarded files: whatever a command removes that is in no revision. Nothing in there is ever replaced.

use std::path::{Path, PathBuf};
use std::{fs, io};

use stemma_model::{Branch, ElementChange, Kind, Payload, RepoPath, Store};

use super::relocate::{relocate, set_aside};
use super::{at, create, read_payload};
use crate::repository::DATA_DIR;
use crate::{Error, Result};

/// The newest file that was discarded at a path has that path, and earlier ones are `NAME~1`, `NAME~2` and so on.
const EARLIER: &str = "";

/// Those of one working copy, or of a bare repository.
pub(crate) struct Discarded {
    root: PathBuf,
    dir: PathBuf,
}

impl Discarded {
    pub fn of(root: &Path) -> Self {
        Self { root: root.to_owned(), dir: root.join(DATA_DIR).join("discarded") }
    }

    /// Moves `file`, which may be a directory, in under `path`.
    pub fn take(&self, file: &Path, path: &RepoPath) -> Result<()> {
        let moved = self.make_parents(path).and_then(|()| relocate(file, &at(&self.dir, path), EARLIER));
        moved.map_err(Error::io("keep a copy of", &at(&self.root, path)))
    }

    /// Writes the files that `changes` gave new bytes in `branch`, but for those that the working copy has. Returns
    /// how many it wrote.
    pub fn keep_new_bytes(&self, branch: &Branch, changes: &[ElementChange]) -> Result<usize> {
        self.keep_unless(branch, changes, |path, payload| holds(&at(&self.root, path), payload))
    }

    /// The same for a working copy whose files are about to change.
    pub fn keep_bytes(&self, branch: &Branch, changes: &[ElementChange]) -> Result<usize> {
        self.keep_unless(branch, changes, |_, _| false)
    }

    fn keep_unless(
        &self,
        branch: &Branch,
        changes: &[ElementChange],
        is_safe: impl Fn(&RepoPath, &Payload) -> bool,
    ) -> Result<usize> {
        let mut count = 0;
        for ElementChange { node, old, new } in changes {
            let Some(new) =
                new.as_ref().filter(|it| matches!(it.payload.kind(), Some(Kind::File | Kind::Symlink)))
            else {
                continue;
            };
            let path = branch.path_of(*node)?;
            let is_old = old.as_ref().is_some_and(|old| has_same_bytes(&old.payload, &new.payload));
            if !is_old && !is_safe(&path, &new.payload) {
                self.write(branch.store(), &path, &new.payload)?;
                count += 1;
            }
        }
        Ok(count)
    }

    fn write(&self, store: &Store, path: &RepoPath, payload: &Payload) -> Result<()> {
        // A branch may be rooted at a file, which has no name.
        let path = if path.is_root() { &RepoPath::new("root")? } else { path };
        let file = at(&self.dir, path);
        if holds(&file, payload) {
            return Ok(());
        }
        self.make_parents(path)
            .and_then(|()| set_aside(&file, EARLIER))
            .map_err(Error::io("create", &file))?;
        create(store, &file, payload)
    }

    /// Makes real directories above `path`, so that nothing is written through a discarded symlink.
    fn make_parents(&self, path: &RepoPath) -> io::Result<()> {
        fs::create_dir_all(&self.dir)?;
        let mut above = RepoPath::ROOT;
        for name in path.split_last().map(|(parent, _)| parent).unwrap_or_default().names() {
            above = above.child(&name);
            let dir = at(&self.dir, &above);
            if !dir.symlink_metadata().is_ok_and(|it| it.is_dir() && !it.permissions().readonly()) {
                set_aside(&dir, EARLIER)?;
                fs::create_dir(&dir)?;
            }
        }
        Ok(())
    }
}

/// Whether two payloads differ in nothing but their executable bits and properties.
pub(crate) fn has_same_bytes(a: &Payload, b: &Payload) -> bool {
    match (a, b) {
        (Payload::Symlink { .. }, _) | (_, Payload::Symlink { .. }) => a == b,
        _ => a.content() == b.content(),
    }
}

fn holds(file: &Path, payload: &Payload) -> bool {
    let kind = match file.symlink_metadata() {
        Ok(it) if it.is_symlink() => Kind::Symlink,
        Ok(it) if it.is_file() && Some(it.len()) == payload.content().map(|content| content.size) => {
            Kind::File
        }
        _ => return false,
    };
    read_payload(None, file, kind, None).is_ok_and(|found| has_same_bytes(&found, payload))
}
