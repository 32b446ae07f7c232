//! Finding the states of a branch that have picked anything, without reading the others.

use super::index::{self, Position};
use super::walk::PICKING;
use super::{History, Lineage};
use crate::{BranchState, Result, StateId};

impl History<'_> {
    /// For each of two tips, the states with picks that are on its line of first parents and not on the other's, oldest first.
    pub fn own_pickers(self, mut tips: [Option<StateId>; 2]) -> Result<[Vec<StateId>; 2]> {
        let (store, has_index, mut found) = (self.0, self.has_shortcuts()?, [Vec::new(), Vec::new()]);
        // A draft is in no index. Without the index, this goes on until the two lines meet.
        while tips[0] != tips[1] {
            let mut newest = None;
            for (side, id) in tips.into_iter().enumerate().filter_map(|(side, id)| Some((side, id?))) {
                if !has_index || index::position_of(store, id)?.is_none() {
                    newest = newest.max(Some((BranchState::load(store, id)?.generation, side, id)));
                }
            }
            let Some((_, side, id)) = newest else { break };
            let state = BranchState::load(store, id)?;
            found[side].extend((!state.picks.is_empty()).then_some(id));
            tips[side] = state.parents.first().copied();
        }
        if tips[0] != tips[1] {
            let [ours, theirs] = self.indexed_pickers(tips)?;
            found[0].extend(ours);
            found[1].extend(theirs);
        }
        found.iter_mut().for_each(|states| states.reverse());
        Ok(found)
    }

    /// The same for committed tips, newest first.
    fn indexed_pickers(self, tips: [Option<StateId>; 2]) -> Result<[Vec<StateId>; 2]> {
        let (rows, mut found) = (self.0.rows::<()>(PICKING, &[])?, [Vec::new(), Vec::new()]);
        if rows.is_empty() {
            return Ok(found);
        }
        let [ours, theirs] = tips.map(|tip| tip.map(|tip| Lineage::direct(self.0, tip)).transpose());
        let lines = [ours?, theirs?];
        // A line is numbered after the one that it forks from, so the keys are in the order of descent.
        for (key, ()) in rows.iter().rev() {
            let at = Position::ending(key)?;
            let [is_ours, is_theirs] =
                lines.each_ref().map(|line| line.as_ref().is_some_and(|it| it.includes(at)));
            if is_ours != is_theirs {
                found[usize::from(is_theirs)].push(index::state_at(self.0, at)?.0);
            }
        }
        Ok(found)
    }
}
