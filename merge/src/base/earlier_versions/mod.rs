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
//! version is cut into `pieces`, and each goes in only if the target really has it, and the commit really started from it. For a
//! rebase, it is enough that the new base once had it, which `arrival` finds out. `shortfalls` then checks the result.

mod arrival;
mod hunks;
mod marks;
mod pieces;
mod reverts;
mod shortfalls;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use quick_cache::sync::Cache;
use stemma_model::{Branch, BranchState, ElementChange, Result, StateId, Store};

use super::holdings::{Changes, Tracer};
use super::past::{Past, picks_made};
use crate::ancestry::in_order_made;
use crate::merger::Merger;
use crate::sides::{Aspect, Purpose};
use crate::standing::Standing;
use crate::{Operation, Options, merge};
use arrival::Arrival;
use pieces::Pieces;
pub use shortfalls::{Shortfall, shortfalls};

/// What is rebased on what. Clones share what has been found out about the new base.
#[derive(Clone, Debug)]
pub struct Rebase {
    tip: StateId,
    onto: StateId,
    /// Whether the new base has reverted each of its picks. That is slow to find out, and a squash is asked about for each commit in it.
    reverted: Arc<Cache<StateId, bool>>,
}

impl Rebase {
    /// The rebase of the branch that ends at `tip` on the new base `onto`.
    pub fn new(tip: StateId, onto: StateId) -> Self {
        const MOST_PICKS: usize = 4096;
        Self { tip, onto, reverted: Arc::new(Cache::new(MOST_PICKS)) }
    }
}

/// For a commit and each of its earlier versions, the commits that it was made from.
type Versions = BTreeMap<StateId, Vec<StateId>>;

/// A version of a commit that a branch holds by its records.
struct Held {
    version: StateId,
    /// The states that have *borrowed* it on its way into that commit. They picked it, perhaps only in part, and were not meant to
    /// replace it.
    borrowers: Vec<StateId>,
}

/// The base for picking the change from `from` to `to` into all of `target`. For nearly every commit, that is `from`.
pub(crate) fn for_pick(merger: &Merger, target: StateId, [from, to]: [StateId; 2]) -> Result<StateId> {
    let (store, options) = (merger.store, merger.options);
    let state = BranchState::load(store, to)?;
    // Whoever picks any other commit may want its change anew.
    let is_of_rebase = options.rebase.is_some()
        || (!state.picks.is_empty() && options.records.replaces_its_picks(store, to)?);
    if state.parents != [from] || !is_of_rebase {
        return Ok(from);
    }
    let mut base = from;
    for held in held_versions(merger, target, [from, to])? {
        base = with_version(merger, base, held, target)?;
    }
    Ok(base)
}

/// Whether the new base, which holds `commit` by its records, has had every piece of it that the commit's own branch may want.
pub fn has_had_all_of(store: &Store, commit: StateId, rebase: &Rebase, options: &Options) -> Result<bool> {
    let merger = Merger { store, options: &options.for_bases(), purpose: Purpose::CombineBases };
    let arrival = Arrival::of(&merger, commit, rebase)?;
    if let Arrival::Picks(_) = arrival {
        for change in BranchState::load(store, commit)?.changes(store, commit)? {
            let pieces = Pieces::of(merger, &change)?;
            let has_arrived = arrival.includes(&pieces, &merger, rebase.tip)?;
            if has_arrived.into_iter().zip(pieces.intact_in(rebase.onto)?).any(|it| it == (false, false)) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The newest versions of the commit `to` that `target` holds by its records, oldest first.
fn held_versions(merger: &Merger, target: StateId, [from, to]: [StateId; 2]) -> Result<Vec<Held>> {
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
            held.insert(version, Held { version, borrowers });
            continue;
        } else if !merger.options.records.replaces_its_picks(store, version)? {
            borrowers.push(version);
        }
        waiting.extend(versions[&version].iter().map(|&earlier| (earlier, borrowers.clone())));
    }
    let order = in_order_made(store, held.keys().copied())?;
    Ok(order.into_iter().filter_map(|version| held.remove(&version)).collect())
}

/// The `base` with as much of a `version` as the target has.
fn with_version(
    merger: &Merger,
    base: StateId,
    Held { version, borrowers }: Held,
    target: StateId,
) -> Result<StateId> {
    let (store, options) = (merger.store, merger.options);
    let state = BranchState::load(store, version)?;
    let (mut arrival, mut rest) = (None, Vec::new());
    for change in state.changes(store, version)? {
        let pieces = Pieces::of(*merger, &change)?;
        let in_target = pieces.standings_in(target)?;
        let mut belongs = Vec::from_iter(in_target.iter().map(|&it| it == Standing::Intact));
        // What the new base did to a piece stands. If the branch's own commits took it back, or have brought again what it
        // replaces, it has to come again.
        if let Some(rebase) = options.rebase.as_ref().filter(|_| belongs.contains(&false)) {
            let known = arrival.take().map_or_else(|| Arrival::of(merger, version, rebase), Ok)?;
            let has_arrived = arrival.insert(known).includes(&pieces, merger, rebase.tip)?;
            for (at, in_base) in pieces.standings_in(rebase.onto)?.into_iter().enumerate() {
                let is_due = in_target[at] == Standing::Undone && in_base != Standing::Undone;
                belongs[at] |= has_arrived[at] && in_base != Standing::Intact && !is_due;
            }
        }
        for &borrower in &borrowers {
            belongs.iter_mut().zip(pieces.taken_by(borrower)?).for_each(|(it, is_taken)| *it &= is_taken);
        }
        if belongs.contains(&false) {
            rest.push(ElementChange {
                node: change.node,
                old: change.new.clone(),
                new: pieces.made(|at| belongs[at])?,
            });
        }
    }
    let held = if rest.is_empty() { version } else { without(store, [state.parents[0], version], rest)? };
    let redone = merge(store, base, Operation::Apply { from: state.parents[0], to: held }, None, options)?;
    Ok(if redone.conflicts.is_empty() { redone.state } else { base })
}

/// A `version` with some of its pieces taken back. If what is left of its additions, deletions and moves makes no tree, they all go.
fn without(
    store: &Store,
    [parent, version]: [StateId; 2],
    taken_back: Vec<ElementChange>,
) -> Result<StateId> {
    let (whole, mut part) = (Branch::open(store, version)?, Branch::open(store, version)?);
    part.apply_all(&taken_back)?;
    if is_tree([&whole, &part], &taken_back)? {
        return part.save();
    }
    let mut edited = Branch::open(store, parent)?;
    for ElementChange { node, old, new } in edited.diff(&part)? {
        if let (Some(_), Some(new)) = (old, new) {
            edited.set_payload(node, new.payload)?;
        }
    }
    edited.save()
}

/// Whether some `changes` to a tree have left no two elements in one place, and none cut off from the root.
fn is_tree([old, new]: [&Branch; 2], changes: &[ElementChange]) -> Result<bool> {
    for change in changes {
        if let Some(place) = change.entered()
            && let Some(occupant) = old.child(place.parent, &place.name)?
            && new.get(occupant)?.is_some_and(|it| it.place.as_ref() == Some(place))
        {
            return Ok(false);
        }
        if change.new.is_none() && !new.children(change.node)?.is_empty() {
            return Ok(false);
        }
        let (mut above, mut seen) = (change.entered().map(|place| place.parent), HashSet::default());
        while let Some(node) = above {
            let Some(element) = new.get(node)?.filter(|_| seen.insert(node)) else { return Ok(false) };
            above = element.parent();
        }
    }
    Ok(true)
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
