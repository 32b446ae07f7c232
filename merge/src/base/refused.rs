//! What the `refusals` of the two sides mean for the base of an element, and for the records of the result (G15).

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{Branch, BranchState, NodeId, Pick, Result, StateId, Store};

use super::holdings::{Changes, Tracer};
use super::past::Past;
use super::refusals::{Record, Refusals};
use super::version::{Change, Evaluator, Value};
use super::{Undoing, UndoingKind};
use crate::Side;
use crate::ancestry::in_order_made;
use crate::merger::Merger;
use crate::sides::{Aspect, Purpose};
use crate::standing::Standing;

/// What one side has refused of one element.
#[derive(Default)]
pub(crate) struct Refused {
    /// The changes that it has declined and still lacks, oldest first.
    pub declined: Vec<Undoing>,
    /// Those that it lacks, and wants again.
    pub lifted: Vec<StateId>,
    /// All that it has ever declined or wanted again.
    pub mentioned: Changes,
    /// For a branch point, its value before the first change inside that is wanted again. The nested branch has records
    /// of its own, and from this base the merge gets to them.
    pub nested_since: Option<Value>,
}

impl Refused {
    /// Whether the side is without a change although it holds it.
    pub fn lacks(&self, change: StateId) -> bool {
        self.lifted.contains(&change) || self.declined.iter().any(|it| it.change == change)
    }
}

impl Change {
    fn is_inside_branch(&self) -> bool {
        self.before.is_branch_point() && self.after.is_branch_point()
    }
}

