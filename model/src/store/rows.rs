//! Tables of bytes, and the changes that a transaction makes to them.
//!
//! Each row carries a checksum of our own. Damage could also hide a row or a whole table, so a search checks the
//! rows on either side of where it ends, and `meta` says which tables have rows.
//!
//! Changes wait in memory, and go to redb together in key order. That fills its pages, and spares each read and
//! write the opening of a table.

use std::collections::BTreeMap;
use std::ops::Bound;

use foldhash::HashMap;
use parking_lot::RwLock;
use redb::{ReadOnlyTable, ReadableTable, ReadableTableMetadata, TableDefinition, TableError};

use super::tables::{Bytes, Tables, guard, read_only};
use crate::{Error, Result};

const CHECKSUM_BYTES: usize = 4;
/// The most changes to one table that wait. Tests hand them over sooner.
const MAX_WAITING: usize = if cfg!(test) { 16 } else { 200_000 };

/// The name of a table. One that was never written to is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

type Row = (Vec<u8>, Vec<u8>);

#[derive(Default)]
pub(super) struct Rows {
    /// The tables that have been read as they were at the start, if they were there.
    opened: RwLock<HashMap<Table, Option<ReadOnlyTable<Bytes, Bytes>>>>,
    changed: RwLock<HashMap<Table, Changes>>,
}

#[derive(Default)]
struct Changes {
    /// The new value under each key, or none to remove it.
    waiting: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    /// Whether redb's writer has had earlier ones, so that the table is no longer as it was at the start.
    is_written: bool,
}

impl Tables {
    pub fn row(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let changed = self.rows.changed.read_recursive();
        let changes = changed.get(&table);
        if let Some(value) = changes.and_then(|changes| changes.waiting.get(key)) {
            return Ok(value.clone());
        }
        Ok(self.search(table, changes, Wanted::Key(key))?.pop().map(|(_, value)| value))
    }

    pub fn rows(&self, table: Table, prefix: &[u8]) -> Result<Vec<Row>> {
        let changed = self.rows.changed.read_recursive();
        let changes = changed.get(&table);
        let mut rows = self.search(table, changes, Wanted::Prefix(prefix))?;
        if let Some(Changes { waiting, .. }) = changes {
            rows.retain(|(key, _)| !waiting.contains_key(key));
            let new = waiting.range::<[u8], _>((Bound::Included(prefix), Bound::Unbounded));
            let new = new.take_while(|(key, _)| key.starts_with(prefix));
            rows.extend(new.filter_map(|(key, value)| Some((key.clone(), value.clone()?))));
            rows.sort();
        }
        Ok(rows)
    }

    /// False only if the table is empty. This reads one row at most.
    pub fn may_have_rows(&self, table: Table) -> Result<bool> {
        let changed = self.rows.changed.read_recursive();
        Ok(changed.contains_key(&table)
            || !guard(|| self.search_snapshot(table, Wanted::Key(b"")))?.is_empty())
    }

