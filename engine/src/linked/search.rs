//! Looking on disk for repositories that are no longer where they were.

use std::collections::VecDeque;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::disk;
use crate::repository::DATA_DIR;

/// The repositories at any depth below `root`, shallowest first. No symlink is followed.
pub(super) fn below(root: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let (mut entering, mut waiting) = (Some(root.to_owned()), VecDeque::new());
    let directories = std::iter::from_fn(move || {
        waiting.extend(subdirectories(&entering.take()?));
        entering = waiting.pop_front();
        entering.clone()
    });
    directories.filter(|dir| is_repository(dir))
}

/// The repositories directly beside `root`.
pub(super) fn beside(root: &Path) -> impl Iterator<Item = PathBuf> {
    root.parent().into_iter().flat_map(subdirectories).filter(move |dir| dir != root && is_repository(dir))
}

fn is_repository(dir: &Path) -> bool {
    dir.join(DATA_DIR).is_dir()
}

/// In order. What cannot be read holds nothing that could be restored from.
fn subdirectories(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let mut found: Vec<_> = entries
        .filter(|entry| {
            entry.file_type().is_ok_and(|it| it.is_dir()) && !disk::is_reserved(entry.file_name().as_bytes())
        })
        .map(|entry| entry.path())
        .collect();
    found.sort();
    found
}
