//! Objects as records in one long append-only sequence of bytes.
//!
//! redb rounds each value up to 4 KiB times a power of two, so the sequence is cut into segments that just
//! fill such a page, with no regard for where records end.

use std::ops::Range;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::cache::{Cache, Cached};
use super::record::{Base, Effort, MAX_HEADER_BYTES, Record};
use super::tables::Tables;
use super::{Object, ObjectKind};
use crate::{Error, ObjectId, Result, limits};

/// 16 KiB, less room for redb's page header.
const SEGMENT_BYTES: usize = (16 << 10) - 32;
/// How much is gathered before it is handed to redb.
const BUFFER_BYTES: usize = 64 * SEGMENT_BYTES;
/// The most deltas that reading one object applies.
pub(super) const MAX_CHAIN: u8 = 40;

/// The first half of an object's id, which is what the index holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key(pub u128);

impl Key {
    pub fn of(id: ObjectId) -> Self {
        Self(u128::from_be_bytes(std::array::from_fn(|at| id.as_bytes()[at])))
    }
}

/// Where a record lies in the sequence.
#[derive(Clone, Copy)]
pub(super) struct Location {
    pub offset: u64,
    pub length: u64,
}

impl From<u128> for Location {
    fn from(value: u128) -> Self {
        Self { offset: (value >> 64) as u64, length: value as u64 }
    }
}

impl From<Location> for u128 {
    fn from(location: Location) -> Self {
        u128::from(location.offset) << 64 | u128::from(location.length)
    }
}

/// A small object costs little to store whole more often. Most are the upper nodes of maps, which every lookup reads.
fn max_chain(object: &Object) -> u8 {
    if object.bytes.len() < 1 << 10 && object.kind != ObjectKind::Blob { MAX_CHAIN / 4 } else { MAX_CHAIN }
}

/// Whether to cache an object that lies on the way to another. History is read from the newest, against the direction
/// of its deltas, so each step would otherwise expand its whole chain again. A walk reads every revision or state,
/// and only some of the other objects. Those include the whole one at a chain's start, which costs the most to expand.
fn is_worth_keeping(record: &Record) -> bool {
    matches!(record.kind, ObjectKind::Revision | ObjectKind::State) || record.depth().is_multiple_of(8)
}

pub(super) struct Pack {
    /// Segments from this one on are this transaction's to write.
    first_new_segment: u64,
    tail: Mutex<Tail>,
}

/// What a transaction has appended.
#[derive(Default)]
struct Tail {
    /// The segment that `buffer` starts at.
    segment: u64,
    buffer: Vec<u8>,
    added: HashMap<Key, Location>,
}

impl Pack {
    pub fn new(tables: &Tables) -> Result<Self> {
        if !tables.is_writable() {
            return Ok(Self { first_new_segment: u64::MAX, tail: Mutex::default() });
        }
        let (segment, buffer) = tables.last_segment()?.unwrap_or_default();
        Ok(Self { first_new_segment: segment, tail: Mutex::new(Tail { segment, buffer, ..Tail::default() }) })
    }

    pub fn locate(&self, tables: &Tables, key: Key) -> Result<Option<Location>> {
        let added = tables.is_writable().then(|| self.tail.lock().added.get(&key).copied()).flatten();
        Ok(if added.is_some() { added } else { tables.location(key.0)?.map(Location::from) })
    }

    pub fn contains(&self, tables: &Tables, key: Key) -> Result<bool> {
        Ok(self.locate(tables, key)?.is_some())
    }

    fn bytes_at(&self, tables: &Tables, location: Location) -> Result<Vec<u8>> {
        let outside = || Error::damaged(format!("the record at offset {} is out of bounds", location.offset));
        let length = usize::try_from(location.length).ok().filter(|&n| n <= limits::OBJECT_BYTES + 64);
        let length = length.ok_or_else(outside)?;
        let mut bytes = Vec::with_capacity(length);
        let mut segment = location.offset / SEGMENT_BYTES as u64;
        let mut start = (location.offset % SEGMENT_BYTES as u64) as usize;
        while bytes.len() < length {
            let end = SEGMENT_BYTES.min(start + length - bytes.len());
            let mut take = |from: &[u8]| from.get(start..end).map(|part| bytes.extend_from_slice(part));
            let taken = if segment < self.first_new_segment {
                tables.segment(segment, false, take)?.flatten()
            } else {
                let tail = self.tail.lock();
                match segment.checked_sub(tail.segment) {
                    Some(nth) => tail.buffer.chunks(SEGMENT_BYTES).nth(nth as usize).and_then(&mut take),
                    None => tables.segment(segment, true, take)?.flatten(),
                }
            };
            taken.ok_or_else(outside)?;
            (segment, start) = (segment + 1, 0);
        }
        Ok(bytes)
    }

    pub fn record_at(&self, tables: &Tables, location: Location) -> Result<Record> {
        Record::parse(self.bytes_at(tables, location)?, location.offset)
    }

    /// A record without most of its body.
    pub fn header_at(&self, tables: &Tables, location: Location) -> Result<Record> {
        self.record_at(tables, Location { length: location.length.min(MAX_HEADER_BYTES as u64), ..location })
    }

