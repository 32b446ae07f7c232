//! Going through all that some states descend from, by the indexes.

use std::collections::BinaryHeap;

use foldhash::{HashMap, HashSet};

use super::History;
use super::index::{self, Position};
use super::joins::Joins;
use crate::{BranchState, Result, StateId, Store, Table};

/// The positions of the states that have picks. It is one of the `shortcuts`.
pub(super) const PICKING: Table = Table::new("picking");

/// Some committed states and all that they descend from, by revision, newest first.
pub struct Ancestors {
    store: Store,
    joins: Joins,
    /// Absent while the index lacks some revision.
    picking: Option<HashSet<Position>>,
    waiting: BinaryHeap<(u64, StateId, Position)>,
    /// The revision of each state that has been reached.
    revisions: HashMap<Position, u64>,
}

/// A state that [`Ancestors`] has come to.
pub struct Ancestor {
    /// The revision that first had it.
    pub revision: u64,
    /// The state.
    pub id: StateId,
    /// The revisions of its parents.
    pub follows: Vec<u64>,
    /// Whether it has merged or picked anything.
    pub has_merged: bool,
}

impl History<'_> {
    /// A walk back from `tips`. A draft among them is passed over.
    pub fn ancestors(self, tips: impl IntoIterator<Item = StateId>) -> Result<Ancestors> {
        let picking =
            || self.0.rows::<()>(PICKING, &[])?.iter().map(|(key, ())| Position::ending(key)).collect();
        let mut walk = Ancestors {
            store: self.0.clone(),
            joins: Joins::new(self.0),
            picking: self.has_shortcuts()?.then(picking).transpose()?,
            waiting: BinaryHeap::new(),
            revisions: HashMap::default(),
        };
        for tip in tips {
            index::position_of(self.0, tip)?.map(|at| walk.reach(at)).transpose()?;
        }
        Ok(walk)
    }
}

impl Ancestors {
    /// The revision of the state that comes next.
    pub fn next_revision(&self) -> Option<u64> {
        self.waiting.peek().map(|&(revision, ..)| revision)
    }

    /// Has a state wait for its turn, and returns its revision.
    fn reach(&mut self, at: Position) -> Result<u64> {
        if let Some(&revision) = self.revisions.get(&at) {
            return Ok(revision);
        }
        let (id, revision) = index::state_at(&self.store, at)?;
        self.revisions.insert(at, revision);
        self.waiting.push((revision, id, at));
        Ok(revision)
    }

    fn visit(&mut self, (revision, id, at): (u64, StateId, Position)) -> Result<Ancestor> {
        let parents = self.joins.parents(at)?.into_iter();
        let follows = parents.map(|parent| self.reach(parent)).collect::<Result<Vec<_>>>()?;
        let has_merged = follows.len() > 1
            || match &self.picking {
                Some(picking) => picking.contains(&at),
                None => !BranchState::load(&self.store, id)?.picks.is_empty(),
            };
        Ok(Ancestor { revision, id, follows, has_merged })
    }
}

impl Iterator for Ancestors {
    type Item = Result<Ancestor>;

    fn next(&mut self) -> Option<Self::Item> {
        self.waiting.pop().map(|next| self.visit(next))
    }
}
