//! The table of segments, as one view reads it.

use parking_lot::Mutex;
use redb::{OwnedAccessGuard, ReadOnlyTable, ReadableTable};

use super::tables::{Bytes, guard};
use crate::Result;

/// How many segments are kept at hand, which is at most 4 MiB.
const SLOTS: usize = 256;

/// A segment and its number.
type Slot = Option<(u64, OwnedAccessGuard<Bytes>)>;

pub(super) struct Segments {
    /// The segments that were read last, each in the slot that its number gives. A chain of deltas is many small
    /// records, and searching the table for each one costs more than copying it does.
    recent: Vec<Mutex<Slot>>,
    table: ReadOnlyTable<u64, Bytes>,
}

impl Segments {
    pub fn new(table: ReadOnlyTable<u64, Bytes>) -> Self {
        Self { recent: (0..SLOTS).map(|_| Mutex::default()).collect(), table }
    }

    /// Shows a segment to `visit`, if there is one with this number.
    pub fn visit<T>(&self, number: u64, visit: impl FnOnce(&[u8]) -> T) -> Result<Option<T>> {
        let mut slot = self.recent[number as usize % SLOTS].lock();
        guard(|| {
            if slot.as_ref().is_none_or(|(held, _)| *held != number) {
                *slot = self.table.get_owned(number)?.map(|row| (number, row));
            }
            Ok(slot.as_ref().map(|(_, row)| visit(row.value())))
        })
    }

    /// The number and bytes of the last segment.
    pub fn last(&self) -> Result<Option<(u64, Vec<u8>)>> {
        guard(|| Ok(self.table.last()?.map(|(number, bytes)| (number.value(), bytes.value().to_vec()))))
    }
}
