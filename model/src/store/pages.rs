//! Checking redb's own bookkeeping, which no reader looks at and every writer depends on.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::time::Duration;

use redb::{BackendError, DatabaseError, StorageBackend};

use super::Database;
use super::tables::guard;
use crate::{Error, Result};

const CACHE_BYTES: usize = 8 << 20;

impl Database {
    /// Checks the checksum of every page in use. Nothing is written, but for the repair after a kill.
    pub fn check_pages(&self) -> Result<()> {
        let Some(file) = self.file() else { return Ok(()) };
        let check = || {
            guard(|| {
                let mut builder = redb::Builder::new();
                builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
                match builder.open_read_only_with_backend(Unlocked(File::open(file)?)) {
                    Err(DatabaseError::RepairAborted) => Ok(false),
                    opened => Ok(opened?.close().map(|()| true)?),
                }
            })
        };
        // A writer that changes pages meanwhile looks like damage, so only a check without one can fail.
        let is_checked = check().or_else(|error| self.lock().map_err(|_| error).and_then(|_lock| check()))?;
        // Unless a writer is at work, one was killed or the file has the wrong length. A repair tells which.
        if !is_checked && let Ok(lock) = self.lock_within(Duration::ZERO) {
            match self.repaired(file, &lock) {
                Err(Error::Io { .. }) => {}
                repaired => drop(repaired.and_then(|_| check())?),
            }
        }
        Ok(())
    }
}

/// The file, without its locks. redb checks its bookkeeping only where it believes that it is alone, and the
/// locks that it takes for that would shut every other process out.
#[derive(Debug)]
struct Unlocked(File);

fn read_only() -> Result<(), BackendError> {
    Err(io::Error::from(ErrorKind::ReadOnlyFilesystem).into())
}

impl StorageBackend for Unlocked {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.metadata()?.len())
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        Ok(self.0.read_exact_at(out, offset)?)
    }

    fn set_len(&self, _: u64) -> Result<(), BackendError> {
        read_only()
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        read_only()
    }

    fn write(&self, _: u64, _: &[u8]) -> Result<(), BackendError> {
        read_only()
    }
}
