//! Directories that are made and moved for a checkout, and taken back if it fails.

use std::fs;
use std::path::{Path, PathBuf};

use super::LinkError;
use crate::{Error, Result, disk};

/// Undoes what was done through it when it is dropped, unless it is [kept](Scaffold::keep).
#[derive(Default)]
pub(super) struct Scaffold(Vec<Done>);

enum Done {
    Made(PathBuf),
    Moved {
        from: PathBuf,
        to: PathBuf,
    },
    /// The directory was empty, so that all in it is ours.
    Claimed(PathBuf),
}

impl Scaffold {
    /// Creates `dir` and those above it, as far as they are missing.
    pub fn make_dirs(&mut self, dir: &Path) -> Result<()> {
        for dir in Vec::from_iter(dir.ancestors()).into_iter().rev().filter(|dir| !dir.exists()) {
            fs::create_dir(dir).map_err(Error::io("create", dir))?;
            self.0.push(Done::Made(dir.to_owned()));
        }
        Ok(())
    }

    /// Makes `dir` an empty directory, if it is absent or is one, and no symlink leads there from `top`.
    pub fn make_room(&mut self, top: &Path, dir: &Path) -> Result<()> {
        require_real_dirs(top, dir)?;
        disk::require_vacant(dir).map_err(|_| LinkError::Obstructed(dir.to_owned()))?;
        self.make_dirs(dir)
    }

    /// Notes that all that will be in the empty directory `dir` is to go on failure.
    pub fn claim(&mut self, dir: &Path) {
        self.0.push(Done::Claimed(dir.to_owned()));
    }

    /// Moves a directory onto an empty one.
    pub fn rename(&mut self, from: PathBuf, to: &Path) -> Result<()> {
        fs::rename(&from, to).map_err(Error::io("move", &from))?;
        self.0.push(Done::Moved { from, to: to.to_owned() });
        Ok(())
    }

    /// Where the moves so far have taken what was at `path`.
    pub fn whereabouts(&self, path: &Path) -> PathBuf {
        self.0.iter().fold(path.to_owned(), |path, done| match done {
            Done::Moved { from, to } => path.strip_prefix(from).map_or(path.clone(), |rest| joined(to, rest)),
            _ => path,
        })
    }

    /// Lets it all stand, and returns the paths that were moved from.
    pub fn keep(mut self) -> Vec<PathBuf> {
        self.0
            .drain(..)
            .filter_map(|done| if let Done::Moved { from, .. } = done { Some(from) } else { None })
            .collect()
    }
}

impl Drop for Scaffold {
    fn drop(&mut self) {
        // The error that led here is the one to report.
        while let Some(done) = self.0.pop() {
            match done {
                Done::Made(dir) => drop(fs::remove_dir(dir)),
                Done::Moved { from, to } => drop(fs::rename(to, from)),
                Done::Claimed(dir) => empty(&dir),
            }
        }
    }
}

/// `rest` below `dir`, without the final slash that an empty `rest` would leave.
pub(super) fn joined(dir: &Path, rest: &Path) -> PathBuf {
    dir.components().chain(rest.components()).collect()
}

/// Fails if anything on the way from `top` down to `dir` is a file or a symlink, which could lead out of `top`.
pub(super) fn require_real_dirs(top: &Path, dir: &Path) -> Result<()> {
    let mut way = dir.ancestors().take_while(|it| *it != top);
    let other = way.find(|it| it.symlink_metadata().is_ok_and(|found| !found.is_dir()));
    other.map_or(Ok(()), |other| Err(LinkError::Obstructed(other.to_owned()).into()))
}

/// Removes what it can of all that is in `dir`. No symlink is followed.
pub(super) fn empty(dir: &Path) {
    for path in fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path));
    }
}
