//! Whether a branch has reverted one of its picks, as opposed to having worked on.

use stemma_model::{Branch, BranchState, ElementChange, Pick, Result, StateId};

use super::pieces::{Pieces, version_in};
use crate::ancestry::Divergence;
use crate::merger::Merger;
use crate::standing::Standing;
use crate::{Event, Side, is_ancestor};

/// Whether one later state on our side has taken back all that `picker` did, and has done nothing but take picks back.
pub(super) fn is_reverted(merger: &Merger, picker: StateId, divergence: &Divergence) -> Result<bool> {
    let store = merger.store;
    let state = BranchState::load(store, picker)?;
    let changes = state.changes(store, picker)?;
    let Some(first) = changes.first() else { return Ok(false) };
    let first_in = |id| Branch::open(store, id)?.get(first.node);
    let first_pieces = Pieces::of(*merger, first)?;
    let adds_or_moves = changes.iter().any(|change| change.entered().is_some());
    for (id, later) in divergence.only_on(Side::Ours).filter(|(_, it)| it.generation > state.generation) {
        let [parent] = later.parents[..] else { continue };
        // A pick of the author's own next commit is no revert, whatever it does.
        if first_in(id)? == first_in(parent)? || picks_forwards(merger, later)? {
            continue;
        }
        // Where a reversal would have been recorded, deleting a picked file or moving it back is new work, as it is to a merge.
        if later.picks.is_empty()
            && merger.options.records.can_record(store, id, Event::Reversal)?
            && (adds_or_moves
                || changes
                    .iter()
                    .try_fold(false, |any, it| is_deleted(merger, it, id).map(|is| any || is))?)
        {
            continue;
        }
        if first_pieces.may_be_undone_between([parent, id])?
            && takes_back(merger, [parent, id], &changes)?
            && is_ancestor(store, picker, id)?
        {
            let picks = picks_before(merger, divergence, later.generation)?;
            // To undo a pick that had itself undone an earlier one is to make that change anew.
            let is_undoing = picks
                .iter()
                .any(|(_, it)| (it.node, &it.old, &it.new) == (first.node, &first.new, &first.old));
            if !is_undoing && only_restores(merger, &later.changes(store, id)?, &picks)? {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn picks_forwards(merger: &Merger, state: &BranchState) -> Result<bool> {
    state.picks.iter().try_fold(false, |any, &pick| match pick {
        Pick::Range { from, to, .. } => Ok(any || !BranchState::is_reversed_range(merger.store, from, to)?),
        Pick::Subtree { .. } => Ok(true),
    })
}

/// Whether the state `before` has every piece of the `changes`, and `after` has none.
fn takes_back(merger: &Merger, [before, after]: [StateId; 2], changes: &[ElementChange]) -> Result<bool> {
    for change in changes {
        let pieces = Pieces::of(*merger, change)?;
        if pieces.intact_in(before)?.contains(&false)
            || !(is_deleted(merger, change, after)?
                || pieces.standings_in(after)?.into_iter().all(Standing::is_lacking))
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether a state lacks the element that a `change` has left there.
fn is_deleted(merger: &Merger, change: &ElementChange, state: StateId) -> Result<bool> {
    Ok(change.new.is_some() && version_in(merger.store, state, change.node)?.is_none())
}

/// What our side's picks before a `generation` have changed, each with the state that it was made on.
fn picks_before(
    merger: &Merger,
    divergence: &Divergence,
    generation: u64,
) -> Result<Vec<(StateId, ElementChange)>> {
    let mut changes = Vec::new();
    for (id, state) in divergence.only_on(Side::Ours).filter(|(_, it)| it.generation < generation) {
        if let ([parent], true) = (&state.parents[..], picks_forwards(merger, state)?) {
            changes.extend(state.changes(merger.store, id)?.into_iter().map(|change| (*parent, change)));
        }
    }
    Ok(changes)
}

/// Whether each piece of the `changes` puts back what there was before one of the `picks`.
fn only_restores(
    merger: &Merger,
    changes: &[ElementChange],
    picks: &[(StateId, ElementChange)],
) -> Result<bool> {
    for change in changes {
        let pieces = Pieces::of(*merger, change)?;
        let mut restores = vec![false; pieces.len()];
        for (before, _) in picks.iter().filter(|(_, it)| it.node == change.node) {
            restores.iter_mut().zip(pieces.intact_in(*before)?).for_each(|(it, is_there)| *it |= is_there);
        }
        if restores.contains(&false) {
            return Ok(false);
        }
    }
    Ok(true)
}
