//! Narrowing a merge to the subtree under one element (G9, M14).

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, ElementChange, Error, NodeId, Result};

use crate::sides::Sides;

/// Tells which elements are under one root in one branch, looking at each directory once.
pub(crate) struct Under<'a> {
    branch: &'a Branch,
    known: HashMap<NodeId, bool>,
}

impl<'a> Under<'a> {
    pub fn new(branch: &'a Branch, root: NodeId) -> Self {
        Self { branch, known: HashMap::from_iter([(root, true)]) }
    }

    pub fn has(&mut self, mut node: NodeId) -> Result<bool> {
        let mut trail = Vec::new();
        // The trail counts as outside for now, which also ends a walk round a virtual base's cycle.
        while !self.known.contains_key(&node) {
            self.known.insert(node, false);
            trail.push(node);
            node = self.branch.get(node)?.and_then(|element| element.parent()).unwrap_or(node);
        }
        let is_under = self.known[&node];
        self.known.extend(trail.into_iter().map(|node| (node, is_under)));
        Ok(is_under)
    }
}

/// What is under `root`, as a branch of its own.
pub(crate) fn project(branch: &Branch, root: NodeId) -> Result<Branch> {
    let root = branch.canonical(root)?;
    if branch.root() == root {
        return Ok(branch.clone());
    }
    let mut part = Branch::empty(branch.store(), branch.family().nested(root), root);
    for (node, mut element) in branch.subtree(root)? {
        element.place.take_if(|_| node == root);
        part.apply(&ElementChange { node, old: None, new: Some(element) })?;
    }
    branch.aliases()?.into_iter().try_for_each(|(a, b)| part.unify(a, b).map(drop))?;
    part.save()?;
    Ok(part)
}

/// Branches of different families share only what is under `root`. The rest of such a side means nothing to
/// ours, and what is missing from it was not deleted.
pub(crate) fn project_strangers(sides: &mut Sides, root: NodeId) -> Result<()> {
    let source_is_stranger = sides.theirs.family() != sides.ours.family();
    if source_is_stranger {
        sides.theirs = project(&sides.theirs, root)?;
    }
    if source_is_stranger || sides.base.family() != sides.ours.family() {
        sides.base = project(&sides.base, root)?;
    }
    Ok(())
}

/// Refuses a branch that arrives from inside another family, where all its relatives are (M7).
pub(crate) fn check_nesting(Sides { ours, theirs, .. }: &Sides, arrival: &ElementChange) -> Result<()> {
    let Some(new) = &arrival.new else { return Ok(()) };
    for &state in new.payload.states() {
        let inner = BranchState::load(ours.store(), state)?;
        if inner.family != ours.family().nested(inner.root) {
            let from = theirs.path_of(arrival.node)?;
            return Err(Error::NonUniformNesting { to: ours.path_of(theirs.root())?.join(&from), from });
        }
    }
    Ok(())
}

/// Their changes to the elements that are under `root` on any side. A move across the edge is taken whole,
/// with the new directories that it needs.
pub(crate) fn incoming_changes(sides: &Sides, root: NodeId) -> Result<Vec<ElementChange>> {
    let changes = sides.base.diff(&sides.theirs)?;
    if root == sides.theirs.root() && root == sides.base.root() {
        return Ok(changes);
    }
    let root = sides.ours.canonical(root)?;
    let mut under = [&sides.base, &sides.theirs, &sides.ours].map(|side| Under::new(side, root));
    let mut chosen = HashSet::default();
    for change in &changes {
        for side in &mut under {
            if side.has(change.node)? {
                chosen.insert(change.node);
                break;
            }
        }
    }
    let by_node: HashMap<_, _> = changes.iter().map(|change| (change.node, change)).collect();
    for mut node in chosen.clone().into_iter().filter(|&node| node != root) {
        while let Some(parent) = by_node[&node].new.as_ref().and_then(|element| element.parent())
            && by_node.get(&parent).is_some_and(|change| change.old.is_none())
            && !sides.ours.contains(parent)?
            && chosen.insert(parent)
        {
            node = parent;
        }
    }
    Ok(changes.iter().filter(|change| chosen.contains(&change.node)).cloned().collect())
}
