//! The bytes of files: one blob if small, else a list of chunks cut by content, so that large files stream
//! and a small edit to one stores little.

use std::io::{self, Read, Write};
use std::sync::Arc;

use fastcdc::v2020::StreamCDC;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use crate::{Error, ObjectId, ObjectKind, Result, Store, codec};

// These three are part of the format: equal bytes must get equal ids everywhere.
const MIN_CHUNK: usize = 64 << 10;
const AVERAGE_CHUNK: usize = 256 << 10;
const MAX_CHUNK: usize = 1 << 20;

/// The stored bytes of a file. Equal bytes have equal ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Content {
    /// The blob or, past 1 MiB, the list of chunks.
    pub id: ObjectId,
    /// The length in bytes.
    pub size: u64,
}

impl Content {
    /// Stores `bytes`, as a delta against `previous` where that is smaller.
    #[doc(hidden)]
    pub fn from_bytes(store: &Store, bytes: &[u8], previous: Option<Self>) -> Result<Self> {
        if bytes.len() > MAX_CHUNK {
            return Self::from_reader(store, bytes, previous);
        }
        let id = store.put(ObjectKind::Blob, bytes, previous.map(|content| content.id))?;
        Ok(Self { id, size: bytes.len() as u64 })
    }

    /// Stores all that `reader` gives, in bounded memory.
    #[doc(hidden)]
    pub fn from_reader(store: &Store, reader: impl Read, previous: Option<Self>) -> Result<Self> {
        let mut old_chunks = None;
        let mut last_kept = 0;
        Self::split(reader, |kind, bytes, is_whole| {
            let base = match previous {
                Some(previous) if is_whole => Some(previous.id),
                // A changed chunk most likely replaces the one after the last unchanged chunk.
                Some(previous) => {
                    let (list, set) = match &mut old_chunks {
                        Some(known) => known,
                        unknown => {
                            let list = previous.chunks(store)?;
                            let set: HashSet<_> = list.iter().copied().collect();
                            unknown.insert((list, set))
                        }
                    };
                    let id = kind.hash(bytes);
                    if set.contains(&id) {
                        let skipped = list.iter().skip(last_kept).take(64).position(|old| *old == id);
                        last_kept += skipped.map_or(0, |skipped| skipped + 1);
                        return Ok(id);
                    }
                    list.get(last_kept).copied()
                }
                None => None,
            };
            store.put(kind, bytes, base)
        })
    }

    /// What [`Content::from_reader`] would return, without storing anything.
    pub fn digest(reader: impl Read) -> Result<Self> {
        Self::split(reader, |kind, bytes, _| Ok(kind.hash(bytes)))
    }

    /// Hands each object of the content to `keep`, with whether it stands for the whole file.
    fn split(
        mut reader: impl Read,
        mut keep: impl FnMut(ObjectKind, &[u8], bool) -> Result<ObjectId>,
    ) -> Result<Self> {
        let unreadable = || Error::io("read a file's content");
        let mut head = Vec::with_capacity(8 << 10);
        reader.by_ref().take(MAX_CHUNK as u64 + 1).read_to_end(&mut head).map_err(unreadable())?;
        if head.len() <= MAX_CHUNK {
            return Ok(Self { id: keep(ObjectKind::Blob, &head, true)?, size: head.len() as u64 });
        }
        let (mut chunks, mut size) = (Vec::new(), 0);
        for chunk in StreamCDC::new(head.as_slice().chain(reader), MIN_CHUNK, AVERAGE_CHUNK, MAX_CHUNK) {
            let chunk = chunk.map_err(io::Error::from).map_err(unreadable())?;
            size += chunk.data.len() as u64;
            chunks.push(keep(ObjectKind::Blob, &chunk.data, false)?);
        }
        Ok(Self { id: keep(ObjectKind::Chunks, &codec::encode(&chunks), true)?, size })
    }

    /// The kind of object that `id` names.
    #[doc(hidden)]
    pub fn object_kind(self) -> ObjectKind {
        if self.size > MAX_CHUNK as u64 { ObjectKind::Chunks } else { ObjectKind::Blob }
    }

    /// The blobs that hold the bytes, in order.
    #[doc(hidden)]
    pub fn chunks(self, store: &Store) -> Result<Vec<ObjectId>> {
        match self.object_kind() {
            ObjectKind::Chunks => store.load(ObjectKind::Chunks, self.id),
            _ => Ok(vec![self.id]),
        }
    }

    /// Writes the bytes to `out`, a chunk at a time.
    #[doc(hidden)]
    pub fn write_to(self, store: &Store, mut out: impl Write) -> Result<()> {
        let wrong_size = || Error::damaged(format!("content {} does not have its recorded size", self.id));
        let mut left = self.size;
        for chunk in self.chunks(store)? {
            let bytes = store.get(ObjectKind::Blob, chunk)?;
            left = left.checked_sub(bytes.len() as u64).ok_or_else(wrong_size)?;
            out.write_all(&bytes).map_err(Error::io("write a file's content"))?;
        }
        if left == 0 { Ok(()) } else { Err(wrong_size()) }
    }

    /// Like [`Content::read`], but a single blob is shared with the cache and not copied.
    #[doc(hidden)]
    pub fn read_shared(self, store: &Store) -> Result<Arc<[u8]>> {
        let blob = (self.object_kind() == ObjectKind::Blob).then(|| store.get(ObjectKind::Blob, self.id));
        match blob.transpose()? {
            Some(bytes) if bytes.len() as u64 == self.size => Ok(bytes),
            _ => self.read(store).map(Arc::from),
        }
    }

    /// Reads all the bytes into memory.
    #[doc(hidden)]
    pub fn read(self, store: &Store) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.write_to(store, &mut bytes)?;
        Ok(bytes)
    }
}
