//! The base of an element when a side lacks changes to it by a refusal (G15).
//!
//! A change travels exactly if the base and their side differ in it. So the base must have each change that their side has and
//! we keep out, and must lack the other refused ones:
//!
//! ```text
//!                                ours     theirs    base
//! we declined x                  lack     have      has      x does not come
//! they declined x                have     lack      lacks    x does not go
//! we want x again                lack     have      lacks    x comes
//! ```
//!
//! That is easy unless other changes touch the same lines. `Evaluator::leave_out` then tries two more ways. If those fail too,
//! the base has markers around the lines, and any difference there is a conflict.

use stemma_model::{BranchState, Result, StateId};

use super::holdings::Changes;
use super::refusals::Refusals;
use super::refused::{Lack, Refused};
use super::version::{Change, Evaluator, Merged, Tip, Value};
use super::{Undoing, UndoingKind};
use crate::ancestry::in_order_made;
use crate::element::read_texts;
use crate::standing::Standing;
use crate::text::Texts;
use crate::text::diff::diff;
use crate::text::lines::Lines;
use crate::text::regions::{Alignment, Outcome};
use crate::{Side, is_ancestor};

/// A change that at least one side lacks.
struct Goal<'a> {
    lack: &'a Lack,
    is_in_theirs: bool,
    /// Whether the base has it, if the records tell.
    is_in_base: Option<bool>,
    /// Whether the base must have it.
    is_kept_out: bool,
}

/// The inputs that leave the refused changes where they are.
pub(super) struct LeftOut {
    pub base: Value,
    /// Their side without the changes that we keep out, where the base cannot be given those.
    pub theirs: Option<Value>,
    /// The refusals that have made a difference.
    pub undoings: Vec<Undoing>,
}

