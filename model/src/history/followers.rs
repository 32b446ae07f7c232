//! How many states refer to each. That can prove, without a walk through the target, that a source's changes are new
//! to it.
//!
//! ```text
//! target  o---B---o---o--- ... ---o      B is on the target's own line, and nothing but s2 refers
//!              \                         to s1. So the target holds neither, by any route, and
//! source        s1---s2                  B is the base.
//! ```

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::History;
use super::index::{self, LINES, Position};
use crate::{BranchState, Result, StateId, Store, Table, Transaction};

/// Position to how many times a state other than the next on its line refers to it. Family id to the number of its
/// states without a parent.
pub(super) const TABLE: Table = Table::new("followers");

/// The keys under which a state counts, given the positions of its predecessors.
pub(super) fn keys(
    state: &BranchState,
    at: Position,
    earlier: Vec<Position>,
) -> impl Iterator<Item = Vec<u8>> {
    let off_line = earlier.into_iter().skip((at.step > 0).into()).map(|earlier| earlier.key(&[]));
    off_line.chain(state.parents.is_empty().then(|| state.family.as_bytes().to_vec()))
}

pub(super) fn count(txn: &Transaction, keys: Vec<Vec<u8>>, step: i64) -> Result<()> {
    keys.into_iter().try_for_each(|key| match stored(txn, &key)?.saturating_add_signed(step) {
        0 => txn.remove_row(TABLE, &key),
        count => txn.set_row(TABLE, &key, &count),
    })
}

fn stored(store: &Store, key: &[u8]) -> Result<u64> {
    Ok(store.row(TABLE, key)?.unwrap_or(0))
}

fn followers_of(store: &Store, at: Position) -> Result<u64> {
    let next = store.row::<(StateId, u64)>(LINES, &Position { step: at.step + 1, ..at }.key(&[]))?;
    Ok(stored(store, &at.key(&[]))? + u64::from(next.is_some()))
}

/// States that have grown off a branch, and that nothing else has merged, picked or branched from.
pub struct Offshoot {
    /// The newest state that they share with that branch.
    pub base: StateId,
    /// The others, newest generation first. None has picked anything.
    pub states: Vec<(StateId, BranchState)>,
}

impl History<'_> {
    /// What `source` adds to `target`, if the indexes show it to be an offshoot of that in a family with one beginning.
    /// The cost follows the offshoot, however far the target has gone on.
    pub fn offshoot(self, target: StateId, source: StateId) -> Result<Option<Offshoot>> {
        let (store, tip) = (self.0, BranchState::load(self.0, source)?);
        let Some(start) = index::position_of(store, target)? else { return Ok(None) };
        if !self.has_shortcuts()? || stored(store, tip.family.as_bytes())? != 1 {
            return Ok(None);
        }
        let mut own_line = OwnLine { store, reach: HashMap::default(), next: Some(start) };
        let (mut base, mut states) = (None, Vec::new());
        // Each comes up after all that refer to it here, with their number.
        let mut waiting = BTreeMap::from([((tip.generation, source), 0)]);
        while let Some(((_, id), referrers)) = waiting.pop_last() {
            let Some(at) = index::position_of(store, id)? else { return Ok(None) };
            if own_line.includes(at)? {
                base.get_or_insert(id);
                continue;
            }
            let state = BranchState::load(store, id)?;
            if followers_of(store, at)? != referrers || !state.picks.is_empty() {
                return Ok(None);
            }
            for &parent in &state.parents {
                *waiting.entry((BranchState::load(store, parent)?.generation, parent)).or_default() += 1;
            }
            states.push((id, state));
        }
        Ok(base.map(|base| Offshoot { base, states }))
    }
}

/// A state and its first parents, read as far back as is asked.
struct OwnLine<'a> {
    store: &'a Store,
    /// For each line so far, the last step that belongs.
    reach: HashMap<u32, u32>,
    next: Option<Position>,
}

impl OwnLine<'_> {
    fn includes(&mut self, at: Position) -> Result<bool> {
        // A line forks from one with a lower number.
        while let Some(next) = self.next.filter(|next| next.line >= at.line) {
            self.reach.insert(next.line, next.step);
            self.next = index::fork_of(self.store, next.line)?.filter(|fork| fork.line < next.line);
        }
        Ok(self.reach.get(&at.line).is_some_and(|&step| at.step <= step))
    }
}
