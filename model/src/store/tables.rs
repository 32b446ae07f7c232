//! Tables of bytes in one redb transaction.
//!
//! redb checks no checksums on reads and may panic on a damaged file. So each row carries a checksum of our
//! own, and every call into redb goes through [`guard`]. Damage could also hide a row or a whole table, so a
//! search checks the rows on either side of where it ends, and `meta` says which tables have rows.

use std::any::Any;
use std::cell::Cell;
use std::ops::Bound;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{
    ReadOnlyTable, ReadableDatabase, ReadableTable, ReadableTableMetadata, TableDefinition, TableError,
};

use crate::{Error, Result};

pub(super) type Bytes = &'static [u8];

/// The name of a table. One that was never written to is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Table(pub(crate) &'static str);

impl Table {
    /// Single values, such as the format version and the head.
    pub const META: Self = Self::new("meta");

    /// The table of this name.
    pub const fn new(name: &'static str) -> Self {
        Self(name)
    }

    /// The key of the row of `meta` that is there while this table has rows.
    fn marker(self) -> Vec<u8> {
        [b"filled:", self.0.as_bytes()].concat()
    }

    pub(super) fn definition(self) -> TableDefinition<'static, Bytes, Bytes> {
        TableDefinition::new(self.0)
    }
}

/// Where each object's record lies. Objects are checked by their hashes, so these rows carry no checksum.
pub(super) const LOCATIONS: TableDefinition<'static, u128, u128> = TableDefinition::new("objects");
/// The records, cut into segments.
pub(super) const SEGMENTS: TableDefinition<'static, u64, Bytes> = TableDefinition::new("segments");
const CHECKSUM_BYTES: usize = 4;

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
    locations: ReadOnlyTable<u128, u128>,
    segments: ReadOnlyTable<u64, Bytes>,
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
            let (locations, segments) = (snapshot.open_table(LOCATIONS)?, snapshot.open_table(SEGMENTS)?);
            Ok(Self {
                locations,
                segments,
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
        let Self { locations, segments, snapshot, mut writer, database } = self;
        guard(|| {
            drop((locations, segments, snapshot));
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
        let writer =
            self.writer.0.as_ref().ok_or_else(|| Error::damaged("a read-only view was written to"))?;
        guard(|| action(&writer.lock()))
    }

    /// Where a record lies, if it was stored before this transaction.
    pub fn location(&self, key: u128) -> Result<Option<u128>> {
        guard(|| Ok(self.locations.get(key)?.map(|value| value.value())))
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
            guard(|| Ok(self.segments.get(number)?.map(|row| visit(row.value()))))
        }
    }

    /// The number and bytes of the last segment.
    pub fn last_segment(&self) -> Result<Option<(u64, Vec<u8>)>> {
        guard(|| Ok(self.segments.last()?.map(|(number, bytes)| (number.value(), bytes.value().to_vec()))))
    }

    pub fn set_segments<'a>(&self, first: u64, segments: impl Iterator<Item = &'a [u8]>) -> Result<()> {
        self.write(|writer| {
            let mut table = writer.open_table(SEGMENTS)?;
            (first..).zip(segments).try_for_each(|(number, bytes)| table.insert(number, bytes).map(drop))?;
            Ok(())
        })
    }

    pub fn row(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.search(table, Wanted::Key(key))?.pop().map(|(_, value)| value))
    }

    pub fn rows(&self, table: Table, prefix: &[u8]) -> Result<Vec<Row>> {
        self.search(table, Wanted::Prefix(prefix))
    }

    fn search(&self, table: Table, wanted: Wanted<'_>) -> Result<Vec<Row>> {
        let mut rows = if self.is_writable() {
            self.write(|writer| wanted.with_neighbours(&writer.open_table(table.definition())?))?
        } else {
            guard(|| match self.snapshot.open_table(table.definition()) {
                Err(TableError::TableDoesNotExist(_)) => Ok(Vec::new()),
                opened => wanted.with_neighbours(&opened?),
            })?
        };
        if rows.is_empty() {
            self.expect_empty(table)?;
        }
        for (key, value) in &mut rows {
            value.truncate(unseal(table.0, key, value)?.len());
        }
        let is_misplaced = |(key, _): &Row| key.as_slice() < wanted.start();
        if !rows.is_sorted_by(|a, b| a.0 < b.0) || rows.iter().skip(1).any(is_misplaced) {
            return Err(Error::damaged(format!("the table '{}' is out of order", table.0)));
        }
        rows.retain(|(key, _)| wanted.matches(key));
        Ok(rows)
    }

    /// Fails if a table that seems to have no rows should have some.
    fn expect_empty(&self, table: Table) -> Result<()> {
        if table != Table::META && self.row(Table::META, &table.marker())?.is_some() {
            return Err(Error::damaged(format!("the table '{}' has lost its rows", table.0)));
        }
        Ok(())
    }

    fn mark(&self, table: Table, has_rows: bool) -> Result<()> {
        self.change_rows(Table::META, [(table.marker(), has_rows.then(Vec::new))])
    }

    pub fn change_rows(
        &self,
        table: Table,
        rows: impl IntoIterator<Item = (Vec<u8>, Option<Vec<u8>>)>,
    ) -> Result<()> {
        let (was_empty, is_empty) = self.write(|writer| {
            let mut table = writer.open_table(table.definition())?;
            let was_empty = table.is_empty()?;
            for (key, value) in rows {
                match value {
                    Some(value) => table.insert(&*key, &*seal(&key, value))?,
                    None => table.remove(&*key)?,
                };
            }
            Ok((was_empty, table.is_empty()?))
        })?;
        if was_empty {
            self.expect_empty(table)?;
        }
        if was_empty == is_empty { Ok(()) } else { self.mark(table, !is_empty) }
    }

    /// Removes all the rows of a table.
    pub fn clear(&self, table: Table) -> Result<()> {
        self.write(|writer| Ok(writer.delete_table(table.definition())?))?;
        self.mark(table, false)
    }
}

