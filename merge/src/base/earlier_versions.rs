//! The base for picking a commit into a branch that has an earlier version of it.
//!
//! ```text
//! topic    o---A---fixup             A rebase has joined A and its fixup as A', and the release has picked A. From the
//!           \  :                     parent of A', the pick would miss whatever the fixup took out of A again. So its base
//!            +-:---A'                is that parent with A made on it, and the release gets just the fixup.
//! release  o---pick
//! ```
//!
//! Whatever goes into the base is not brought, and is even removed if the commit lacks it. So records alone never suffice. A
//! version's change to an element goes in only if the target really has it, and the commit really started from it.

use std::collections::BTreeMap;

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, ElementChange, Result, StateId, Store};

use super::holdings::{Changes, Tracer};
use super::past::{Past, picks_made};
use crate::ancestry::in_order_made;
use crate::merger::Merger;
use crate::sides::Aspect;
use crate::standing::{Standing, stands};
use crate::{Operation, merge, never_taken};

/// For a commit and each of its earlier versions, the commits that it was made from.
type Versions = BTreeMap<StateId, Vec<StateId>>;

/// The base for picking the change from `from` to `to` into all of `target`. For nearly every commit, that is `from`.
pub(crate) fn for_pick(merger: &Merger, target: StateId, [from, to]: [StateId; 2]) -> Result<StateId> {
    let (store, options) = (merger.store, merger.options);
    let state = BranchState::load(store, to)?;
    // Whoever picks any other commit may want its change anew.
    let is_of_rebase = options.rebases_onto.is_some()
        || (!state.picks.is_empty() && options.records.replaces_its_picks(store, to)?);
    if state.parents != [from] || !is_of_rebase {
        return Ok(from);
    }
    let mut base = from;
    for (version, borrowers) in held_versions(merger, target, [from, to])? {
        base = with_version(merger, base, (version, &borrowers), target)?;
    }
    Ok(base)
}

/// The newest versions of the commit `to` that `target` holds by its records, oldest first. Each comes with the states that
/// have *borrowed* it on its way into `to`: they picked it, perhaps only in part, and were not meant to replace it.
fn held_versions(
    merger: &Merger,
    target: StateId,
    [from, to]: [StateId; 2],
) -> Result<Vec<(StateId, Vec<StateId>)>> {
    let (store, versions) = (merger.store, versions_of(merger, to)?);
    if !refers_to_any(store, target, &versions)? {
        return Ok(Vec::new());
    }
    let ours = Branch::open(store, target)?;
    let (root, mut tracer) = (ours.root(), Tracer::new(Past::of(ours)));
    let mut trace = tracer.trace(root, Aspect::Payload)?;
    // The commit does not repeat a version that its own parent has.
    let repeated = trace.not_held_by(&[from], Changes::from_iter(versions.keys().copied()))?;
    let lacking = trace.not_held_by(&[target], repeated.clone())?;

    let (mut held, mut seen, mut waiting) = (BTreeMap::new(), HashSet::default(), vec![(to, Vec::new())]);
    while let Some((version, mut borrowers)) = waiting.pop() {
        if !repeated.contains(&version) || !seen.insert(version) {
            continue;
        } else if !lacking.contains(&version) {
            held.insert(version, borrowers);
            continue;
        } else if !merger.options.records.replaces_its_picks(store, version)? {
            borrowers.push(version);
        }
        waiting.extend(versions[&version].iter().map(|&earlier| (earlier, borrowers.clone())));
    }
    let order = in_order_made(store, held.keys().copied())?;
    Ok(order.into_iter().filter_map(|version| held.remove_entry(&version)).collect())
}

/// The `base` with as much of a `version` as the target has.
fn with_version(
    merger: &Merger,
    base: StateId,
    (version, borrowers): (StateId, &[StateId]),
    target: StateId,
) -> Result<StateId> {
    let (store, options) = (merger.store, merger.options);
    let state = BranchState::load(store, version)?;
    let (mut taken, mut not_taken, mut missed) = (Vec::new(), Vec::new(), None);
    for change in state.changes(store, version)? {
        let mut belongs = standing_in(merger, target, &change)? == Standing::Intact;
        // What the new base did to the change stands. If the branch's own commits took it back, it has to come again.
        if let Some(onto) = options.rebases_onto
            && !belongs
            && standing_in(merger, onto, &change)? != Standing::Intact
        {
            let nodes = missed.take().map_or_else(|| never_taken(store, onto, version, options), Ok)?;
            belongs = !missed.insert(nodes).contains(&Branch::open(store, onto)?.canonical(change.node)?);
        }
        for &borrower in borrowers {
            belongs = belongs && !standing_in(merger, borrower, &change)?.is_lacking();
        }
        if belongs { taken.push(change) } else { not_taken.push(change) }
    }
    if taken.is_empty() {
        return Ok(base);
    }
    let redone = merge(store, base, Operation::Apply { from: state.parents[0], to: version }, None, options)?;
    if !redone.conflicts.is_empty() {
        return Ok(base);
    } else if not_taken.is_empty() {
        return Ok(redone.state);
    }
    // Some of a commit's additions, deletions and moves need not make a tree without the others, so they go in together or not at all.
    let is_edit = |change: &ElementChange| Aspect::Place.of(&change.old) == Aspect::Place.of(&change.new);
    let takes_shape = not_taken.iter().all(is_edit);
    let mut base = Branch::open(store, base)?;
    let nodes = taken.iter().map(|change| base.canonical(change.node)).collect::<Result<HashSet<_>>>()?;
    let mut changes = base.diff(&Branch::open(store, redone.state)?)?;
    changes.retain(|change| if is_edit(change) { nodes.contains(&change.node) } else { takes_shape });
    base.apply_all(&changes)?;
    base.save()
}

fn standing_in(merger: &Merger, holder: StateId, change: &ElementChange) -> Result<Standing> {
    let holder = Branch::open(merger.store, holder)?;
    stands(merger, change, &holder.get(holder.canonical(change.node)?)?)
}

/// Follows the picks of whole commits, from `commit` back to where each was first made.
fn versions_of(merger: &Merger, commit: StateId) -> Result<Versions> {
    let (mut versions, mut waiting) = (Versions::new(), vec![commit]);
    while let Some(id) = waiting.pop() {
        if versions.contains_key(&id) {
            continue;
        }
        let (state, mut whole) = (BranchState::load(merger.store, id)?, Vec::new());
        for pick in picks_made(merger.store, &state)? {
            let picked = BranchState::load(merger.store, pick.to())?;
            if pick.root() == state.root
                && picked.parents.len() == 1
                && pick.from() == Some(picked.parents[0])
            {
                whole.push(pick.to());
            }
        }
        waiting.extend(&whole);
        versions.insert(id, whole);
    }
    Ok(versions)
}

/// Whether any of the `versions` can be reached from `target` by parents and picks. It holds none otherwise, and this is far
/// cheaper to find out.
fn refers_to_any(store: &Store, target: StateId, versions: &Versions) -> Result<bool> {
    let mut oldest = u64::MAX;
    for &version in versions.keys() {
        oldest = oldest.min(BranchState::load(store, version)?.generation);
    }
    let (mut waiting, mut seen) = (vec![target], HashSet::default());
    while let Some(id) = waiting.pop() {
        if versions.contains_key(&id) {
            return Ok(true);
        }
        let state = BranchState::load(store, id)?;
        if state.generation > oldest {
            waiting.extend(state.predecessors().filter(|&earlier| seen.insert(earlier)));
        }
    }
    Ok(false)
}
