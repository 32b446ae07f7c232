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

use stemma_model::{Branch, BranchState, Result, StateId};

use super::holdings::{Changes, Comparison};
use super::version::{Change, Evaluator, Tip, Value};
use crate::ancestry::{Divergence, in_order_made};
use crate::sides::Aspect;
use crate::stack::deeper;
use crate::standing::{Standing, is_lacking_where_moved, standing};
use crate::{Event, Side, is_ancestor};

/// A change that both sides hold, and the state on one side that did not keep it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Undoing {
    pub change: StateId,
    pub by: StateId,
    pub side: Side,
    pub kind: UndoingKind,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum UndoingKind {
    /// The state descends from the change, and took it back.
    AtOrigin,
    /// Its branch had only picked the change, and undid, declined or adapted it. That stays on the branch.
    OfPick,
    /// Its branch had only picked the change, and wrote something new over it. That merges like any other work.
    NewWork,
    /// Its branch declined the change (G15).
    Declined,
}

impl Evaluator<'_> {
    /// What `side` has undone of the changes to this element that came to either side by a pick. `shared` is the value
    /// of all that both sides hold, and `ancestors` that of their common ancestors.
    pub fn undoings(
        &mut self,
        side: Side,
        tips: [&Tip<'_>; 2],
        [ancestors, shared]: [&Value; 2],
    ) -> Result<Vec<Undoing>> {
        let (own, other) = (tips[side.index()], tips[side.other().index()]);
        if own.value.is_branch_point() || other.value.is_branch_point() {
            return Ok(Vec::new());
        }
        let comparison = self.trace.compare(tips[0].states, tips[1].states)?;
        let mut undoings = Vec::new();
        for (id, change) in self.shared_by_picks(&comparison, side, other)? {
            let own_standing = self.standing(&change, &own.value)?;
            if own_standing == Standing::Intact || self.standing(&change, shared)?.is_lacking() {
                continue;
            }
            let Some((by, mut kind)) = self.first_to_undo(&comparison, (side, other), id, &change)? else {
                continue;
            };
            // A branch that picked a change and its reversal, and then writes the change again by hand, has made it anew.
            let is_reversal = self.standing(&change, ancestors)? == Standing::Intact
                && self.trace.among(&comparison.picked)?.contains(&id);
            if kind == UndoingKind::OfPick && is_reversal && self.ranges_of(by)?.is_empty() {
                kind = UndoingKind::NewWork;
            }
            if kind == UndoingKind::NewWork && self.is_lacking_where_moved(&change, by, own)? {
                kind = UndoingKind::OfPick;
            }
            let makes_a_difference = match kind {
                UndoingKind::OfPick | UndoingKind::NewWork | UndoingKind::Declined => true,
                UndoingKind::AtOrigin => {
                    own_standing == Standing::Undone
                        && self.standing(&change, &other.value)? != Standing::Undone
                }
            };
            if makes_a_difference {
                undoings.push(Undoing { change: id, by, side, kind });
            }
        }
        // One state may back out several picks that build on each other. Only the first is then as it was before.
        let backed_out =
            Vec::from_iter(undoings.iter().filter(|it| it.kind == UndoingKind::OfPick).map(|it| it.by));
        for undoing in undoings.iter_mut().filter(|it| it.kind == UndoingKind::NewWork) {
            if backed_out.contains(&undoing.by) {
                undoing.kind = UndoingKind::OfPick;
            }
        }
        Ok(undoings)
    }

    /// Whether the state `by` moved the text around `change` to other files, where the `tip` does not have the change.
    fn is_lacking_where_moved(&self, change: &Change, by: StateId, tip: &Tip<'_>) -> Result<bool> {
        if self.trace.aspect != Aspect::Payload {
            return Ok(false);
        }
        let tip = Branch::open(self.merger.store, tip.states[0])?;
        is_lacking_where_moved(self.trace.node, [change.before.element(), change.after.element()], by, &tip)
    }

    /// The first state of `side` that undid `change` or, if none did, the first that wrote over its pick of it.
    fn first_to_undo(
        &mut self,
        comparison: &Comparison,
        (side, other): (Side, &Tip<'_>),
        id: StateId,
        change: &Change,
    ) -> Result<Option<(StateId, UndoingKind)>> {
        let made = self.trace.among(&comparison.made[side.index()])?;
        let is_own = made.contains(&id);
        let mut new_work = None;
        // A rebase does not borrow a change. It rewrites it, and what it makes of it goes wherever the change has gone.
        for state in self.trace.among(&comparison.pickers[side.index()])? {
            if self.merger.options.records.replaces_its_picks(self.merger.store, state)? {
                for (from, to) in self.ranges_of(state)? {
                    if self.is_made_within(id, from, to)? {
                        return Ok(None);
                    }
                }
            }
        }
        for state in self.with_picked(&made, (id, change), other)? {
            match self.treatment(state, id, change, is_own)? {
                Some(UndoingKind::NewWork) => new_work = new_work.or(Some((state, UndoingKind::NewWork))),
                Some(kind) => return Ok(Some((state, kind))),
                None => {}
            }
        }
        Ok(new_work)
    }

    /// These states, each after those whose treatment of a `change` it has picked, unless the `other` side holds them too. A reversal
    /// that was picked or rebased is a reversal still, and a pick of a partial pick is no more complete. But a state that
    /// descends from the change speaks for the branch that made it.
    fn with_picked(
        &mut self,
        states: &[StateId],
        change: (StateId, &Change),
        other: &Tip<'_>,
    ) -> Result<Vec<StateId>> {
        let (store, mut all) = (self.merger.store, Vec::new());
        for &id in states {
            let ranges = self.ranges_of(id)?;
            if !ranges.is_empty()
                && let value = self.value(id)?
                && self.standing(change.1, &value)? != Standing::Intact
                && (self.merger.options.records.replaces_its_picks(store, id)?
                    || !is_ancestor(store, change.0, id)?)
            {
                let mut picked = Changes::new();
                for (from, to) in ranges {
                    picked.extend(
                        Divergence::find(store, &[from], &[to])?.only_on(Side::Theirs).map(|it| it.0),
                    );
                }
                let picked = in_order_made(store, self.trace.not_held_by(other.states, picked)?)?;
                all.extend(deeper(|| self.with_picked(&picked, change, other))?);
            }
            all.push(id);
        }
        Ok(all)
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

    /// What `state` itself did to `change`, if it did not keep it. `is_own` tells that its side descends from the change.
    fn treatment(
        &mut self,
        state: StateId,
        id: StateId,
        change: &Change,
        is_own: bool,
    ) -> Result<Option<UndoingKind>> {
        let (store, Some(own)) = (self.merger.store, self.change(state)?) else { return Ok(None) };
        let mut is_reversal = false;
        for (from, to) in self.ranges_of(state)? {
            if self.runs_backwards(from, to)? {
                is_reversal |= self.trace.news(&[to], from)?.contains(&id);
            } else if own.picked.contains(&id) && !own.is_missed {
                let range = Change { before: self.value(from)?, after: self.value(to)?, ..own.clone() };
                if self.standing(&range, &own.after)? != Standing::Intact {
                    return Ok(Some(UndoingKind::OfPick));
                }
            }
        }
        // Once a deleted element is back, no edit to it undoes the deletion, even if it restores the old text.
        if !is_reversal && change.after == Value::Absent && own.before.element().is_some() {
            return Ok(None);
        }
        let [before, after] = [self.standing(change, &own.before)?, self.standing(change, &own.after)?];
        let is_undone = is_reversal || (after == Standing::Undone && before != Standing::Undone);
        let takes_back = is_undone || (after.is_lacking() && !before.is_lacking());
        let writes_over = !is_own && before == Standing::Intact && after != Standing::Intact;
        if !(takes_back || writes_over) || !(is_reversal || self.is_held_by(&[state], id)?) {
            return Ok(None);
        } else if is_ancestor(store, id, state)? {
            return Ok(is_undone.then_some(UndoingKind::AtOrigin));
        }
        // Where a reversal would have been recorded, deleting a picked file or moving it back is taken at its word.
        let is_taken_at_its_word = !is_reversal
            && deletes_or_moves(&own)
            && self.merger.options.records.can_record(store, state, Event::Reversal)?;
        Ok(Some(if takes_back && !is_taken_at_its_word { UndoingKind::OfPick } else { UndoingKind::NewWork }))
    }

    /// Whether the state that picked a `change`, which the state `id` made, made none of it. That is so after a conflict that
    /// was settled for our side.
    pub fn made_none_of(&mut self, picker: StateId, id: StateId, change: &Change) -> Result<bool> {
        let (parents, then) = (BranchState::load(self.merger.store, picker)?.parents, self.value(picker)?);
        if self.standing(change, &then)? == Standing::Intact {
            return Ok(false);
        }
        // A state that took just what it picked has left nothing out, even if one of the changes writes over another.
        if !self.is_held_by(&parents, id)? && parents.len() == 1 && self.change(picker)?.is_none() {
            return Ok(false);
        }
        let before = parents.first().map(|&parent| self.value(parent)).transpose()?;
        Ok(before.as_ref() == Some(&then) || self.standing(&change.reversed(), &then)? == Standing::Intact)
    }

    /// Whether a range has the state that made a `change`, or one that has replaced that. Otherwise it has only borrowed it.
    pub fn is_made_within(&mut self, change: StateId, from: StateId, to: StateId) -> Result<bool> {
        let store = self.merger.store;
        if is_ancestor(store, change, to)? {
            return Ok(!is_ancestor(store, change, from)?);
        } else if !self.merger.options.records.replaces_its_picks(store, to)? {
            return Ok(false);
        }
        for (from, to) in self.ranges_of(to)? {
            if deeper(|| self.is_made_within(change, from, to))? {
                return Ok(true);
            }
        }
        Ok(false)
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

/// Whether a change deletes its element, or moves it to another directory under the name that it has.
fn deletes_or_moves(change: &Change) -> bool {
    let name = |value: &Value| value.element()?.place.as_ref().map(|place| place.name.clone());
    change.after == Value::Absent
        || (name(&change.before).is_some() && name(&change.before) == name(&change.after))
}
