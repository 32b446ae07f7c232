//! The work of other people that a forced push takes off a remote's branch.

use stemma_merge::{Operation, merge, own_changes};
use stemma_model::{BranchState, StateId, Store};

use super::Remote;
use super::combine::only_in;
use crate::git::details::Imported;
use crate::git::import::layout::Line;
use crate::merging::merge_options;
use crate::snapshot::by_path;
use crate::{Result, Snapshot};

/// The imported revisions that a remote's `branch` had when it was last seen, and that the state `new` has in no form. Unless it is
/// the main branch, those of any remote's main branch do not count, since that keeps them.
pub(super) fn work_of_others(
    view: &Snapshot,
    (remote, branch): (&Remote, &[u8]),
    new: StateId,
) -> Result<Vec<u64>> {
    let Some(old) = remote.state_of(view, branch)? else { return Ok(Vec::new()) };
    let (store, mut kept) = (&view.store, vec![new]);
    if remote.line(branch) != Line::Trunk {
        for remote in Remote::all(view)? {
            kept.extend(remote.main_state(view)?);
        }
    }
    let (only_old, mut revisions) = (only_in(store, &[old], &kept)?, Vec::new());
    for (state, is_held) in own_changes(store, old, new)? {
        if !is_held
            && only_old.contains(&state)
            && let Some(imported) = Imported::of_state(store, state)?
            && has_own_work(store, state, new)?
        {
            revisions.push(imported.stored.number);
        }
    }
    Ok(revisions)
}

/// Whether a state is more than a clean merge, and more than a copy of commits that `new` has.
fn has_own_work(store: &Store, id: StateId, new: StateId) -> Result<bool> {
    let state = BranchState::load(store, id)?;
    if let [target, source] = state.parents[..] {
        let merged = merge(store, target, Operation::Merge { source, base: None }, None, &merge_options())?;
        return Ok(
            !merged.conflicts.is_empty() || !by_path::differences(store, Some(id), merged.state)?.is_empty()
        );
    }
    // An import records a pick only if that gives exactly the commit's files.
    for pick in &state.picks {
        if own_changes(store, pick.to(), new)?.contains(&(pick.to(), false)) {
            return Ok(true);
        }
    }
    Ok(state.picks.is_empty())
}
