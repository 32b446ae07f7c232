//! Giving elements that are one the same id on every side (G8).

use std::collections::BTreeSet;

use foldhash::HashSet;
use stemma_model::{Branch, ElementChange, NodeId, Result};

use crate::sides::Sides;

/// Applies to each branch the unifications that the others have.
///
/// Returns those left out because some branch has both elements alive. They merge as two elements.
pub(crate) fn share_aliases(branches: &mut [&mut Branch]) -> Result<Vec<(NodeId, NodeId)>> {
    let mut aliases = BTreeSet::new();
    for (at, branch) in branches.iter().enumerate() {
        aliases.extend(branch.aliases_missing_from(branches[(at + 1) % branches.len()])?);
    }
    let mut left_out = Vec::new();
    for (a, b) in aliases {
        if !unify_if_fitting(branches, a, b)? {
            left_out.push((a, b));
        }
    }
    Ok(left_out)
}

/// Makes two elements one in all the branches, unless one of those has both alive. Returns whether it did.
pub(crate) fn unify_if_fitting(branches: &mut [&mut Branch], a: NodeId, b: NodeId) -> Result<bool> {
    for branch in branches.iter() {
        let (a, b) = (branch.canonical(a)?, branch.canonical(b)?);
        if a != b && (branch.contains(a)? && branch.contains(b)? || a.max(b) == branch.root()) {
            return Ok(false);
        }
    }
    for branch in branches {
        branch.unify(a, b)?;
    }
    Ok(true)
}

/// Unifies the elements that the two sides added independently at the same place, if both are directories or
/// their payloads are equal. Returns whether there were any.
///
/// A change taken `across_history` has a base that our side does not descend from. What it edits, and the
/// directories above that, may then have been added independently too.
pub(crate) fn unify_in_place(
    sides: &mut Sides,
    incoming: &[ElementChange],
    across_history: bool,
) -> Result<bool> {
    let mut strangers = HashSet::default();
    let mut waiting = Vec::new();
    for change in incoming.iter().filter(|change| change.old.is_none() || across_history) {
        let (mut node, mut element) = (change.node, change.new.clone());
        while let Some(parent) = element.and_then(|element| element.parent())
            && !sides.ours.contains(node)?
            && strangers.insert(node)
        {
            if sides.ours.contains(parent)? {
                waiting.push(node);
            }
            (node, element) = (parent, if across_history { sides.theirs.get(parent)? } else { None });
        }
    }
    let mut unified = false;
    while let Some(node) = waiting.pop() {
        let Some(equal) = equal_in_place(sides, node)? else { continue };
        let children = sides.theirs.children(node)?.into_iter().map(|(_, child)| child);
        waiting.extend(children.filter(|child| strangers.contains(child)));
        for branch in [&mut sides.base, &mut sides.ours, &mut sides.theirs] {
            branch.unify(node, equal)?;
        }
        unified = true;
    }
    Ok(unified)
}

/// Our element that is the same in all but id as their `node`.
fn equal_in_place(Sides { base, ours, theirs, .. }: &Sides, node: NodeId) -> Result<Option<NodeId>> {
    let element = theirs.element(node)?;
    let Some(place) = &element.place else { return Ok(None) };
    let Some(equal) = ours.child(place.parent, &place.name)? else { return Ok(None) };
    if base.contains(equal)? || theirs.contains(equal)? {
        return Ok(None);
    }
    let payload = ours.element(equal)?.payload;
    let alike = (payload.is_dir() && element.payload.is_dir())
        || payload == element.payload
        || base.get(node)?.is_some_and(|before| before.payload == payload);
    Ok(alike.then_some(equal))
}
