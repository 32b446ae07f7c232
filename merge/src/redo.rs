//! Proving that a state is an earlier change made again, or undone: by redoing it.

use std::collections::BTreeMap;

use stemma_model::{Branch, NodeId, Payload, RepoPath, Result, StateId};

use crate::merger::{Merger, Operation};
use crate::sides::Purpose;

/// How a state compares with some change applied to its parent.
pub(crate) enum Redone {
    /// They are the same at every path. Each pair of ids is what the two have for one file or directory.
    Same(Vec<(NodeId, NodeId)>),
    Different,
    Conflict,
}

/// Applies the change from `from` to `to` to `parent`, and holds the result against `state`.
pub(crate) fn redo(
    merger: &Merger,
    [from, to]: [StateId; 2],
    parent: StateId,
    state: StateId,
) -> Result<Redone> {
    let (store, options) = (merger.store, merger.options.for_bases());
    let merger = Merger { store, options: &options, purpose: Purpose::Apply };
    let outcome = merger.run(parent, Operation::Apply { from, to }, None)?;
    if !outcome.conflicts.is_empty() {
        return Ok(Redone::Conflict);
    }
    let (redone, mut actual) = (Branch::open(store, outcome.state)?, Branch::open(store, state)?);
    let mut pairs = redone.aliases_missing_from(&Branch::open(store, parent)?)?;
    for &(retired, kept) in &pairs {
        actual.unify(retired, kept)?;
    }
    let mut by_path: BTreeMap<RepoPath, [Option<(NodeId, Payload)>; 2]> = BTreeMap::new();
    for change in redone.diff(&actual)? {
        for (at, (branch, element)) in [(&redone, change.old), (&actual, change.new)].into_iter().enumerate()
        {
            if let Some(element) = element {
                by_path.entry(branch.path_of(change.node)?).or_default()[at] =
                    Some((change.node, element.payload));
            }
        }
    }
    for found in by_path.into_values() {
        match found {
            [Some((a, one)), Some((b, other))] if one == other => pairs.push((a, b)),
            // A history that records no directories drops one with its last file.
            [Some((dir, Payload::DIR)), None] if !actual.contains(dir)? => {}
            _ => return Ok(Redone::Different),
        }
    }
    Ok(Redone::Same(pairs))
}
