//! What a commit's tree changes, and whether git would write it the same way today.
//!
//! It would not write the mode `100664` or `040000`, entries out of order, or an empty subtree. A state cannot
//! tell of those, and they decide the tree's id, so the bytes of such trees are kept.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use quick_cache::unsync::Cache;
use quick_cache::{OptionsBuilder, Weighter};
use serde_bytes::ByteBuf;
use stemma_model::codec;

use super::selection::Selection;
use crate::GitError;
use crate::git::objects::commit::Commit;
use crate::git::objects::tree::{self, Entry, Mode};
use crate::git::objects::{Objects, Oid, Type};

/// A commit whose irregular trees are larger than this together is exported tidied.
const MAX_KEPT_BYTES: usize = 1 << 20;
/// Most trees are needed twice: as what a commit makes, and as what the next one changes.
const CACHE_BYTES: u64 = 12 << 20;

/// For how many directories of a comparison git is asked at a time.
const DIRECTORIES_AT_ONCE: usize = 16;

/// A path, and the file, symlink or submodule that a commit leaves there.
pub(in crate::git) type Change = (Vec<u8>, Option<(Mode, Oid)>);
/// A path, and what an old and a new tree have there.
pub(in crate::git) type Difference = (Vec<u8>, [Option<(Mode, Oid)>; 2]);

/// A tree is as bad as the worst one below it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Regular,
    Irregular,
    /// It repeats a name, so its files are not all those of the imported state.
    Broken,
}

struct Shape {
    id: Oid,
    form: Form,
    /// Those that are yet to be judged, each with the one that it replaces.
    subtrees: Vec<(Oid, Option<Oid>)>,
}

#[derive(Clone)]
struct Size;

impl Weighter<Oid, Arc<[u8]>> for Size {
    fn weight(&self, _: &Oid, bytes: &Arc<[u8]>) -> u64 {
        bytes.len() as u64 + 100
    }
}

pub(in crate::git) struct Trees {
    pub objects: Objects,
    cache: Cache<Oid, Arc<[u8]>, Size>,
    /// By the start of the id, since a large history has millions of trees.
    forms: HashMap<[u8; 12], Form>,
    /// The entries, by name, of the trees that a path was looked up in.
    listings: HashMap<Oid, HashMap<Vec<u8>, (Mode, Oid)>>,
}

fn key(id: Oid) -> [u8; 12] {
    id.as_bytes().first_chunk().copied().unwrap_or_default()
}

impl Trees {
    pub fn new(objects: Objects) -> Self {
        // What is read ahead must last until its turn, in the part of the cache for what has not been used yet.
        let mut options = OptionsBuilder::new();
        options.estimated_items_capacity(1 << 12).weight_capacity(CACHE_BYTES).hot_allocation(0.25);
        let options = options.build().expect("the options are valid");
        let cache = Cache::with_options(options, Size, <_>::default(), <_>::default());
        Self { objects, cache, forms: HashMap::default(), listings: HashMap::default() }
    }

    /// Reads some commits and their root trees in one go each. What is missing or malformed is left out.
    pub fn read_ahead(&mut self, ids: &[Oid]) -> Result<HashMap<Oid, Commit>, GitError> {
        let commits = self.objects.find_all(ids)?.into_iter().filter(|object| object.kind == Type::Commit);
        let commits = Vec::from_iter(commits.filter_map(|it| Some((it.id, Commit::parse(&it.bytes)?))));
        self.read_trees_ahead(commits.iter().map(|(_, commit)| commit.tree))?;
        Ok(commits.into_iter().collect())
    }

    /// Reads some trees in one go. Asking for each in turn would take as long again in waking git and waiting for it.
    pub fn read_trees_ahead(&mut self, ids: impl IntoIterator<Item = Oid>) -> Result<(), GitError> {
        let unread = Vec::from_iter(ids.into_iter().filter(|&id| !self.has_read(id)));
        for tree in self.objects.find_all(&unread)?.into_iter().filter(|object| object.kind == Type::Tree) {
            self.cache.insert(tree.id, tree.bytes.into());
        }
        Ok(())
    }

    pub fn has_read(&self, id: Oid) -> bool {
        self.cache.peek(&id).is_some()
    }

    /// Shows each entry of a tree to `see`.
    pub fn each_entry(&mut self, id: Oid, see: impl FnMut(Entry)) -> Result<(), GitError> {
        let bytes = self.read(id)?;
        self.parse(id, &bytes)?.0.into_iter().for_each(see);
        Ok(())
    }

