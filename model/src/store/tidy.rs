//! Giving back the room that a large write leaves free in the file.
//!
//! redb doubles the file whenever it is full, and each transaction leaves behind the pages that it replaced. Moving
//! the rest together reads the whole file, so it waits until a good part of that is new.

use std::sync::atomic::{AtomicU64, Ordering};

use redb::CompactionMode;

use super::Database;
use super::database::WriteLock;
use super::tables::guard;

/// It is due once this part of all the records is new, and at least [`LEAST_BYTES`].
const SHARE: u64 = 8;
const LEAST_BYTES: u64 = 256 << 10;

/// How many bytes of records one handle has added since it last tidied.
#[derive(Default)]
pub(super) struct Growth(AtomicU64);

impl Growth {
    pub fn note(&self, bytes: u64) {
        self.0.fetch_add(bytes, Ordering::Relaxed);
    }
}

impl Database {
    /// `records` is how many bytes all the records take.
    pub(super) fn tidy_if_due(&self, records: u64, _lock: &WriteLock) {
        let Growth(growth) = self.growth();
        if let Some(file) = self.file()
            && growth.load(Ordering::Relaxed) >= LEAST_BYTES.max(records / SHARE)
            && file.metadata().is_ok_and(|file| file.len() > records + records / 2)
        {
            // It is refused while someone reads. That and any failure only cost room: the commit is durable.
            let tidied = guard(|| {
                let mut database = self.open_to_write(file)?;
                database.compact(CompactionMode::Balanced)?;
                Ok(database.close()?)
            });
            if tidied.is_ok() {
                growth.store(0, Ordering::Relaxed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ObjectId, ObjectKind, Result};

    /// Stores 3 MB that do not compress, in parts, and returns the file's length before and after the last commit.
    fn fill(database: &Database, ids: &mut Vec<ObjectId>) -> Result<[u64; 2]> {
        for _ in 0..6 {
            let txn = database.write()?;
            for _ in 0..2_500 {
                let mut bytes = [0; 200];
                blake3::Hasher::new().update(&ids.len().to_le_bytes()).finalize_xof().fill(&mut bytes);
                ids.push(txn.put(ObjectKind::Blob, &bytes, None)?);
            }
            txn.checkpoint()?;
        }
        let length = || database.file().unwrap().metadata().unwrap().len();
        let before = length();
        database.write()?.commit()?;
        Ok([before, length()])
    }

    #[test]
    fn a_large_write_leaves_the_file_near_its_size_after_gc_and_spares_a_reader() -> Result<()> {
        let dir = tempfile::tempdir().unwrap();
        let (database, mut ids) = (Database::create(&dir.path().join("store.redb"))?, Vec::new());
        let [before, after] = fill(&database, &mut ids)?;
        let packed = database.repack(|_| Ok::<_, crate::Error>(ids.clone()), |_| ())?.bytes_after;
        assert!(after < before && after < packed + packed / 3, "{before}, {after}, {packed}");

        let (reader, old) = (database.uncached().read()?, ids.len());
        fill(&database, &mut ids)?;
        ids[..old].iter().try_for_each(|&id| reader.get(ObjectKind::Blob, id).map(drop))?;
        let store = database.uncached().read()?;
        ids.iter().try_for_each(|&id| store.get(ObjectKind::Blob, id).map(drop))
    }
}
