//! Objects in transit, whole or as deltas, and the checks that each must pass on its own.

use serde::{Deserialize, Serialize};
use stemma_model::{Added, ObjectId, Store, limits, references};
use zstd::zstd_safe::{self, CCtx, DCtx};

use super::SyncError;
use super::error::require;
use super::protocol::{BATCH_BYTES, violation};
use crate::Result;

/// Smaller objects gain little from a delta, since their batch is compressed as a whole.
const DELTA_FROM_BYTES: usize = 8 << 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Parcel {
    pub object: Added,
    /// Whether `bytes` are a zstd frame whose prefix is the similar object, and not the object itself.
    pub is_delta: bool,
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}

impl Parcel {
    fn pack(store: &Store, object: Added) -> Result<Self> {
        let bytes = store.get(object.kind, object.id)?;
        let base = object.similar.filter(|_| bytes.len() >= DELTA_FROM_BYTES);
        let base = base.map(|base| store.find(base)).transpose()?.flatten();
        let delta = base.and_then(|base| {
            let mut frame = Vec::with_capacity(zstd_safe::compress_bound(bytes.len()));
            CCtx::create().compress_with_prefix(&mut frame, &bytes, &base.bytes).ok()?;
            Some(frame).filter(|frame| frame.len() < bytes.len() / 2)
        });
        Ok(Self { object, is_delta: delta.is_some(), bytes: delta.unwrap_or_else(|| bytes.to_vec()) })
    }

    /// What it counts towards a batch: the object's size, and an allowance for its ids.
    pub fn weight(&self) -> usize {
        self.size().saturating_add(128)
    }

    fn size(&self) -> usize {
        if !self.is_delta {
            return self.bytes.len();
        }
        let size = zstd_safe::get_frame_content_size(&self.bytes).ok().flatten();
        size.and_then(|size| size.try_into().ok()).unwrap_or(usize::MAX)
    }

    fn unpack(self, store: &Store) -> Result<()> {
        let Added { kind, id, similar } = self.object;
        limits::check("the size of an object", self.size(), limits::OBJECT_BYTES)?;
        let bytes = if self.is_delta { self.expand(store, similar)? } else { self.bytes };
        require(kind.hash(&bytes) == id, || format!("object {id} is damaged: it does not match its hash"))?;
        references(kind, &bytes)?;
        store.put(kind, &bytes, similar)?;
        Ok(())
    }

    fn expand(&self, store: &Store, base: Option<ObjectId>) -> Result<Vec<u8>> {
        let invalid = |why| SyncError::Invalid(format!("the delta for object {} {why}", self.object.id));
        let base = base.map(|base| store.find(base)).transpose()?.flatten();
        let base = base.ok_or_else(|| invalid("has no base"))?;
        let (mut zstd, mut bytes) = (DCtx::create(), Vec::with_capacity(self.size()));
        let expanded = zstd.ref_prefix(&base.bytes).and_then(|_| zstd.decompress(&mut bytes, &self.bytes));
        expanded.map_err(|_| invalid("is damaged"))?;
        Ok(bytes)
    }
}

/// As many of `wanted` as make one batch, from the first on.
pub(super) fn pack_batch(store: &Store, wanted: &[Added]) -> Result<Vec<Parcel>> {
    let (mut batch, mut weight) = (Vec::new(), 0);
    for &object in wanted {
        let parcel = Parcel::pack(store, object)?;
        weight += parcel.weight();
        if weight > BATCH_BYTES && !batch.is_empty() {
            break;
        }
        batch.push(parcel);
    }
    Ok(batch)
}

pub(super) fn weight_of(batch: &[Parcel]) -> usize {
    batch.iter().map(Parcel::weight).fold(0, usize::saturating_add)
}

/// Stores the objects of a batch, provided that each has its hash and its one valid encoding.
pub(super) fn unpack_batch(store: &Store, batch: Vec<Parcel>) -> Result<()> {
    if batch.len() > 1 && weight_of(&batch) > BATCH_BYTES {
        return Err(violation(format!("a batch expands to more than {BATCH_BYTES} bytes")).into());
    }
    batch.into_iter().try_for_each(|parcel| parcel.unpack(store))
}
