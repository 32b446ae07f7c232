//! Changes that travelled by a pick, and that one side then did not keep (G12).
//!
//! ```text
//! trunk    o---fix-----------------M      The release branch only borrowed the fix. That it took the fix back
//!               :                 /       says nothing against it on trunk, so M keeps it.
//! release  o---pick---undo pick--'
//!
//! trunk    o---feature---undo------M      Trunk took back its own change. That wins over the pick, and the
//!               :                 /       merge says how to bring the change back.
//! topic    o---pick---work-------'
//! ```

use stemma_model::{BranchState, Result, StateId};

use super::holdings::{Changes, Comparison};
use super::version::{Change, Evaluator, Tip, Value};
use crate::standing::{Standing, standing};
use crate::{Event, Side, is_ancestor};

/// A change that both sides hold, and the state on one side that did not keep it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Undoing {
    pub change: StateId,
    pub by: StateId,
    pub side: Side,
    /// Whether `by` descends from the change. Otherwise its branch had only picked it.
    pub is_at_origin: bool,
}

impl Evaluator<'_> {
    /// What `side` has undone of the changes to this element that came to either side by a pick.
    pub fn undoings(&mut self, side: Side, tips: [&Tip<'_>; 2]) -> Result<Vec<Undoing>> {
        let (own, other) = (tips[side.index()], tips[side.other().index()]);
        if own.value.is_branch_point() || other.value.is_branch_point() {
            return Ok(Vec::new());
        }
        let comparison = self.trace.compare(tips[0].states, tips[1].states)?;
        let mut undoings = Vec::new();
        for (id, change) in self.shared_by_picks(&comparison, side, other)? {
            if self.standing(&change, &own.value)? == Standing::Intact {
                continue;
            }
            for state in self.trace.among(&comparison.made[side.index()])? {
                let Some(is_at_origin) = self.undoes(state, id, &change)? else { continue };
                let has_won = self.standing(&change, &own.value)? == Standing::Undone
                    && self.standing(&change, &other.value)? != Standing::Undone;
                if has_won || !is_at_origin {
                    undoings.push(Undoing { change: id, by: state, side, is_at_origin });
                }
                break;
            }
        }
        Ok(undoings)
    }

    /// The changes that the sides share by picks, and those that `side` picked and that came from `other`.
    fn shared_by_picks(
        &mut self,
        comparison: &Comparison,
        side: Side,
        other: &Tip<'_>,
    ) -> Result<Vec<(StateId, Change)>> {
        let mut shared = self.real_changes_among(&comparison.picked)?;
        let mut named = Changes::new();
        for picker in self.trace.among(&comparison.pickers[side.index()])? {
            for (from, to) in self.ranges_of(picker)? {
                let (from, to) = if self.runs_backwards(from, to)? { (to, from) } else { (from, to) };
                named.extend(self.trace.news(&[from], to)?.iter());
            }
        }
        named.retain(|id| shared.iter().all(|(known, _)| known != id));
        for (id, change) in self.real_changes(named)? {
            if self.is_origin(other.states[0], id)? {
                shared.push((id, change));
            }
        }
        Ok(shared)
    }

    /// Whether the branch that ends at `tip` made or merged `change`, and did not pick it first.
    fn is_origin(&mut self, tip: StateId, change: StateId) -> Result<bool> {
        let store = self.merger.store;
        let mut is_origin = is_ancestor(store, change, tip)?;
        let (made_at, mut next) = (BranchState::load(store, change)?.generation, Some(tip));
        while let Some(id) = next.filter(|_| is_origin) {
            let state = BranchState::load(store, id)?;
            next = state.parents.first().copied().filter(|_| state.generation > made_at);
            for (from, to) in self.trace.sources(id, &state)?.ranges {
                if self.trace.news(&[from], to)?.contains(&change) && !is_ancestor(store, change, id)? {
                    is_origin = false;
                }
            }
        }
        Ok(is_origin)
    }

    /// Whether `state` itself undid `change`, or picked it and left part of it out. If so, whether it descends from it.
    fn undoes(&mut self, state: StateId, id: StateId, change: &Change) -> Result<Option<bool>> {
        let (store, Some(own)) = (self.merger.store, self.change(state)?) else { return Ok(None) };
        let mut is_reversal = false;
        for (from, to) in self.ranges_of(state)? {
            if self.runs_backwards(from, to)? {
                is_reversal |= self.trace.news(&[to], from)?.contains(&id);
            } else if own.picked.contains(&id) && !own.is_missed {
                let range = Change { before: self.value(from)?, after: self.value(to)?, ..own.clone() };
                if self.standing(&range, &own.after)? != Standing::Intact {
                    return Ok(Some(false));
                }
            }
        }
        let takes_back = is_reversal
            || (self.standing(change, &own.after)? == Standing::Undone
                && self.standing(change, &own.before)? == Standing::Intact);
        if !takes_back {
            return Ok(None);
        }
        // Deleting or moving a picked file is ordinary work, unless a reversal could not have been told from it.
        let is_edit = [&own.before, &own.after]
            .iter()
            .all(|value| value.element().is_some_and(|it| it.place.is_none()));
        let is_at_origin = is_ancestor(store, id, state)?;
        let counts = is_reversal
            || is_edit
            || is_at_origin
            || !self.merger.options.records.can_record(store, state, Event::Reversal)?;
        Ok(counts.then_some(is_at_origin))
    }

    fn ranges_of(&mut self, id: StateId) -> Result<Vec<(StateId, StateId)>> {
        Ok(self.trace.sources(id, &BranchState::load(self.merger.store, id)?)?.ranges)
    }

    fn runs_backwards(&self, from: StateId, to: StateId) -> Result<bool> {
        BranchState::is_reversed_range(self.merger.store, from, to)
    }

    pub(super) fn standing(&self, change: &Change, value: &Value) -> Result<Standing> {
        if [&change.before, &change.after, value].contains(&&Value::Undecided) {
            return Ok(Standing::Altered);
        }
        standing(
            &self.merger,
            self.trace.node,
            [change.before.element(), change.after.element()],
            value.element(),
        )
    }
}
