//! Clearing away what a killed clone, fetch or push has left.
//!
//! Whatever cannot be removed is left, since the command that it obstructs will name it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::mirror::{MIRROR_DIR, SCRATCH_PREFIX};
use crate::{Error, Result};

/// Each process that uses the mirror holds a shared lock on this file in the data directory.
const IN_USE_FILE: &str = "git.lock";
/// How the directory is named in which a new repository is put together.
const UNBORN_PREFIX: &str = ".stemma-new-";

/// Marks the mirror as in use for as long as the returned file is open. If no other process is using it, then any
/// lock of git's in it is a leftover, and is removed first.
pub(super) fn enter(data_dir: &Path) -> Result<File> {
    let path = data_dir.join(IN_USE_FILE);
    let file =
        File::options().read(true).append(true).create(true).open(&path).map_err(Error::io("lock", &path))?;
    if file.try_lock().is_ok() {
        for scratch in entries(data_dir).filter(|it| is_named(it, SCRATCH_PREFIX)) {
            let _ = fs::remove_dir_all(scratch);
        }
        // A kill just after the repository appeared leaves this directory empty.
        for unborn in entries(data_dir.parent().unwrap_or(data_dir)).filter(|it| is_named(it, UNBORN_PREFIX))
        {
            let _ = fs::remove_dir(unborn);
        }
        remove_leftovers_of_git(&data_dir.join(MIRROR_DIR));
        file.unlock().map_err(Error::io("unlock", &path))?;
    }
    file.lock_shared().map_err(Error::io("lock", &path))?;
    Ok(file)
}

/// Empties `dir` if all that it holds are repositories that were still being put together.
pub(super) fn remove_unborn_repositories(dir: &Path) {
    if entries(dir).all(|it| is_named(&it, UNBORN_PREFIX)) {
        for unborn in entries(dir) {
            let _ = fs::remove_dir_all(unborn);
        }
    }
}

/// Removes git's locks, and the packs that it had not finished downloading.
fn remove_leftovers_of_git(mirror: &Path) {
    let mut files = Vec::new();
    for dir in ["", "reftable", "objects", "objects/info", "objects/info/commit-graphs", "objects/pack"] {
        files.extend(entries(&mirror.join(dir)));
    }
    files.retain(|it| has_extension(it, "lock") || has_extension(it, "keep") || is_named(it, "tmp_"));
    files.push(mirror.join("packed-refs.new"));
    // No ref can have a name that ends in `.lock`.
    let mut waiting = vec![mirror.join("refs")];
    while let Some(dir) = waiting.pop() {
        for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                waiting.push(entry.path());
            } else if has_extension(&entry.path(), "lock") {
                files.push(entry.path());
            }
        }
    }
    for file in files {
        let _ = fs::remove_file(file);
    }
}

fn entries(dir: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path())
}

fn is_named(path: &Path, prefix: &str) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with_str(prefix))
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|it| it == extension)
}
