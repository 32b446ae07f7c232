//! Revisions that were taken out of `svn:mergeinfo`, by rolling a merge back or by lifting a block. Subversion would merge
//! them again, so the branch records that it wants them again (G15).

use stemma_merge::{Operation, merge};
use stemma_model::{BranchState, Lineage, RepoPath, StateId, Store, Tree};

use super::mergeinfo::MergeinfoChange;
use super::past::Past;
use crate::Result;
use crate::merging::merge_options;

pub(super) fn record(tree: &mut Tree, past: &Past, changes: &[MergeinfoChange]) -> Result<()> {
    let store = tree.store().clone();
    for change in changes.iter().filter(|change| change.losses().next().is_some()) {
        let Some(target) = tree.lookup(&change.target)?.filter(|it| !it.site.branch.is_top()) else {
            continue;
        };
        // A directory without mergeinfo of its own inherits that of its branch, so it has lost nothing by itself.
        if change.new.is_empty() && !target.is_root {
            continue;
        }
        let Some(&committed) = tree.branch(&target.site.branch)?.parents().first() else { continue };
        let (own_line, mut state) =
            (Lineage::direct(&store, committed)?, tree.state_of(&target.site.branch)?);
        let root = target.site.node;
        for (path, first, last) in change.losses() {
            let mut next = state_at(&store, past, path, last)?;
            while let Some(to) = next
                && !own_line.contains(to)?
                && let Some(revision) = past.maker_of(&store, to)?.filter(|&it| it >= first)
            {
                next = BranchState::load(&store, to)?.parents.first().copied();
                if let Some(from) = next.filter(|_| change.has_lost(path, revision)) {
                    let lift = Operation::Record { from, to, lifts: true };
                    state = merge(&store, state, lift, Some(root), &merge_options())?.state;
                }
            }
        }
        tree.set_state(&target.site.branch, state)?;
    }
    Ok(())
}

/// The state of the branch that holds `path` in one of Subversion's revisions.
fn state_at(store: &Store, past: &Past, path: &RepoPath, revision: u64) -> Result<Option<StateId>> {
    let Some(stored) = past.as_of(store, revision)? else { return Ok(None) };
    let tree = stored.tree(store)?;
    let Some(entry) = tree.lookup(path)? else { return Ok(None) };
    Ok(tree.stored_states(&entry.site.branch)?.first().copied())
}
