//! Where an element began.

use super::History;
use super::index::{self, CHANGES, Position};
use crate::{NodeId, Result, StateId};

impl History<'_> {
    /// The first state, on any branch, that had the element under this id. One that only a draft has has none.
    pub fn birth_of(self, node: NodeId) -> Result<Option<StateId>> {
        let rows = self.0.rows::<()>(CHANGES, node.as_bytes())?;
        let mut positions = rows.iter().map(|(key, ())| Position::ending(key)).collect::<Result<Vec<_>>>()?;
        positions.dedup_by_key(|at| at.line);
        let firsts =
            positions.into_iter().map(|at| index::state_at(self.0, at)).collect::<Result<Vec<_>>>()?;
        Ok(firsts.into_iter().min_by_key(|&(_, revision)| revision).map(|(state, _)| state))
    }
}
