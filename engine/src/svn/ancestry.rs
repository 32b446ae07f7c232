//! Recording a merge or a pick on a branch, and on the branches nested in it (G7).

use foldhash::HashSet;
use stemma_merge::{Operation, Options, is_ancestor, merge};
use stemma_model::{Branch, BranchPath, BranchState, Element, Lineage, NodeId, Pick, StateId, Store, Tree};

use crate::Result;
use crate::merging::merge_options;

/// Records that the branch at `path` has taken `pick`. Taking all of a relative is a merge. Returns false, and records
/// nothing, if the branch descends from the picked state already.
pub(super) fn take(tree: &mut Tree, path: &BranchPath, pick: Pick) -> Result<bool> {
    let store = tree.store().clone();
    for &parent in tree.branch(path)?.parents() {
        if Lineage::full(&store, parent)?.contains(pick.to())? {
            return Ok(false);
        }
    }
    if tree.branch(path)?.has_branch_points() {
        // Unifying may give a branch point another id, so the edits inside it must be saved first.
        tree.save()?;
    }
    let (branch, source) = (tree.branch_mut(path)?, Branch::open(&store, pick.to())?);
    if pick.from().is_none() && pick.root() == branch.root() && source.family() == branch.family() {
        branch.record_merge(pick.to());
        unify_twins(branch, &source)?;
    } else {
        branch.record_pick(pick);
    }
    for (point, inner) in nested_picks(branch, pick)? {
        take(tree, &path.nested(point), inner)?;
    }
    Ok(true)
}

/// Records that the branch at `path`, and those nested in it, decline the range of a `pick` (G15). If the branch has made
/// those changes by hand, it has just picked them.
pub(super) fn decline(tree: &mut Tree, path: &BranchPath, pick: Pick) -> Result<()> {
    let (store, state) = (tree.store().clone(), tree.state_of(path)?);
    let operation = Operation::Pick { from: pick.from(), to: pick.to() };
    let options = Options { stops_at_conflict: true, ..merge_options() };
    let picked = merge(&store, state, operation, Some(pick.root()), &options)?;
    let branch = tree.branch_mut(path)?;
    branch.record_pick(pick);
    if !picked.conflicts.is_empty() || !branch.diff(&Branch::open(&store, picked.state)?)?.is_empty() {
        branch.record_pick(pick.reversed());
    }
    for (point, inner) in nested_picks(branch, pick)? {
        decline(tree, &path.nested(point), inner)?;
    }
    Ok(())
}

/// What `pick` brings to each branch that is nested directly in `outer`.
fn nested_picks(outer: &Branch, pick: Pick) -> Result<Vec<(NodeId, Pick)>> {
    let (store, mut picks) = (outer.store(), Vec::new());
    let source = Branch::open(store, pick.to())?;
    for theirs in source.branch_points()? {
        let ours = outer.canonical(theirs)?;
        let Some(to) = inner_state(source.get(theirs)?) else { continue };
        let Some(own) = inner_state(outer.get(ours)?) else { continue };
        let root = BranchState::load(store, own)?.root;
        if !outer.is_within(ours, pick.root())? || BranchState::load(store, to)?.root != root {
            continue;
        }
        match pick.from() {
            None => picks.push((ours, Pick::Subtree { to, root })),
            Some(before) => {
                if let Some(from) = inner_state(Branch::open(store, before)?.get(theirs)?)
                    && from != to
                    && is_ancestor(store, from, to)?
                {
                    picks.push((ours, Pick::Range { from, to, root }));
                }
            }
        }
    }
    Ok(picks)
}

fn inner_state(point: Option<Element>) -> Option<StateId> {
    point?.payload.states().first().copied()
}

/// Whether `target` has all that `state` has under `root`, by any chain of merges and subtree merges. That is how a
/// branch descends from a state of another family.
pub(super) fn has_subtree(target: &Branch, state: StateId, root: NodeId) -> Result<bool> {
    let store = target.store();
    let floor = BranchState::load(store, state)?.generation;
    let (mut waiting, mut seen) =
        (sources(store, target.parents(), target.picks(), root)?, HashSet::default());
    while let Some(id) = waiting.pop() {
        if id == state {
            return Ok(true);
        }
        let found = BranchState::load(store, id)?;
        if found.generation > floor && seen.insert(id) {
            waiting.extend(sources(store, &found.parents, &found.picks, root)?);
        }
    }
    Ok(false)
}

/// The parents, and the states of the subtree merges that cover `root`.
fn sources(store: &Store, parents: &[StateId], picks: &[Pick], root: NodeId) -> Result<Vec<StateId>> {
    let mut states = parents.to_vec();
    for pick in picks.iter().filter(|pick| pick.from().is_none()) {
        if Branch::open(store, pick.to())?.is_within(root, pick.root())? {
            states.push(pick.to());
        }
    }
    Ok(states)
}

/// After a merge, unifies what the two branches had each added at the same place (G8). Subversion takes those for one.
fn unify_twins(target: &mut Branch, source: &Branch) -> Result<()> {
    let mut strangers = Vec::new();
    for change in target.diff(source)? {
        if let (None, Some(element)) = (change.old, change.new) {
            strangers.push((source.places_above(change.node)?.len(), change.node, element));
        }
    }
    strangers.sort_by_key(|&(depth, ..)| depth);
    // Two nested branches can be one only if they have the same root.
    let inner_root = |point| {
        inner_state(point).map(|state| BranchState::load(source.store(), state).map(|it| it.root)).transpose()
    };
    for (_, node, element) in strangers {
        if let Some(place) = &element.place
            && let Some(twin) = target.child(target.canonical(place.parent)?, &place.name)?
            && !source.contains(source.canonical(twin)?)?
            && target.element(twin)?.payload.kind() == element.payload.kind()
            && inner_root(target.get(twin)?)? == inner_root(source.get(node)?)?
        {
            target.unify(node, twin)?;
        }
    }
    Ok(())
}
