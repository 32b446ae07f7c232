//! Noticing that an earlier merge of the source was reversed. Such a reversal records nothing, so it is known by what it
//! does.

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, History, Result, StateId};

use crate::ancestry::Divergence;
use crate::base::Refusals;
use crate::merger::Merger;
use crate::redo::{Redone, Size, redo};
use crate::{Note, Side};

/// A note for each merge of an ancestor of the source that `target` has made and reversed, and neither brought back
/// nor asked for again.
pub(crate) fn reversed_merges(
    merger: &Merger,
    divergence: &Divergence,
    target: StateId,
    refusals: &Refusals,
) -> Result<Vec<Note>> {
    let store = merger.store;
    let own: HashSet<_> = divergence.only_on(Side::Ours).map(|(id, _)| id).collect();
    let ours = Branch::open(store, target)?;
    let mut notes = Vec::new();
    for (merge, state) in divergence.only_on(Side::Ours).rev() {
        if state.parents.iter().skip(1).any(|parent| !own.contains(parent))
            && let Some(reversal) = standing_reversal(merger, &ours, &own, merge)?
            && refusals.lifted().all(|[_, by]| by != reversal)
            && !is_undone(merger, target, reversal)?
            && let Some(merge) = History(store).revision_of_state(merge)?
            && let Some(reversal) = History(store).revision_of_state(reversal)?
        {
            notes.push(Note::ReversedMerge { merge, reversal });
        }
    }
    Ok(notes)
}

/// The state among `own` that reversed `done`, unless it was reversed in turn.
fn standing_reversal(
    merger: &Merger,
    ours: &Branch,
    own: &HashSet<StateId>,
    done: StateId,
) -> Result<Option<StateId>> {
    let store = merger.store;
    let state = BranchState::load(store, done)?;
    let Some(&before) = state.parents.first() else { return Ok(None) };
    // Nearly always the first change is still in place, so the rest of a large merge is never read.
    let (old, new) = (Branch::open(store, before)?, Branch::open(store, done)?);
    if old.find_change(&new, |change| Ok(ours.get(change.node)? == change.new))?.is_some() {
        return Ok(None);
    }
    let Some(first) = old.find_change(&new, |_| Ok(true))? else { return Ok(None) };
    for id in History(store).changes_of(first.node, u64::MAX)?.into_iter().filter(|id| own.contains(id)) {
        let later = BranchState::load(store, id)?;
        let &[parent] = &later.parents[..] else { continue };
        if later.generation <= state.generation {
            continue;
        }
        let is_stated = merger.options.records.states_reversal(store, id, done)?;
        let [undone, made] = [Size::between(store, parent, id)?, Size::between(store, before, done)?];
        if !is_stated && undone.total().wrapping_add(made.total()) != 0 {
            continue;
        }
        let reverses = match redo(merger, [done, before], parent, id)? {
            Redone::Same(_) => true,
            Redone::Different => false,
            // Someone settled the conflicts, so only the message can tell.
            Redone::Conflict => is_stated,
        };
        if reverses && standing_reversal(merger, ours, own, id)?.is_none() {
            return Ok(Some(id));
        }
    }
    Ok(None)
}

/// Whether reversing `state` would change nothing in `target`.
fn is_undone(merger: &Merger, target: StateId, state: StateId) -> Result<bool> {
    let Some(&before) = BranchState::load(merger.store, state)?.parents.first() else { return Ok(false) };
    Ok(matches!(redo(merger, [state, before], target, target)?, Redone::Same(_)))
}
