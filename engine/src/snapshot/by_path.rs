//! Comparing two states as a tool without identities would, at a cost that follows their difference.

use std::collections::BTreeMap;

use stemma_model::{Branch, Element, NodeId, Payload, RepoPath, Site, StateId, Store, Tree};

use crate::Result;

/// What the old and the new state hold at a path. Neither is a branch point.
pub(crate) type Sides = [Option<Payload>; 2];

/// The paths at which two states differ, nested branches included. No `old` state stands for an empty one.
pub(crate) fn differences(
    store: &Store,
    old: Option<StateId>,
    new: StateId,
) -> Result<BTreeMap<RepoPath, Sides>> {
    let mut found = BTreeMap::new();
    let mut waiting = vec![(RepoPath::ROOT, old, new)];
    while let Some((prefix, old, new)) = waiting.pop() {
        let new = Branch::open(store, new)?;
        let old =
            old.map_or(Ok(Branch::empty(store, new.family(), new.root())), |old| Branch::open(store, old))?;
        for change in old.diff(&new)? {
            let stays =
                change.old.as_ref().zip(change.new.as_ref()).filter(|(old, new)| old.place == new.place);
            if let Some((was, is)) = stays
                && let ([was, ..], [is, ..]) = (was.payload.states(), is.payload.states())
                && let path = new.path_of(change.node)?
                && path == old.path_of(change.node)?
            {
                waiting.push((prefix.join(&path), Some(*was), *is));
                continue;
            }
            // The entries of a directory that comes or goes are changes of their own.
            let carries_entries = change.old.is_some() && change.new.is_some() && stays.is_none();
            for (side, (branch, element)) in
                [(&old, &change.old), (&new, &change.new)].into_iter().enumerate()
            {
                let Some(element) = element else { continue };
                let path = prefix.join(&branch.path_of(change.node)?);
                for (path, payload) in contents(branch, path, (change.node, element), carries_entries)? {
                    found.entry(path).or_insert([None, None])[side] = Some(payload);
                }
            }
        }
    }
    found.retain(|_, [old, new]| old != new);
    Ok(found)
}

/// What an element holds and, if it is a branch point or `is_deep`, all that is below it.
fn contents(
    branch: &Branch,
    path: RepoPath,
    (node, element): (NodeId, &Element),
    is_deep: bool,
) -> Result<Vec<(RepoPath, Payload)>> {
    if !is_deep && element.payload.kind().is_some() {
        return Ok(vec![(path, element.payload.clone())]);
    }
    let tree = Tree::new(branch.clone());
    let Some(top) = tree.entry(&Site { branch: Default::default(), node })? else { return Ok(Vec::new()) };
    let below = tree.walk(&top).map(|found| found.map(|(rest, entry)| (path.join(&rest), entry.payload)));
    Ok([Ok((path.clone(), top.payload.clone()))].into_iter().chain(below).collect::<Result<_, _>>()?)
}
