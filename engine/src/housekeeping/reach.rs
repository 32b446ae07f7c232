//! Finding all the objects that something refers to, however indirectly.

use foldhash::HashSet;
use stemma_model::{Error, ObjectId, ObjectKind, Store, references};

use crate::Result;
use crate::sync::ledger;
use crate::working_copy::pinned_objects;

/// An object, as another one refers to it.
pub(crate) type Reference = (ObjectKind, ObjectId);

/// A walk along references that comes to each object once, whatever it is started from.
pub(crate) struct Reach<'a> {
    store: &'a Store,
    seen: HashSet<Reference>,
}

impl<'a> Reach<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, seen: HashSet::default() }
    }

    /// The objects that `root` leads to and no earlier root did, itself included. Each comes with the error
    /// that kept the walk from going through it, if any. Blobs refer to nothing, so they are not read.
    pub fn from(&mut self, root: Reference) -> impl Iterator<Item = (Reference, Result<(), Error>)> {
        let mut waiting = Vec::from_iter(self.seen.insert(root).then_some(root));
        std::iter::from_fn(move || {
            let (kind, id) = waiting.pop()?;
            let onward = match kind {
                ObjectKind::Blob => Ok(Vec::new()),
                _ => self.store.get(kind, id).and_then(|bytes| references(kind, &bytes)),
            };
            let follow = |all: Vec<_>| waiting.extend(all.into_iter().filter(|&it| self.seen.insert(it)));
            Some(((kind, id), onward.map(follow)))
        })
    }

    /// All the objects that it has come to.
    pub fn seen(&self) -> impl ExactSizeIterator<Item = ObjectId> {
        self.seen.iter().map(|&(_, id)| id)
    }
}

/// What is kept although no revision refers to it: the super heads, and what working copies and shelves hold.
pub(super) fn other_roots(store: &Store) -> Result<Vec<Reference>> {
    let heads = ledger::super_heads(store)?.into_iter().map(|id| (ObjectKind::SuperCommit, id));
    Ok(heads.chain(pinned_objects(store)?).collect())
}
