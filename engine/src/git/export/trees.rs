//! Writing a commit's tree as a change to its parent's, at a cost that follows that change.

use std::collections::BTreeMap;
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;
use stemma_model::{Content, ObjectKind, Payload, RepoPath, Store};

use crate::git::files;
use crate::git::objects::tree::{self, Entry, Mode};
use crate::git::objects::{Objects, Oid, Pack, Type};
use crate::git::process::Git;
use crate::snapshot::by_path::Sides;
use crate::{GitError, Result};

/// A tree, with those below it that git does not have yet.
pub(in crate::git) struct Tree {
    pub id: Oid,
    bytes: Vec<u8>,
    unsent: HashMap<Oid, Rc<Tree>>,
}

/// A path below some directory, and what is to be there.
type Edit<'a> = (&'a [u8], Option<(Mode, Oid)>);

pub(in crate::git) struct TreeWriter<'a> {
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

    /// A tree that git has.
    pub fn load(&mut self, id: Oid) -> Result<Rc<Tree>> {
        Ok(Rc::new(Tree { id, bytes: self.objects.read(id, Type::Tree)?, unsent: HashMap::default() }))
    }

    /// Writes the tree that has the second of each of the `differences`, and is otherwise `old`.
    pub fn write(&mut self, old: Option<&Tree>, differences: &BTreeMap<RepoPath, Sides>) -> Result<Rc<Tree>> {
        let mut edits = Vec::with_capacity(differences.len());
        for (path, [was, is]) in differences {
            let previous = was.as_ref().and_then(Payload::content);
            edits.push((path.as_bytes(), is.as_ref().map(|is| self.entry(path, is, previous)).transpose()?));
        }
        match self.edit(old, edits)? {
            Some(tree) => Ok(tree),
            None => {
                let id = self.pack.add(Type::Tree, b"", None)?;
                Ok(Rc::new(Tree { id, bytes: Vec::new(), unsent: HashMap::default() }))
            }
        }
    }

    /// The mode and object for a file, a symlink or a submodule.
    pub fn entry(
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

    /// One directory after the edits in and below it, unless it is left empty.
    fn edit(&mut self, old: Option<&Tree>, edits: Vec<Edit>) -> Result<Option<Rc<Tree>>> {
        let mut entries = match old {
            Some(old) => {
                let parsed = tree::parse(&old.bytes, old.id.format());
                parsed.ok_or_else(|| self.objects.unreadable(old.id, "it is malformed"))?.0
            }
            None => Vec::new(),
        };
        let mut unsent = old.map(|old| old.unsent.clone()).unwrap_or_default();
        let mut below: BTreeMap<&[u8], Vec<Edit>> = BTreeMap::new();
        let mut here = BTreeMap::new();
        for (path, new) in edits {
            match path.split_once_str("/") {
                Some((dir, rest)) => below.entry(dir).or_default().push((rest, new)),
                None => _ = here.insert(path, new),
            }
        }
        let subtrees: HashMap<_, _> =
            entries.iter().filter(|it| it.mode == Mode::Dir).map(|it| (it.name, it.id)).collect();
        for (name, edits) in below {
            let was = subtrees.get(name).map(|id| unsent.get(id).cloned().map_or_else(|| self.load(*id), Ok));
            let was = was.transpose()?;
            match self.edit(was.as_deref(), edits)? {
                Some(tree) => {
                    here.insert(name, Some((Mode::Dir, tree.id)));
                    unsent.insert(tree.id, tree);
                }
                None if was.is_some() => _ = here.entry(name).or_insert(None),
                None => {}
            }
        }
        entries.retain(|entry| !here.contains_key(entry.name));
        entries.extend(
            here.into_iter().filter_map(|(name, new)| new.map(|(mode, id)| Entry { name, mode, id })),
        );
        if entries.is_empty() {
            return Ok(None);
        }
        let dirs = entries.iter().filter(|it| it.mode == Mode::Dir);
        let unsent = dirs.filter_map(|dir| unsent.remove_entry(&dir.id)).collect();
        let bytes = tree::to_bytes(&mut entries);
        let id = self.pack.add(Type::Tree, &bytes, old.map(|old| (old.id, &old.bytes[..])))?;
        Ok(Some(Rc::new(Tree { id, bytes, unsent })))
    }
}