type Row = (Vec<u8>, Vec<u8>);

#[derive(Clone, Copy)]
enum Wanted<'a> {
    Key(&'a [u8]),
    Prefix(&'a [u8]),
}

impl<'a> Wanted<'a> {
    fn start(self) -> &'a [u8] {
        let (Self::Key(start) | Self::Prefix(start)) = self;
        start
    }

    fn matches(self, key: &[u8]) -> bool {
        match self {
            Self::Key(wanted) => key == wanted,
            Self::Prefix(prefix) => key.starts_with(prefix),
        }
    }

    /// The rows that match and, unless they must be all, the row on either side. A search that a damaged key
    /// leads astray ends next to that key.
    fn with_neighbours(self, table: &impl ReadableTable<Bytes, Bytes>) -> Result<Vec<Row>, redb::Error> {
        if let Self::Key(key) = self
            && let Some(value) = table.get(key)?
        {
            return Ok(vec![(key.into(), value.value().into())]);
        }
        let mut rows: Vec<Row> = Vec::new();
        let before =
            table.range((Bound::Unbounded, Bound::Excluded(self.start())))?.next_back().transpose()?;
        rows.extend(before.map(|(key, value)| (key.value().into(), value.value().into())));
        for row in table.range((Bound::Included(self.start()), Bound::Unbounded))? {
            let (key, value) = row?;
            rows.push((key.value().into(), value.value().into()));
            if !self.matches(key.value()) {
                break;
            }
        }
        Ok(rows)
    }
}

fn checksum(key: &[u8], value: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let hash = blake3::Hasher::new().update(key).update(value).finalize();
    std::array::from_fn(|at| hash.as_bytes()[at])
}

fn seal(key: &[u8], mut value: Vec<u8>) -> Vec<u8> {
    value.extend(checksum(key, &value));
    value
}

/// A stored value without its checksum, if that is right.
pub(super) fn unseal<'a>(table: &str, key: &[u8], sealed: &'a [u8]) -> Result<&'a [u8]> {
    match sealed.split_last_chunk() {
        Some((value, stored)) if *stored == checksum(key, value) => Ok(value),
        _ => Err(Error::damaged(format!("a row of the table '{table}' has the wrong checksum"))),
    }
}
