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
//! That is easy unless other changes touch the same lines. `Evaluator::leave_out` has two more ways for that. If all fail,
//! the base has markers around the lines, and any difference there is a conflict.

use std::collections::BTreeSet;

use stemma_model::{BranchState, Element, Result, StateId, Store};

use super::holdings::Changes;
use super::refusals::Refusals;
use super::refused::{Lack, Refused};
use super::version::{Change, Evaluator, Merged, Tip, Value};
use super::{Undoing, UndoingKind};
use crate::Side;
use crate::ancestry::in_order_made;
use crate::element::read_texts;
use crate::standing::Standing;
use crate::text::regions::Alignment;
use crate::text::{MergedText, Texts, is_binary, words};

/// Each change that touches others may have been taken out in two ways. No more combinations than this are tried.
const MOST_CANDIDATES: usize = 16;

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
        if let Some(base) = self.before_their_news(&base, [ours, theirs], &goals)? {
            return Ok(LeftOut { base, theirs: None, undoings });
        }
        let direct = self.adjust(base.clone(), &goals, |goal| goal.is_kept_out)?;
        let other_way = if direct.is_clean { None } else { self.without_any(&base, &theirs.value, &goals)? };
        let (base, theirs) = other_way.map_or((direct.value, None), |[base, theirs]| (base, Some(theirs)));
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

    /// Their side without the commits that we lack, if that is the `base` as it must be. This works where an earlier merge has
    /// separated a refused change from its neighbours, as in a conflict that someone resolved.
    ///
    /// ```text
    /// trunk    o---x---y-------N       x and y touch, so x cannot be taken out of N's base, which is y. But M is that
    ///               :   \     /        base without x, unless whoever resolved it also made an edit of their own.
    /// release  o-----D---M---z
    /// ```
    fn before_their_news(
        &mut self,
        base: &Value,
        [ours, theirs]: [&Tip<'_>; 2],
        goals: &[Goal],
    ) -> Result<Option<Value>> {
        let off = Vec::from_iter(goals.iter().filter(|goal| goal.is_in_base != Some(goal.is_kept_out)));
        let Some(adds) = off.first().map(|goal| goal.is_kept_out) else { return Ok(None) };
        if off.iter().any(|goal| goal.is_kept_out != adds || goal.is_in_theirs != adds) {
            return Ok(None);
        }
        let mut commits = Vec::new();
        for &id in self.trace.news(ours.states, theirs.states[0])?.iter() {
            let is_merge = BranchState::load(self.merger.store, id)?.parents.len() != 1;
            let stays = |goal: &Goal| goal.lack.id == id && goal.is_in_theirs == goal.is_kept_out;
            if !is_merge && !goals.iter().any(stays) {
                commits.push(id);
            }
        }
        let commits = self.real_changes(in_order_made(self.merger.store, commits)?)?;
        let reversals = commits.iter().rev().map(|(_, change)| change.reversed());
        let Some(earlier) = self.apply_all(theirs.value.clone(), reversals)?.clean() else { return Ok(None) };
        let [with, without] = if adds { [&earlier, base] } else { [base, &earlier] };
        let changes = Vec::from_iter(off.iter().map(|goal| &goal.lack.change));
        Ok(is_separation(self.merger.store, with, without, &changes)?.then_some(earlier))
    }

    /// Whether the `states` have a change, if they agree on that.
    fn all_have(&mut self, states: &[StateId], lack: &Lack) -> Result<Option<bool>> {
        let mut count = 0;
        for &state in states {
            count += usize::from(self.has(state, lack)?);
        }
        Ok((count == 0 || count == states.len()).then_some(count > 0))
    }

    /// Whether the branch that ends at `tip` has a change, though perhaps written over. Once that has been reversed, a
    /// commit that writes the same lines is another change.
    fn has(&mut self, tip: StateId, Lack { id, change, .. }: &Lack) -> Result<bool> {
        if !self.is_held_by(&[tip], *id)? || self.lacks_at(tip, *id)? {
            return Ok(false);
        }
        let (store, reversal) = (self.merger.store, change.reversed());
        let (made_at, mut next, mut later) = (BranchState::load(store, *id)?.generation, Some(tip), None);
        while let Some(state) = next {
            let BranchState { parents, generation, .. } = BranchState::load(store, state)?;
            let value = self.value(state)?;
            if generation <= made_at {
                break;
            } else if later.as_ref() != Some(&value) && self.standing(&reversal, &value)? == Standing::Intact
            {
                // The branch was without the change here. Either that had not come yet, or it had been reversed.
                return Ok(!self.is_held_by(&[state], *id)? || self.lacks_at(state, *id)?);
            }
            (next, later) = (parents.first().copied(), Some(value));
        }
        Ok(true)
    }

    fn lacks_at(&mut self, state: StateId, change: StateId) -> Result<bool> {
        let refusals = Refusals::find(self.merger.store, state, state)?;
        Ok(self.refused(&refusals, Side::Ours)?.lack_of(change).is_some())
    }
}

/// Whether one version is another with some `changes` taken out, oldest first, and with no other edit. Where they touch other
/// changes, they must have been taken out word by word, or together with all that they touch.
fn is_separation(store: &Store, with: &Value, without: &Value, changes: &[&Change]) -> Result<bool> {
    let [Some(element), Some(other)] = [with, without].map(Value::element) else {
        return Ok(changes.iter().any(|it| it.before.element().is_none() || it.after.element().is_none()));
    };
    let rest = |it: &Element| (it.payload.is_executable(), it.payload.properties());
    let is_as_before = changes.first().is_some_and(|first| first.before == *without);
    let (Some(with), Some(without)) = (with.content(), without.content()) else {
        return Ok(is_as_before && rest(element) == rest(other));
    };
    let Some([_, with, without]) = read_texts(store, None, with, without)? else { return Ok(false) };
    if rest(element) != rest(other) {
        return Ok(false);
    } else if is_binary(&with) {
        return Ok(is_as_before);
    }
    let mut candidates = vec![with];
    for change in changes.iter().rev() {
        let (Some(before), Some(after)) = (change.before.content(), change.after.content()) else {
            return Ok(false);
        };
        let Some([_, before, after]) = read_texts(store, None, before, after)? else { return Ok(false) };
        let take_out = |text: &Vec<u8>| {
            let texts = Texts { base: &after, ours: text, theirs: &before };
            let lines = Alignment::of(texts);
            let wholesale = lines.render_with(|region| Some(lines.texts_in(region).theirs.to_vec()));
            [words::settle(texts, false).and_then(MergedText::clean), wholesale.clean()]
        };
        let texts = BTreeSet::from_iter(candidates.iter().flat_map(take_out).flatten());
        candidates = texts.into_iter().take(MOST_CANDIDATES).collect();
    }
    Ok(candidates.contains(&without))
}
