//! Writing a commit's files, and its tree as a change to its parent's.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use stemma_model::{Content, ObjectKind, Payload, RepoPath, StateId, Store};

use crate::git::files;
use crate::git::objects::tree::Mode;
use crate::git::objects::{Objects, Oid, Pack, Tree, Type};
use crate::git::process::Git;
use crate::snapshot::by_path::Sides;
use crate::{GitError, Result};

pub(super) struct TreeWriter<'a> {
    store: &'a Store,
    pub objects: Objects,
    pub pack: Pack,
    blobs: HashMap<Content, Oid>,
}

impl<'a> TreeWriter<'a> {
    pub fn new(store: &'a Store, git: &Git) -> Result<Self> {
        let (objects, pack) = (Objects::new(git)?, Pack::new(git.format)?);
        Ok(Self { store, objects, pack, blobs: HashMap::default() })
    }

    /// Writes the tree that has the second of each of the `differences`, and is otherwise `old`.
    pub fn write(&mut self, old: Option<&Tree>, differences: &BTreeMap<RepoPath, Sides>) -> Result<Rc<Tree>> {
        let mut edits = Vec::with_capacity(differences.len());
        for (path, [was, is]) in differences {
            let previous = was.as_ref().and_then(Payload::content);
            edits.push((path.as_bytes(), is.as_ref().map(|is| self.entry(path, is, previous)).transpose()?));
        }
        Tree::edited(old, edits, &mut self.objects, &mut self.pack)
    }

    /// The mode and object for a file, a symlink or a submodule.
    fn entry(
        &mut self,
        path: &RepoPath,
        payload: &Payload,
        previous: Option<Content>,
    ) -> Result<(Mode, Oid)> {
        Ok(match payload {
            Payload::File { content, executable, .. } => {
                (if *executable { Mode::Executable } else { Mode::File }, self.blob(*content, previous)?)
            }
            Payload::Symlink { target } => (Mode::Symlink, self.pack.add(Type::Blob, target, None)?),
            _ => match files::submodule(self.store, payload)? {
                Some(commit) if commit.format() == self.pack.format() => (Mode::Submodule, commit),
                _ => return Err(GitError::ForeignSubmodule(path.clone()).into()),
            },
        })
    }

    fn blob(&mut self, content: Content, previous: Option<Content>) -> Result<Oid> {
        if let Some(&id) = self.blobs.get(&content) {
            return Ok(id);
        }
        let is_small = |content: &Content| content.object_kind() == ObjectKind::Blob;
        let id = if is_small(&content) {
            let base = previous.filter(is_small).and_then(|it| Some((*self.blobs.get(&it)?, it)));
            let base = base.map(|(id, it)| it.read(self.store).map(|bytes| (id, bytes))).transpose()?;
            let base = base.as_ref().map(|(id, bytes)| (*id, &bytes[..]));
            self.pack.add(Type::Blob, &content.read(self.store)?, base)?
        } else {
            self.pack.add_content(self.store, content)?
        };
        self.blobs.insert(content, id);
        Ok(id)
    }
}

/// Fails if the `differences` that lead to a state leave a file inside a submodule. git has either a submodule or a
/// directory at a path, so one of the two would be lost.
pub(super) fn require_empty_submodules(
    store: &Store,
    state: StateId,
    differences: &BTreeMap<RepoPath, Sides>,
) -> Result<()> {
    let mut dirs = HashSet::default();
    for (path, [_, new]) in differences {
        let Some(new) = new else { continue };
        if new.is_dir() {
            dirs.insert(path.clone());
        }
        let mut below = path.clone();
        while let Some((dir, _)) = below.split_last()
            && !dir.is_root()
            && dirs.insert(dir.clone())
        {
            below = dir;
        }
    }
    let tree = stemma_model::Tree::open(store, state)?;
    for dir in dirs {
        if let Some(entry) = tree.lookup(&dir)?
            && files::submodule(store, &entry.payload)?.is_some()
        {
            for found in tree.walk(&entry) {
                let (below, inner) = found?;
                if files::in_git(store, &inner.payload)?.is_some() {
                    return Err(GitError::FileInSubmodule { file: dir.join(&below), submodule: dir }.into());
                }
            }
        }
    }
    Ok(())
}
