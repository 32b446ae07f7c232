//! Taking some of the differences between two trees and not the rest, for `commit` and `revert` of named paths.

use std::collections::BTreeMap;

use foldhash::HashSet;
use stemma_merge::Change;
use stemma_model::{Branch, BranchPath, Element, NodeId, RepoPath, Tree};

use super::scan::is_covered;
use crate::Result;

/// Whether a change starts or ends at or below one of `paths`.
pub(super) fn concerns(paths: &[RepoPath], change: &Change) -> bool {
    change.old_path.iter().chain([&change.path]).any(|path| is_covered(paths, path))
}

/// Makes the elements of `chosen` in `tree` what they are in `model`.
///
/// Other elements get the places they have in `model` where `tree` would otherwise stop being a tree, such as
/// the new directory that a file moved into, or the other half of a swap.
pub(super) fn carry<'a>(
    tree: &mut Tree,
    model: &Tree,
    chosen: impl Iterator<Item = &'a Change>,
) -> Result<()> {
    let mut by_branch: BTreeMap<&BranchPath, Vec<NodeId>> = BTreeMap::new();
    chosen.for_each(|change| by_branch.entry(&change.branch).or_default().push(change.node_id));
    // Inner branches go first, while those around them are sure to be there.
    for (path, nodes) in by_branch.into_iter().rev() {
        let (mut model, branch) = (model.branch(path)?.into_owned(), tree.branch_mut(path)?);
        for (a, b) in [model.aliases_missing_from(branch)?, branch.aliases_missing_from(&model)?].concat() {
            branch.unify(a, b)?;
            model.unify(a, b)?;
        }
        carry_within(branch, &model, nodes)?;
        tree.save()?;
    }
    Ok(())
}

fn carry_within(branch: &mut Branch, model: &Branch, mut waiting: Vec<NodeId>) -> Result<()> {
    let (before, chosen) = (branch.clone(), waiting.iter().copied().collect::<HashSet<_>>());
    let mut done = HashSet::default();
    while let Some(node) = waiting.pop() {
        if !done.insert(node) {
            continue;
        }
        let (old, Some(new)) = (before.get(node)?, model.get(node)?) else {
            waiting.extend(before.children(node)?.into_iter().map(|(_, child)| child));
            branch.set(node, None)?;
            continue;
        };
        if let Some(place) =
            new.place.as_ref().filter(|_| old.as_ref().is_none_or(|old| old.place != new.place))
        {
            waiting.extend(before.child(place.parent, &place.name)?);
            waiting.extend((!before.contains(place.parent)?).then_some(place.parent));
            if new.payload.is_dir() && old.is_some() {
                waiting.extend(model.places_above(node)?.into_iter().map(|place| place.parent));
            }
        }
        // What is inside a branch point is carried by its own changes.
        let kept =
            old.map(|old| old.payload).filter(|payload| !chosen.contains(&node) || payload.kind().is_none());
        branch.set(node, Some(Element { payload: kept.unwrap_or(new.payload), place: new.place }))?;
    }
    Ok(())
}