impl Evaluator<'_> {
    /// What `side`, which has this `value` of the element, has refused of it.
    pub fn refused(&mut self, refusals: &Refusals, side: Side, value: &Value) -> Result<Refused> {
        let (mut latest, mut refused) = (BTreeMap::new(), Refused::default());
        for record in refusals.about(self.trace.node, side) {
            let changes = self.trace.news(&[record.from], record.to)?;
            for (id, change) in self.real_changes(changes.iter().copied())? {
                latest.remove(&id);
                if record.lifts || change.is_inside_branch() || self.declines(record.by, id, &change)? {
                    refused.mentioned.insert(id);
                    latest.insert(id, (record, change));
                }
            }
        }
        for id in in_order_made(self.merger.store, latest.keys().copied())? {
            let (Record { by, lifts, .. }, change) = &latest[&id];
            if change.is_inside_branch() {
                refused.nested_since = refused.nested_since.or(lifts.then(|| change.before.clone()));
            } else if self.standing(change, value)? == Standing::Intact
                || self.has_had_since(change, refusals.tips[side.index()], *by)?
            {
                continue;
            } else if *lifts {
                refused.lifted.push(id);
            } else {
                refused.declined.push(Undoing { change: id, by: *by, side, kind: UndoingKind::OfPick });
            }
        }
        Ok(refused)
    }

    /// Whether the state that picked a `change`, which the state `id` made, made none of it.
    pub fn declines(&mut self, picker: StateId, id: StateId, change: &Change) -> Result<bool> {
        let (parents, then) = (BranchState::load(self.merger.store, picker)?.parents, self.value(picker)?);
        if self.standing(change, &then)? == Standing::Intact {
            return Ok(false);
        }
        // A state that took just what it picked has declined nothing, even if one of the changes writes over another.
        let is_new = !self.trace.not_held_by(&parents, Changes::from([id]))?.is_empty();
        if is_new && parents.len() == 1 && self.change(picker)?.is_none() {
            return Ok(false);
        }
        let reversal =
            Change { before: change.after.clone(), after: change.before.clone(), ..change.clone() };
        let before = parents.first().map(|&parent| self.value(parent)).transpose()?;
        Ok(before.as_ref() == Some(&then) || self.standing(&reversal, &then)? == Standing::Intact)
    }

    /// Whether a state after `since`, on the line that ends at `tip`, had all of a change. It may have been made by hand.
    fn has_had_since(&mut self, change: &Change, mut tip: Option<StateId>, since: StateId) -> Result<bool> {
        let mut later = None;
        while let Some(id) = tip.filter(|&id| id != since) {
            let value = self.value(id)?;
            if later.as_ref() != Some(&value) && self.standing(change, &value)? == Standing::Intact {
                return Ok(true);
            }
            (later, tip) = (Some(value), BranchState::load(self.merger.store, id)?.parents.first().copied());
        }
        Ok(false)
    }

    /// Those of some `declined` changes that the `base` has.
    pub(super) fn held_by_base(&mut self, declined: &[Undoing], base: &Value) -> Result<Vec<Undoing>> {
        let mut held = Vec::new();
        for &undoing in declined {
            if let Some(change) = self.change(undoing.change)?
                && self.standing(&change, base)? == Standing::Intact
            {
                held.push(undoing);
            }
        }
        Ok(held)
    }

    /// Gives the `base` the changes that we have `declined`, so that they are no news in `theirs`. Returns those that it gains.
    pub(super) fn add_declined(
        &mut self,
        base: &mut Value,
        declined: &[Undoing],
        theirs: &Value,
    ) -> Result<Vec<Undoing>> {
        let mut gained = Vec::new();
        for &undoing in declined {
            if let Some(change) = self.change(undoing.change)?
                && self.standing(&change, base)? == Standing::Undone
                && !self.standing(&change, theirs)?.is_lacking()
            {
                *base = self.apply(base.clone(), change)?;
                gained.push(undoing);
            }
        }
        Ok(gained)
    }

    /// The records about this element for the result of a merge, each as its change and whether it lifts.
    fn records_after(
        &mut self,
        refusals: &Refusals,
        tips: [StateId; 2],
        are_replicas: bool,
    ) -> Result<Vec<(StateId, bool)>> {
        let values = [self.value(tips[0])?, self.value(tips[1])?];
        let ours = self.refused(refusals, Side::Ours, &values[0])?;
        let theirs = self.refused(refusals, Side::Theirs, &values[1])?;
        let mut records = Vec::new();
        for (id, change) in self.real_changes(theirs.mentioned.iter().copied())? {
            let is_new = !self.trace.not_held_by(&tips[..1], Changes::from([id]))?.is_empty();
            if change.is_inside_branch() {
                records.extend((is_new || are_replicas).then_some((id, true)));
            } else if theirs.lacks(id) && self.standing(&change, &values[0])? != Standing::Intact {
                // Two replicas of a branch share its refusals. Any other branch comes to hold the change, and still wants it.
                if are_replicas {
                    records.push((id, theirs.lifted.contains(&id)));
                } else if is_new {
                    records.push((id, true));
                }
            }
        }
        // A change that we wanted again counts as picked once it has been offered, whatever came of that.
        for (id, change) in self.real_changes(ours.lifted.iter().copied().filter(|_| !are_replicas))? {
            if self.standing(&change, &values[1])? == Standing::Intact
                || is_on_line(self.merger.store, id, tips[1])?
            {
                records.push((id, false));
            }
        }
        Ok(records)
    }
}

impl Refusals {
    /// What the result of a merge under `root` must record, so that no refusal is lost or passes to another branch.
    pub fn records_after(&self, merger: &Merger, root: NodeId) -> Result<BTreeSet<Pick>> {
        let (store, mut picks) = (merger.store, BTreeSet::new());
        let ([Some(target), Some(source)], false) = (self.tips, self.is_empty()) else { return Ok(picks) };
        let (ours, options) = (Branch::open(store, target)?, merger.options.for_bases());
        let for_bases = Merger { store, options: &options, purpose: Purpose::CombineBases };
        let (mut tracer, news) = (Tracer::new(Past::of(ours.clone())), self.since_fork());
        for node in BTreeSet::from_iter(self.own.iter().flat_map(|by_node| by_node.keys().copied())) {
            if root != ours.root()
                && !ours.is_within(node, root)?
                && !Branch::open(store, source)?.is_within(node, root)?
            {
                continue;
            }
            for aspect in [Aspect::Place, Aspect::Payload] {
                let mut evaluator = tracer.trace(node, aspect)?.versions(for_bases);
                for (to, lifts) in
                    evaluator.records_after(&news, [target, source], merger.options.joins_replicas)?
                {
                    let from = BranchState::load(store, to)?.parents.first().copied();
                    picks.extend(from.map(|from| {
                        if lifts { Pick::lifting(to, root) } else { Pick::Range { from, to, root } }
                    }));
                }
            }
        }
        Ok(picks)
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
