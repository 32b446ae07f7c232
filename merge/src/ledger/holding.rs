//! How the target stands to a change by what is recorded. Each element is asked about on its own, as the merge does.

use foldhash::HashMap;
use stemma_model::{Branch, BranchState, Element, ElementChange, Result, StateId};

use super::ChangeState::{Adapted, Declined, Eligible, Merged, Partial, Picked, Undone};
use super::since_fork::SinceFork;
use super::{Extent, Ledger, Status, ledger};
use crate::merger::Merger;
use crate::redo::Size;
use crate::sides::Aspect;
use crate::standing::{Standing, standing, stands};
use crate::{Side, is_ancestor};

fn aspect_of(change: &ElementChange) -> Aspect {
    if Aspect::Payload.of(&change.old) == Aspect::Payload.of(&change.new) {
        Aspect::Place
    } else {
        Aspect::Payload
    }
}

/// Whether a version has nothing of a change.
fn is_absent(
    merger: &Merger,
    ElementChange { node, old, new }: &ElementChange,
    version: &Option<Element>,
) -> Result<bool> {
    Ok(version != new
        && standing(merger, *node, [new.as_ref(), old.as_ref()], version.as_ref())? == Standing::Intact)
}

/// The one state of the branch at a branch point.
pub(super) fn nested_state(element: &Option<Element>) -> Option<StateId> {
    if let &[state] = element.as_ref()?.payload.states() { Some(state) } else { None }
}

