//! What has happened to an element or a place on any branch, as opposed to along one `lineage`.

use std::collections::BTreeSet;

use super::History;
use super::index::{self, CHANGES, Position, VACATED};
use crate::{NodeId, Place, Result, StateId, Store};

/// The states, on any branch, in which one element differs from the first parent's.
pub struct Edits {
    store: Store,
    positions: BTreeSet<Position>,
}

impl Edits {
    /// The state that gave the element the version that `state` has: the nearest of these along its first parents.
    /// Where the indexes know of none, that is `state`.
    pub fn last_up_to(&self, state: StateId) -> Result<StateId> {
        let mut next = index::position_of(&self.store, state)?;
        while let Some(at) = next {
            if let Some(&edit) = self.positions.range(Position { step: 0, ..at }..=at).next_back() {
                return Ok(index::state_at(&self.store, edit)?.0);
            }
            next = index::fork_of(&self.store, at.line)?.filter(|fork| fork.line < at.line);
        }
        Ok(state)
    }
}

impl History<'_> {
    /// The edits of the element that has gone by these ids.
    pub fn edits_of(self, ids: &[NodeId]) -> Result<Edits> {
        let mut positions = BTreeSet::new();
        for &id in ids {
            positions.extend(self.positions_of(id)?);
        }
        Ok(Edits { store: self.0.clone(), positions })
    }

    /// The first state that had the element under this id. One that only a draft has has none.
    pub fn birth_of(self, node: NodeId) -> Result<Option<StateId>> {
        let mut positions = self.positions_of(node)?;
        positions.dedup_by_key(|at| at.line);
        Ok(self.oldest_first(positions, u64::MAX)?.first().copied())
    }

    /// The states in which the element differs from their first parent's, oldest first, up to a revision.
    pub fn changes_of(self, node: NodeId, last: u64) -> Result<Vec<StateId>> {
        self.oldest_first(self.positions_of(node)?, last)
    }

    /// The elements that have left a place, by a move or by their deletion.
    pub fn former_occupants(self, place: &Place) -> Result<Vec<NodeId>> {
        let mut nodes = Vec::new();
        for (_, node) in self.0.rows(VACATED, &index::place_key(place))? {
            if !nodes.contains(&node) {
                nodes.push(node);
            }
        }
        Ok(nodes)
    }

    fn positions_of(self, node: NodeId) -> Result<Vec<Position>> {
        self.0.rows::<()>(CHANGES, node.as_bytes())?.iter().map(|(key, ())| Position::ending(key)).collect()
    }

    fn oldest_first(self, positions: Vec<Position>, last: u64) -> Result<Vec<StateId>> {
        let mut states =
            positions.into_iter().map(|at| index::state_at(self.0, at)).collect::<Result<Vec<_>>>()?;
        states.retain(|&(_, revision)| revision <= last);
        states.sort_by_key(|&(_, revision)| revision);
        Ok(states.into_iter().map(|(state, _)| state).collect())
    }
}
