//! The derived tables, and how a revision adds to them.
//!
//! States are laid out on *lines*: a state continues its first parent's line if it is the first to do so, and
//! otherwise starts a new one. All that a state descends from is then a prefix of each of a few lines, so
//! life-lines and tombstones are found without walking the history.

use serde::{Deserialize, Serialize};

use super::NumberedRevision;
use crate::{BranchState, Error, FamilyId, NodeId, Place, Result, StateId, Store, Table, Transaction, codec};

/// Revision id to number.
pub(super) const NUMBERS: Table = Table::new("numbers");
/// Origin name, NUL and number, to number.
pub(super) const ORIGINS: Table = Table::new("origins");
/// Node-id, copy-id and revision number, to that number and a copy record.
pub(super) const COPIES: Table = Table::new("copies");
/// Family id to [`FamilyRecord`].
pub(super) const FAMILIES: Table = Table::new("families");
/// The first half of a state id, to its position.
const POSITIONS: Table = Table::new("positions");
/// Position to state id and revision number.
pub(super) const LINES: Table = Table::new("lines");
/// Position to the positions of all its parents, for states that do more than continue a line.
pub(super) const JOINS: Table = Table::new("joins");
/// Node-id and position, for each element that a state changed. For a branch point, only its coming, going
/// and moving count: what happens inside it is the inner branch's history.
pub(super) const CHANGES: Table = Table::new("changes");
/// The hash of a place and a position, to the element that left the place in that state.
pub(super) const VACATED: Table = Table::new("vacated");
pub(super) const ALL: [Table; 9] =
    [NUMBERS, ORIGINS, COPIES, FAMILIES, POSITIONS, LINES, JOINS, CHANGES, VACATED];
pub(super) const LINE_COUNT_KEY: &[u8] = b"line-count";

/// What is known of a family, whether or not it has a living branch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FamilyRecord {
    /// The family.
    pub id: FamilyId,
    /// The family that it nests in. The top-level family names itself.
    pub outer: FamilyId,
    /// The root element of its branches.
    pub root: NodeId,
    /// The revision that founded it.
    pub founded: u64,
}

/// A state's line, and how far along it the state is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Position {
    pub line: u32,
    pub step: u32,
}

impl Position {
    /// This position after `prefix`, as a key.
    pub fn key(self, prefix: &[u8]) -> Vec<u8> {
        [prefix, &self.line.to_be_bytes(), &self.step.to_be_bytes()].concat()
    }

    /// The position at the end of a key.
    pub fn ending(key: &[u8]) -> Result<Self> {
        let both =
            u64::from_be_bytes(*key.last_chunk().ok_or_else(|| Error::damaged("an index key is short"))?);
        Ok(Self { line: (both >> 32) as u32, step: both as u32 })
    }
}

pub(super) fn position_of(store: &Store, state: StateId) -> Result<Option<Position>> {
    store.row(POSITIONS, &state.as_bytes()[..16])
}

/// The state at a position, and the number of the revision that first had it.
pub(super) fn state_at(store: &Store, at: Position) -> Result<(StateId, u64)> {
    store.row(LINES, &at.key(&[]))?.ok_or_else(|| Error::damaged("the index of states has a gap"))
}

/// The first parent of a line's first state.
pub(super) fn fork_of(store: &Store, line: u32) -> Result<Option<Position>> {
    let parents: Option<Vec<Position>> = store.row(JOINS, &Position { line, step: 0 }.key(&[]))?;
    Ok(parents.and_then(|parents| parents.first().copied()))
}

pub(super) fn place_key(place: &Place) -> Vec<u8> {
    blake3::hash(&codec::encode(place)).as_bytes()[..16].to_vec()
}

/// Rows of one table, with their values encoded.
type Rows = (Table, Vec<(Vec<u8>, Vec<u8>)>);

fn insert(txn: &Transaction, rows: impl IntoIterator<Item = Rows>) -> Result<()> {
    rows.into_iter().filter(|(_, rows)| !rows.is_empty()).try_for_each(|(table, rows)| {
        txn.change_rows(table, rows.into_iter().map(|(key, value)| (key, Some(value))))
    })
}

fn remove(txn: &Transaction, rows: impl IntoIterator<Item = Rows>) -> Result<()> {
    rows.into_iter()
        .try_for_each(|(table, rows)| txn.change_rows(table, rows.into_iter().map(|(key, _)| (key, None))))
}

/// The rows that a revision has apart from those of its states.
fn revision_rows(NumberedRevision { number, id, revision, .. }: &NumberedRevision) -> [Rows; 3] {
    let numbered = |parts: [&[u8]; 2]| [parts[0], parts[1], &number.to_be_bytes()].concat();
    let origin =
        revision.origin.iter().map(|it| (numbered([it.name.as_bytes(), &[0]]), codec::encode(number)));
    let copies = (revision.copies.iter())
        .map(|it| (numbered([it.node.as_bytes(), it.branch.as_bytes()]), codec::encode(&(number, it))));
    [
        (NUMBERS, vec![(id.as_bytes().to_vec(), codec::encode(number))]),
        (ORIGINS, origin.collect()),
        (COPIES, copies.collect()),
    ]
}

