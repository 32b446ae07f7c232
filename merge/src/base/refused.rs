//! Which changes to one element a side lacks by its `refusals`, and what a merge or a pick must record of them (G15).

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{Branch, BranchState, NodeId, Pick, Result, StateId, Store};

use super::holdings::{Changes, Tracer};
use super::past::Past;
use super::refusals::{Record, Refusals, Stance};
use super::version::{Change, Evaluator, Value};
use crate::Side;
use crate::ancestry::in_order_made;
use crate::merger::Merger;
use crate::sides::{Aspect, Purpose};
use crate::standing::Standing;

/// A change that a side is without, whether it descends from it or not.
pub(crate) struct Lack {
    pub id: StateId,
    pub change: Change,
    record: Record,
}

impl Lack {
    /// The state that declined the change, unless the side wants it again.
    pub fn declined_by(&self) -> Option<StateId> {
        (self.record.stance == Stance::Declines).then_some(self.record.by)
    }

    /// Whether a merge from the other side leaves the change out. A fork may overrule what both sides have inherited.
    pub fn keeps_out(&self) -> bool {
        self.record.stance == Stance::Declines && !self.record.is_inherited
    }
}

/// What one side has refused of one element.
#[derive(Default)]
pub(crate) struct Refused {
    /// Oldest first.
    pub lacks: Vec<Lack>,
    /// Those that it has made by hand since, which ends a refusal.
    pub made_anyway: Vec<Lack>,
    /// All that it has ever declined or wanted again.
    pub mentioned: Changes,
    /// The refused changes inside a nested branch, where the element is its branch point.
    inside: Vec<Lack>,
}

impl Refused {
    pub fn lack_of(&self, change: StateId) -> Option<&Lack> {
        self.lacks.iter().find(|lack| lack.id == change)
    }

    /// A branch point's value before the first change inside that is wanted again. The nested branch has records of its
    /// own, and from this base the merge gets to them.
    pub fn nested_since(&self) -> Option<Value> {
        let is_wanted = |it: &&Lack| it.record.stance == Stance::Wants && !it.record.is_inherited;
        self.inside.iter().find(is_wanted).map(|lack| lack.change.before.clone())
    }
}

/// A merge or a pick that is being made.
#[derive(Clone, Copy)]
pub(crate) struct Taking {
    pub target: StateId,
    /// Where the range starts, if it is a pick.
    pub from: Option<StateId>,
    pub source: StateId,
    pub root: NodeId,
}

