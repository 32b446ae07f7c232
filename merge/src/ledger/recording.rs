//! Declining changes, and lifting that again (G15). Neither touches a file.

use stemma_model::{Branch, BranchState, ElementChange, NodeId, Payload, Result, StateId};

use super::ChangeState::{Eligible, Merged, Picked, Undone};
use super::holding::{nested_state, stands};
use super::{Extent, Status, ledger};
use crate::Side;
use crate::ancestry::Divergence;
use crate::base::Stance;
use crate::merger::Merger;
use crate::standing::Standing;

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
        let is_missing = match state {
            Eligible => false,
            Merged | Picked => is_partly_undone(merger, &entry.changes, &branch)?,
            _ => true,
        };
        let stance = match state {
            _ if lifts => is_missing.then_some(Stance::Wants),
            // The target has made the change by hand.
            Picked if is_inferred => Some(Stance::Takes),
            _ => (is_lacking || is_inferred || state == Undone).then_some(Stance::Declines),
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

/// Whether a branch is without some of the `changes`, although it holds them.
fn is_partly_undone(merger: &Merger, changes: &[ElementChange], branch: &Branch) -> Result<bool> {
    for change in changes.iter().filter(|it| nested_state(&it.new).is_none()) {
        if stands(merger, change, &branch.get(change.node)?)? == Standing::Undone {
            return Ok(true);
        }
    }
    Ok(false)
}
