//! Declining changes, and lifting that again (G15). Neither touches a file.

use stemma_model::{Branch, BranchState, ElementChange, NodeId, Payload, Result, StateId};

use super::ChangeState::{Eligible, Merged, Picked, Undone};
use super::holding::nested_state;
use super::{Extent, LedgerEntry, Status, ledger};
use crate::Side;
use crate::ancestry::{Divergence, merge_bases};
use crate::base::Stance;
use crate::merger::Merger;
use crate::standing::{Standing, stands};

/// The `target` with a record for each change in a `range` that it can decline or, if it `lifts`, can want again.
pub(crate) fn record(
    merger: &Merger,
    target: StateId,
    [from, to]: [StateId; 2],
    root: NodeId,
    lifts: bool,
) -> Result<StateId> {
    let store = merger.store;
    let mut branch = Branch::open(store, target)?;
    let mut picks = branch.picks().to_vec();
    for (id, _) in Divergence::find(store, &[from], &[to])?.only_on(Side::Theirs) {
        let Some(entry) = ledger(store, [target, id], root, Extent::Tip, merger.options)?.pop() else {
            continue;
        };
        let Status { state, is_inferred, is_lacking, .. } = entry.status;
        let standings = standings(merger, &entry.changes, &branch)?;
        let is_missing = match state {
            Eligible => false,
            Merged | Picked => standings.contains(&Standing::Undone),
            _ => true,
        };
        let stance = match state {
            _ if lifts => is_missing.then_some(Stance::Wants),
            _ if !(is_lacking || is_inferred || state == Undone) => None,
            _ if (state == Picked && is_inferred) || was_made_by_hand(merger, &entry, target)? => {
                Some(Stance::Takes)
            }
            _ => Some(Stance::Declines),
        };
        if let Some(stance) = stance {
            stance.record(store, &mut picks, id, root)?;
        }
    }
    branch.set_ancestry(branch.parents().to_vec(), picks);
    // A nested branch merges by its own ancestry (G7), so it needs records of its own.
    for change in Branch::open(store, from)?.diff(&Branch::open(store, to)?)? {
        if let (Some(from), Some(to)) = (nested_state(&change.old), nested_state(&change.new))
            && let Some(inner) = nested_state(&branch.get(change.node)?)
            && branch.is_within(change.node, root)?
        {
            let inner = record(merger, inner, [from, to], BranchState::load(store, inner)?.root, lifts)?;
            branch.set_payload(change.node, Payload::branch_point(inner))?;
        }
    }
    branch.save()
}

/// Whether `target` has all of a change, and did not when it parted from it. A reversal seems to be there from the start.
fn was_made_by_hand(merger: &Merger, entry: &LedgerEntry, target: StateId) -> Result<bool> {
    let has_all = |state| -> Result<bool> {
        let standings = standings(merger, &entry.changes, &Branch::open(merger.store, state)?)?;
        Ok(standings.iter().all(|&it| it == Standing::Intact))
    };
    let fork = merge_bases(merger.store, target, entry.state)?.first().copied();
    Ok(has_all(target)? && !fork.filter(|&fork| fork != entry.state).map_or(Ok(false), has_all)?)
}

/// How a branch stands to each of the `changes`. What happens inside a nested branch is not looked at.
fn standings(merger: &Merger, changes: &[ElementChange], branch: &Branch) -> Result<Vec<Standing>> {
    let judge = |change: &ElementChange| match nested_state(&change.new) {
        Some(_) => Ok(Standing::Altered),
        None => stands(merger, change, &branch.get(change.node)?),
    };
    changes.iter().map(judge).collect()
}