impl Evaluator<'_> {
    /// What `side` has refused of the element.
    pub fn refused(&mut self, refusals: &Refusals, side: Side) -> Result<Refused> {
        let (mut latest, mut refused) = (BTreeMap::new(), Refused::default());
        for &record in refusals.about(self.trace.node, side) {
            let changes = self.trace.news(&[record.from], record.to)?;
            for (id, change) in self.real_changes(changes.iter().copied())? {
                if record.stance == Stance::Takes {
                    latest.remove(&id);
                } else if latest.contains_key(&id) || !self.had_before(record, id, &change)? {
                    refused.mentioned.insert(id);
                    latest.insert(id, Lack { id, change, record });
                }
            }
        }
        for id in in_order_made(self.merger.store, latest.keys().copied())? {
            let Some(lack) = latest.remove(&id) else { continue };
            if lack.change.before.is_branch_point() && lack.change.after.is_branch_point() {
                refused.inside.push(lack);
            } else if self.has_had_since(&lack, refusals.tips[side.index()])? {
                refused.made_anyway.push(lack);
            } else {
                refused.lacks.push(lack);
            }
        }
        Ok(refused)
    }

    /// Whether a branch had a change already when it declined a range that names it. That range may be a merge of the
    /// branch's own work.
    fn had_before(&mut self, record: Record, id: StateId, change: &Change) -> Result<bool> {
        if record.stance != Stance::Declines || change.after.is_branch_point() {
            return Ok(false);
        }
        let (parents, then) =
            (BranchState::load(self.merger.store, record.by)?.parents, self.value(record.by)?);
        Ok(self.is_held_by(parents.first().copied().as_slice(), id)?
            && self.standing(&change.reversed(), &then)? != Standing::Intact)
    }

    /// Whether the line that ends at `tip` has had all of a change since its last record of it. It may have been made by hand.
    fn has_had_since(
        &mut self,
        Lack { change, record, .. }: &Lack,
        mut tip: Option<StateId>,
    ) -> Result<bool> {
        // A branch seems to have a reversal until it gets what that reverses. Only then does its decline begin to matter.
        if let Some(tip) = tip.filter(|_| record.stance == Stance::Declines) {
            let [then, now] = [self.value(record.by)?, self.value(tip)?];
            if self.standing(change, &then)? == Standing::Intact
                && self.standing(change, &now)? != Standing::Intact
                && self.standing(&change.reversed(), &now)? == Standing::Intact
            {
                return Ok(false);
            }
        }
        let mut later = None;
        while let Some(id) = tip {
            let value = self.value(id)?;
            if later.as_ref() != Some(&value) && self.standing(change, &value)? == Standing::Intact {
                return Ok(true);
            }
            let parent = BranchState::load(self.merger.store, id)?.parents.first().copied();
            (later, tip) = (Some(value), parent.filter(|_| id != record.by));
        }
        Ok(false)
    }

    pub(super) fn is_held_by(&mut self, tips: &[StateId], change: StateId) -> Result<bool> {
        Ok(self.trace.not_held_by(tips, Changes::from([change]))?.is_empty())
    }

    /// What the result must say about the changes to this element.
    fn stances_after(
        &mut self,
        refusals: &Refusals,
        Taking { target, from, source, .. }: Taking,
        are_replicas: bool,
    ) -> Result<Vec<(StateId, Stance)>> {
        let values = [self.value(target)?, self.value(source)?];
        let ours = self.refused(refusals, Side::Ours)?;
        let theirs = self.refused(refusals, Side::Theirs)?;
        let (taken, mut stances) = (self.trace.news(&[from.unwrap_or(target)], source)?, Vec::new());
        for lack in &theirs.inside {
            if taken.contains(&lack.id) || (are_replicas && !lack.record.is_inherited) {
                stances.push((lack.id, Stance::Wants));
            }
        }
        for Lack { id, change, record } in &theirs.lacks {
            let stance = match ours.lack_of(*id) {
                _ if self.standing(change, &values[0])? == Standing::Intact => continue,
                // Two replicas of a branch share its refusals.
                _ if are_replicas && !record.is_inherited => record.stance,
                _ if !taken.contains(id) => continue,
                // The range that we pick names the change, and must not end our own refusal.
                Some(own) if from.is_some() => own.record.stance,
                // Any other branch comes to hold the change without getting it, and still wants it.
                None if !self.is_held_by(&[target], *id)? => Stance::Wants,
                _ => continue,
            };
            stances.push((*id, stance));
        }
        // A change that we want counts as taken once a merge has offered it, whatever came of that.
        for lack in ours.lacks.iter().filter(|it| from.is_none() && (are_replicas || !it.keeps_out())) {
            if theirs.lack_of(lack.id).is_none()
                && (self.standing(&lack.change, &values[1])? == Standing::Intact
                    || is_on_line(self.merger.store, lack.id, source)?)
            {
                stances.push((lack.id, Stance::Takes));
            }
        }
        Ok(stances)
    }
}

impl Refusals {
    /// Adds to the `picks` of a result what it takes for no refusal to be lost, or to pass to another branch.
    pub fn pass_on(&self, merger: &Merger, taking: Taking, picks: &mut Vec<Pick>) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let (store, options, root) = (merger.store, merger.options.for_bases(), taking.root);
        let (ours, theirs) = (Branch::open(store, taking.target)?, Branch::open(store, taking.source)?);
        let for_bases = Merger { store, options: &options, purpose: Purpose::CombineBases };
        let (mut tracer, mut stances) = (Tracer::new(Past::of(ours.clone())), BTreeSet::new());
        for node in BTreeSet::from_iter(self.elements()) {
            if root == ours.root() || ours.is_within(node, root)? || theirs.is_within(node, root)? {
                for aspect in [Aspect::Place, Aspect::Payload] {
                    let mut evaluator = tracer.trace(node, aspect)?.versions(for_bases);
                    stances.extend(evaluator.stances_after(self, taking, merger.options.joins_replicas)?);
                }
            }
        }
        stances.into_iter().try_for_each(|(change, stance)| stance.record(store, picks, change, root))
    }
}

/// Whether `state` is `tip` or one of its first parents.
fn is_on_line(store: &Store, state: StateId, tip: StateId) -> Result<bool> {
    let (floor, mut next) = (BranchState::load(store, state)?.generation, Some(tip));
    while let Some(id) = next.filter(|&id| id != state) {
        let BranchState { parents, generation, .. } = BranchState::load(store, id)?;
        next = parents.first().copied().filter(|_| generation > floor);
    }
    Ok(next.is_some())
}