/// Indexes, in `txn`, a revision whose objects are in `objects`.
pub(super) fn add_revision(objects: &Store, txn: &Transaction, stored: &NumberedRevision) -> Result<()> {
    let number = stored.number;
    insert(txn, revision_rows(stored))?;
    // Each state waits, with the family around it if that is known, until its predecessors are indexed.
    let mut waiting = vec![(stored.revision.root, Some(FamilyId::TOP))];
    while let Some((id, outer)) = waiting.pop() {
        if position_of(txn, id)?.is_some() {
            continue;
        }
        let state = BranchState::load(objects, id)?;
        let mut first = Vec::new();
        for earlier in state.predecessors() {
            if position_of(txn, earlier)?.is_none() {
                first.push((earlier, outer.filter(|_| state.parents.contains(&earlier))));
            }
        }
        if !first.is_empty() {
            waiting.push((id, outer));
            waiting.extend(first.into_iter().rev());
            continue;
        }
        if let Some(outer) = outer
            && txn.row::<FamilyRecord>(FAMILIES, state.family.as_bytes())?.is_none()
        {
            let record = FamilyRecord { id: state.family, outer, root: state.root, founded: number };
            txn.set_row(FAMILIES, state.family.as_bytes(), &record)?;
        }
        let at = place_on_line(txn, id, &state, number)?;
        let (rows, nested) = changes_in(objects, id, &state, at)?;
        insert(txn, rows)?;
        waiting.extend(nested.into_iter().map(|inner| (inner, Some(state.family))));
    }
    Ok(())
}

/// Takes back all that [`add_revision`] did for the revision that was indexed last.
pub(super) fn remove_revision(txn: &Transaction, stored: &NumberedRevision) -> Result<()> {
    remove(txn, revision_rows(stored))?;
    let mut lines: u32 = txn.row(Table::META, LINE_COUNT_KEY)?.unwrap_or(0);
    let mut waiting = vec![stored.revision.root];
    while let Some(id) = waiting.pop() {
        let Some(at) = position_of(txn, id)? else { continue };
        if state_at(txn, at)?.1 != stored.number {
            continue;
        }
        let state = BranchState::load(txn, id)?;
        let family = txn.row::<FamilyRecord>(FAMILIES, state.family.as_bytes())?;
        if family.is_some_and(|family| family.founded == stored.number) {
            txn.remove_row(FAMILIES, state.family.as_bytes())?;
        }
        txn.remove_row(POSITIONS, &id.as_bytes()[..16])?;
        txn.remove_row(LINES, &at.key(&[]))?;
        txn.remove_row(JOINS, &at.key(&[]))?;
        lines = lines.saturating_sub((at.step == 0).into());
        let (rows, nested) = changes_in(txn, id, &state, at)?;
        remove(txn, rows)?;
        waiting.extend(state.predecessors().chain(nested));
    }
    txn.set_row(Table::META, LINE_COUNT_KEY, &lines)
}

fn place_on_line(txn: &Transaction, id: StateId, state: &BranchState, revision: u64) -> Result<Position> {
    let parents = state.parents.iter().map(|&parent| position_of(txn, parent));
    let parents: Vec<_> = parents.filter_map(Result::transpose).collect::<Result<_>>()?;
    let next = parents.first().map(|first| Position { step: first.step + 1, ..*first });
    let at = match next {
        Some(next) if txn.row::<(StateId, u64)>(LINES, &next.key(&[]))?.is_none() => next,
        _ => {
            let line: u32 = txn.row(Table::META, LINE_COUNT_KEY)?.unwrap_or(0);
            txn.set_row(Table::META, LINE_COUNT_KEY, &(line + 1))?;
            Position { line, step: 0 }
        }
    };
    txn.set_row(POSITIONS, &id.as_bytes()[..16], &at)?;
    txn.set_row(LINES, &at.key(&[]), &(id, revision))?;
    if at.step == 0 || parents.len() > 1 {
        txn.set_row(JOINS, &at.key(&[]), &parents)?;
    }
    Ok(at)
}

/// The rows that say how a state differs from its first parent, and the nested states that came with that.
fn changes_in(
    store: &Store,
    id: StateId,
    state: &BranchState,
    at: Position,
) -> Result<([Rows; 2], Vec<StateId>)> {
    let (mut changed, mut vacated, mut nested) = (Vec::new(), Vec::new(), Vec::new());
    state.each_change(store, id, |change| {
        let states = change.new.as_ref().map_or(&[][..], |new| new.payload.states());
        let is_inner = change.entered().is_none() && !states.is_empty();
        changed.extend((!is_inner).then(|| (at.key(change.node.as_bytes()), Vec::new())));
        vacated.extend(change.left().map(|place| (at.key(&place_key(place)), codec::encode(&change.node))));
        nested.extend(states);
        Ok(())
    })?;
    vacated.sort_unstable();
    Ok(([(CHANGES, changed), (VACATED, vacated)], nested))
}
