//! Storing a stream's blobs. Each comes before the commit that says which file it is a version of, and waits
//! for that, so that it can be stored as a delta.

use std::io::BufRead;

use foldhash::HashMap;
use stemma_model::{Content, Store};

use super::stream::Stream;
use crate::Result;

/// Past this, blobs are stored as they come.
const MAX_WAITING_BYTES: u64 = 128 << 20;

#[derive(Default)]
pub(super) struct Blobs {
    waiting: HashMap<u64, Vec<u8>>,
    waiting_bytes: u64,
    stored: HashMap<u64, Content>,
}

impl Blobs {
    /// Takes the blob whose bytes come next in `stream`.
    pub fn receive(
        &mut self,
        store: &Store,
        stream: &mut Stream<impl BufRead>,
        mark: u64,
        size: u64,
    ) -> Result<()> {
        if size <= MAX_WAITING_BYTES - self.waiting_bytes {
            self.waiting.insert(mark, stream.bytes(size)?);
            self.waiting_bytes += size;
        } else {
            self.stored.insert(mark, stream.data(size, |data| Content::from_reader(store, data, None))??);
        }
        Ok(())
    }

    /// Whether a blob with this mark has come.
    pub fn has(&self, mark: u64) -> bool {
        self.stored.contains_key(&mark) || self.waiting.contains_key(&mark)
    }

    /// A blob that has come, stored as a version of `previous` if this is its first use.
    pub fn content(&mut self, store: &Store, mark: u64, previous: Option<Content>) -> Result<Content> {
        if let Some(&content) = self.stored.get(&mark) {
            return Ok(content);
        }
        let bytes = self.waiting.remove(&mark).unwrap_or_default();
        self.waiting_bytes -= bytes.len() as u64;
        let content = Content::from_bytes(store, &bytes, previous)?;
        self.stored.insert(mark, content);
        Ok(content)
    }
}
