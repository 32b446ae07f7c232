//! What a state descends from, and what happened to an element or a place along the way.

use foldhash::HashMap;

use super::index::{self, CHANGES, Position, VACATED};
use super::joins::Joins;
use crate::{Branch, BranchState, Error, NodeId, Place, Result, StateId, Store};

/// The last occupant of a place, which was deleted there.
#[derive(Clone, Copy, Debug)]
pub struct Tombstone {
    /// The element.
    pub node: NodeId,
    /// The last state in which it was alive.
    pub last_seen: StateId,
}

/// A committed state and those it descends from. Its size follows the number of forks and merges among them.
pub struct Lineage {
    store: Store,
    /// For each line, the last step that belongs.
    reach: HashMap<u32, u32>,
}

impl Lineage {
    /// The states of one branch: `state`, its first parent, and so on.
    pub fn direct(store: &Store, state: StateId) -> Result<Self> {
        let mut reach = HashMap::default();
        let mut next = Some(position(store, state)?);
        while let Some(at) = next.filter(|at| reach.insert(at.line, at.step).is_none()) {
            next = index::fork_of(store, at.line)?;
        }
        Ok(Self { store: store.clone(), reach })
    }

    /// `state` and all its ancestors, merged ones included.
    pub fn full(store: &Store, state: StateId) -> Result<Self> {
        Self::through(store, state, &mut Joins::new(store))
    }

    pub(super) fn through(store: &Store, state: StateId, joins: &mut Joins) -> Result<Self> {
        let mut reach = HashMap::default();
        let mut waiting = vec![position(store, state)?];
        while let Some(at) = waiting.pop() {
            let reached = reach.get(&at.line).copied();
            if reached < Some(at.step) {
                reach.insert(at.line, at.step);
                let line = joins.on(at.line)?;
                let new = line[line.partition_point(|&(step, _)| Some(step) <= reached)..].iter();
                let parents = new.take_while(|(step, _)| *step <= at.step).flat_map(|(_, parents)| parents);
                waiting.extend(parents);
            }
        }
        Ok(Self { store: store.clone(), reach })
    }

    pub(super) fn includes(&self, at: Position) -> bool {
        self.reach.get(&at.line).is_some_and(|&step| at.step <= step)
    }

    /// Whether a state belongs to this lineage.
    pub fn contains(&self, state: StateId) -> Result<bool> {
        Ok(index::position_of(&self.store, state)?.is_some_and(|at| self.includes(at)))
    }

    /// The states in which `node` differs from the first parent's, each with its revision's number, newest
    /// first.
    pub fn changes_of(&self, node: NodeId) -> Result<Vec<(StateId, u64)>> {
        let rows = self.store.rows::<()>(CHANGES, node.as_bytes())?;
        Ok(self.newest_first(rows)?.into_iter().map(|(state, revision, ())| (state, revision)).collect())
    }

    /// The element that last left `place`, if it did so by being deleted.
    pub fn tombstone(&self, place: &Place) -> Result<Option<Tombstone>> {
        let rows = self.store.rows(VACATED, &index::place_key(place))?;
        let Some(&(state, _, node)) = self.newest_first(rows)?.first() else { return Ok(None) };
        let after = Branch::open(&self.store, state)?;
        if after.contains(after.canonical(node)?)? {
            return Ok(None);
        }
        let before = BranchState::load(&self.store, state)?.parents.first().copied();
        Ok(before.map(|last_seen| Tombstone { node, last_seen }))
    }

    /// Keeps the rows whose keys end in a position of this lineage.
    fn newest_first<T>(&self, rows: Vec<(Vec<u8>, T)>) -> Result<Vec<(StateId, u64, T)>> {
        let mut found = Vec::new();
        for (key, value) in rows {
            let at = Position::ending(&key)?;
            if self.includes(at) {
                let (state, revision) = index::state_at(&self.store, at)?;
                found.push((state, revision, value));
            }
        }
        // Rows come in key order, which within one revision is the order of indexing.
        found.sort_by_key(|&(_, revision, _)| revision);
        found.reverse();
        Ok(found)
    }
}

pub(super) fn position(store: &Store, state: StateId) -> Result<Position> {
    index::position_of(store, state)?.ok_or_else(|| Error::damaged(format!("state {state} is not indexed")))
}
