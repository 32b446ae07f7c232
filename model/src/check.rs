//! Checking a state against the model's rules, at a cost that follows its difference from its parent.

use foldhash::HashSet;

use crate::{Branch, BranchState, Element, Error, NodeId, Payload, Result, StateId, Store, limits};

/// Checks that a state is a tree (M1, M2), nests uniformly (M7) and is stored in the one valid way.
///
/// Its predecessors and the states nested in it are taken to be valid, so they need checks of their own.
pub fn check_state(store: &Store, id: StateId) -> Result<()> {
    let broken = |rule: &str| Error::damaged(format!("branch state {id} is invalid: {rule}"));
    let require = |holds: bool, rule: &str| if holds { Ok(()) } else { Err(broken(rule)) };
    let state = BranchState::load(store, id)?;
    require(state.txn.is_some(), "it is a draft")?;
    for parent in &state.parents {
        let parent = BranchState::load(store, *parent)?;
        require((parent.family, parent.root) == (state.family, state.root), "a parent is of another family")?;
    }
    let distinct: HashSet<_> = state.parents.iter().collect();
    require(distinct.len() == state.parents.len(), "it repeats a parent")?;

    let branch = Branch::open(store, id)?;
    let mut rebuilt = state.before(store)?;
    require(branch.get(state.root)?.is_some_and(|root| root.payload.kind().is_some()), "it has no root")?;
    let mut rooted = HashSet::from_iter([state.root]);
    state.each_change(store, id, |change| {
        let rule = match (&change.old, &change.new) {
            (Some(old), Some(new)) if old.payload.kind() != new.payload.kind() => {
                Some("an element changed kind")
            }
            (_, Some(new)) => broken_rule(&branch, change.node, new, &mut rooted)?,
            (_, None) => {
                (!branch.children(change.node)?.is_empty()).then_some("a deleted directory has entries")
            }
        };
        rule.map_or(Ok(()), |rule| Err(broken(rule)))?;
        rebuilt.apply(change)
    })?;
    for (retired, survivor) in branch.aliases_missing_from(&rebuilt)? {
        require(survivor < retired && !branch.contains(retired)?, "an alias retires the wrong element")?;
    }

    // Replaying the changes gives each map its one valid shape, and the derived maps their due contents.
    rebuilt.copy_aliases(&branch)?;
    rebuilt.set_ancestry(state.parents.clone(), state.picks.clone());
    require(
        rebuilt.save_maps(state.txn)? == state,
        "its maps or its generation do not follow from its elements",
    )
}

/// The rule that one changed element breaks. `rooted` holds the elements known to hang from the root.
fn broken_rule(
    branch: &Branch,
    node: NodeId,
    element: &Element,
    rooted: &mut HashSet<NodeId>,
) -> Result<Option<&'static str>> {
    if element.place.is_none() != (node == branch.root()) {
        return Ok(Some("an element other than the root has no place, or the root has one"));
    }
    if branch.canonical(node)? != node {
        return Ok(Some("a retired element is alive"));
    }
    if let Some(place) = &element.place {
        if branch.child(place.parent, &place.name)? != Some(node) {
            return Ok(Some("two elements share a name"));
        }
        let (mut above, mut trail) = (place.parent, HashSet::default());
        while !rooted.contains(&above) {
            let parent = branch.get(above)?.filter(|element| element.payload.is_dir());
            match parent.and_then(|element| element.parent()) {
                Some(next) if trail.insert(above) => above = next,
                _ => return Ok(Some("an element does not hang from the root by directories")),
            }
        }
        if above == branch.root() && !branch.element(above)?.payload.is_dir() {
            return Ok(Some("a file has entries"));
        }
        rooted.extend(trail);
    }
    Ok(match &element.payload {
        Payload::Symlink { target } if target.is_empty() || target.len() > limits::SYMLINK_BYTES => {
            Some("a symlink's target is empty or too long")
        }
        Payload::BranchPoint { states } if states.is_empty() || !states.is_sorted_by(|a, b| a < b) => {
            Some("a branch point's states are missing or out of order")
        }
        Payload::BranchPoint { states } => {
            let inner = states.iter().map(|&state| BranchState::load(branch.store(), state));
            let inner = inner.collect::<Result<Vec<_>>>()?;
            let family = branch.family().nested(inner[0].root);
            let uniform = inner.iter().all(|state| state.family == family && state.txn.is_some());
            (!uniform).then_some("a nested branch is a draft, or its family does not nest uniformly")
        }
        _ => None,
    })
}
