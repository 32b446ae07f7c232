//! Going through all that a store holds, whatever refers to it.

use foldhash::HashSet;
use redb::{ReadableTable, TableDefinition, TableError, TableHandle};

use super::pack::{Key, Location};
use super::rows::unseal;
use super::tables::{Bytes, LOCATIONS, SEGMENTS, Tables, guard};
use super::{Object, Store, Table, Transaction};
use crate::{Error, ObjectId, Result};

impl Tables {
    /// Every object and where it lies, oldest first. A delta therefore comes after its base.
    pub(super) fn all_locations(&self) -> Result<Vec<(Key, Location)>> {
        let mut all: Vec<(Key, Location)> = guard(|| {
            let table = self.snapshot.open_table(LOCATIONS)?;
            let rows = table.iter()?.map(|row| row.map(|(key, at)| (Key(key.value()), at.value().into())));
            Ok(rows.collect::<Result<_, _>>()?)
        })?;
        all.sort_unstable_by_key(|(_, location)| location.offset);
        Ok(all)
    }

    /// The names of all tables but the two that hold the objects.
    pub(super) fn names(&self) -> Result<Vec<String>> {
        guard(|| {
            let names = self.snapshot.list_tables()?.map(|table| table.name().to_owned());
            Ok(names.filter(|name| name != LOCATIONS.name() && name != SEGMENTS.name()).collect())
        })
    }

    /// Shows `see` each row of a table as it was when this view began, in key order and checksum included.
    pub(super) fn each_row(&self, name: &str, mut see: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        guard(|| {
            let table = match self.snapshot.open_table(TableDefinition::<Bytes, Bytes>::new(name)) {
                Err(TableError::TableDoesNotExist(_)) => return Ok(Ok(())),
                opened => opened?,
            };
            for row in table.iter()? {
                let (key, value) = row?;
                if let Err(error) = see(key.value(), value.value()) {
                    return Ok(Err(error));
                }
            }
            Ok(Ok(()))
        })?
    }
}

impl Store {
    /// Reads and rehashes each stored object that is not among `known`.
    pub fn objects_other_than(
        &self,
        known: impl IntoIterator<Item = ObjectId>,
    ) -> Result<impl Iterator<Item = Result<Object>> + '_> {
        let known: HashSet<Key> = known.into_iter().map(Key::of).collect();
        let all = self.with(|open| open.tables.all_locations())?.into_iter();
        Ok(all.filter(move |(key, _)| !known.contains(key)).map(|(key, _)| self.by_key(key)))
    }

    /// An object that the index of objects lists.
    pub(super) fn by_key(&self, key: Key) -> Result<Object> {
        let found = self.with(|open| open.pack.read(&open.tables, self.0.database.cache(), key))?;
        found.ok_or_else(|| Error::damaged(format!("object {:032x} is listed out of order", key.0)))
    }

    /// Reads every row of every table, and returns what is wrong with each table that cannot be read.
    pub fn table_faults(&self) -> Result<Vec<Error>> {
        self.with(|open| {
            let check =
                |name: &str| open.tables.each_row(name, |key, value| unseal(name, key, value).map(drop));
            Ok(open.tables.names()?.iter().filter_map(|name| check(name).err()).collect())
        })
    }

    /// A hash of all the rows of a table.
    pub(crate) fn digest(&self, table: Table) -> Result<blake3::Hash> {
        let mut hasher = blake3::Hasher::new();
        self.with(|open| {
            open.tables.each_row(table.0, |key, value| {
                for part in [key, value] {
                    hasher.update(&part.len().to_le_bytes()).update(part);
                }
                Ok(())
            })
        })?;
        Ok(hasher.finalize())
    }
}

impl Transaction {
    /// Removes all the rows of a table.
    pub(crate) fn clear(&self, table: Table) -> Result<()> {
        self.with(|open| open.tables.clear(table))
    }
}
