//! The changes to one element that each side of a merge holds, and how they got there.

use std::collections::BTreeMap;

use stemma_model::{Branch, BranchState, NodeId, Result, StateId, Store};

use super::holdings::{Trace, Tracer};
use super::past::Past;
use super::stated::StatedPicks;
use crate::ancestry::{Divergence, in_order_made};
use crate::merger::Merger;
use crate::reconcile::{copied_commits, may_guess};
use crate::sides::{Aspect, Purpose};
use crate::{Options, Side};

/// How a side came to hold a change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// It descends from the state that made it.
    Descent,
    /// This state picked it.
    Pick(StateId),
    /// This state took it with a subtree.
    Subtree(StateId),
}

/// A change to an element that no common ancestor holds.
#[derive(Clone, Debug)]
pub struct HeldChange {
    /// The state that made it.
    pub state: StateId,
    /// Whether it is to the element's place or its payload. Its coming and going are changes to both.
    pub aspect: Aspect,
    /// How our side holds it, if it does.
    pub ours: Option<Route>,
    /// How theirs does.
    pub theirs: Option<Route>,
}

/// The changes to `node` that either side holds beyond their common ancestors, in the order they were made. A commit
/// that seems to copy another is shown as a pick of it.
pub fn held_changes(
    store: &Store,
    ours: StateId,
    theirs: StateId,
    node: NodeId,
    options: &Options,
) -> Result<Vec<HeldChange>> {
    let (mut our_branch, mut their_branch) = (Branch::open(store, ours)?, Branch::open(store, theirs)?);
    let divergence = Divergence::find(store, &[ours], &[theirs])?;
    let for_bases = options.for_bases();
    let merger = Merger { store, options: &for_bases, purpose: Purpose::CombineBases };
    let stated = StatedPicks::find(&merger, &divergence)?;
    stated.align(&mut [&mut our_branch, &mut their_branch])?;
    let node = our_branch.canonical(node)?;
    let copies = if may_guess(options) { copied_commits(&merger, &divergence)? } else { Vec::new() };
    let mut tracer = Tracer::new(Past::new(our_branch, None, stated));
    let mut held: BTreeMap<StateId, Vec<HeldChange>> = BTreeMap::new();
    for aspect in [Aspect::Place, Aspect::Payload] {
        let mut evaluator = tracer.trace(node, aspect)?.versions(merger);
        let our_news = evaluator.trace.news(&divergence.bases, ours)?;
        let their_news = evaluator.trace.news(&divergence.bases, theirs)?;
        for &state in our_news.union(&their_news) {
            if evaluator.change(state)?.is_some() && copies.iter().all(|it| it.copy[1] != state) {
                let copied =
                    copies.iter().find(|it| it.originals.contains(&state)).map(|it| Route::Pick(it.copy[1]));
                let ours = route(&mut evaluator.trace, &divergence, Side::Ours, state)?.or(copied);
                let theirs = route(&mut evaluator.trace, &divergence, Side::Theirs, state)?.or(copied);
                held.entry(state).or_default().push(HeldChange { state, aspect, ours, theirs });
            }
        }
    }
    let states = in_order_made(store, held.keys().copied())?;
    Ok(states.iter().filter_map(|state| held.remove(state)).flatten().collect())
}

/// The first route by which a change reached one side.
fn route(
    trace: &mut Trace<'_>,
    divergence: &Divergence,
    side: Side,
    change: StateId,
) -> Result<Option<Route>> {
    for (id, state @ BranchState { parents, .. }) in divergence.only_on(side).rev() {
        if id == change {
            return Ok(Some(Route::Descent));
        }
        let sources = trace.sources(id, state)?;
        for &(from, to) in &sources.ranges {
            if trace.news(&[from], to)?.contains(&change) {
                return Ok(Some(Route::Pick(id)));
            }
        }
        for &source in &sources.merged[parents.len()..] {
            if trace.news(parents, source)?.contains(&change) {
                return Ok(Some(Route::Subtree(id)));
            }
        }
    }
    Ok(None)
}
