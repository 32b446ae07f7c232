//! One object as it lies in the store: its kind, a form byte, and a body.
//!
//! Form 0 is the plain bytes and form 1 a zstd frame. Form `n + 1` is the key of a base object followed by a
//! zstd frame with that object as its prefix, where `n` counts the deltas down to a whole object.

use std::cell::RefCell;

use zstd::zstd_safe::{self, CCtx, CParameter, DCtx};

use super::pack::Key;
use super::{Object, ObjectKind};
use crate::{Error, Result, codec, limits};

pub(super) const HEADER_BYTES: usize = 2;
pub(super) const KEY_BYTES: usize = 16;
const PLAIN: u8 = 0;
const COMPRESSED: u8 = 1;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

pub(super) struct Record {
    pub kind: ObjectKind,
    pub base: Option<Key>,
    bytes: Vec<u8>,
}

impl Record {
    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        let short = || Error::damaged("a record is cut short");
        let (&[kind, form], body) = bytes.split_first_chunk().ok_or_else(short)?;
        let base = match form {
            PLAIN | COMPRESSED => None,
            _ => Some(Key(u128::from_be_bytes(*body.first_chunk().ok_or_else(short)?))),
        };
        Ok(Self { kind: codec::decode(&[kind])?, base, bytes })
    }

    /// The object's bytes, given those of its base.
    pub fn expand(&self, base: &[u8]) -> Option<Vec<u8>> {
        let body = &self.bytes[HEADER_BYTES + self.base.map_or(0, |_| KEY_BYTES)..];
        if self.bytes[1] == PLAIN {
            return Some(body.to_vec());
        }
        let size = usize::try_from(zstd_safe::get_frame_content_size(body).ok()??).ok()?;
        let mut bytes = Vec::with_capacity(size.min(limits::OBJECT_BYTES));
        DECOMPRESSOR.with_borrow_mut(|zstd| zstd.decompress_using_dict(&mut bytes, body, base)).ok()?;
        Some(bytes)
    }
}

/// How many deltas lie between the record with this header and a whole object.
pub(super) fn depth(header: &[u8]) -> u8 {
    header.get(1).map_or(0, |form| form.saturating_sub(COMPRESSED))
}

/// Makes a record that is a delta say that it lies this deep.
pub(super) fn set_depth(record: &mut [u8], depth: u8) {
    if let Some(form) = record.get_mut(1).filter(|form| **form > COMPRESSED) {
        *form = COMPRESSED + depth;
    }
}

/// The record for `object`, as a delta if there is a `base` (given with its own depth).
pub(super) fn compress(object: &Object, base: Option<(&Object, u8)>) -> Vec<u8> {
    compress_at(3, object, base)
}

/// Like [`compress`], at this level of zstd.
pub(super) fn compress_at(level: i32, object: &Object, base: Option<(&Object, u8)>) -> Vec<u8> {
    // Decompression would read a base that starts like a zstd dictionary as one, and not as a prefix.
    let base = base.filter(|(base, _)| !base.bytes.starts_with(&zstd_safe::MAGIC_DICTIONARY.to_le_bytes()));
    let prefix = base.map_or(&[][..], |(base, _)| &base.bytes);
    let mut frame = Vec::with_capacity(zstd_safe::compress_bound(object.bytes.len()));
    let compressed = COMPRESSOR.with_borrow_mut(|zstd| {
        zstd.set_parameter(CParameter::CompressionLevel(level))?;
        zstd.compress_with_prefix(&mut frame, &object.bytes, prefix)
    });
    let kind = object.kind as u8;
    match base {
        _ if compressed.is_err() || frame.len() + KEY_BYTES >= object.bytes.len() => {
            [&[kind, PLAIN], &object.bytes[..]].concat()
        }
        Some((base, depth)) => {
            [&[kind, COMPRESSED + depth + 1][..], &Key::of(base.id).0.to_be_bytes(), &frame].concat()
        }
        None => [&[kind, COMPRESSED], &frame[..]].concat(),
    }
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
        let expand = |record: &[u8], base: &[u8]| Record::parse(record.to_vec()).ok()?.expand(base);
        for (object, base) in [(&tiny, None), (&base, None), (&next, Some((&base, 0)))] {
            let (record, base) = (compress(object, base), base.map_or(&[][..], |(base, _)| &base.bytes));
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
