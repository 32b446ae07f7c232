//! Objects in transit, and the batches that they travel in.

use serde::{Deserialize, Serialize};
use stemma_model::{Added, Packed, Store};

use super::protocol::{BATCH_BYTES, PAGE_OBJECTS, violation};
use crate::Result;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Parcel {
    pub object: Added,
    pub packed: Packed,
}

impl Parcel {
    /// What it counts towards a batch: the object's size, and an allowance for its ids.
    pub fn weight(&self) -> usize {
        self.packed.size().saturating_add(128)
    }
}

/// The parcels that have come from a source, and not yet gone to the sink.
#[derive(Default)]
pub(super) struct Batch {
    pub parcels: Vec<Parcel>,
    weight: usize,
    /// What they take as they travel, beyond [`SMALL_BYTES`] each.
    bulk: usize,
}

/// Storing a parcel of this size costs less than indexing it.
const SMALL_BYTES: usize = 512;

impl Batch {
    /// The user's own replica gets no message, and so takes many more small objects at a time. Each of its
    /// transactions rewrites much of the index of objects.
    pub fn has_room(&self, more: &[Parcel], is_for_own: bool) -> bool {
        self.parcels.is_empty()
            || self.weight.saturating_add(weight_of(more)) <= BATCH_BYTES
            || (is_for_own && self.bulk + bulk_of(more) <= BATCH_BYTES && self.parcels.len() < PAGE_OBJECTS)
    }

    pub fn extend(&mut self, more: Vec<Parcel>) {
        self.weight = self.weight.saturating_add(weight_of(&more));
        self.bulk += bulk_of(&more);
        self.parcels.extend(more);
    }
}

fn bulk_of(parcels: &[Parcel]) -> usize {
    let bytes: usize = parcels.iter().map(|parcel| parcel.packed.bytes.len()).sum();
    bytes.saturating_sub(SMALL_BYTES * parcels.len())
}

/// As many of `wanted` as make one batch, from the first on.
pub(super) fn pack_batch(store: &Store, wanted: &[Added]) -> Result<Vec<Parcel>> {
    let (mut batch, mut weight) = (Vec::new(), 0usize);
    for &object in wanted {
        let parcel = Parcel { object, packed: store.pack(object)? };
        weight = weight.saturating_add(parcel.weight());
        if weight > BATCH_BYTES && !batch.is_empty() {
            break;
        }
        batch.push(parcel);
    }
    Ok(batch)
}

fn weight_of(batch: &[Parcel]) -> usize {
    batch.iter().map(Parcel::weight).fold(0, usize::saturating_add)
}

/// Refuses more than a batch, which bounds the work that one message can ask for.
pub(super) fn require_batch(parcels: &[Parcel]) -> Result<()> {
    if parcels.len() > 1 && weight_of(parcels) > BATCH_BYTES {
        return Err(violation(format!("a batch expands to more than {BATCH_BYTES} bytes")).into());
    }
    Ok(())
}

/// Stores objects, provided that each has its hash and its one valid encoding.
pub(super) fn unpack_all(store: &Store, parcels: Vec<Parcel>) -> Result<()> {
    Ok(parcels.into_iter().try_for_each(|Parcel { object, packed }| store.unpack(object, packed))?)
}
