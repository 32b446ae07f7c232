//! The index of objects, as one view reads it.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use redb::{ReadOnlyTable, ReadableTable, ReadableTableMetadata};

use super::tables::guard;
use crate::Result;

/// Keys are hashes, so each search reads a page of its own. That costs about as much as this many rows of a scan.
const ROWS_PER_SEARCH: u64 = 32;
/// Fewer searches than this are not worth the memory.
const FEW_SEARCHES: u64 = if cfg!(test) { 1 << 4 } else { 1 << 15 };

pub(super) struct Locations {
    table: ReadOnlyTable<u128, u128>,
    /// How many more searches it takes for reading the whole table to have been cheaper.
    searches_left: AtomicU64,
    whole: OnceLock<Whole>,
}

impl Locations {
    pub fn new(table: ReadOnlyTable<u128, u128>) -> Result<Self, redb::Error> {
        let searches_left = FEW_SEARCHES.max(table.len()? / ROWS_PER_SEARCH).into();
        Ok(Self { table, searches_left, whole: OnceLock::new() })
    }

    pub fn get(&self, key: u128) -> Result<Option<u128>> {
        if let Some(whole) = self.whole.get() {
            return Ok(whole.get(key));
        }
        // Damage to one page must not keep the others from being searched.
        if self.searches_left.fetch_sub(1, Ordering::Relaxed) == 1
            && let Ok(whole) = self.read_whole()
        {
            let _ = self.whole.set(whole);
        }
        guard(|| Ok(self.table.get(key)?.map(|value| value.value())))
    }

    fn read_whole(&self) -> Result<Whole> {
        guard(|| {
            let mut rows = Vec::with_capacity(self.table.len()?.min(1 << 24) as usize);
            for row in self.table.iter()? {
                let (key, value) = row?;
                rows.push((key.value(), value.value()));
            }
            Ok(Whole::new(rows))
        })
    }
}

/// All the rows in key order, cut by their keys' first bits into parts of about four.
struct Whole {
    rows: Vec<(u128, u128)>,
    /// Where each part starts, and then the end.
    starts: Vec<u32>,
    /// How many bits of a key do not choose its part.
    shift: u32,
}

impl Whole {
    fn new(rows: Vec<(u128, u128)>) -> Self {
        let parts = (rows.len() / 4).max(2).next_power_of_two();
        let (shift, mut starts) = (u128::BITS - parts.ilog2(), Vec::with_capacity(parts + 1));
        for (at, (key, _)) in (0..).zip(&rows) {
            starts.resize(starts.len().max((key >> shift) as usize + 1), at);
        }
        starts.resize(parts + 1, rows.len() as u32);
        Self { rows, starts, shift }
    }

    fn get(&self, key: u128) -> Option<u128> {
        let part = (key >> self.shift) as usize;
        let rows = &self.rows[self.starts[part] as usize..self.starts[part + 1] as usize];
        rows.binary_search_by_key(&key, |&(key, _)| key).ok().map(|at| rows[at].1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Database, ObjectKind};

    #[test]
    fn an_object_is_found_or_not_before_and_after_the_whole_index_is_read() -> Result<()> {
        for count in [0, 1, 7, 300u32] {
            let database = Database::in_memory()?;
            let txn = database.write()?;
            (0..count).try_for_each(|at| txn.put(ObjectKind::Blob, &at.to_be_bytes(), None).map(drop))?;
            txn.commit()?;
            let store = database.read()?;
            for at in (0..400u32).chain(0..400) {
                assert_eq!(store.contains(ObjectKind::Blob.hash(&at.to_be_bytes()))?, at < count);
            }
        }
        Ok(())
    }
}
