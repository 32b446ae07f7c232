//! The base for picking a commit into a branch that has an earlier version of it.
//!
//! ```text
//! topic    o---A---fixup             A rebase has joined A and its fixup as A', and the release has picked A. From the
//!           \  :                     parent of A', the pick would miss whatever the fixup took out of A again. So its base
//!            +-:---A'                is that parent with A picked onto it, and the release gets just the fixup.
//! release  o---pick
//! ```

use std::collections::BTreeMap;

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, Pick, Result, StateId, Store};

use super::holdings::{Changes, Tracer};
use super::past::{Past, picks_made};
use crate::Operation;
use crate::ancestry::in_order_made;
use crate::merger::Merger;
use crate::sides::Aspect;
use crate::standing::standing;

/// For a commit and each of its earlier versions, the picks of the commits that it was made from.
type Versions = BTreeMap<StateId, Vec<Pick>>;

/// The base for picking the change from `from` to `to` into all of `target`. For nearly every commit, that is `from`.
pub(crate) fn for_pick(merger: &Merger, target: StateId, [from, to]: [StateId; 2]) -> Result<StateId> {
    let (store, options) = (merger.store, merger.options);
    let state = BranchState::load(store, to)?;
    let is_commit_with_picks = state.parents == [from] && !state.picks.is_empty();
    // Whoever picks an ordinary pick may want the change anew, but a rebase only carries it along.
    if !is_commit_with_picks
        || !(options.is_step_of_rebase || options.records.replaces_its_picks(store, to)?)
    {
        return Ok(from);
    }
    let versions = versions_of(merger, to)?;
    if !refers_to_any(store, target, &versions)? {
        return Ok(from);
    }
    let mut tracer = Tracer::new(Past::of(Branch::open(store, target)?));
    let mut trace = tracer.trace(state.root, Aspect::Payload)?;
    // The commit does not repeat a version that its own parent has.
    let repeated = trace.not_held_by(&[from], Changes::from_iter(versions.keys().copied()))?;
    let lacking = trace.not_held_by(&[target], repeated.clone())?;

    let (mut held, mut seen, mut waiting) = (BTreeMap::new(), HashSet::default(), versions[&to].clone());
    while let Some(pick) = waiting.pop() {
        let version = pick.to();
        if !repeated.contains(&version) || !seen.insert(version) {
            continue;
        } else if lacking.contains(&version) {
            waiting.extend(&versions[&version]);
        } else if options.is_step_of_rebase || is_kept(merger, target, version)? {
            held.insert(version, pick);
        }
    }
    let mut base = from;
    for version in in_order_made(store, held.keys().copied())? {
        let outcome = merger.run(base, Operation::Pick { from: held[&version].from(), to: version }, None)?;
        if !outcome.conflicts.is_empty() {
            return Ok(from);
        }
        base = outcome.state;
    }
    Ok(base)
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
                whole.push(pick);
                waiting.push(pick.to());
            }
        }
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

/// Whether `target` has not taken back any of a `commit` that it holds. If it has, a pick must bring that again.
fn is_kept(merger: &Merger, target: StateId, commit: StateId) -> Result<bool> {
    let (store, ours) = (merger.store, Branch::open(merger.store, target)?);
    for change in BranchState::load(store, commit)?.changes(store, commit)? {
        let now = ours.get(ours.canonical(change.node)?)?;
        if standing(merger, change.node, [change.old.as_ref(), change.new.as_ref()], now.as_ref())?
            .is_lacking()
        {
            return Ok(false);
        }
    }
    Ok(true)
}