impl Evaluator<'_> {
    /// Amends `base`, which is the value of all that both sides hold. If one replica has declined a change that another has
    /// taken, it comes all the same.
    pub(super) fn leave_out(
        &mut self,
        refused: &[Refused; 2],
        base: Value,
        [ours, theirs, ancestors]: [&Tip<'_>; 3],
        are_replicas: bool,
    ) -> Result<LeftOut> {
        let (mut goals, mut undoings) = (Vec::new(), Vec::new());
        let lacks = refused.iter().flat_map(|it| &it.lacks);
        for id in in_order_made(self.merger.store, Changes::from_iter(lacks.map(|lack| lack.id)))? {
            let [our_lack, their_lack] = refused.each_ref().map(|it| it.lack_of(id));
            let Some(lack) = our_lack.or(their_lack) else { continue };
            let is_in_theirs = their_lack.is_none() && self.has(theirs.states[0], lack)?;
            let is_kept_out = is_in_theirs && !are_replicas && our_lack.is_some_and(Lack::keeps_out);
            let is_in_base =
                if base == ancestors.value { self.all_have(ancestors.states, lack)? } else { None };
            let (side, matters) = match our_lack {
                Some(_) => (Side::Ours, is_kept_out && is_in_base != Some(true)),
                None => (Side::Theirs, is_in_base != Some(false) && self.is_held_by(ours.states, id)?),
            };
            if let (Some(by), true) = (lack.declined_by(), matters) {
                undoings.push(Undoing { change: id, by, side, kind: UndoingKind::Declined });
            }
            goals.push(Goal { lack, is_in_theirs, is_in_base, is_kept_out });
        }
        let direct = self.adjust(base.clone(), &goals, |goal| goal.is_kept_out)?;
        let (base, theirs) = if direct.is_clean {
            (direct.value, None)
        } else if let Some([base, theirs]) = self.without_any(&base, &theirs.value, &goals)? {
            (base, Some(theirs))
        } else {
            (self.before_their_news(&base, [ours, theirs], &goals)?.unwrap_or(direct.value), None)
        };
        Ok(LeftOut { base, theirs, undoings })
    }

    /// The `base` with the changes that it `should_have`, and without the others.
    fn adjust(&self, base: Value, goals: &[Goal], should_have: fn(&Goal) -> bool) -> Result<Merged> {
        let is_off = |goal: &&Goal| goal.is_in_base != Some(should_have(goal));
        let removals = goals.iter().rev().filter(is_off).filter(|goal| !should_have(goal));
        let additions = goals.iter().filter(is_off).filter(|goal| should_have(goal));
        let removals = removals.map(|goal| goal.lack.change.reversed());
        self.apply_all(base, removals.chain(additions.map(|goal| goal.lack.change.clone())))
    }

    fn apply_all(&self, value: Value, changes: impl Iterator<Item = Change>) -> Result<Merged> {
        let mut all = Merged { value, is_clean: true };
        for Change { before, after, .. } in changes {
            let next = self.merge(before, all.value, after)?;
            all = Merged { value: next.value, is_clean: all.is_clean && next.is_clean };
        }
        Ok(all)
    }

    /// The base and their text as if no refused change had been made. This works where we keep out a change that builds on
    /// one which we take.
    fn without_any(&self, base: &Value, theirs: &Value, goals: &[Goal]) -> Result<Option<[Value; 2]>> {
        let kept_out = goals.iter().rev().filter(|goal| goal.is_kept_out);
        let earlier = self.apply_all(theirs.clone(), kept_out.map(|goal| goal.lack.change.reversed()))?;
        let theirs = earlier.clean().filter(|it| it.content().is_some() && theirs.content().is_some());
        let base = self.adjust(base.clone(), goals, |_| false)?.clean();
        Ok(base.zip(theirs).map(|(base, theirs)| [base, theirs]))
    }

    /// Their side without the commits that we lack. This works where an earlier merge has separated a refused change from
    /// its neighbours, as in a conflict that someone resolved.
    ///
    /// ```text
    /// trunk    o---x---y-------N       x and y touch, so x cannot be taken out of N's base, which is y. But M is that
    ///               :   \     /        base without x. It only counts if it differs from the base nowhere else, since M
    /// release  o-----D---M---z         may hold an edit of its own.
    /// ```
    fn before_their_news(
        &mut self,
        base: &Value,
        [ours, theirs]: [&Tip<'_>; 2],
        goals: &[Goal],
    ) -> Result<Option<Value>> {
        if goals.iter().any(|goal| goal.is_in_theirs != goal.is_kept_out) {
            return Ok(None);
        }
        let news = self.trace.news(ours.states, theirs.states[0])?;
        let news = news.iter().copied().filter(|&id| goals.iter().all(|goal| goal.lack.id != id));
        let commits = self.commits(in_order_made(self.merger.store, news)?)?;
        let reversals = commits.iter().rev().map(|(_, change)| change.reversed());
        match self.apply_all(theirs.value.clone(), reversals)?.clean() {
            Some(earlier) if self.differs_only_by(base, &earlier, goals)? => Ok(Some(earlier)),
            _ => Ok(None),
        }
    }

    /// Whether `other` differs from `base` only in the lines that the refused changes are contested in.
    fn differs_only_by(&self, base: &Value, other: &Value, goals: &[Goal]) -> Result<bool> {
        let (store, Some(old), Some(new)) = (self.merger.store, base.content(), other.content()) else {
            return Ok(true);
        };
        let mut places = Vec::new();
        for goal in goals {
            let change =
                if goal.is_kept_out { goal.lack.change.clone() } else { goal.lack.change.reversed() };
            let Some(after) = change.after.content() else { continue };
            let Some(texts) = read_texts(store, change.before.content(), old, after)? else { continue };
            let regions = Alignment::of(Texts::of(&texts)).regions.into_iter();
            places.extend(regions.filter(|it| it.outcome != Outcome::Ours).map(|it| it.ours));
        }
        let Some([_, old, new]) = read_texts(store, None, old, new)? else { return Ok(false) };
        let [old, new] = Lines::split([&old, &new]);
        let hunks = diff(old.ids(), new.ids());
        Ok(hunks
            .iter()
            .all(|hunk| places.iter().any(|it| it.start <= hunk.old.start && hunk.old.end <= it.end)))
    }

    /// Whether the `states` have a change, if they agree on that.
    fn all_have(&mut self, states: &[StateId], lack: &Lack) -> Result<Option<bool>> {
        let mut count = 0;
        for &state in states {
            count += usize::from(self.has(state, lack)?);
        }
        Ok((count == 0 || count == states.len()).then_some(count > 0))
    }

    /// Whether the branch that ends at `tip` has a change, though perhaps written over.
    fn has(&mut self, tip: StateId, Lack { id, change, .. }: &Lack) -> Result<bool> {
        let (store, value) = (self.merger.store, self.value(tip)?);
        if !self.is_held_by(&[tip], *id)? {
            return Ok(false);
        } else if self.standing(change, &value)? == Standing::Intact {
            return Ok(true);
        } else if self.refused(&Refusals::find(store, tip, tip)?, Side::Ours)?.lack_of(*id).is_some() {
            return Ok(false);
        }
        let later = self.trace.news(&[*id], tip)?;
        for (later, Change { before, after, .. }) in self.commits(later.iter().copied())? {
            let reverses = self.standing(change, &before)? == Standing::Intact
                && self.standing(&change.reversed(), &after)? == Standing::Intact;
            if reverses && is_ancestor(store, *id, later)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The changes that those of `states` made which are no merges.
    fn commits(&mut self, states: impl IntoIterator<Item = StateId>) -> Result<Vec<(StateId, Change)>> {
        let mut commits = Vec::new();
        for id in states {
            if BranchState::load(self.merger.store, id)?.parents.len() == 1 {
                commits.push(id);
            }
        }
        self.real_changes(commits)
    }
}
