//! Writing a tree to disk as plain files.

use std::fs;
use std::path::Path;

use rayon::prelude::*;
use stemma_model::{Entry, Kind, RepoPath, Site, Tree};

use crate::{Error, Progress, Result, Snapshot, ToLocation, disk};

impl Snapshot {
    /// Writes what is at a location to `dir`, which must be absent or empty. A single file goes into it.
    pub fn export_dir(
        &self,
        location: impl ToLocation,
        dir: impl AsRef<Path>,
        progress: &dyn Progress,
    ) -> Result<()> {
        let (location, dir) = (location.to_location(self)?, dir.as_ref());
        let (tree, top) = self.find(&location)?;
        disk::require_vacant(dir)?;
        fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
        write_out(&tree, top, &location.path, dir, progress)
    }
}

/// Writes all that is below `top` into `dir`. If `top` is a file, that goes into `dir` with the last name of its `path`.
pub(crate) fn write_out(
    tree: &Tree,
    top: Entry,
    path: &RepoPath,
    dir: &Path,
    progress: &dyn Progress,
) -> Result<()> {
    if top.kind != Kind::Dir {
        let name = path.names().next_back().into_iter().collect();
        return disk::create(tree.store(), &disk::at(dir, &name), &top.payload);
    }
    progress.stage("Writing files", None);
    let mut level = vec![(RepoPath::ROOT, top.site)];
    while !level.is_empty() {
        let below = level.par_iter().map(|(path, site)| write_entries(tree, dir, path, site, progress));
        level = below.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    }
    Ok(())
}

/// Writes the entries of one directory, and returns those that are directories.
fn write_entries(
    tree: &Tree,
    root: &Path,
    dir: &RepoPath,
    site: &Site,
    progress: &dyn Progress,
) -> Result<Vec<(RepoPath, Site)>> {
    let (entries, mut dirs) = (tree.list(site)?, Vec::new());
    progress.advance(entries.len() as u64);
    for (name, entry) in entries {
        let path = dir.child(&name);
        disk::create(tree.store(), &disk::at(root, &path), &entry.payload)?;
        dirs.extend((entry.kind == Kind::Dir).then_some((path, entry.site)));
    }
    Ok(dirs)
}
