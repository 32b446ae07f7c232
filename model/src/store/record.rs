//! One object as it lies in the store: its kind, a form byte, and a body.
//!
//! Form 0 is the plain bytes and form 1 a zstd frame. Form `n + 1` names a base object, and has a zstd frame with
//! that object as its prefix, where `n` counts the deltas down to a whole object. The base is named by its key,
//! for the cache, and by where it lies, which spares each link of a chain a random read of the index.

use std::cell::RefCell;
use std::sync::Arc;

use zstd::zstd_safe::{self, CCtx, CParameter, DCtx, Strategy};

use super::pack::{Key, Location};
use super::{Object, ObjectKind};
use crate::{Error, Result, codec, limits};

/// The most that comes before a record's body: kind, form, key and two numbers.
pub(super) const MAX_HEADER_BYTES: usize = 2 + 16 + 2 * 9;
const PLAIN: u8 = 0;
const COMPRESSED: u8 = 1;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

/// How hard to compress.
#[derive(Clone, Copy)]
pub(super) enum Effort {
    /// For a new object.
    Quick,
    /// For one that `gc` stores anew.
    Thorough,
}

/// The object that a record is a delta against.
#[derive(Clone, Copy)]
pub(super) struct Base {
    pub key: Key,
    /// How many deltas lie between it and a whole object.
    pub depth: u8,
    pub location: Location,
}

pub(super) struct Record {
    pub kind: ObjectKind,
    pub base: Option<Base>,
    is_plain: bool,
    pub body: Vec<u8>,
}

impl Record {
    /// The record for `object`: a delta, if there is a `base` and that is worth it.
    pub fn compress(effort: Effort, object: &Object, base: Option<(Base, &[u8])>) -> Self {
        let base = base.filter(|(_, bytes)| can_be_base(bytes));
        match compress(effort, &object.bytes, base.map_or(&[], |(_, bytes)| bytes)) {
            Some(frame) if frame.len() + MAX_HEADER_BYTES < object.bytes.len() => {
                Self { kind: object.kind, base: base.map(|(base, _)| base), is_plain: false, body: frame }
            }
            _ => Self { kind: object.kind, base: None, is_plain: true, body: object.bytes.to_vec() },
        }
    }

    /// The record for an object that `frame` makes of `base`.
    pub fn delta(kind: ObjectKind, base: Base, frame: Vec<u8>) -> Self {
        Self { kind, base: Some(base), is_plain: false, body: frame }
    }

    /// Reads the record, or just the start of it, that lies at `offset`.
    pub fn parse(mut bytes: Vec<u8>, offset: u64) -> Result<Self> {
        let malformed = || Error::damaged(format!("the record at offset {offset} is malformed"));
        let (&[kind, form], mut body) = bytes.split_first_chunk().ok_or_else(malformed)?;
        let mut base = None;
        if form > COMPRESSED {
            let (key, rest) = body.split_first_chunk().ok_or_else(malformed)?;
            let ((distance, length), rest) = codec::decode_start(rest)?;
            let offset = offset.checked_sub(distance).filter(|_| distance > 0).ok_or_else(malformed)?;
            let (key, location) = (Key(u128::from_be_bytes(*key)), Location { offset, length });
            (base, body) = (Some(Base { key, depth: form - COMPRESSED - 1, location }), rest);
        }
        bytes.drain(..bytes.len() - body.len());
        Ok(Self { kind: codec::decode(&[kind])?, base, is_plain: form == PLAIN, body: bytes })
    }

    /// Appends the record to `out`, for it to lie at `offset`.
    pub fn write(&self, offset: u64, out: &mut Vec<u8>) {
        out.extend([self.kind as u8, if self.is_plain { PLAIN } else { COMPRESSED + self.depth() }]);
        if let Some(Base { key, location, .. }) = self.base {
            out.extend(key.0.to_be_bytes());
            out.extend(codec::encode(&(offset - location.offset, location.length)));
        }
        out.extend_from_slice(&self.body);
    }

