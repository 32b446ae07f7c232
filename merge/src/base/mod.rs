//! The base of a merge: all that the two sides have in common, as one branch (G5, G6, G9).
//!
//! It starts as their common ancestor, or several of those merged into one. If neither side has picked or merged a
//! subtree since, that is all. Otherwise each element that differs gets a base of its own, from one idea: *a state
//! is the set of changes that it holds*.
//!
//! - `past` says what a pick or a subtree merge delivered, and `stated` finds the picks that only a message records.
//! - `holdings` finds the changes that each side holds, and those that both do.
//! - `version` applies the shared ones in the order they were made.
//! - `undoing` finds the picked changes that a side did not keep, and `unified` the base of an element that began twice.
//! - `refusals` and `refused` find the changes that a branch has declined for good, and those that it wants after all.
//!   `left_out` amends the base for them.
//! - `earlier_versions` finds the base for the pick of a commit that a rebase has made.
//!
//! A base that is no plain ancestor is *virtual*: it may be undecided in places, and need not be a tree.

pub(crate) mod earlier_versions;
mod explain;
mod holdings;
mod left_out;
mod past;
mod refusals;
mod refused;
mod stated;
mod undoing;
pub(crate) mod unified;
mod version;
mod virtual_merge;

use std::collections::BTreeSet;

use foldhash::HashMap;
use stemma_model::{Branch, Element, NodeId, Pick, Result, StateId, Store};

use crate::ancestry::{Divergence, in_order_made};
use crate::line::Line;
use crate::merger::Merger;
use crate::sides::{Aspect, Purpose, Sides};
use crate::stack::deeper;
use crate::{Policy, Side, align, scope};
pub use explain::{HeldChange, Route, held_changes};
pub(crate) use holdings::Tracer;
pub(crate) use past::Past;
pub use past::picks_made;
pub(crate) use refusals::{Refusals, Stance, forget_refusals};
use refused::Lack;
pub(crate) use refused::Taking;
use stated::StatedPicks;
pub(crate) use undoing::{Undoing, UndoingKind};
use version::{Evaluator, Tip, Value};
pub(crate) use virtual_merge::{defuse_markers, leave_undecided};

/// The three inputs for merging what is under `root` in `theirs` into `ours`, whose histories part at `divergence`.
/// Also the picked changes there that a side has undone.
pub(crate) fn find(
    merger: &Merger,
    divergence: &Divergence,
    refusals: &Refusals,
    ours: StateId,
    theirs: StateId,
    root: NodeId,
) -> Result<(Sides, Vec<Undoing>)> {
    let options = merger.options.for_bases();
    let virtual_merger = Merger { store: merger.store, options: &options, purpose: Purpose::CombineBases };
    let mut finder = Finder {
        merger: virtual_merger,
        combined: HashMap::default(),
        undoings: Vec::new(),
        their_text: None,
    };
    let parting = Parting {
        divergence,
        refusals,
        ours: &[ours],
        theirs,
        stated: StatedPicks::find(&virtual_merger, divergence)?,
        policy: merger.options.policy,
        purpose: merger.purpose,
        joins_replicas: merger.options.joins_replicas,
    };
    let sides = finder.sides(&parting, Branch::open(merger.store, ours)?, root)?;
    Ok((sides, finder.undoings))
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
    let mut tracer = Tracer::new(Past::of(ours));
    for node in nodes {
        if !tracer.trace(node, Aspect::Payload)?.news(&have, pick.to())?.is_empty() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The states that `tip` descends from and `other` does not, oldest first, each with whether `other` holds its change by a pick.
pub fn own_changes(store: &Store, tip: StateId, other: StateId) -> Result<Vec<(StateId, bool)>> {
    let (divergence, branch) = (Divergence::find(store, &[other], &[tip])?, Branch::open(store, other)?);
    let (root, mut tracer) = (branch.root(), Tracer::new(Past::of(branch)));
    let lacking = tracer.trace(root, Aspect::Payload)?.news(&[other], tip)?;
    let states = in_order_made(store, divergence.only_on(Side::Theirs).map(|(id, _)| id))?;
    Ok(states.into_iter().map(|state| (state, !lacking.contains(&state))).collect())
}

/// Whether the branch that ends at `tip` holds `change` to `node`, by any route.
pub(crate) fn holds(store: &Store, tip: StateId, node: NodeId, change: StateId) -> Result<bool> {
    let mut tracer = Tracer::new(Past::of(Branch::open(store, tip)?));
    Ok(tracer.trace(node, Aspect::Place)?.not_held_by(&[tip], BTreeSet::from([change]))?.is_empty())
}

/// Two sides whose base is wanted.
struct Parting<'a> {
    divergence: &'a Divergence,
    refusals: &'a Refusals,
    /// Our side is the merge of these states. In a real merge there is one.
    ours: &'a [StateId],
    theirs: StateId,
    stated: StatedPicks,
    policy: Policy,
    purpose: Purpose,
    joins_replicas: bool,
}

/// Several ancestors merged into one.
#[derive(Clone)]
struct Combined {
    branch: Branch,
    /// The elements that are left out because the ancestors contest them.
    taken_out: Vec<(NodeId, Element)>,
}

struct Finder<'a> {
    merger: Merger<'a>,
    /// The merge of each list of ancestors that has come up.
    combined: HashMap<Vec<StateId>, Combined>,
    undoings: Vec<Undoing>,
    /// What their side is to have of the file in hand, if declined changes have been taken out of it.
    their_text: Option<Value>,
}

