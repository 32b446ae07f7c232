//! The base of a merge: all that the two sides have in common, as one branch (G5, G6, G9).
//!
//! It starts as their common ancestor, or several of those merged into one. If neither side has picked or merged a
//! subtree since, that is all. Otherwise each element that differs gets a base of its own, from one idea: *a state
//! is the set of changes that it holds*.
//!
//! - `past` says what a pick or a subtree merge delivered, and `copies` finds the picks that git made.
//! - `holdings` finds the changes that each side holds, and those that both do.
//! - `version` applies the shared ones in the order they were made.
//!
//! A base that is no plain ancestor is *virtual*: it may be undecided in places, and need not be a tree.

mod copies;
mod explain;
mod holdings;
mod past;
mod version;
mod virtual_merge;

use std::collections::BTreeSet;

use foldhash::HashMap;
use stemma_model::{Branch, Element, NodeId, Pick, Result, StateId, Store};

use crate::ancestry::Divergence;
use crate::merger::Merger;
use crate::sides::{Aspect, Purpose, Sides};
use crate::stack::deeper;
use crate::{Policy, scope, twins};
use copies::Copies;
pub use explain::{HeldChange, Route, held_changes};
use holdings::Tracer;
use past::Past;
pub use past::picks_made;
use version::{Tip, Value};
pub(crate) use virtual_merge::{defuse_markers, leave_undecided};

/// The three inputs for merging what is under `root` in `theirs` into `ours`, whose histories part at `divergence`.
pub(crate) fn find(
    merger: &Merger,
    divergence: &Divergence,
    ours: StateId,
    theirs: StateId,
    root: NodeId,
) -> Result<Sides> {
    let options = merger.options.for_bases();
    let virtual_merger = Merger { store: merger.store, options: &options, purpose: Purpose::CombineBases };
    let mut finder = Finder { merger: virtual_merger, combined: HashMap::default() };
    let branch = Branch::open(merger.store, ours)?;
    let policy = merger.options.policy;
    let copies = match policy {
        Policy::Permissive => copies::find(merger.store, divergence, [ours, theirs])?,
        Policy::Strict => Copies::default(),
    };
    finder.sides(&Parting { divergence, ours: &[ours], theirs, copies, policy }, branch, root)
}

/// Whether `target` holds all that `pick` would bring.
pub(crate) fn has_taken(store: &Store, target: StateId, pick: Pick) -> Result<bool> {
    let ours = Branch::open(store, target)?;
    let mut nodes = vec![pick.root()];
    if pick.root() != ours.root() {
        // What has entered the subtree since an earlier merge of it did not come with that.
        nodes.extend(ours.subtree(pick.root())?.into_iter().map(|(node, _)| node));
    }
    let have = Vec::from_iter(pick.from().into_iter().chain([target]));
    let mut tracer = Tracer::new(Past::new(ours, None, Copies::default()));
    for node in nodes {
        if !tracer.trace(node, Aspect::Payload)?.news(&have, pick.to())?.is_empty() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Two sides whose base is wanted.
struct Parting<'a> {
    divergence: &'a Divergence,
    /// Our side is the merge of these states. In a real merge there is one.
    ours: &'a [StateId],
    theirs: StateId,
    copies: Copies,
    policy: Policy,
}

struct Finder<'a> {
    merger: Merger<'a>,
    /// The merge of each list of ancestors that has come up.
    combined: HashMap<Vec<StateId>, Branch>,
}

