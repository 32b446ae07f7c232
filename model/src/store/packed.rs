//! Objects on their way from one store to another.
//!
//! A delta in the store and a delta in transit are the same zstd frame. Most objects therefore leave as they lie, and
//! are stored as they came: only the receiver expands them, to check them.

use foldhash::HashMap;
use parking_lot::Mutex;

use super::pack::Key;
use super::record::Effort;
use super::{Object, ObjectKind, Store, record};
use crate::references::check_encoding;
use crate::{Added, Error, ObjectId, Result, limits};

/// Smaller objects gain too little from a delta to have one made, since their batch is compressed as a whole.
const DELTA_FROM_BYTES: usize = 8 << 10;
const MAX_REMEMBERED_SIZES: usize = 1 << 20;

/// The bytes of an object in transit.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Packed {
    /// Whether `bytes` are a zstd frame whose prefix is the similar object, and not the object itself.
    pub is_delta: bool,
    /// The one or the other.
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}

impl Packed {
    /// The length of the object, as far as that can be told without expanding it.
    pub fn size(&self) -> usize {
        if self.is_delta {
            record::expanded_size(&self.bytes).unwrap_or(usize::MAX)
        } else {
            self.bytes.len()
        }
    }
}

/// The lengths of the blobs that have arrived, so that checking a revision does not expand them again.
#[derive(Default)]
pub(super) struct Sizes(Mutex<HashMap<ObjectId, u32>>);

impl Store {
    /// An object for a store that has its `similar` one. A stored delta is not expanded, nor therefore checked.
    pub fn pack(&self, Added { kind, id, similar }: Added) -> Result<Packed> {
        if let Some(base) = similar
            && let Some(frame) = self.stored_delta(id, base)?
        {
            return Ok(Packed { is_delta: true, bytes: frame });
        }
        let bytes = self.get(kind, id)?;
        let base = similar.filter(|_| bytes.len() >= DELTA_FROM_BYTES);
        let base = base.map(|base| self.find(base)).transpose()?.flatten();
        let delta = base.and_then(|base| record::compress(Effort::Quick, &bytes, &base.bytes));
        let delta = delta.filter(|frame| frame.len() < bytes.len() / 2);
        Ok(Packed { is_delta: delta.is_some(), bytes: delta.unwrap_or_else(|| bytes.to_vec()) })
    }

    fn stored_delta(&self, id: ObjectId, base: ObjectId) -> Result<Option<Vec<u8>>> {
        self.with(|open| {
            let Some(location) = open.pack.locate(&open.tables, Key::of(id))? else { return Ok(None) };
            let record = open.pack.record_at(&open.tables, location)?;
            Ok(record.base.is_some_and(|stored| stored.key == Key::of(base)).then_some(record.body))
        })
    }

    /// Adds an object from another store, provided that it has its hash and its one valid encoding.
    pub fn unpack(&self, Added { kind, id, similar }: Added, packed: Packed) -> Result<()> {
        limits::check("the size of an object", packed.size(), limits::OBJECT_BYTES)?;
        let invalid = |why| Error::damaged(format!("the delta for object {id} {why}"));
        let (bytes, base, frame) = if packed.is_delta {
            let base = similar.map(|base| self.find(base)).transpose()?.flatten();
            let base = base.ok_or_else(|| invalid("has no base"))?;
            let bytes = record::expand(&packed.bytes, &base.bytes).ok_or_else(|| invalid("is damaged"))?;
            let can_stay = record::can_be_base(&base.bytes) && packed.bytes.len() < bytes.len();
            (bytes, Some(base), can_stay.then_some(packed.bytes))
        } else {
            (packed.bytes.into(), None, None)
        };
        if kind.hash(&bytes) != id {
            return Err(Error::damaged(format!("object {id} is damaged: it does not match its hash")));
        }
        check_encoding(
            kind,
            &bytes,
            base.as_ref().filter(|base| base.kind == kind).map(|base| &*base.bytes),
        )?;
        if kind == ObjectKind::Blob {
            let mut sizes = self.0.database.sizes().0.lock();
            if sizes.len() >= MAX_REMEMBERED_SIZES {
                sizes.clear();
            }
            sizes.insert(id, bytes.len() as u32);
        }
        self.add(Object { id, kind, bytes }, similar, frame)
    }

    /// The length of a blob that must be there.
    pub fn blob_size(&self, id: ObjectId) -> Result<u64> {
        let known = self.0.database.sizes().0.lock().get(&id).copied();
        match known {
            Some(size) if self.contains(id)? => Ok(size.into()),
            _ => Ok(self.get(ObjectKind::Blob, id)?.len() as u64),
        }
    }
}
