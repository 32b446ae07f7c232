//! What a state descends from, and what happened to an element or a place along the way.

use foldhash::HashMap;

use super::index::{self, CHANGES, JOINS, Position, VACATED};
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
            let parents: Option<Vec<Position>> = store.row(JOINS, &Position { step: 0, ..at }.key(&[]))?;
            next = parents.and_then(|parents| parents.first().copied());
        }
        Ok(Self { store: store.clone(), reach })
    }

    /// `state` and all its ancestors, merged ones included.
    pub fn full(store: &Store, state: StateId) -> Result<Self> {
        let mut reach = HashMap::default();
        // The joins on each line that have not been followed yet, last first.
        let mut joins: HashMap<u32, Vec<(u32, Vec<Position>)>> = HashMap::default();
        let mut waiting = vec![position(store, state)?];
        while let Some(at) = waiting.pop() {
            if !reach.contains_key(&at.line) {
                let rows = store.rows(JOINS, &at.line.to_be_bytes())?.into_iter().rev();
                let rows = rows.map(|(key, parents)| Ok((Position::ending(&key)?.step, parents)));
                joins.insert(at.line, rows.collect::<Result<_>>()?);
            }
            reach.entry(at.line).and_modify(|step: &mut u32| *step = at.step.max(*step)).or_insert(at.step);
            let unfollowed = joins.entry(at.line).or_default();
            while let Some((_, parents)) = unfollowed.pop_if(|(step, _)| *step <= at.step) {
                waiting.extend(parents);
            }
        }
        Ok(Self { store: store.clone(), reach })
    }

    fn includes(&self, at: Position) -> bool {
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

fn position(store: &Store, state: StateId) -> Result<Position> {
    index::position_of(store, state)?.ok_or_else(|| Error::damaged(format!("state {state} is not indexed")))
}
