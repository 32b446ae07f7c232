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

use crate::GitError;
use crate::git::objects::commit::Commit;
use crate::git::objects::tree::{self, Entry, Mode};
use crate::git::objects::{Objects, Oid, Type};

/// A commit whose irregular trees are larger than this together is exported tidied.
const MAX_KEPT_BYTES: usize = 1 << 20;
/// Most trees are needed twice: as what a commit makes, and as what the next one changes.
const CACHE_BYTES: u64 = 12 << 20;

/// A path, and the file, symlink or submodule that a commit leaves there.
pub(super) type Change = (Vec<u8>, Option<(Mode, Oid)>);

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

pub(super) struct Trees {
    pub objects: Objects,
    cache: Cache<Oid, Arc<[u8]>, Size>,
    /// By the start of the id, since a large history has millions of trees.
    forms: HashMap<[u8; 12], Form>,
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
        Self { objects, cache, forms: HashMap::default() }
    }

    /// Reads some commits and their root trees in one go each. What is missing or malformed is left out.
    pub fn read_ahead(&mut self, ids: &[Oid]) -> Result<HashMap<Oid, Commit>, GitError> {
        let commits = self.objects.find_all(ids)?.into_iter().filter(|object| object.kind == Type::Commit);
        let commits = Vec::from_iter(commits.filter_map(|it| Some((it.id, Commit::parse(&it.bytes)?))));
        let roots = Vec::from_iter(commits.iter().map(|(_, commit)| commit.tree));
        for tree in self.objects.find_all(&roots)?.into_iter().filter(|object| object.kind == Type::Tree) {
            self.cache.insert(tree.id, tree.bytes.into());
        }
        Ok(commits.into_iter().collect())
    }

    /// The paths at which two trees differ, in no particular order. It is quicker once both have been judged.
    pub fn changes(&mut self, old: Option<Oid>, new: Oid) -> Result<Vec<Change>, GitError> {
        let mut changes = Vec::new();
        let mut waiting = vec![(Vec::new(), [old, Some(new)])];
        while let Some((dir, ids)) = waiting.pop() {
            let [old, new] = ids.map(|id| id.map(|id| Ok((id, self.read(id)?))).transpose());
            let trees = [old?, new?];
            let is_regular = |id: &Oid| self.forms.get(&key(*id)) == Some(&Form::Regular);
            let parts = match &trees {
                [Some((old_id, old)), Some((id, new))] if is_regular(old_id) && is_regular(id) => {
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
                if entry.mode == Mode::Dir {
                    waiting.push(([&path[..], b"/"].concat(), [old, new].map(|side| side.map(|it| it.id))));
                } else {
                    changes.push((path, new.map(|it| (it.mode, it.id))));
                }
            }
        }
        Ok(changes)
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
