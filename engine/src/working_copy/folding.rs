//! Disks on which different names are one: those that ignore case, or normalise Unicode.

use std::borrow::Cow;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use stemma_model::{RepoPath, Tree};
use unicode_normalization::UnicodeNormalization;

use super::WorkingCopyError;
use crate::{Result, disk};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Folding {
    pub ignores_case: bool,
    normalises: bool,
}

impl Folding {
    /// Finds out how the disk that holds `data_dir` treats names, by trying one.
    pub fn probe(data_dir: &Path) -> Self {
        let probe = data_dir.join("probe-\u{e9}");
        if !probe.exists() {
            let _ = std::fs::write(&probe, "");
        }
        Self {
            ignores_case: data_dir.join("PROBE-\u{e9}").exists(),
            normalises: data_dir.join("probe-e\u{301}").exists(),
        }
    }

    /// Bytes that are equal for names that the disk takes to be one.
    pub fn key(self, name: &[u8]) -> Cow<'_, [u8]> {
        let Some(text) = str::from_utf8(name).ok().filter(|_| self != Self::default()) else {
            return name.into();
        };
        let text = if self.ignores_case { text.to_uppercase().to_lowercase() } else { text.to_owned() };
        if self.normalises { text.nfd().collect::<String>() } else { text }.into_bytes().into()
    }

    /// Fails if any of the `arriving` paths of `tree` is in a directory in which two names would be one.
    pub fn check<'a>(self, tree: &Tree, arriving: impl Iterator<Item = &'a RepoPath>) -> Result<()> {
        if self == Self::default() {
            return Ok(());
        }
        for dir in arriving.filter_map(|path| Some(path.split_last()?.0)).collect::<HashSet<_>>() {
            let mut seen = HashMap::default();
            for (name, _) in tree.list(&tree.find(&dir)?.site)? {
                if let Some(other) = seen.insert(self.key(name.as_bytes()).into_owned(), name.clone()) {
                    return Err(WorkingCopyError::Collision(dir.child(&other), dir.child(&name)).into());
                }
            }
        }
        Ok(())
    }
}

/// A name's bytes, however its accents are composed. Some disks choose that for themselves.
pub(super) fn composed(name: &[u8]) -> Cow<'_, [u8]> {
    Folding { ignores_case: false, normalises: true }.key(name)
}

/// Tells a path that is on disk from one that merely leads to a file of another case.
pub(super) struct Spellings<'a> {
    root: &'a Path,
    folding: Folding,
    names: HashMap<RepoPath, HashSet<Vec<u8>>>,
}

impl<'a> Spellings<'a> {
    pub fn new(root: &'a Path, folding: Folding) -> Self {
        Self { root, folding, names: HashMap::default() }
    }

    /// Whether `path`, which leads to something, is spelled as the disk has it.
    pub fn is_exact(&mut self, path: &RepoPath) -> bool {
        if !self.folding.ignores_case {
            return true;
        }
        let mut dir = RepoPath::ROOT;
        path.names().all(|name| {
            let names = self.names.entry(dir.clone()).or_insert_with(|| {
                let entries = std::fs::read_dir(disk::at(self.root, &dir)).into_iter().flatten().flatten();
                entries.map(|entry| composed(entry.file_name().as_bytes()).into_owned()).collect()
            });
            dir = dir.child(&name);
            names.contains(&*composed(name.as_bytes()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Repository;

    fn collides(ignores_case: bool, normalises: bool, names: [&str; 2]) -> bool {
        let mut edit = Repository::in_memory().unwrap().begin().unwrap();
        let paths = names.map(|name| RepoPath::new(format!("dir/{name}")).unwrap());
        paths.iter().for_each(|path| edit.mkdir(path).unwrap());
        Folding { ignores_case, normalises }.check(&edit.tree, paths[1..].iter()).is_err()
    }

    #[test]
    fn a_path_is_exact_only_in_the_case_that_the_disk_has() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("Dir/e\u{301}")).unwrap();
        let mut spellings = Spellings::new(root.path(), Folding { ignores_case: true, normalises: true });
        let verdicts =
            ["Dir/\u{e9}", "dir/\u{e9}", "Dir/\u{c9}"].map(|path| spellings.is_exact(&path.parse().unwrap()));
        assert_eq!(verdicts, [true, false, false]);
    }

    #[test]
    fn names_collide_only_on_a_disk_that_folds_them() {
        assert!(collides(true, false, ["Makefile", "makefile"]));
        assert!(collides(true, true, ["\u{c9}", "e\u{301}"]));
        assert!(collides(false, true, ["\u{e9}", "e\u{301}"]));
        assert!(!collides(false, true, ["Makefile", "makefile"]));
        assert!(!collides(false, false, ["\u{e9}", "e\u{301}"]));
    }
}
