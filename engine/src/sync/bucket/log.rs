//! All that was ever pushed, as one run of records that only grows.
//!
//! It is stored in batches of whole records. Compaction cuts it differently, but moves no byte, so an offset into
//! the log holds for ever.

use std::borrow::Cow;
use std::io::Cursor;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::head::Head;
use super::store::Store;
use super::{damaged, random, replaced};
use crate::Result;
use crate::sync::SyncError;
use crate::sync::parcel::Parcel;
use crate::sync::protocol::{MESSAGE_BYTES, read_frame, unframe};

pub(super) const FOLDER: &str = "batches";
/// A batch of this size takes no more records, and is never compacted.
pub(super) const FULL_BYTES: u64 = 8 << 20;
/// One that is nearly full may still take the largest record.
pub(super) const LARGEST_BYTES: u64 = FULL_BYTES + MESSAGE_BYTES as u64;
/// How many times in a row a reader lets compaction take a batch from under it.
const CHASES: usize = 16;

/// This is a stored type, and never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Batch {
    /// How many pushes its writer knew of.
    pub born: u64,
    /// Random, so that no key is written again after someone has decided to delete it.
    pub nonce: u64,
    pub length: u64,
}

impl Batch {
    pub fn key(&self) -> String {
        format!("{FOLDER}/{}-{:016x}", self.born, self.nonce)
    }

    /// The batch that a stored object is, if it has the key of one.
    pub fn at(key: &str, length: u64) -> Option<Self> {
        let (born, nonce) = key.strip_prefix(FOLDER)?.strip_prefix('/')?.split_once('-')?;
        let batch = Self { born: born.parse().ok()?, nonce: u64::from_str_radix(nonce, 16).ok()?, length };
        (batch.key() == key).then_some(batch)
    }

    pub fn is_full(&self) -> bool {
        self.length >= FULL_BYTES
    }
}

/// Parcels, framed as a message of the protocol is.
pub(super) struct Record {
    pub frame: Vec<u8>,
    pub parcels: Vec<Parcel>,
}

/// Reads a stretch of the log, and holds one batch at a time.
pub(super) struct Reader<'a> {
    store: &'a Store,
    head: Cow<'a, Head>,
    /// What has yet to be fetched.
    rest: Range<u64>,
    /// The key of the batch that was fetched last, and its bytes.
    current: (String, Cursor<Vec<u8>>),
}

impl<'a> Reader<'a> {
    pub fn new(store: &'a Store, head: &'a Head, stretch: Range<u64>) -> Self {
        Self { store, head: Cow::Borrowed(head), rest: stretch, current: Default::default() }
    }

    pub fn next_record(&mut self) -> Result<Option<Record>> {
        loop {
            let (key, bytes) = &mut self.current;
            let unreadable = || damaged(self.store, format!("'{key}' cannot be read"));
            if let Some(frame) = read_frame(bytes).map_err(|_| unreadable())? {
                let parcels = unframe(&frame, MESSAGE_BYTES).map_err(|_| unreadable())?;
                return Ok(Some(Record { frame, parcels }));
            }
            if self.rest.is_empty() {
                return Ok(None);
            }
            self.fetch()?;
        }
    }

    fn fetch(&mut self) -> Result<()> {
        for _ in 0..CHASES {
            let (batch, from) = self.head.locate(self.rest.start).ok_or_else(|| replaced(self.store))?;
            let length = (batch.length - from).min(self.rest.end - self.rest.start);
            let part = (length < batch.length).then_some(from..from + length);
            let key = batch.key();
            match self.store.get(&key, part)? {
                Some((bytes, _)) if bytes.len() as u64 == length => {
                    self.rest.start += length;
                    self.current = (key, Cursor::new(bytes));
                    return Ok(());
                }
                Some(_) => return Err(damaged(self.store, format!("'{key}' has the wrong length"))),
                None => self.head = Cow::Owned(self.head_without(batch)?),
            }
        }
        Err(SyncError::BucketBusy { remote: self.store.name.clone() }.into())
    }

    /// A batch is deleted once it has been compacted, and then a newer head says where its bytes are.
    fn head_without(&self, gone: Batch) -> Result<Head> {
        match Head::read(self.store)? {
            Some((head, _)) if head.batches.contains(&gone) => {
                Err(damaged(self.store, format!("'{}' is missing", gone.key())))
            }
            Some((head, _)) if head.continues(&self.head) => Ok(head),
            _ => Err(replaced(self.store)),
        }
    }
}

/// Stores records in new batches, which nobody sees until a head lists them.
pub(super) struct Writer<'a> {
    store: &'a Store,
    born: u64,
    waiting: Vec<u8>,
    stored: Vec<Batch>,
}

impl<'a> Writer<'a> {
    pub fn new(store: &'a Store, born: u64) -> Self {
        Self { store, born, waiting: Vec::new(), stored: Vec::new() }
    }

    pub fn add(&mut self, frame: &[u8]) -> Result<()> {
        self.waiting.extend_from_slice(frame);
        if self.waiting.len() as u64 >= FULL_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Vec<Batch>> {
        if !self.waiting.is_empty() {
            self.flush()?;
        }
        Ok(self.stored)
    }

    fn flush(&mut self) -> Result<()> {
        let batch = Batch { born: self.born, nonce: random()?, length: self.waiting.len() as u64 };
        self.store.put(&batch.key(), std::mem::take(&mut self.waiting))?;
        self.stored.push(batch);
        Ok(())
    }
}