    /// What the tree `root` has at `path`.
    pub fn entry_at(&mut self, root: Oid, path: &[u8]) -> Result<Option<(Mode, Oid)>, GitError> {
        let mut found = Some((Mode::Dir, root));
        for name in path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
            let Some((Mode::Dir, dir)) = found else { return Ok(None) };
            if !self.listings.contains_key(&dir) {
                let mut listing = HashMap::default();
                self.each_entry(dir, |entry| {
                    _ = listing.insert(entry.name.to_vec(), (entry.mode, entry.id))
                })?;
                self.listings.insert(dir, listing);
            }
            found = self.listings[&dir].get(name).copied();
        }
        Ok(found)
    }

    /// The same, unless that is a directory.
    pub fn file_at(&mut self, root: Oid, path: &[u8]) -> Result<Option<(Mode, Oid)>, GitError> {
        Ok(self.entry_at(root, path)?.filter(|&(mode, _)| mode != Mode::Dir))
    }

    /// What a commit with the tree `new` leaves at the paths that it changes.
    pub fn changes(&mut self, old: Option<Oid>, new: Oid) -> Result<Vec<Change>, GitError> {
        Ok(self.differences(old, new, None)?.into_iter().map(|(path, [_, new])| (path, new)).collect())
    }

    /// The same for `only` some files. The directories above them are listed too, since other files may keep those alive.
    pub fn selected_changes(
        &mut self,
        old: Option<Oid>,
        new: Oid,
        only: &Selection,
    ) -> Result<Vec<Change>, GitError> {
        let mut changes = Vec::new();
        self.compare([old, Some(new)], Some(only), |(path, [_, new])| changes.push((path, new)))?;
        Ok(changes)
    }

    /// The files at which two trees differ, or `only` some of those, in no particular order.
    pub fn differences(
        &mut self,
        old: Option<Oid>,
        new: Oid,
        only: Option<&Selection>,
    ) -> Result<Vec<Difference>, GitError> {
        let mut files = Vec::new();
        self.compare([old, Some(new)], only, |difference| {
            if difference.1.iter().flatten().all(|&(mode, _)| mode != Mode::Dir) {
                files.push(difference);
            }
        })?;
        Ok(files)
    }

    /// Shows `see` each entry that differs, directories included. In a selection, a submodule counts as nothing. It is
    /// quicker once both trees have been judged.
    fn compare(
        &mut self,
        roots: [Option<Oid>; 2],
        only: Option<&Selection>,
        mut see: impl FnMut(Difference),
    ) -> Result<(), GitError> {
        let mut waiting = vec![(Vec::new(), roots)];
        while let Some((dir, ids)) = waiting.pop() {
            if !ids.iter().flatten().all(|&id| self.has_read(id)) {
                let next = waiting.iter().rev().take(DIRECTORIES_AT_ONCE).flat_map(|(_, ids)| ids);
                self.read_trees_ahead(ids.iter().chain(next).flatten().copied())?;
            }
            let [old, new] = ids.map(|id| id.map(|id| Ok((id, self.read(id)?))).transpose());
            let trees = [old?, new?];
            let is_regular = |id: &Oid| self.forms.get(&key(*id)) == Some(&Form::Regular);
            let parts = match &trees {
                [Some((old_id, old)), Some((id, new))]
                    if only.is_some() || (is_regular(old_id) && is_regular(id)) =>
                {
                    tree::without_shared(old, new, id.format()).map(Cow::Owned)
                }
                _ => {
                    trees.each_ref().map(|it| Cow::Borrowed(it.as_ref().map_or(&[][..], |(_, bytes)| bytes)))
                }
            };
            let [old, new] =
                [0, 1].map(|side| ids[side].map_or(Ok(Vec::new()), |id| Ok(self.parse(id, &parts[side])?.0)));
            for [old, new] in differing(&old?, &new?) {
                let Some(entry) = new.or(old) else { continue };
                let path = [&dir, entry.name].concat();
                let is_dir = entry.mode == Mode::Dir;
                if only.is_some_and(
                    |only| !if is_dir { only.has_directory(&path) } else { only.has_file(&path) },
                ) {
                    continue;
                } else if is_dir {
                    waiting.push(([&path[..], b"/"].concat(), [old, new].map(|side| side.map(|it| it.id))));
                }
                let counts = |entry: &Entry| only.is_none() || entry.mode != Mode::Submodule;
                let versions = [old, new].map(|side| side.filter(counts).map(|it| (it.mode, it.id)));
                if versions != [None; 2] {
                    see((path, versions));
                }
            }
        }
        Ok(())
    }

    /// The value of [`details::TREES`](crate::git::details::TREES) for a commit with this tree, if it needs one. It is
    /// found sooner given the tree `before`.
    pub fn irregular(&mut self, root: Oid, before: Option<Oid>) -> Result<Option<Vec<u8>>, GitError> {
        if self.judge(root, before)? != Form::Irregular || self.read(root)?.is_empty() {
            return Ok(None);
        }
        let (mut kept, mut size) = (Vec::new(), 0);
        let (mut seen, mut waiting) = (HashSet::default(), vec![root]);
        while let Some(id) = waiting.pop() {
            if self.forms.get(&key(id)) == Some(&Form::Irregular) && seen.insert(id) {
                let bytes = self.read(id)?;
                size += bytes.len();
                if size > MAX_KEPT_BYTES {
                    return Ok(None);
                }
                kept.push(ByteBuf::from(bytes.to_vec()));
                waiting.extend(self.shape(id, None)?.subtrees.into_iter().map(|(id, _)| id));
            }
        }
        Ok(Some(codec::encode(&kept)))
    }

    /// Notes the form of `root` and of each tree below it.
    fn judge(&mut self, root: Oid, before: Option<Oid>) -> Result<Form, GitError> {
        let (mut above, mut tree) = (Vec::new(), self.shape(root, before)?);
        loop {
            let form = match tree.subtrees.pop() {
                Some((id, _)) if let Some(&form) = self.forms.get(&key(id)) => form,
                Some((id, before)) => {
                    above.push(std::mem::replace(&mut tree, self.shape(id, before)?));
                    continue;
                }
                None => {
                    self.forms.insert(key(tree.id), tree.form);
                    let Some(parent) = above.pop() else { return Ok(tree.form) };
                    std::mem::replace(&mut tree, parent).form
                }
            };
            tree.form = tree.form.max(form);
        }
    }

    /// The form of a tree, going by its own entries, and its subtrees.
    fn shape(&mut self, id: Oid, before: Option<Oid>) -> Result<Shape, GitError> {
        let bytes = self.read(id)?;
        if let Some(before) = before.filter(|&before| self.forms.get(&key(before)) == Some(&Form::Regular))
            && let Some(replaced) = tree::replaced_subtrees(&self.read(before)?, &bytes, id.format())
        {
            let subtrees = replaced.into_iter().map(|[old, new]| (new, Some(old))).collect();
            return Ok(Shape { id, form: Form::Regular, subtrees });
        }
        let (entries, is_regular) = self.parse(id, &bytes)?;
        let dirs = || entries.iter().filter(|entry| entry.mode == Mode::Dir);
        let is_file_too = |dir: &Entry| {
            entries.binary_search_by(|it| it.order(&Entry { mode: Mode::File, ..*dir })).is_ok()
        };
        let form = if entries.iter().any(|entry| entry.name.contains(&b'/'))
            || entries.windows(2).any(|pair| pair[0].name == pair[1].name)
            || dirs().any(is_file_too)
        {
            Form::Broken
        } else if is_regular && !entries.is_empty() {
            Form::Regular
        } else {
            Form::Irregular
        };
        Ok(Shape { id, form, subtrees: dirs().map(|dir| (dir.id, None)).collect() })
    }

    fn read(&mut self, id: Oid) -> Result<Arc<[u8]>, GitError> {
        if let Some(bytes) = self.cache.get(&id) {
            return Ok(bytes.clone());
        }
        let bytes = Arc::<[u8]>::from(self.objects.read(id, Type::Tree)?);
        self.cache.insert(id, bytes.clone());
        Ok(bytes)
    }

    fn parse<'a>(&mut self, id: Oid, bytes: &'a [u8]) -> Result<(Vec<Entry<'a>>, bool), GitError> {
        tree::parse(bytes, id.format()).ok_or_else(|| self.objects.unreadable(id, "it is malformed"))
    }
}

/// Pairs the entries of two trees, and leaves out the equal ones. A directory never pairs with anything else.
fn differing<'a>(mut old: &[Entry<'a>], mut new: &[Entry<'a>]) -> Vec<[Option<Entry<'a>>; 2]> {
    let mut pairs = Vec::new();
    loop {
        let order = match (old.first(), new.first()) {
            (Some(old), Some(new)) => old.order(new),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => return pairs,
        };
        let was = if order.is_le() { old.split_off_first().copied() } else { None };
        let is = if order.is_ge() { new.split_off_first().copied() } else { None };
        if was != is {
            pairs.push([was, is]);
        }
    }
}
