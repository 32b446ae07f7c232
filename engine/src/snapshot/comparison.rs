//! Changes together with the trees that they are between, so that they can be spelled out file by file.

mod narrowing;

use std::collections::BTreeMap;

use foldhash::HashSet;
use stemma_merge::{Change, diff_entries};
use stemma_model::{Entry, Kind, Payload, RepoPath, Tree};

use crate::{Result, Snapshot, ToLocation, WorkingCopy};

/// How two trees differ.
#[derive(Clone)]
pub struct Comparison {
    /// The changes, in path order. A moved directory is one change, and so is a whole branch.
    pub changes: Vec<Change>,
    view: Snapshot,
    old: Side,
    new: Side,
    ignores_whitespace: bool,
}

/// A compared tree, and the directory in it at which the paths of the changes start.
#[derive(Clone)]
pub(crate) struct Side {
    tree: Tree,
    root: RepoPath,
}

impl From<Tree> for Side {
    fn from(tree: Tree) -> Self {
        Self { tree, root: RepoPath::ROOT }
    }
}

impl Side {
    /// The files and symlinks in a directory, with their paths in it, but for those at or below a path in `skipped`.
    fn files_in(&self, dir: &RepoPath, skipped: &HashSet<&RepoPath>) -> Result<Vec<(RepoPath, Payload)>> {
        let mut walk = self.tree.walk(&self.tree.find(&self.root.join(dir))?);
        let mut files = Vec::new();
        while let Some((below, entry)) = walk.next().transpose()? {
            if skipped.contains(&dir.join(&below)) {
                walk.skip_contents();
            } else if entry.kind != Kind::Dir {
                files.push((below, entry.payload));
            }
        }
        Ok(files)
    }
}

/// A file or symlink whose path or content differs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FileChange {
    /// Where it was and what it held, unless it was added.
    pub old: Option<(RepoPath, Payload)>,
    /// Where it is and what it holds, unless it was deleted.
    pub new: Option<(RepoPath, Payload)>,
}

impl Comparison {
    pub(crate) fn new(view: &Snapshot, changes: Vec<Change>, old: Side, new: Side) -> Self {
        Self { changes, view: view.clone(), old, new, ignores_whitespace: false }
    }

    /// The snapshot in which to read what the changes refer to.
    pub fn snapshot(&self) -> &Snapshot {
        &self.view
    }

    /// Like [`Snapshot::hunks`], for one of [`Comparison::files`].
    pub fn hunks(&self, file: &FileChange, context: usize) -> Result<Option<Vec<u8>>> {
        let [old, new] = [&file.old, &file.new].map(|side| side.as_ref().map(|(_, payload)| payload.clone()));
        self.hunks_between(&old, &new, context)
    }

    /// Like [`Snapshot::hunks`], for one of [`Comparison::changes`].
    pub fn hunks_of(&self, change: &Change, context: usize) -> Result<Option<Vec<u8>>> {
        self.hunks_between(&change.old, &change.new, context)
    }

    /// The changes as a tool without directories or branches needs them: each file in a moved directory has moved,
    /// and each in an added or deleted branch came or went. Deletions come first, and then the rest by new path.
    pub fn files(&self) -> Result<Vec<FileChange>> {
        let living = self.changes.iter().filter(|change| change.new.is_some());
        let changed: HashSet<_> = living.map(|change| &change.path).collect();
        let mut deleted = BTreeMap::new();
        let mut others = BTreeMap::new();
        for change in &self.changes {
            let (path, old_path) = (&change.path, change.old_path.as_ref());
            let old = old_path.cloned().zip(change.old.clone());
            let is_dir = change.kind == Kind::Dir;
            match &change.new {
                None if !is_dir => deleted.extend(old),
                None if change.is_branch => {
                    let files = self.old.files_in(path, &HashSet::default())?.into_iter();
                    deleted.extend(files.map(|(below, payload)| (path.join(&below), payload)));
                }
                Some(payload) if !is_dir => {
                    others.insert(path.clone(), (old, payload.clone()));
                }
                Some(_) if change.is_branch || old_path.is_some_and(|old| old != path) => {
                    for (below, payload) in self.new.files_in(path, &changed)? {
                        let old = old_path.map(|dir| (dir.join(&below), payload.clone()));
                        others.insert(path.join(&below), (old, payload));
                    }
                }
                // The entries of a plain directory that comes or goes are changes of their own.
                _ => {}
            }
        }
        let deleted = deleted.into_iter().map(|old| FileChange { old: Some(old), new: None });
        let others =
            others.into_iter().map(|(path, (old, payload))| FileChange { old, new: Some((path, payload)) });
        Ok(deleted.chain(others).filter(|file| file.old != file.new).collect())
    }
}

impl Snapshot {
    /// Like [`Snapshot::diff`], as a [`Comparison`].
    pub fn compare(&self, old: impl ToLocation, new: impl ToLocation) -> Result<Comparison> {
        let ((old_tree, old), (new_tree, new)) = (self.find(old)?, self.find(new)?);
        let changes = diff_entries((&old_tree, &old), (&new_tree, &new))?;
        // Branches of two families share no more than the compared element, so paths start there.
        let is_one_family =
            old_tree.branch(&old.site.branch)?.family() == new_tree.branch(&new.site.branch)?.family();
        let side = |tree: &Tree, entry: Entry| -> Result<Side> {
            let top = if is_one_family { tree.root_of(&entry.site.branch)? } else { entry };
            Ok(Side { tree: tree.clone(), root: tree.path_of(&top.site)? })
        };
        Ok(Comparison::new(self, changes, side(&old_tree, old)?, side(&new_tree, new)?))
    }
}

impl WorkingCopy {
    /// Like [`WorkingCopy::diff`], as a [`Comparison`].
    pub fn compare(&self, paths: &[RepoPath]) -> Result<Comparison> {
        let (view, changes) = self.diff(paths)?;
        let (base, branch) =
            self.read(|session| Ok((session.standing.base, session.standing.branch.clone())))?;
        let old = Tree::open(&view.store, base)?;
        let new = Tree::new(view.tree.branch(&branch)?.into_owned());
        Ok(Comparison::new(&view, changes, old.into(), new.into()))
    }
}
