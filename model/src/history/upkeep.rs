//! Withdrawing the newest revision, and checking and regenerating the indexes.

use super::index::{self, LINE_COUNT_KEY};
use super::{COUNT_KEY, History, REVISIONS, shortcuts};
use crate::{Database, Error, Result, Table, Transaction};

impl History<'_> {
    /// Derives the indexes anew, in memory, and returns the names of the stored ones that differ. `advance`
    /// is called once for each revision.
    pub fn wrong_indexes(self, advance: impl Fn()) -> Result<Vec<&'static str>> {
        let scratch = Database::in_memory()?;
        let txn = scratch.write()?;
        // The rows of a withdrawn revision do no harm, since the next write starts the shortcuts anew.
        let covered = self.covered().unwrap_or(Some(u64::MAX));
        self.index_into(&txn, covered.unwrap_or(0), advance)?;
        txn.commit()?;
        let due = scratch.read()?;
        let mut wrong = Vec::new();
        for table in index::ALL.into_iter().chain(shortcuts::ALL.into_iter().filter(|_| covered.is_some())) {
            if self.0.digest(table).ok() != Some(due.digest(table)?) {
                wrong.push(table.0);
            }
        }
        if self.0.row::<u32>(Table::META, LINE_COUNT_KEY).ok() != Some(due.row(Table::META, LINE_COUNT_KEY)?)
        {
            wrong.push("line-count");
        }
        Ok(wrong)
    }

    /// The shortcuts get only the first `covered` revisions.
    fn index_into(self, txn: &Transaction, covered: u64, advance: impl Fn()) -> Result<()> {
        for number in 0..self.count()? {
            let stored = self.by_number(number)?;
            index::add_revision(self.0, txn, &stored)?;
            if number < covered {
                shortcuts::add(self.0, txn, &stored)?;
            }
            advance();
        }
        Ok(())
    }
}

impl Transaction {
    /// Throws the indexes away and derives them anew. `advance` is called once for each revision.
    pub fn rebuild_indexes(&self, advance: impl Fn()) -> Result<()> {
        index::ALL.into_iter().try_for_each(|table| self.clear(table))?;
        self.remove_row(Table::META, LINE_COUNT_KEY)?;
        shortcuts::clear(self)?;
        History(self).index_into(self, u64::MAX, advance)
    }

    /// Takes the revision with the highest number out of the history and the indexes, and makes its first
    /// parent the head. Its objects stay until they are collected.
    pub fn withdraw_newest_revision(&self) -> Result<()> {
        let history = History(self);
        let newest = history.by_number(history.count()?.saturating_sub(1))?;
        let parent = newest.revision.parents.first().ok_or(Error::Root("withdrawn"))?;
        self.set_head(history.by_id(*parent)?.number)?;
        shortcuts::remove(self, &newest)?;
        index::remove_revision(self, &newest)?;
        self.remove_row(REVISIONS, &newest.number.to_be_bytes())?;
        self.set_row(Table::META, COUNT_KEY, &newest.number)
    }
}
