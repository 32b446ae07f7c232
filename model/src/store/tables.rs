//! One redb transaction, and the two tables that hold the objects.
//!
//! redb checks no checksums on reads and may panic on a damaged file, so every call into it goes through [`guard`].

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{ReadableDatabase, ReadableTable, TableDefinition};

use super::locations::Locations;
use super::rows::{Rows, Table, seal};
use super::segments::Segments;
use crate::{Error, Result};

pub(super) type Bytes = &'static [u8];

/// Where each object's record lies. Objects are checked by their hashes, so these rows carry no checksum.
pub(super) const LOCATIONS: TableDefinition<'static, u128, u128> = TableDefinition::new("objects");
/// The records, cut into segments.
pub(super) const SEGMENTS: TableDefinition<'static, u64, Bytes> = TableDefinition::new("segments");

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread, right now, comes from a damaged store and will be returned as an error. A
/// panic hook can ask this, and keep quiet.
pub fn panic_is_handled() -> bool {
    GUARDED.get()
}

/// Runs calls into redb, and turns its errors and its panics into ours.
pub(super) fn guard<T>(action: impl FnOnce() -> Result<T, redb::Error>) -> Result<T> {
    let was_guarded = GUARDED.replace(true);
    let outcome = catch_unwind(AssertUnwindSafe(action));
    GUARDED.set(was_guarded);
    match outcome {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(redb::Error::Io(source))) => Err(match source.kind() {
            std::io::ErrorKind::UnexpectedEof | std::io::ErrorKind::InvalidData => {
                Error::damaged(format!("the store is truncated or overwritten ({source})"))
            }
            _ => Error::io("access the store")(source),
        }),
        Ok(Err(
            error @ (redb::Error::PreviousIo
            | redb::Error::Unsupported
            | redb::Error::DatabaseAlreadyOpen
            | redb::Error::LockProtocolMismatch),
        )) => Err(Error::io("access the store")(std::io::Error::other(error.to_string()))),
        Ok(Err(error)) => Err(Error::damaged(format!("the store cannot be read ({error})"))),
        Err(_) => Err(Error::damaged("the store has an inconsistent page")),
    }
}

pub(super) fn read_only() -> Error {
    Error::damaged("a read-only view was written to")
}

/// Something of redb's that writes to the file when it is dropped, and so may panic then.
struct Guarded<T>(Option<T>);

impl<T> Drop for Guarded<T> {
    fn drop(&mut self) {
        let _ = guard(|| {
            self.0 = None;
            Ok(())
        });
    }
}

pub(super) struct Tables {
    // Fields drop in this order: tables, transactions, and then the file.
    locations: Locations,
    segments: Segments,
    pub rows: Rows,
    /// The store as it was at the start. Reading it takes no lock, so threads share it freely.
    pub snapshot: redb::ReadTransaction,
    writer: Guarded<Mutex<redb::WriteTransaction>>,
    database: Guarded<Arc<dyn Any + Send + Sync>>,
}

impl Tables {
    /// Creates the tables that every store has, and a first row of `meta`, unless they are there.
    pub fn initialise(database: &redb::Database, key: &[u8], value: &[u8]) -> Result<()> {
        guard(|| {
            if database.begin_read()?.open_table(SEGMENTS).is_ok() {
                return Ok(());
            }
            let writer = database.begin_write()?;
            writer.open_table(LOCATIONS)?;
            writer.open_table(SEGMENTS)?;
            writer.open_table(Table::META.definition())?.insert(key, &*seal(key, value.to_vec()))?;
            Ok(writer.commit()?)
        })
    }

    pub fn reading(database: Arc<impl ReadableDatabase + Send + Sync + 'static>) -> Result<Self> {
        guard(|| {
            let snapshot = database.begin_read()?;
            let (locations, segments) = (
                Locations::new(snapshot.open_table(LOCATIONS)?)?,
                Segments::new(snapshot.open_table(SEGMENTS)?),
            );
            Ok(Self {
                locations,
                segments,
                rows: Rows::default(),
                snapshot,
                writer: Guarded(None),
                database: Guarded(Some(database)),
            })
        })
    }

    pub fn writing(database: Arc<redb::Database>) -> Result<Self> {
        let (writer, database) = guard(move || Ok((database.begin_write()?, database)))?;
        let writer = Guarded(Some(Mutex::new(writer)));
        Ok(Self { writer, ..Self::reading(database)? })
    }

    pub fn is_writable(&self) -> bool {
        self.writer.0.is_some()
    }

    pub fn commit(self) -> Result<()> {
        self.hand_over_all()?;
        let Self { locations, segments, rows, snapshot, mut writer, database } = self;
        guard(|| {
            drop((locations, segments, rows, snapshot));
            writer.0.take().map(|writer| writer.into_inner().commit()).transpose()?;
            // The commit is durable by now, so a failure to close must not be reported as its failure: the
            // next open repairs the file.
            drop(database);
            Ok(())
        })
    }

    pub fn write<T>(
        &self,
        action: impl FnOnce(&redb::WriteTransaction) -> Result<T, redb::Error>,
    ) -> Result<T> {
        let writer = self.writer.0.as_ref().ok_or_else(read_only)?;
        guard(|| action(&writer.lock()))
    }

    /// Where a record lies, if it was stored before this transaction.
    pub fn location(&self, key: u128) -> Result<Option<u128>> {
        self.locations.get(key)
    }

    pub fn add_locations(&self, rows: impl IntoIterator<Item = (u128, u128)>) -> Result<()> {
        self.write(|writer| {
            let mut table = writer.open_table(LOCATIONS)?;
            rows.into_iter().try_for_each(|(key, value)| table.insert(key, value).map(drop))?;
            Ok(())
        })
    }

    /// Shows a segment to `visit`. `is_new` says that this transaction wrote it.
    pub fn segment<T>(&self, number: u64, is_new: bool, visit: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        if is_new {
            self.write(|writer| Ok(writer.open_table(SEGMENTS)?.get(number)?.map(|row| visit(row.value()))))
        } else {
            self.segments.visit(number, visit)
        }
    }

    /// The number and bytes of the last segment.
    pub fn last_segment(&self) -> Result<Option<(u64, Vec<u8>)>> {
        self.segments.last()
    }

    pub fn set_segments<'a>(&self, first: u64, segments: impl Iterator<Item = &'a [u8]>) -> Result<()> {
        self.write(|writer| {
            let mut table = writer.open_table(SEGMENTS)?;
            (first..).zip(segments).try_for_each(|(number, bytes)| table.insert(number, bytes).map(drop))?;
            Ok(())
        })
    }
}
