//! The states that changed anything in a directory, found without reading them.
//!
//! A directory's *sum* is that of a hash of each element in it, at any depth. A row says by how much one state changes
//! it. Two states with equal sums hold the same there, which tells whether a merge simply took one side's.
//!
//! A directory that moves takes along elements that no diff lists. Its move counts as a token of its own instead, and
//! sums with different tokens cannot be compared.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::num::Wrapping;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::index::{self, Position};
use super::joins::Joins;
use super::{History, Lineage};
use crate::{Branch, BranchState, ElementChange, NodeId, Result, StateId, Store, Table, codec};

/// Directory and position to [`Sum`], for each directory below the root in which a state differs from its first parent.
pub(super) const TABLE: Table = Table::new("directories");

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Sum {
    elements: Wrapping<u64>,
    moves: Wrapping<u64>,
}

impl std::ops::AddAssign for Sum {
    fn add_assign(&mut self, other: Self) {
        self.elements += other.elements;
        self.moves += other.moves;
    }
}

fn hash(value: &impl Serialize) -> Wrapping<u64> {
    let hash = blake3::hash(&codec::encode(value));
    Wrapping(u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at])))
}

/// The rows of one state. Also notes the `nested` states that come with it.
pub(super) fn rows(
    store: &Store,
    id: StateId,
    state: &BranchState,
    at: Position,
    nested: &mut Vec<StateId>,
) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let sides = [state.before(store)?, Branch::open(store, id)?];
    // For each side, what changed directly in each directory.
    let mut direct = [HashMap::<NodeId, Sum>::default(), HashMap::default()];
    state.each_change(store, id, |&ElementChange { node, ref old, ref new }| {
        nested.extend(new.iter().flat_map(|new| new.payload.states()));
        let has_moved = old.as_ref().zip(new.as_ref()).is_some_and(|(old, new)| old.parent() != new.parent());
        for (side, element) in [old, new].into_iter().enumerate() {
            let Some(element) = element else { continue };
            let (is_dir, value) = (element.payload.is_dir(), hash(&(node, element)));
            let Some(dir) =
                if is_dir { Some(node) } else { element.parent() }.filter(|&dir| dir != state.root)
            else {
                continue;
            };
            *direct[side].entry(dir).or_default() += Sum {
                elements: if side == 0 { -value } else { value },
                moves: if is_dir && has_moved { hash(&(node, id)) } else { Wrapping(0) },
            };
        }
        Ok(())
    })?;
    let mut totals = BTreeMap::<NodeId, Sum>::new();
    for (branch, direct) in sides.iter().zip(direct) {
        add_upwards(branch, direct)?
            .into_iter()
            .for_each(|(dir, sum)| *totals.entry(dir).or_default() += sum);
    }
    Ok(totals.into_iter().map(|(dir, sum)| (at.key(dir.as_bytes()), codec::encode(&sum))).collect())
}

/// Adds each directory's sum to all that are above it, short of the root, and looks at each of them once.
fn add_upwards(branch: &Branch, mut sums: HashMap<NodeId, Sum>) -> Result<HashMap<NodeId, Sum>> {
    let mut parents = HashMap::default();
    // Each directory comes after its parent.
    let mut order = Vec::new();
    for &start in sums.keys() {
        let (mut next, known) = (Some(start), order.len());
        while let Some(dir) = next
            && let Entry::Vacant(slot) = parents.entry(dir)
        {
            next =
                *slot.insert(branch.get(dir)?.and_then(|it| it.parent()).filter(|&it| it != branch.root()));
            order.push(dir);
        }
        order[known..].reverse();
    }
    for dir in order.into_iter().rev() {
        if let Some((parent, sum)) = parents[&dir].zip(sums.get(&dir).copied()) {
            *sums.entry(parent).or_default() += sum;
        }
    }
    Ok(sums)
}

/// A state that differs from its first parent in some directory, and is not known to be like another parent there.
pub struct DirectoryChange {
    /// The revision that first had it.
    pub revision: u64,
    /// The state.
    pub state: StateId,
    /// Whether it is known to differ from all its parents there.
    pub is_certain: bool,
}

impl History<'_> {
    /// The changes to the directory that has gone by `ids`, in `tip` and all that it descends from, oldest first.
    /// There is no answer while the index lacks some revision.
    pub fn directory_changes(self, ids: &[NodeId], tip: StateId) -> Result<Option<Vec<DirectoryChange>>> {
        if !self.has_shortcuts()? {
            return Ok(None);
        }
        let mut joins = Joins::new(self.0);
        let lineage = Lineage::through(self.0, tip, &mut joins)?;
        let mut steps = BTreeMap::<Position, Sum>::new();
        for id in ids {
            for (key, sum) in self.0.rows(TABLE, id.as_bytes())? {
                *steps.entry(Position::ending(&key)?).or_default() += sum;
            }
        }
        steps.retain(|&at, _| lineage.includes(at));

        // A line forks from one with a lower number, so what a state starts from is known by its turn.
        let mut sums = Sums { joins, known: BTreeMap::new() };
        for (&at, &step) in &steps {
            let mut sum = sums.at(at)?;
            sum += step;
            sums.known.insert(at, sum);
        }
        let mut changes = Vec::new();
        'states: for at in steps.into_keys() {
            let (sum, mut is_certain) = (sums.at(at)?, true);
            for other in sums.joins.parents(at)?.into_iter().skip(1) {
                match sums.at(other)? {
                    other if other.moves != sum.moves => is_certain = false,
                    other if other.elements == sum.elements => continue 'states,
                    _ => {}
                }
            }
            let (state, revision) = index::state_at(self.0, at)?;
            changes.push(DirectoryChange { revision, state, is_certain });
        }
        changes.sort_by_key(|change| (change.revision, change.state));
        Ok(Some(changes))
    }
}

/// One directory's sum in any state.
struct Sums {
    joins: Joins,
    /// Where it changes.
    known: BTreeMap<Position, Sum>,
}

impl Sums {
    fn at(&mut self, mut at: Position) -> Result<Sum> {
        loop {
            if let Some((_, &sum)) = self.known.range(Position { step: 0, ..at }..=at).next_back() {
                return Ok(sum);
            }
            match self.joins.fork(at.line)?.filter(|fork| fork.line < at.line) {
                Some(fork) => at = fork,
                None => return Ok(Sum::default()),
            }
        }
    }
}
