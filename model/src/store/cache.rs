//! Recently used objects. An object never changes, so the cache outlives any one view.

use std::sync::Arc;

use foldhash::fast::RandomState;
use quick_cache::{OptionsBuilder, Weighter};

use super::pack::Key;
use super::{Object, ObjectKind};
use crate::ObjectId;

/// Files have their own room, so that streaming them does not push the structures out.
const STRUCTURE_BYTES: u64 = 56 << 20;
const FILE_BYTES: u64 = 48 << 20;
/// The share that is kept for objects which were used again and again. Most are used once more, by the change that
/// replaces them, and need the rest to last until then.
const HOT_SHARE: f64 = 0.25;

#[derive(Clone)]
pub(super) struct Cached {
    pub kind: ObjectKind,
    pub bytes: Arc<[u8]>,
    /// Absent until it is hashed, for an object that was only expanded on the way to another.
    pub id: Option<ObjectId>,
}

impl From<Object> for Cached {
    fn from(Object { id, kind, bytes }: Object) -> Self {
        Self { kind, bytes, id: Some(id) }
    }
}

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Cached> for BySize {
    fn weight(&self, _: &Key, object: &Cached) -> u64 {
        object.bytes.len() as u64 + 128
    }
}

type Room = quick_cache::sync::Cache<Key, Cached, BySize, RandomState>;

fn room(bytes: u64) -> Room {
    let mut options = OptionsBuilder::new();
    options.estimated_items_capacity(32 << 10).weight_capacity(bytes).hot_allocation(HOT_SHARE).shards(4);
    Room::with_options(
        options.build().expect("the options are valid"),
        BySize,
        <_>::default(),
        <_>::default(),
    )
}

pub(super) struct Cache {
    structures: Room,
    files: Room,
}

impl Cache {
    pub fn new() -> Self {
        Self { structures: room(STRUCTURE_BYTES), files: room(FILE_BYTES) }
    }

    pub fn get(&self, key: Key) -> Option<Cached> {
        self.structures.get(&key).or_else(|| self.files.get(&key))
    }

    /// The object with this key, if it is here and has its hash.
    pub fn object(&self, key: Key) -> Option<Object> {
        let Cached { kind, bytes, id: known } = self.get(key)?;
        let object = Object { id: known.unwrap_or_else(|| kind.hash(&bytes)), kind, bytes };
        let is_sound = Key::of(object.id) == key;
        if is_sound && known.is_none() {
            self.insert(key, object.clone().into());
        }
        is_sound.then_some(object)
    }

    pub fn remove_file(&self, key: Key) {
        self.files.remove(&key);
    }

    pub fn clear(&self) {
        self.structures.clear();
        self.files.clear();
    }

    pub fn insert(&self, key: Key, object: Cached) {
        if object.kind == ObjectKind::Blob { &self.files } else { &self.structures }.insert(key, object);
    }
}
