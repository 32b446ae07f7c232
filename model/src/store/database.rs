//! Opening the redb file, and taking turns at writing to it.
//!
//! Each view opens the file anew and closes it when done. A process therefore holds nothing between views,
//! and whoever has the write lock may replace the file by renaming another over it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use redb::{ConcurrencyMode, DatabaseError};

use super::cache::Cache;
use super::packed::Sizes;
use super::tables::{Tables, guard};
use super::tidy::Growth;
use super::{Store, Table, Transaction};
use crate::{Error, Result, codec};

/// The version of the storage format that this code writes.
const FORMAT: u32 = 1;
const FORMAT_KEY: &[u8] = b"format";
const PAGE_CACHE_BYTES: usize = 32 << 20;
const NOTICE_AFTER: Duration = Duration::from_secs(1);
const GIVE_UP_AFTER: Duration = Duration::from_secs(600);

/// A handle on a repository's store. Clones share one cache of objects.
#[derive(Clone)]
pub struct Database(Arc<Shared>);

struct Shared {
    medium: Medium,
    cache: Cache,
    notes: Arc<Notes>,
}

/// What a handle shares with its [uncached](Database::uncached) ones.
#[derive(Default)]
struct Notes {
    sizes: Sizes,
    growth: Growth,
    on_wait: Mutex<Option<Box<dyn Fn() + Send>>>,
}

#[derive(Clone)]
enum Medium {
    File(PathBuf, Option<Arc<Opener>>),
    /// Stays open, and belongs to this process alone.
    Private(Arc<redb::Database>),
}

/// Opens a file to write, with the settings in the builder.
type Opener = dyn Fn(&redb::Builder, &Path) -> Result<redb::Database, DatabaseError> + Send + Sync;

/// The right to write, for as long as it is held.
pub(super) struct WriteLock {
    _file: Option<File>,
}

fn builder() -> redb::Builder {
    let mut builder = redb::Builder::new();
    builder.set_concurrency_mode(ConcurrencyMode::MultiWriter).set_cache_size(PAGE_CACHE_BYTES);
    builder
}

impl Database {
    fn new(medium: Medium) -> Self {
        Self(Arc::new(Shared { medium, cache: Cache::new(), notes: Arc::default() }))
    }

    /// Creates an empty store in `file`, which must not exist.
    pub fn create(file: &Path) -> Result<Self> {
        let database = Self::open(file);
        database.create_file(file)?;
        Ok(database)
    }

    /// A handle on the store in `file`. Nothing is read yet.
    pub fn open(file: &Path) -> Self {
        Self::new(Medium::File(file.to_owned(), None))
    }

    /// Like [`Database::open`], with `opener` opening each file that is written to. Tests put a backend that
    /// injects faults there.
    pub fn open_with(
        file: &Path,
        opener: impl Fn(&redb::Builder, &Path) -> Result<redb::Database, DatabaseError> + Send + Sync + 'static,
    ) -> Self {
        Self::new(Medium::File(file.to_owned(), Some(Arc::new(opener))))
    }

    /// An empty store that lives in memory.
    pub fn in_memory() -> Result<Self> {
        let backend = redb::backends::InMemoryBackend::new();
        let database = guard(|| Ok(redb::Builder::new().create_with_backend(backend)?))?;
        Tables::initialise(&database, FORMAT_KEY, &codec::encode(&FORMAT))?;
        Ok(Self::new(Medium::Private(Arc::new(database))))
    }

    pub(super) fn create_file(&self, file: &Path) -> Result<()> {
        File::create_new(file).map_err(Error::io(format!("create {}", file.display())))?;
        let database =
            guard(|| Ok(self.opener().map_or_else(|| builder().create(file), |it| it(&builder(), file))?))?;
        Tables::initialise(&database, FORMAT_KEY, &codec::encode(&FORMAT))
    }

    pub(super) fn open_to_write(&self, file: &Path) -> Result<redb::Database, DatabaseError> {
        self.opener().map_or_else(|| builder().open(file), |opener| opener(&builder(), file))
    }

    fn opener(&self) -> Option<&Opener> {
        if let Medium::File(_, opener) = &self.0.medium { opener.as_deref() } else { None }
    }

    /// Has `notice` called whenever a write has waited a second for another process.
    pub fn on_wait(&self, notice: impl Fn() + Send + 'static) {
        *self.0.notes.on_wait.lock() = Some(Box::new(notice));
    }