impl Finder<'_> {
    fn sides(&mut self, parting: &Parting<'_>, ours: Branch, root: NodeId) -> Result<Sides> {
        let Parting { divergence, copies, .. } = parting;
        let theirs = Branch::open(self.merger.store, parting.theirs)?;
        let are_strangers = ours.family() != theirs.family();
        let base = match self.combine(&divergence.foundation())? {
            Some(ancestors) => ancestors,
            None => Branch::empty(self.merger.store, theirs.family(), theirs.root()),
        };
        let mut sides = Sides::new(base, ours, theirs);
        if !divergence.has_picks() && copies.picks.is_empty() && !are_strangers {
            return Ok(sides);
        }

        scope::project_strangers(&mut sides, root)?;
        copies.align(&mut [&mut sides.base, &mut sides.ours, &mut sides.theirs])?;
        let ours = if are_strangers { scope::project(&sides.ours, root)? } else { sides.ours.clone() };
        let changes = [sides.base.diff(&ours)?, sides.base.diff(&sides.theirs)?].into_iter().flatten();
        let past = Past::new(sides.ours.clone(), are_strangers.then_some(root), copies.clone());
        let mut tracer = Tracer::new(past);
        for node in changes.map(|change| change.node).collect::<BTreeSet<_>>() {
            let (our, their) = (ours.get(node)?, sides.theirs.get(node)?);
            // Only the strict policy asks how the sides came to agree.
            if our == their && parting.policy == Policy::Permissive {
                sides.base.set(node, our)?;
                continue;
            }
            let mut base_from = |ancestors: Option<Element>| {
                let [place, payload] = [Aspect::Place, Aspect::Payload].map(|aspect| {
                    let our = Tip { states: parting.ours, value: Value::of(&our, aspect) };
                    let their = Tip { states: &[parting.theirs], value: Value::of(&their, aspect) };
                    let ancestors = Tip { states: &divergence.bases, value: Value::of(&ancestors, aspect) };
                    tracer.trace(node, aspect)?.versions(self.merger).base(our, their, Some(ancestors))
                });
                Ok::<_, stemma_model::Error>([place?, payload?])
            };
            let mut base = base_from(sides.base.get(node)?)?;
            // Twins share no change that made them. What they do share starts from the version that both had.
            if !base.iter().all(|value| matches!(value, Value::Present(_)))
                && our.is_some()
                && their.is_some()
                && !sides.base.contains(node)?
                && let Some(version) = twins::common_version(&sides, node)?
            {
                base = base_from(Some(version))?;
            }
            // A copied commit may have emptied a directory that both sides have filled again. It never went.
            let all_have_it = our.is_some()
                && their.is_some()
                && sides.base.get(node)?.is_some_and(|it| it.payload.is_dir());
            if !(all_have_it && base.contains(&Value::Absent) && !copies.picks.is_empty()) {
                set_base(&mut sides, node, base)?;
            }
        }
        Ok(sides)
    }

    /// Merges common ancestors into one. The newest goes first, since it is the likeliest to have settled what
    /// older ones contest. Each of those merges has a base in turn.
    ///
    /// ```text
    /// o---a---m---ours      a and b are both best. Neither would do: each lacks a change that
    ///  \   \ /              both sides have, and that one of them may have undone since.
    ///   \   X
    ///    \ / \
    ///     b---n---theirs
    /// ```
    fn combine(&mut self, ancestors: &[StateId]) -> Result<Option<Branch>> {
        let store = self.merger.store;
        let Some(&first) = ancestors.first() else { return Ok(None) };
        if let Some(known) = self.combined.get(ancestors) {
            return Ok(Some(known.clone()));
        }
        let mut merged = Branch::open(store, first)?;
        for (at, &next) in ancestors.iter().enumerate().skip(1) {
            if !merged.diff(&Branch::open(store, next)?)?.is_empty() {
                let (earlier, root) = (&ancestors[..at], merged.root());
                let divergence = Divergence::find(store, earlier, &[next])?;
                let (copies, policy) = (Copies::default(), Policy::Permissive);
                let parting =
                    Parting { divergence: &divergence, ours: earlier, theirs: next, copies, policy };
                let sides = deeper(|| self.sides(&parting, merged, root))?;
                merged = self.merger.merge_branches(sides, root)?.branch;
            }
        }
        self.combined.insert(ancestors.to_vec(), merged.clone());
        Ok(Some(merged))
    }
}

/// Puts an element's two aspects together in the base. Our side stands in for one that is undecided, so that any
/// difference on theirs comes up.
fn set_base(sides: &mut Sides, node: NodeId, [place, payload]: [Value; 2]) -> Result<()> {
    if place == Value::Absent && payload == Value::Absent {
        return sides.base.set(node, None);
    }
    let ours = sides.ours.get(node)?;
    let mut decided = |aspect, value| match value {
        Value::Present(element) => Some(element),
        Value::Absent | Value::Undecided => {
            sides.undecided.insert((node, aspect));
            ours.clone()
        }
    };
    let both = decided(Aspect::Place, place).zip(decided(Aspect::Payload, payload));
    sides.base.set(node, both.map(|(at, with)| Element { place: at.place, payload: with.payload }))
}
