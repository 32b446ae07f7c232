//! Objects as records in one long append-only sequence of bytes.
//!
//! redb rounds each value up to 4 KiB times a power of two, so the sequence is cut into segments that just
//! fill such a page, with no regard for where records end.

use foldhash::HashMap;
use parking_lot::Mutex;

use super::record::{Base, MAX_HEADER_BYTES, Record};
use super::tables::Tables;
use super::{Object, ObjectKind};
use crate::{Error, ObjectId, Result, limits};

/// 16 KiB, less room for redb's page header.
const SEGMENT_BYTES: usize = (16 << 10) - 32;
/// How much is gathered before it is handed to redb.
const BUFFER_BYTES: usize = 64 * SEGMENT_BYTES;
/// The most deltas that reading one object applies.
pub(super) const MAX_CHAIN: u8 = 40;
/// The level of zstd for new objects.
const LEVEL: i32 = 3;
const CACHE_BYTES: u64 = 64 << 20;

/// The first half of an object's id, which is what the index holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key(pub u128);

impl Key {
    pub fn of(id: ObjectId) -> Self {
        Self(u128::from_be_bytes(std::array::from_fn(|at| id.as_bytes()[at])))
    }
}

#[derive(Clone)]
struct BySize;

impl quick_cache::Weighter<Key, Object> for BySize {
    fn weight(&self, _: &Key, object: &Object) -> u64 {
        object.bytes.len() as u64 + 128
    }
}

/// Recently used objects. An object never changes, so the cache outlives any one view.
pub(super) struct Cache(quick_cache::sync::Cache<Key, Object, BySize, foldhash::fast::RandomState>);

impl Cache {
    pub fn new() -> Self {
        let (hasher, lifecycle) = Default::default();
        Self(quick_cache::sync::Cache::with(32 << 10, CACHE_BYTES, BySize, hasher, lifecycle))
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
        if let Some(object) = cache.0.get(&key) {
            return Ok(Some(object));
        }
        let Some(location) = self.locate(tables, key)? else { return Ok(None) };
        self.read_at(tables, cache, key, location).map(Some)
    }

    fn read_at(&self, tables: &Tables, cache: &Cache, key: Key, location: Location) -> Result<Object> {
        let unreadable = |why: &str| Error::damaged(format!("object {:032x} {why}", key.0));
        let record = self.record_at(tables, location)?;
        let (kind, is_delta) = (record.kind, record.base.is_some());
        let (mut chain, mut bytes) = (vec![record], Vec::new());
        while let Some(base) = chain.last().and_then(|record| record.base) {
            if let Some(object) = cache.0.get(&base.key) {
                bytes = object.bytes.to_vec();
                break;
            } else if chain.len() > usize::from(u8::MAX) {
                return Err(unreadable("is at the end of too many deltas"));
            }
            chain.push(self.record_at(tables, base.location)?);
        }
        for record in chain.into_iter().rev() {
            bytes = record.expand(&bytes).ok_or_else(|| unreadable("cannot be decompressed"))?;
        }
        let object = Object { id: kind.hash(&bytes), kind, bytes: bytes.into() };
        if Key::of(object.id) != key {
            return Err(unreadable("does not match its hash"));
        }
        // Streaming files through the cache would only push the structures out.
        if kind != ObjectKind::Blob || (is_delta && object.bytes.len() < 256 << 10) {
            cache.0.insert(key, object.clone());
        }
        Ok(object)
    }

    /// Compresses on the caller's thread, with no lock held, so that callers can run in parallel.
    pub fn write(&self, tables: &Tables, cache: &Cache, object: Object, similar: Option<Key>) -> Result<()> {
        let key = Key::of(object.id);
        if self.contains(tables, key)? {
            return Ok(());
        }
        let base = similar.map(|key| self.base(tables, cache, key)).transpose()?.flatten();
        let record = Record::compress(LEVEL, &object, base.as_ref().map(|(base, it)| (*base, &it.bytes[..])));
        if object.kind != ObjectKind::Blob || (similar.is_some() && object.bytes.len() < 256 << 10) {
            cache.0.insert(key, object);
        }
        self.append(tables, key, &record)
    }

    /// The object with this key, if it is there and a delta against it would not make too long a chain.
    fn base(&self, tables: &Tables, cache: &Cache, key: Key) -> Result<Option<(Base, Object)>> {
        let Some(location) = self.locate(tables, key)? else { return Ok(None) };
        let depth = self.header_at(tables, location)?.depth();
        if depth >= MAX_CHAIN {
            return Ok(None);
        }
        let object = cache.0.get(&key).map_or_else(|| self.read_at(tables, cache, key, location), Ok)?;
        Ok(Some((Base { key, depth, location }, object)))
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

    /// Hands all that was appended to the transaction.
    pub fn finish(self, tables: &Tables) -> Result<()> {
        let tail = self.tail.into_inner();
        if tail.added.is_empty() {
            return Ok(());
        }
        tables.set_segments(tail.segment, tail.buffer.chunks(SEGMENT_BYTES))?;
        let mut rows: Vec<_> = tail.added.into_iter().map(|(key, at)| (key.0, u128::from(at))).collect();
        rows.sort_unstable();
        tables.add_locations(rows)
    }
}