    /// The wanted rows among those that redb has.
    fn search(&self, table: Table, changes: Option<&Changes>, wanted: Wanted<'_>) -> Result<Vec<Row>> {
        let mut rows = if changes.is_some_and(|changes| changes.is_written) {
            self.write(|writer| wanted.with_neighbours(&writer.open_table(table.definition())?))?
        } else {
            guard(|| self.search_snapshot(table, wanted))?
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

    fn search_snapshot(&self, table: Table, wanted: Wanted<'_>) -> Result<Vec<Row>, redb::Error> {
        if let Some(opened) = self.rows.opened.read().get(&table) {
            return opened.as_ref().map_or(Ok(Vec::new()), |opened| wanted.with_neighbours(opened));
        }
        let opened = match self.snapshot.open_table(table.definition()) {
            Err(TableError::TableDoesNotExist(_)) => None,
            opened => Some(opened?),
        };
        self.rows.opened.write().insert(table, opened);
        self.search_snapshot(table, wanted)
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
        if !self.is_writable() {
            return Err(read_only());
        }
        for (key, value) in rows {
            let mut changed = self.rows.changed.write();
            let waiting = &mut changed.entry(table).or_default().waiting;
            waiting.insert(key, value);
            if waiting.len() >= MAX_WAITING {
                drop(changed);
                self.hand_over(table)?;
            }
        }
        Ok(())
    }

    /// Gives redb the changes that wait for one table.
    fn hand_over(&self, table: Table) -> Result<()> {
        let mut changed = self.rows.changed.write();
        let Some(changes) = changed.get_mut(&table) else { return Ok(()) };
        changes.is_written = true;
        let (was_empty, is_empty) = self.write(|writer| {
            let mut table = writer.open_table(table.definition())?;
            let was_empty = table.is_empty()?;
            for (key, value) in std::mem::take(&mut changes.waiting) {
                match value {
                    Some(value) => table.insert(&*key, &*seal(&key, value))?,
                    None => table.remove(&*key)?,
                };
            }
            Ok((was_empty, table.is_empty()?))
        })?;
        drop(changed);
        if was_empty {
            self.expect_empty(table)?;
        }
        if was_empty == is_empty { Ok(()) } else { self.mark(table, !is_empty) }
    }

    /// `meta` goes last, since the others change their markers in it.
    pub(super) fn hand_over_all(&self) -> Result<()> {
        let mut tables = Vec::from_iter(self.rows.changed.read().keys().copied());
        tables.retain(|&table| table != Table::META);
        tables.sort_by_key(|table| table.0);
        tables.into_iter().chain([Table::META]).try_for_each(|table| self.hand_over(table))
    }

    /// Removes all the rows of a table.
    pub fn clear(&self, table: Table) -> Result<()> {
        self.write(|writer| Ok(writer.delete_table(table.definition())?))?;
        self.rows.changed.write().insert(table, Changes { is_written: true, ..Changes::default() });
        self.mark(table, false)
    }
}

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

pub(super) fn seal(key: &[u8], mut value: Vec<u8>) -> Vec<u8> {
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Database, Store};

    const TABLE: Table = Table::new("numbers");

    fn agrees(store: &Store, model: &BTreeMap<Vec<u8>, u8>) -> bool {
        let under =
            |prefix: &[u8]| Vec::from_iter(model.clone().into_iter().filter(|it| it.0.starts_with(prefix)));
        let is_right = |key: [u8; 2]| store.row::<u8>(TABLE, &key).unwrap() == model.get(&key[..]).copied();
        [&[][..], &[1]].into_iter().all(|prefix| store.rows(TABLE, prefix).unwrap() == under(prefix))
            && (0..40).all(|key| is_right([key / 10, key % 10]))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, failure_persistence: None, ..Default::default() })]

        #[test]
        fn rows_read_the_same_while_they_wait_once_handed_over_and_once_committed(
            rounds in prop::collection::vec(prop::collection::vec((0..41u8, any::<Option<u8>>()), 0..60), 1..4),
        ) {
            let (database, mut model) = (Database::in_memory().unwrap(), BTreeMap::new());
            for changes in rounds {
                let txn = database.write().unwrap();
                for (key, value) in changes {
                    match (vec![key / 10, key % 10], value) {
                        _ if key == 40 => txn.clear(TABLE).map(|()| model.clear()),
                        (key, Some(value)) => txn.set_row(TABLE, &key, &value).map(|()| _ = model.insert(key, value)),
                        (key, None) => txn.remove_row(TABLE, &key).map(|()| _ = model.remove(&key)),
                    }
                    .unwrap();
                    prop_assert!(agrees(&txn, &model));
                }
                txn.commit().unwrap();
                prop_assert!(agrees(&database.read().unwrap(), &model));
            }
        }
    }
}
