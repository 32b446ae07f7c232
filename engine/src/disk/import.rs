//! Importing a directory on disk.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rayon::prelude::*;
use stemma_model::{Kind, RepoPath};

use crate::repository::edit::set_or_create;
use crate::{Edit, Error, Progress, Result, ToPath, disk};

impl Edit {
    /// Adds all that is in `dir` under `to`, but for `.git` and `.stemma`, and returns how many entries that
    /// is. What exists there already keeps its identity and gets the new bytes; nothing is deleted.
    pub fn import_dir(
        &mut self,
        dir: impl AsRef<Path>,
        to: impl ToPath,
        progress: &dyn Progress,
    ) -> Result<usize> {
        let (dir, to) = (dir.as_ref(), to.to_repo_path()?);
        let found = entries_below(dir)?;
        progress.stage("Importing files", Some(found.len() as u64));
        self.atomically(|view, tree| {
            tree.ensure_dir(&to)?;
            for batch in found.chunks(4096) {
                let read = batch.par_iter().map(|(path, kind)| {
                    let previous = view.tree.lookup(&to.join(path))?.map(|entry| entry.payload);
                    disk::read_payload(Some(&view.store), &disk::at(dir, path), *kind, previous.as_ref())
                });
                for ((path, _), payload) in batch.iter().zip(read.collect::<Result<Vec<_>>>()?) {
                    set_or_create(tree, &to.join(path), payload)?;
                }
                progress.advance(batch.len() as u64);
            }
            Ok(found.len())
        })
    }
}

/// All that is below `root`, in path order.
fn entries_below(root: &Path) -> Result<Vec<(RepoPath, Kind)>> {
    let (mut found, mut waiting) = (Vec::new(), vec![RepoPath::ROOT]);
    while let Some(parent) = waiting.pop() {
        let dir = disk::at(root, &parent);
        for entry in std::fs::read_dir(&dir).map_err(Error::io("read the directory", &dir))? {
            let entry = entry.map_err(Error::io("read the directory", &dir))?;
            if disk::is_reserved(entry.file_name().as_bytes()) {
                continue;
            }
            let path = parent.child(&stemma_model::Name::new(entry.file_name().as_bytes())?);
            let kind = match entry.file_type().map_err(Error::io("read", &entry.path()))? {
                found if found.is_dir() => Kind::Dir,
                found if found.is_file() => Kind::File,
                found if found.is_symlink() => Kind::Symlink,
                _ => return Err(Error::SpecialFile(entry.path())),
            };
            waiting.extend((kind == Kind::Dir).then(|| path.clone()));
            found.push((path, kind));
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(found)
}