impl Finder<'_> {
    fn sides(&mut self, parting: &Parting<'_>, ours: Branch, root: NodeId) -> Result<Sides> {
        let Parting { divergence, stated, .. } = parting;
        let theirs = Branch::open(self.merger.store, parting.theirs)?;
        let are_strangers = ours.family() != theirs.family();
        let Combined { branch: base, taken_out } = match self.combine(&divergence.foundation())? {
            Some(ancestors) => ancestors,
            None => Combined {
                branch: Branch::empty(self.merger.store, theirs.family(), theirs.root()),
                taken_out: Vec::new(),
            },
        };
        let mut sides = Sides::new(base, ours, theirs);
        for (node, element) in taken_out {
            virtual_merge::account_for_loss(&mut sides, divergence, node, element)?;
        }
        if !divergence.has_picks() && stated.picks.is_empty() && parting.refusals.is_empty() && !are_strangers
        {
            return Ok(sides);
        }

        scope::project_strangers(&mut sides, root)?;
        stated.align(&mut [&mut sides.base, &mut sides.ours, &mut sides.theirs])?;
        let ours = if are_strangers { scope::project(&sides.ours, root)? } else { sides.ours.clone() };
        let changes = [sides.base.diff(&ours)?, sides.base.diff(&sides.theirs)?].into_iter().flatten();
        let mut past = Past::new(sides.ours.clone(), are_strangers.then_some(root), stated.clone());
        past.apart = align::share_aliases(&mut [
            &mut sides.base.clone(),
            &mut sides.ours.clone(),
            &mut sides.theirs.clone(),
        ])?;
        let mut tracer = Tracer::new(past);
        let lines = [Line::of(&sides.ours)?, Line::of(&sides.theirs)?];
        let mut nodes = BTreeSet::from_iter(changes.map(|change| change.node));
        if !divergence.has_picks() && stated.picks.is_empty() && !are_strangers {
            nodes = &nodes & &BTreeSet::from_iter(parting.refusals.elements());
        }
        for node in nodes {
            let versions = [ours.get(node)?, sides.theirs.get(node)?];
            // Only the strict policy asks how the sides came to agree.
            if versions[0] == versions[1] && parting.policy == Policy::Permissive {
                sides.base.set(node, versions[0].clone())?;
                continue;
            }
            let (ancestors, known_undoings) = (sides.base.get(node)?, self.undoings.len());
            let mut base = self.base_of(parting, &mut tracer, node, &versions, &ancestors)?;
            let both_have_it = versions.iter().all(Option::is_some);
            // Unified elements share no change that made them, and nor does a directory that came along with a pick. What
            // they do share starts from the version that both had.
            if !base.iter().all(|value| matches!(value, Value::Present(_))) && ancestors.is_none() {
                let version = match both_have_it {
                    true => unified::common_version(&sides, &lines, node)?,
                    false if self.undoings.len() > known_undoings => None,
                    false => unified::borrowed_directory(&sides, &lines, node, &versions)?,
                };
                if version.is_some() {
                    base = self.base_of(parting, &mut tracer, node, &versions, &version)?;
                }
            }
            if self.undoings.len() > known_undoings
                && !(sides.ours.is_within(node, root)? || sides.theirs.is_within(node, root)?)
            {
                self.undoings.truncate(known_undoings);
            }
            // A history that records no directories drops one with its last file, so a picked change can seem to
            // delete it. If the ancestors and both sides have the directory, it stays in the base.
            let all_have_directory = both_have_it && ancestors.is_some_and(|it| it.payload.is_dir());
            let was_only_emptied =
                all_have_directory && base.contains(&Value::Absent) && !stated.picks.is_empty();
            if !was_only_emptied {
                set_base(&mut sides, node, base)?;
            }
            if let Some(Value::Present(Element { payload, .. })) = self.their_text.take() {
                sides.theirs.set_payload(node, payload)?;
            }
        }
        Ok(sides)
    }

    /// The place and the payload that an element has in the base, given our and their `versions` and the ancestors'.
    fn base_of(
        &mut self,
        parting: &Parting<'_>,
        tracer: &mut Tracer,
        node: NodeId,
        versions: &[Option<Element>; 2],
        ancestors: &Option<Element>,
    ) -> Result<[Value; 2]> {
        let [place, payload] = [Aspect::Place, Aspect::Payload].map(|aspect| -> Result<Value> {
            let ours = Tip { states: parting.ours, value: Value::of(&versions[0], aspect) };
            let theirs = Tip { states: &[parting.theirs], value: Value::of(&versions[1], aspect) };
            let ancestors = Tip { states: &parting.divergence.bases, value: Value::of(ancestors, aspect) };
            let mut evaluator = tracer.trace(node, aspect)?.versions(self.merger);
            let shared = evaluator.base(ours.clone(), theirs.clone(), Some(ancestors.clone()), &[])?;
            if parting.purpose != Purpose::Merge || ours.value == theirs.value {
                return Ok(shared);
            }
            self.keep_undoings_at_home(parting, &mut evaluator, [&ours, &theirs, &ancestors], shared)
        });
        Ok([place?, payload?])
    }

    /// Amends the `shared` value so that what a branch has declined (G15), or undone of a pick (G12), stays on that branch.
    fn keep_undoings_at_home(
        &mut self,
        parting: &Parting<'_>,
        evaluator: &mut Evaluator<'_>,
        tips @ [ours, theirs, ancestors]: [&Tip<'_>; 3],
        shared: Value,
    ) -> Result<Value> {
        let refused = [
            evaluator.refused(parting.refusals, Side::Ours)?,
            evaluator.refused(parting.refusals, Side::Theirs)?,
        ];
        if let Some(earlier) = refused[0].nested_since() {
            return Ok(earlier);
        }
        let mut undoings = Vec::new();
        for side in Side::BOTH {
            undoings.extend(evaluator.undoings(side, [ours, theirs], [&ancestors.value, &shared])?);
        }
        undoings.retain(|it| {
            let own = &refused[it.side.index()];
            // A merge that left out a declined change has not reversed it, and a declined reversal does not come.
            let is_declined = refused[it.side.other().index()].lack_of(it.by).is_some_and(Lack::keeps_out);
            let was_left_out =
                it.kind == UndoingKind::AtOrigin && (own.mentioned.contains(&it.change) || is_declined);
            !was_left_out && own.lack_of(it.change).is_none()
        });
        let withdrawn =
            undoings.iter().filter(|it| it.side == Side::Theirs && it.kind == UndoingKind::OfPick);
        let withdrawn = in_order_made(self.merger.store, withdrawn.map(|it| it.change))?;
        let base = if withdrawn.is_empty() {
            shared
        } else {
            evaluator.base(ours.clone(), theirs.clone(), Some(ancestors.clone()), &withdrawn)?
        };
        let left_out = evaluator.leave_out(&refused, base, tips, parting.joins_replicas)?;
        self.undoings.extend(undoings.into_iter().chain(left_out.undoings));
        self.their_text = left_out.theirs;
        Ok(left_out.base)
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
    fn combine(&mut self, ancestors: &[StateId]) -> Result<Option<Combined>> {
        let store = self.merger.store;
        let Some(&first) = ancestors.first() else { return Ok(None) };
        if let Some(known) = self.combined.get(ancestors) {
            return Ok(Some(known.clone()));
        }
        let (mut branch, mut taken_out) = (Branch::open(store, first)?, Vec::new());
        for (at, &next) in ancestors.iter().enumerate().skip(1) {
            if !branch.diff(&Branch::open(store, next)?)?.is_empty() {
                let (earlier, root) = (&ancestors[..at], branch.root());
                let parting = Parting {
                    divergence: &Divergence::find(store, earlier, &[next])?,
                    refusals: &Refusals::default(),
                    ours: earlier,
                    theirs: next,
                    stated: StatedPicks::default(),
                    policy: Policy::Permissive,
                    purpose: Purpose::CombineBases,
                    joins_replicas: false,
                };
                let sides = deeper(|| self.sides(&parting, branch, root))?;
                let merged = self.merger.merge_branches(sides, root, None)?;
                branch = merged.branch;
                taken_out.extend(merged.taken_out);
            }
        }
        let combined = Combined { branch, taken_out };
        self.combined.insert(ancestors.to_vec(), combined.clone());
        Ok(Some(combined))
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
