//! Writing a tree as a change to another, at a cost that follows that change.

use std::collections::BTreeMap;
use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;

use super::tree::{self, Entry, Mode};
use super::{Objects, Oid, Pack, Type};
use crate::Result;

/// A tree, with those below it that git does not have yet.
pub(in crate::git) struct Tree {
    pub id: Oid,
    bytes: Vec<u8>,
    unsent: HashMap<Oid, Rc<Tree>>,
}

/// A path below some directory, and the file that is to be there.
type Edit<'a> = (&'a [u8], Option<(Mode, Oid)>);

impl Tree {
    /// A tree that git has.
    pub fn load(id: Oid, objects: &mut Objects) -> Result<Rc<Self>> {
        Ok(Rc::new(Self { id, bytes: objects.read(id, Type::Tree)?, unsent: HashMap::default() }))
    }

    /// Adds to `pack` the tree that has the `edits`, and is otherwise `old`.
    pub fn edited(
        old: Option<&Self>,
        edits: Vec<Edit>,
        objects: &mut Objects,
        pack: &mut Pack,
    ) -> Result<Rc<Self>> {
        match edit(old, edits, objects, pack)? {
            Some(tree) => Ok(tree),
            None => {
                let id = pack.add(Type::Tree, b"", None)?;
                Ok(Rc::new(Self { id, bytes: Vec::new(), unsent: HashMap::default() }))
            }
        }
    }

    /// Like [`Tree::edited`], from id to id.
    pub fn with_edits(
        old: Option<Oid>,
        edits: &BTreeMap<Vec<u8>, Option<(Mode, Oid)>>,
        objects: &mut Objects,
        pack: &mut Pack,
    ) -> Result<Oid> {
        let old = old.map(|id| Self::load(id, objects)).transpose()?;
        let edits = edits.iter().map(|(path, new)| (&path[..], *new)).collect();
        Ok(Self::edited(old.as_deref(), edits, objects, pack)?.id)
    }
}

/// One directory after the edits in and below it, unless it is left empty.
fn edit(
    old: Option<&Tree>,
    edits: Vec<Edit>,
    objects: &mut Objects,
    pack: &mut Pack,
) -> Result<Option<Rc<Tree>>> {
    let mut entries = match old {
        Some(old) => {
            let parsed = tree::parse(&old.bytes, old.id.format());
            parsed.ok_or_else(|| objects.unreadable(old.id, "it is malformed"))?.0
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
    // To say that no file is to be at a path says nothing about a directory of that name.
    here.retain(|name, new| new.is_some() || !subtrees.contains_key(name));
    for (name, edits) in below {
        let was =
            subtrees.get(name).map(|id| unsent.get(id).cloned().map_or_else(|| Tree::load(*id, objects), Ok));
        let was = was.transpose()?;
        match edit(was.as_deref(), edits, objects, pack)? {
            Some(tree) => {
                here.insert(name, Some((Mode::Dir, tree.id)));
                unsent.insert(tree.id, tree);
            }
            None if was.is_some() => _ = here.entry(name).or_insert(None),
            None => {}
        }
    }
    entries.retain(|entry| !here.contains_key(entry.name));
    entries.extend(here.into_iter().filter_map(|(name, new)| new.map(|(mode, id)| Entry { name, mode, id })));
    if entries.is_empty() {
        return Ok(None);
    }
    let dirs = entries.iter().filter(|it| it.mode == Mode::Dir);
    let unsent = dirs.filter_map(|dir| unsent.remove_entry(&dir.id)).collect();
    let bytes = tree::to_bytes(&mut entries);
    let id = pack.add(Type::Tree, &bytes, old.map(|old| (old.id, &old.bytes[..])))?;
    Ok(Some(Rc::new(Tree { id, bytes, unsent })))
}
