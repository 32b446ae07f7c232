//! Finding the states of a branch that have picked anything, without reading the others.

use super::index::{self, Position};
use super::walk::PICKING;
use super::{History, Lineage};
use crate::{BranchState, Result, StateId};

/// The states with picks on the lines of first parents that end at two tips, oldest first.
#[derive(Default)]
pub struct Pickers {
    /// For each tip, those on its line alone.
    pub own: [Vec<StateId>; 2],
    /// Those on both lines.
    pub shared: Vec<StateId>,
}

impl Pickers {
    fn add(&mut self, id: StateId, is_on: [bool; 2]) {
        match is_on {
            [true, true] => self.shared.push(id),
            [true, false] => self.own[0].push(id),
            [false, true] => self.own[1].push(id),
            [false, false] => {}
        }
    }
}

impl History<'_> {
    /// The states with picks that two `tips` have among their first parents, or are themselves.
    pub fn pickers(self, tips: [StateId; 2]) -> Result<Pickers> {
        let (store, has_index) = (self.0, self.has_shortcuts()?);
        let (mut tips, mut found) = (tips.map(Some), Pickers::default());
        // A draft is in no index. Without the index, this reads both lines to their start.
        loop {
            let mut newest = None;
            for id in tips.into_iter().flatten() {
                if !has_index || index::position_of(store, id)?.is_none() {
                    newest = newest.max(Some((BranchState::load(store, id)?.generation, id)));
                }
            }
            let Some((_, id)) = newest else { break };
            let state = BranchState::load(store, id)?;
            found.add(id, tips.map(|tip| tip == Some(id) && !state.picks.is_empty()));
            tips = tips.map(|tip| if tip == Some(id) { state.parents.first().copied() } else { tip });
        }
        let rows = if has_index { store.rows::<()>(PICKING, &[])? } else { Vec::new() };
        if !rows.is_empty() {
            let [ours, theirs] = tips.map(|tip| tip.map(|tip| Lineage::direct(store, tip)).transpose());
            let lines = [ours?, theirs?];
            // A line is numbered after the one that it forks from, so the keys are in the order of descent.
            for (key, ()) in rows.iter().rev() {
                let at = Position::ending(key)?;
                let is_on = lines.each_ref().map(|line| line.as_ref().is_some_and(|it| it.includes(at)));
                if is_on.contains(&true) {
                    found.add(index::state_at(store, at)?.0, is_on);
                }
            }
        }
        found.own.iter_mut().chain([&mut found.shared]).for_each(|states| states.reverse());
        Ok(found)
    }
}