    /// A view of the store as it is now. It never waits for a writer, nor holds one up.
    pub fn read(&self) -> Result<Store> {
        Store::new(self, self.open_to_read(true)?)
    }

    /// Waits for the other writers, and starts a transaction.
    pub fn write(&self) -> Result<Transaction> {
        let lock = self.lock()?;
        let database = match &self.0.medium {
            Medium::File(file, _) => Arc::new(guard(|| Ok(self.open_to_write(file)?))?),
            Medium::Private(database) => database.clone(),
        };
        Ok(Transaction { store: Store::new(self, checked(Tables::writing(database)?)?)?, lock })
    }

    /// Another handle on this store, with an empty cache: whatever it reads comes from the disk.
    pub fn uncached(&self) -> Self {
        Self(Arc::new(Shared {
            medium: self.0.medium.clone(),
            cache: Cache::new(),
            notes: self.0.notes.clone(),
        }))
    }

    pub(super) fn file(&self) -> Option<&Path> {
        if let Medium::File(file, _) = &self.0.medium { Some(file) } else { None }
    }

    pub(super) fn cache(&self) -> &Cache {
        &self.0.cache
    }

    pub(super) fn sizes(&self) -> &Sizes {
        &self.0.notes.sizes
    }

    pub(super) fn growth(&self) -> &Growth {
        &self.0.notes.growth
    }

    pub(super) fn open_to_read(&self, may_repair: bool) -> Result<Tables> {
        let file = match &self.0.medium {
            Medium::File(file, _) => file,
            Medium::Private(database) => return checked(Tables::reading(database.clone())?),
        };
        let opened = guard(|| match builder().open_read_only(file) {
            Err(DatabaseError::RepairAborted) if may_repair => Ok(None),
            other => Ok(Some(other?)),
        })?;
        if let Some(database) = opened {
            return checked(Tables::reading(Arc::new(database))?);
        }
        self.repaired(file, &self.lock()?)
    }

    /// Opens the file after a writer was killed. Opening it to write is what repairs it.
    pub(super) fn repaired(&self, file: &Path, _lock: &WriteLock) -> Result<Tables> {
        guard(|| Ok(self.open_to_write(file)?.close()?))?;
        self.open_to_read(false)
    }

    /// redb would block silently and for ever, so writers queue on a lock of our own first.
    pub(super) fn lock(&self) -> Result<WriteLock> {
        self.lock_within(GIVE_UP_AFTER)
    }

    pub(super) fn lock_within(&self, patience: Duration) -> Result<WriteLock> {
        let Medium::File(store, _) = &self.0.medium else { return Ok(WriteLock { _file: None }) };
        let path = store.with_extension("lock");
        let failed = || Error::io(format!("lock {}", path.display()));
        let file = File::options().append(true).create(true).open(&path).map_err(failed())?;
        let (start, mut noticed) = (Instant::now(), false);
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(WriteLock { _file: Some(file) }),
                Err(TryLockError::Error(error)) => return Err(failed()(error)),
                Err(TryLockError::WouldBlock) => {}
            }
            let waited = start.elapsed();
            if waited >= patience {
                return Err(Error::Busy(waited.as_secs()));
            }
            if waited > NOTICE_AFTER && !std::mem::replace(&mut noticed, true) {
                self.0.notes.on_wait.lock().iter().for_each(|notice| notice());
            }
            std::thread::sleep((waited / 8).clamp(Duration::from_millis(1), Duration::from_millis(20)));
        }
    }
}

fn checked(tables: Tables) -> Result<Tables> {
    let format = tables.row(Table::META, FORMAT_KEY)?.ok_or_else(|| Error::damaged("it names no format"))?;
    match codec::decode(&format)? {
        FORMAT => Ok(tables),
        found => Err(Error::NewerFormat { found, supported: FORMAT }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_format_is_refused_for_reading_and_for_writing() {
        let database = Database::in_memory().unwrap();
        let txn = database.write().unwrap();
        txn.set_row(Table::META, FORMAT_KEY, &(FORMAT + 1)).unwrap();
        txn.commit().unwrap();
        for error in [database.read().err(), database.write().err()] {
            assert!(matches!(error, Some(Error::NewerFormat { found: 2, supported: 1 })), "{error:?}");
        }
    }
}
