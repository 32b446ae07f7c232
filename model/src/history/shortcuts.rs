//! The indexes that only save time: `directories`, `followers`, and the one that spares a `walk` the reading of states.
//!
//! Release 0.1.0 does not keep them, and may write to a store at any time. So a mark says which revisions they cover,
//! readers do without them unless that is all, and each write catches up a little.

use super::index::{self, Position};
use super::{History, NumberedRevision, directories, followers, walk};
use crate::{BranchState, Error, Result, RevisionId, StateId, Store, Table, Transaction};

pub(super) const ALL: [Table; 3] = [directories::TABLE, followers::TABLE, walk::PICKING];
/// The number and the id of the last revision that they cover.
const MARK_KEY: &[u8] = b"shortcuts-up-to";
/// How many older revisions are indexed along with a new one.
const CATCH_UP: u64 = if cfg!(test) { 2 } else { 1_000 };

impl History<'_> {
    /// How many revisions the shortcuts cover, unless they have rows of one that has been withdrawn.
    pub(super) fn covered(self) -> Result<Option<u64>> {
        Ok(match self.0.row::<(u64, RevisionId)>(Table::META, MARK_KEY)? {
            Some((last, id)) => (self.id_of(last)? == Some(id)).then_some(last + 1),
            None => Some(0),
        })
    }

    pub(super) fn has_shortcuts(self) -> Result<bool> {
        Ok(self.covered()? == Some(self.count()?))
    }
}

/// Follows the other indexes, which have just got `newest`.
pub(super) fn keep_up(txn: &Transaction, newest: &NumberedRevision) -> Result<()> {
    let covered = match History(txn).covered()? {
        Some(covered) => covered,
        None => clear(txn).map(|()| 0)?,
    };
    for number in covered..(newest.number + 1).min(covered + 1 + CATCH_UP) {
        if number == newest.number {
            return add(txn, txn, newest);
        }
        match History(txn).by_number(number).and_then(|older| add(txn, txn, &older)) {
            // Damage to an old revision is no reason to refuse a new one.
            Err(Error::Damaged(_)) => break,
            added => added?,
        }
    }
    Ok(())
}

pub(super) fn clear(txn: &Transaction) -> Result<()> {
    ALL.into_iter().try_for_each(|table| txn.clear(table))?;
    txn.remove_row(Table::META, MARK_KEY)
}

/// Covers, in `txn`, the next revision. Its objects are in `objects`, and it is in the other indexes.
pub(super) fn add(objects: &Store, txn: &Transaction, stored: &NumberedRevision) -> Result<()> {
    let Rows { directories, followed, picking } = Rows::of(objects, txn, stored)?;
    txn.change_rows(directories::TABLE, directories.into_iter().map(|(key, value)| (key, Some(value))))?;
    txn.change_rows(walk::PICKING, picking.into_iter().map(|key| (key, Some(Vec::new()))))?;
    followers::count(txn, followed, 1)?;
    txn.set_row(Table::META, MARK_KEY, &(stored.number, stored.id))
}

/// Takes back what [`add`] did for the newest revision, which is still in the other indexes.
pub(super) fn remove(txn: &Transaction, newest: &NumberedRevision) -> Result<()> {
    if !History(txn).has_shortcuts()? {
        return Ok(());
    }
    let Rows { directories, followed, picking } = Rows::of(txn, txn, newest)?;
    txn.change_rows(directories::TABLE, directories.into_iter().map(|(key, _)| (key, None)))?;
    txn.change_rows(walk::PICKING, picking.into_iter().map(|key| (key, None)))?;
    followers::count(txn, followed, -1)?;
    let before = History(txn).by_number(newest.number.saturating_sub(1))?;
    txn.set_row(Table::META, MARK_KEY, &(before.number, before.id))
}

/// What the states that are new in one revision add.
#[derive(Default)]
struct Rows {
    directories: Vec<(Vec<u8>, Vec<u8>)>,
    followed: Vec<Vec<u8>>,
    picking: Vec<Vec<u8>>,
}

impl Rows {
    fn of(objects: &Store, indexes: &Store, stored: &NumberedRevision) -> Result<Self> {
        let position = |state: StateId| -> Result<Position> { super::lineage::position(indexes, state) };
        let is_older = |state| Ok(index::state_at(indexes, position(state)?)?.1 < stored.number);
        let mut rows = Self::default();
        crate::visit_states(objects, stored.revision.root, is_older, |id, state: &BranchState| {
            let (at, mut nested) = (position(id)?, Vec::new());
            let earlier = state.predecessors().map(position).collect::<Result<Vec<_>>>()?;
            rows.followed.extend(followers::keys(state, at, earlier));
            rows.picking.extend((!state.picks.is_empty()).then(|| at.key(&[])));
            rows.directories.extend(directories::rows(objects, id, state, at, &mut nested)?);
            Ok(nested)
        })?;
        Ok(rows)
    }
}