    pub fn read(&self, tables: &Tables, cache: &Cache, key: Key) -> Result<Option<Object>> {
        if let Some(object) = cache.object(key) {
            return Ok(Some(object));
        }
        let Some(location) = self.locate(tables, key)? else { return Ok(None) };
        self.read_at(tables, cache, key, location).map(Some)
    }

    fn read_at(&self, tables: &Tables, cache: &Cache, key: Key, location: Location) -> Result<Object> {
        let unreadable = |why: &str| Error::damaged(format!("object {:032x} {why}", key.0));
        let record = self.record_at(tables, location)?;
        let (kind, is_delta) = (record.kind, record.base.is_some());
        let (mut chain, mut start) = (vec![(key, record)], None);
        while let Some(base) = chain.last().and_then(|(_, record)| record.base) {
            if let Some(cached) = cache.get(base.key) {
                start = Some(cached);
                break;
            } else if chain.len() > usize::from(u8::MAX) {
                return Err(unreadable("is at the end of too many deltas"));
            }
            chain.push((base.key, self.record_at(tables, base.location)?));
        }
        // Starting from an object that was only passed is the sign of a walk back, which will want all on the way.
        let is_walk = start.as_ref().is_some_and(|start| start.id.is_none());
        let (mut passed, mut bytes) = (Vec::new(), start.map(|start| start.bytes).unwrap_or_default());
        for (link, record) in chain.into_iter().rev() {
            bytes = record.expand(&bytes).ok_or_else(|| unreadable("cannot be decompressed"))?;
            if link != key && (is_walk || is_worth_keeping(&record)) {
                passed.push((link, Cached { kind: record.kind, bytes: bytes.clone(), id: None }));
            }
        }
        let object = Object { id: kind.hash(&bytes), kind, bytes };
        if Key::of(object.id) != key {
            return Err(unreadable("does not match its hash"));
        }
        passed.into_iter().for_each(|(key, passed)| cache.insert(key, passed));
        if kind != ObjectKind::Blob || is_delta {
            cache.insert(key, object.clone().into());
        }
        Ok(object)
    }

    /// Compresses on the caller's thread, with no lock held, so that callers can run in parallel. A `frame` that makes
    /// the object of the `similar` one saves that.
    pub fn write(
        &self,
        tables: &Tables,
        cache: &Cache,
        object: Object,
        similar: Option<Key>,
        frame: Option<Vec<u8>>,
    ) -> Result<()> {
        let key = Key::of(object.id);
        if self.contains(tables, key)? {
            return Ok(());
        }
        let record = match (
            similar.map(|key| self.base(tables, key, max_chain(&object))).transpose()?.flatten(),
            frame,
        ) {
            (Some(base), Some(frame)) => Record::delta(object.kind, base, frame),
            (Some(base), None) => {
                let prefix = self.read(tables, cache, base.key)?;
                Record::compress(
                    Effort::Quick,
                    &object,
                    prefix.as_ref().map(|prefix| (base, &prefix.bytes[..])),
                )
            }
            (None, _) => Record::compress(Effort::Quick, &object, None),
        };
        // A file that has had one edit is likely to get another.
        if object.kind != ObjectKind::Blob || similar.is_some() {
            cache.insert(key, object.into());
        }
        self.append(tables, key, &record)
    }

    /// The object with this key, if it is there and a delta against it would not make too long a chain.
    fn base(&self, tables: &Tables, key: Key, max_chain: u8) -> Result<Option<Base>> {
        let Some(location) = self.locate(tables, key)? else { return Ok(None) };
        let depth = self.header_at(tables, location)?.depth();
        Ok((depth < max_chain).then_some(Base { key, depth, location }))
    }

    pub fn append(&self, tables: &Tables, key: Key, record: &Record) -> Result<()> {
        let tail = &mut *self.tail.lock();
        if tail.added.contains_key(&key) {
            return Ok(());
        }
        let start = tail.buffer.len();
        let offset = tail.segment * SEGMENT_BYTES as u64 + start as u64;
        record.write(offset, &mut tail.buffer);
        tail.added.insert(key, Location { offset, length: (tail.buffer.len() - start) as u64 });
        if tail.buffer.len() >= BUFFER_BYTES {
            let full = tail.buffer.len() / SEGMENT_BYTES;
            tables.set_segments(tail.segment, tail.buffer.chunks_exact(SEGMENT_BYTES))?;
            tail.buffer.drain(..full * SEGMENT_BYTES);
            tail.segment += full as u64;
        }
        Ok(())
    }

    /// Hands all that was appended to the transaction, and returns where it lies.
    pub fn finish(self, tables: &Tables) -> Result<Range<u64>> {
        let tail = self.tail.into_inner();
        let end = tail.segment * SEGMENT_BYTES as u64 + tail.buffer.len() as u64;
        let appended = tail.added.values().map(|at| at.offset).min().unwrap_or(end)..end;
        if appended.is_empty() {
            return Ok(appended);
        }
        tables.set_segments(tail.segment, tail.buffer.chunks(SEGMENT_BYTES))?;
        let mut rows: Vec<_> = tail.added.into_iter().map(|(key, at)| (key.0, u128::from(at))).collect();
        rows.sort_unstable();
        tables.add_locations(rows).map(|()| appended)
    }
}
