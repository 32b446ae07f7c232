//! Objects in transit, read as docs/protocol.md describes them and as release 0.1.0 does.

use stemma_model::{Added, Database, codec};

use crate::common::Dir;

pub type Parcel = (Added, bool, Vec<u8>);

/// Replaces a delta with the object that it makes of its base, which is taken from a replica.
pub fn expand(replica: &Dir, (object, is_delta, bytes): &mut Parcel) {
    if std::mem::take(is_delta) {
        let store = Database::open(&replica.path.join(".stemma/store.redb")).read().unwrap();
        let base = store.find(object.similar.unwrap()).unwrap().unwrap();
        let size = zstd::zstd_safe::get_frame_content_size(bytes).unwrap().unwrap();
        let (mut zstd, mut whole) = (zstd::zstd_safe::DCtx::create(), Vec::with_capacity(size as usize));
        zstd.ref_prefix(&base.bytes).and_then(|_| zstd.decompress(&mut whole, bytes)).unwrap();
        *bytes = whole;
    }
}

/// A message that starts with parcels, with all of them expanded.
pub fn expand_all(replica: &Dir, message: &[u8]) -> Vec<u8> {
    let ((variant, mut parcels), rest): ((u8, Vec<Parcel>), _) = codec::decode_start(message).unwrap();
    parcels.iter_mut().for_each(|parcel| expand(replica, parcel));
    [&codec::encode(&(variant, parcels)), rest].concat()
}
