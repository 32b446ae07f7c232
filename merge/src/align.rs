//! Giving elements that are one the same id on every side (G8).

use std::collections::BTreeSet;

use stemma_model::{Branch, NodeId, Place, Result};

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

/// Takes `newcomer` out of a branch, and puts what was in it `into` another directory. Does nothing and returns false if
/// the branch would not stay a tree.
pub(crate) fn absorb(branch: &mut Branch, newcomer: NodeId, into: NodeId) -> Result<bool> {
    let children = branch.children(newcomer)?;
    for (name, _) in &children {
        if branch.child(into, name)?.is_some() || branch.is_within(into, newcomer)? {
            return Ok(false);
        }
    }
    for (name, child) in children {
        branch.set_place(child, Place { parent: into, name })?;
    }
    branch.set(newcomer, None)?;
    Ok(true)
}
