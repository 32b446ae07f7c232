//! Writing out the files that both sides of a merge changed, for other tools to merge.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use stemma_merge::DiffDepth;
use stemma_model::{Branch, Kind, Payload, RepoPath, StateId};

use super::Redone;
use crate::{Error, Result, Snapshot, disk, infer};

/// A longer one names no language, and might make too long a name.
const MAX_EXTENSION_BYTES: usize = 32;

/// Where a file is in one tree, and what it holds.
type Version = Option<(RepoPath, Payload)>;

/// A file by its path in the base or, if the base lacks it, by the path at which it was added.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Old(RepoPath),
    New(RepoPath),
}

/// The files that differ between the base and one tree, each with its version in the one and in the other.
type Changed = BTreeMap<Key, [Version; 2]>;

impl Snapshot {
    /// Writes a directory into `dir` for each contested file. Returns whether there was any.
    pub(super) fn export_contested(
        &self,
        redone: &Redone,
        recorded: Option<StateId>,
        dir: &Path,
    ) -> Result<bool> {
        let Some([base, ours, theirs]) = &redone.sides else { return Ok(false) };
        let (ours, theirs) = (changed(base, ours)?, changed(base, theirs)?);
        let mut contested = Vec::from_iter(ours.iter().filter_map(|(key, [was, ours])| {
            let theirs = &theirs.get(key)?[1];
            (ours != theirs).then_some((key, was, ours, theirs))
        }));
        if contested.is_empty() {
            return Ok(false);
        }
        let result = changed(base, &Branch::open(&self.store, redone.result)?)?;
        let recorded = recorded.map(|state| changed(base, &Branch::open(&self.store, state)?)).transpose()?;
        for (key, base, ours, theirs) in contested.drain(..) {
            let version_in = |tree: &Changed| tree.get(key).map_or(base.clone(), |[_, is]| is.clone());
            let result = version_in(&result);
            let (Key::Old(path) | Key::New(path)) = key;
            let path = result.as_ref().map_or(path, |(path, _)| path);
            // An import may not have seen that the commit moved the file.
            let recorded = recorded
                .as_ref()
                .and_then(|tree| version_in(tree).or_else(|| tree.get(&Key::New(path.clone()))?[1].clone()));
            let versions = [
                ("base", base),
                ("ours", ours),
                ("theirs", theirs),
                ("result", &result),
                ("recorded", &recorded),
            ];
            self.write_versions(&disk::at(dir, path), versions)?;
        }
        Ok(true)
    }

    /// Each version has the extension of the file, which is what tells most tools its language.
    fn write_versions(&self, wanted: &Path, versions: [(&str, &Version); 5]) -> Result<()> {
        let extension = wanted.extension().filter(|it| it.len() <= MAX_EXTENSION_BYTES).unwrap_or_default();
        let file = |dir: &Path, name: &str| dir.join(name).with_extension(extension);
        let mut dir = wanted.to_owned();
        // Two files can have had one path at different times.
        while versions.iter().any(|(name, _)| file(&dir, name).exists()) {
            dir.as_mut_os_string().push("~");
        }
        fs::create_dir_all(&dir).map_err(Error::io("create", &dir))?;
        for (name, version) in versions {
            if let Some((_, payload)) = version {
                let file = file(&dir, name);
                fs::write(&file, infer::stored_bytes(&self.store, payload)?)
                    .map_err(Error::io("write", &file))?;
            }
        }
        Ok(())
    }
}

fn changed(base: &Branch, tree: &Branch) -> Result<Changed> {
    let mut files = Changed::new();
    for change in stemma_merge::diff(base, tree, DiffDepth::EveryElement)? {
        if change.kind != Kind::Dir {
            let key = change.old_path.clone().map_or_else(|| Key::New(change.path.clone()), Key::Old);
            files.insert(key, [change.old_path.zip(change.old), Some(change.path).zip(change.new)]);
        }
    }
    Ok(files)
}