    /// How many deltas lie between it and a whole object.
    pub fn depth(&self) -> u8 {
        self.base.map_or(0, |base| base.depth + 1)
    }

    /// The object's bytes, given those of its base.
    pub fn expand(&self, base: &[u8]) -> Option<Arc<[u8]>> {
        if self.is_plain { Some(self.body[..].into()) } else { expand(&self.body, base) }
    }
}

/// Release 0.1.0 reads a base that starts like a zstd dictionary as one, and not as a prefix.
pub(super) fn can_be_base(bytes: &[u8]) -> bool {
    !bytes.starts_with(&zstd_safe::MAGIC_DICTIONARY.to_le_bytes())
}

pub(super) fn compress(effort: Effort, bytes: &[u8], prefix: &[u8]) -> Option<Vec<u8>> {
    let (level, strategy) = match effort {
        // Most of the time for a delta goes into indexing its prefix, which this strategy does once and not twice.
        Effort::Quick if !prefix.is_empty() => (3, Strategy::ZSTD_fast),
        Effort::Quick => (3, Strategy::ZSTD_dfast),
        Effort::Thorough => (9, Strategy::ZSTD_lazy2),
    };
    let mut frame = Vec::with_capacity(zstd_safe::compress_bound(bytes.len()));
    let compressed = COMPRESSOR.with_borrow_mut(|zstd| {
        zstd.set_parameter(CParameter::CompressionLevel(level))?;
        zstd.set_parameter(CParameter::Strategy(strategy))?;
        zstd.compress_with_prefix(&mut frame, bytes, prefix)
    });
    compressed.ok().map(|_| frame)
}

/// The length that a frame says it expands to.
pub(super) fn expanded_size(frame: &[u8]) -> Option<usize> {
    zstd_safe::get_frame_content_size(frame).ok()??.try_into().ok()
}

/// Writes straight into shared memory. A copy from a `Vec` would shift the bytes by the 16 of an `Arc`'s header, and
/// AMD's processors are some twenty times slower at copies that shift so little within a page.
pub(super) fn expand(frame: &[u8], prefix: &[u8]) -> Option<Arc<[u8]>> {
    let size = expanded_size(frame).filter(|&size| size <= limits::OBJECT_BYTES)?;
    let mut shared = bytemuck::zeroed_arc_slice(size);
    let bytes = Arc::get_mut(&mut shared)?;
    let written = if can_be_base(prefix) {
        DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress_using_dict(bytes, frame, prefix))
    } else {
        let mut zstd = DCtx::create();
        zstd.ref_prefix(prefix).and_then(|_| zstd.decompress(bytes, frame))
    };
    (written == Ok(size)).then_some(shared)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_with_any_bit_flipped_or_cut_anywhere_is_read_or_refused() {
        let object = |text: String| {
            let kind = ObjectKind::Blob;
            Object { id: kind.hash(text.as_bytes()), kind, bytes: text.as_bytes().into() }
        };
        let [tiny, base, next] =
            [1, 60, 70].map(|lines| object((0..lines).map(|n| format!("line {n}\n")).collect()));
        let expand = |record: &[u8], base: &[u8]| Record::parse(record.to_vec(), 1000).ok()?.expand(base);
        let stored =
            Base { key: Key::of(base.id), depth: 0, location: Location { offset: 500, length: 300 } };
        for (object, base) in [(&tiny, None), (&base, None), (&next, Some((stored, &base.bytes[..])))] {
            let mut record = Vec::new();
            Record::compress(Effort::Quick, object, base).write(1000, &mut record);
            let base = base.map_or(&[][..], |(_, bytes)| bytes);
            assert_eq!(expand(&record, base).as_deref(), Some(&*object.bytes));
            for (at, bit) in (0..record.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
                assert_ne!(expand(&record[..at], base).as_deref(), Some(&*object.bytes));
                let mut flipped = record.clone();
                flipped[at] ^= 1 << bit;
                assert!(expand(&flipped, base).is_none_or(|bytes| bytes.len() <= limits::OBJECT_BYTES));
            }
        }
    }
}