impl Ledger<'_> {
    pub(super) fn since_fork(&self) -> Result<&SinceFork> {
        if let Some(known) = self.since_fork.get() {
            return Ok(known);
        }
        let found = SinceFork::find(self.merger.store, self.target, self.source)?;
        Ok(self.since_fork.get_or_init(|| found))
    }

    /// The status of the `changes` that one state made. There is none if they amount to nothing.
    pub(super) fn status(
        &mut self,
        id: StateId,
        state: &BranchState,
        changes: &[ElementChange],
    ) -> Result<Option<Status>> {
        let (mut parts, mut held) = (Vec::new(), Vec::new());
        for change in changes {
            match self.within_nested_branch(change)? {
                Some(inner) => parts.extend(inner),
                None if self.is_refused_by_source(id, change)? => {}
                None => match self.holds(id, state, change)? {
                    Ok(origin) => held.push((change, origin)),
                    Err(status) => parts.push(status),
                },
            }
        }
        // How a change was taken is the costly question, and a list of the lacking ones need not ask it.
        if self.extent == Extent::Lacking && !parts.iter().any(|part| part.is_lacking) {
            return Ok((!held.is_empty() || !parts.is_empty()).then_some(Status::recorded(Merged, None)));
        }
        for (change, origin) in held {
            // A pick of a file brings its directory along, which says nothing about the change that made that.
            let is_directory =
                change.old.is_none() && change.new.as_ref().is_some_and(|it| it.payload.is_dir());
            if !is_directory || parts.is_empty() {
                parts.push(self.how_held(id, origin, change)?);
            }
        }
        let mut status = combined(&parts);
        if let (Some(status @ Status { state: Merged, .. }), &[parent]) = (&mut status, &state.parents[..])
            && self.was_reversed([parent, id])?
        {
            status.state = Undone;
        }
        Ok(status)
    }

    /// Whether the source has only merged a state, and is without what that did to an element.
    fn is_refused_by_source(&mut self, id: StateId, change: &ElementChange) -> Result<bool> {
        if self.refusals.is_empty() {
            return Ok(false);
        }
        let mut evaluator = self.tracer.trace(change.node, aspect_of(change))?.versions(self.merger);
        Ok(evaluator.refused(&self.refusals, Side::Theirs)?.lack_of(id).is_some())
    }

    /// If the target holds what a state did to an element, the state where that was first done. Otherwise the status
    /// of that change.
    fn holds(
        &mut self,
        id: StateId,
        state: &BranchState,
        change: &ElementChange,
    ) -> Result<Result<StateId, Status>> {
        let (node, aspect) = (change.node, aspect_of(change));
        let mut evaluator = self.tracer.trace(node, aspect)?.versions(self.merger);
        let mut origins = Vec::new();
        if !state.picks.is_empty() {
            let brought = evaluator.trace.news(&state.parents, id)?;
            origins.extend(evaluator.real_changes(brought.iter().copied())?.into_iter().map(|(id, _)| id));
        }
        if origins.is_empty() {
            origins.push(id);
        }
        let (first, lacking) = (origins[0], evaluator.trace.news(&[self.target], self.source)?);
        let refused = evaluator.refused(&self.refusals, Side::Ours)?;
        let mut status = None;
        for origin in origins {
            match refused.lack_of(origin) {
                Some(lack) if lack.keeps_out() => {
                    status = Some(Status::recorded(Declined, lack.declined_by()))
                }
                None if !lacking.contains(&origin) => {}
                None if refused.made_anyway.iter().any(|it| it.id == origin && it.keeps_out()) => {
                    status = status.or(Some(Status { is_inferred: true, ..Status::recorded(Picked, None) }));
                }
                _ => return Ok(Err(Status::ELIGIBLE)),
            }
        }
        Ok(status.map_or(Ok(first), Err))
    }

    /// How the target came by a `change` that it holds, which the source has from `origin` by the state `id`.
    fn how_held(&mut self, id: StateId, origin: StateId, change: &ElementChange) -> Result<Status> {
        self.since_fork()?;
        let Some(SinceFork { fork, arrivals, pickers, .. }) = self.since_fork.get() else {
            return Ok(Status::ELIGIBLE);
        };
        let (node, merger, now) = (change.node, self.merger, self.ours.get(change.node)?);
        let mut evaluator = self.tracer.trace(node, aspect_of(change))?.versions(merger);
        let (mut by, mut is_reversed) = (origin, false);
        for (picker, state) in pickers {
            let sources = evaluator.trace.sources(*picker, state)?;
            for &merged in &sources.merged[state.parents.len()..] {
                by = if evaluator.trace.news(&state.parents, merged)?.contains(&origin) {
                    *picker
                } else {
                    by
                };
            }
            let (mut picks_it, mut reverses_it) = (false, false);
            for &(from, to) in &sources.ranges {
                picks_it |= evaluator.trace.news(&[from], to)?.contains(&origin);
                reverses_it |= BranchState::is_reversed_range(merger.store, from, to)?
                    && evaluator.trace.news(&[to], from)?.contains(&origin);
            }
            is_reversed |= reverses_it;
            if !picks_it {
                continue;
            }
            let then = evaluator.trace.past.element(*picker, node)?;
            // A rebase records the picks that it leaves out because the new base descends from their change.
            if let &[parent] = &state.parents[..]
                && evaluator.trace.past.element(parent, node)? == then
                && is_ancestor(merger.store, origin, parent)?
            {
                continue;
            }
            // What a rebase leaves out of a commit that it replaces was edited away, and not turned down.
            let mut is_rewritten = false;
            if merger.options.records.replaces_its_picks(merger.store, *picker)? {
                for &(from, to) in &sources.ranges {
                    is_rewritten |= evaluator.is_made_within(origin, from, to)?;
                }
            }
            let at_fork = fork.map(|fork| evaluator.trace.past.element(fork, node)).transpose()?;
            let is_declined = evaluator
                .change(origin)?
                .map_or(Ok(false), |it| evaluator.made_none_of(*picker, origin, &it))?;
            let is_whole = evaluator.change(*picker)?.is_none();
            let state = match stands(&merger, change, &then)? {
                _ if stands(&merger, change, &now)? == Standing::Intact => Picked,
                _ if is_declined && !is_rewritten => Declined,
                _ if is_reversed || (at_fork.as_ref() == Some(&now) && then != now) => Undone,
                Standing::Intact if is_absent(&merger, change, &now)? => Undone,
                Standing::Intact => Picked,
                _ if is_whole => Picked,
                _ if is_rewritten => Adapted,
                Standing::Altered => Adapted,
                Standing::Undone | Standing::Trimmed => Partial,
            };
            return Ok(Status::recorded(state, arrivals.get(picker).copied()));
        }
        // A commit that a rebase has made is a pick in name only.
        let is_merged = origin == id
            || (merger.options.records.replaces_its_picks(merger.store, id)?
                && is_ancestor(merger.store, id, self.target)?);
        Ok(Status::recorded(if is_merged { Merged } else { Picked }, arrivals.get(&by).copied()))
    }

    /// Whether the target descends from a step and from a later one that took it back, and has not made it again.
    pub(super) fn was_reversed(&self, [from, to]: [StateId; 2]) -> Result<bool> {
        let (merger, store) = (&self.merger, self.merger.store);
        let (made_at, size) = (BranchState::load(store, to)?.generation, Size::between(store, from, to)?);
        let sizes = [size.reversed(), size];
        for &([parent, id], generation) in &self.since_fork()?.steps {
            if generation <= made_at || !sizes.contains(&Size::between(store, parent, id)?) {
                continue;
            }
            let later =
                HashMap::from_iter(self.changes_of(id, Some(parent))?.into_iter().map(|it| (it.node, it)));
            let (mut reverses, mut repeats, mut is_there) = (true, true, true);
            for change in self.changes_of(to, Some(from))? {
                let Some(ElementChange { old, new, .. }) = later.get(&change.node) else {
                    (reverses, repeats) = (false, false);
                    break;
                };
                reverses &= is_absent(merger, &change, new)? && !is_absent(merger, &change, old)?;
                repeats &= is_absent(merger, &change, old)? && !is_absent(merger, &change, new)?;
                is_there &= stands(merger, &change, &self.ours.get(change.node)?)? == Standing::Intact;
            }
            if reverses || repeats {
                return Ok(reverses && !is_there);
            }
        }
        Ok(false)
    }

    /// For a change inside a nested branch that both sides have, its status there. That branch has an ancestry of its own.
    fn within_nested_branch(&mut self, change: &ElementChange) -> Result<Option<Option<Status>>> {
        let (store, point) = (self.merger.store, change.node);
        let is_in_place = Aspect::Place.of(&change.old) == Aspect::Place.of(&change.new);
        let Some(made) = nested_state(&change.new).filter(|_| is_in_place) else { return Ok(None) };
        let (Some(ours), Some(theirs)) =
            (nested_state(&self.ours.get(point)?), nested_state(&self.theirs.get(point)?))
        else {
            return Ok(None);
        };
        if !self.nested.contains_key(&point) {
            let extent = if self.extent == Extent::Tip { Extent::Tip } else { Extent::SinceFork };
            let entries = ledger(
                store,
                [ours, theirs],
                Branch::open(store, ours)?.root(),
                extent,
                self.merger.options,
            )?;
            self.nested.insert(point, entries.into_iter().map(|entry| (entry.state, entry.status)).collect());
        }
        Ok(Some(self.nested[&point].get(&made).copied()))
    }

    /// Whether a merge gave an element a version that is neither a parent's, nor what merging theirs would give.
    pub(super) fn is_own_work(
        &mut self,
        id: StateId,
        state: &BranchState,
        change: &ElementChange,
    ) -> Result<bool> {
        let mut evaluator = self.tracer.trace(change.node, aspect_of(change))?.versions(self.merger);
        let made = evaluator.value(id)?;
        for &parent in &state.parents {
            if made.is_branch_point() || evaluator.value(parent)? == made {
                return Ok(false);
            }
        }
        Ok(evaluator.change(id)?.is_some())
    }
}

/// The status of a change, from those of its parts.
fn combined(parts: &[Status]) -> Option<Status> {
    let has = |state| parts.iter().any(|part| part.state == state);
    let state = match parts.first()?.state {
        first if parts.iter().all(|part| part.state == first) => first,
        _ if parts.iter().all(|part| matches!(part.state, Declined | Undone)) => Undone,
        _ if [Eligible, Partial, Declined, Undone].into_iter().any(has) => Partial,
        _ if has(Adapted) => Adapted,
        _ => Picked,
    };
    Some(Status {
        state,
        by: parts.iter().find_map(|part| part.by),
        is_inferred: parts.iter().any(|part| part.is_inferred),
        is_lacking: parts.iter().any(|part| part.is_lacking),
    })
}
