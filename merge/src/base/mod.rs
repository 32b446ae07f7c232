//! The base of a merge: all that the two sides have in common, as one branch (G5, G6, G9).
//!
//! It starts as their common ancestor, or several of those merged into one. If neither side has picked or merged a
//! subtree since, that is all. Otherwise each element that differs gets a base of its own, from one idea: *a state
//! is the set of changes that it holds*.
//!
//! - `past` says what a recorded pick or subtree merge delivered.
//! - `holdings` finds the changes that each side holds, and those that both do.
//! - `version` applies the shared ones in the order they were made.
//!
//! A base that is no plain ancestor is *virtual*: it may be undecided in places, and need not be a tree.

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
use crate::{Policy, align, scope};
pub use explain::{HeldChange, Route, held_changes};
use holdings::Tracer;
use past::Past;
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
    finder.sides(divergence, (&[ours], branch), theirs, root, merger.options.policy)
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
    let mut tracer = Tracer::new(Past::new(ours, None));
    for node in nodes {
        if !tracer.trace(node, Aspect::Payload)?.news(&have, pick.to())?.is_empty() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Runs one level of a recursion that is as deep as the history has crossed merges or picks of picks.
fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, level)
}

struct Finder<'a> {
    merger: Merger<'a>,
    /// The merge of each list of ancestors that has come up.
    combined: HashMap<Vec<StateId>, Branch>,
}

impl Finder<'_> {
    /// Our side is the merge of some states; in a real merge, of one.
    fn sides(
        &mut self,
        divergence: &Divergence,
        (our_states, ours): (&[StateId], Branch),
        their_state: StateId,
        root: NodeId,
        policy: Policy,
    ) -> Result<Sides> {
        let theirs = Branch::open(self.merger.store, their_state)?;
        let are_strangers = ours.family() != theirs.family();
        let base = match self.combine(&divergence.foundation())? {
            Some(ancestors) => ancestors,
            None => Branch::empty(self.merger.store, theirs.family(), theirs.root()),
        };
        let mut sides = Sides::new(base, ours, theirs);
        if !divergence.has_picks() && !are_strangers {
            return Ok(sides);
        }

        scope::project_strangers(&mut sides, root)?;
        align::share_aliases(&mut [&mut sides.base, &mut sides.ours, &mut sides.theirs])?;
        let ours = if are_strangers { scope::project(&sides.ours, root)? } else { sides.ours.clone() };
        let changes = [sides.base.diff(&ours)?, sides.base.diff(&sides.theirs)?].into_iter().flatten();
        let mut tracer = Tracer::new(Past::new(sides.ours.clone(), are_strangers.then_some(root)));
        for node in changes.map(|change| change.node).collect::<BTreeSet<_>>() {
            let (was, our, their) = (sides.base.get(node)?, ours.get(node)?, sides.theirs.get(node)?);
            // Only the strict policy asks how the sides came to agree.
            if our == their && policy == Policy::Permissive {
                sides.base.set(node, our)?;
                continue;
            }
            let mut base_of = |aspect: Aspect| {
                let our = Tip { states: our_states, value: Value::of(&our, aspect) };
                let their = Tip { states: &[their_state], value: Value::of(&their, aspect) };
                let ancestors = Tip { states: &divergence.bases, value: Value::of(&was, aspect) };
                tracer.trace(node, aspect)?.versions(self.merger).base(our, their, Some(ancestors))
            };
            let (place, payload) = (base_of(Aspect::Place)?, base_of(Aspect::Payload)?);
            set_base(&mut sides, node, place, payload)?;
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
                let sides =
                    deeper(|| self.sides(&divergence, (earlier, merged), next, root, Policy::Permissive))?;
                merged = self.merger.merge_branches(sides, root)?.branch;
            }
        }
        self.combined.insert(ancestors.to_vec(), merged.clone());
        Ok(Some(merged))
    }
}

/// Puts an element's two aspects together in the base. Our side stands in for one that is undecided, so that any
/// difference on theirs comes up.
fn set_base(sides: &mut Sides, node: NodeId, place: Value, payload: Value) -> Result<()> {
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
