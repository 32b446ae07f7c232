//! Proving that a state is an earlier change made again, or undone: by redoing it.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use quick_cache::sync::Cache;
use stemma_model::{Branch, NodeId, Payload, RepoPath, Result, StateId, Store};

use crate::merger::{Merger, Operation};
use crate::sides::Purpose;

/// A state's id stands for its contents, so this holds across stores. One merge after another asks about the same.
static SIZES: LazyLock<Cache<[StateId; 2], Size>> = LazyLock::new(|| Cache::new(1 << 16));

/// By how many bytes a change makes each of its files grow, in ascending order. A clean copy has the same, and a
/// clean reversal the opposite. This costs next to nothing, and spares most redoing.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Size(Arc<[i64]>);

impl Size {
    pub fn between(store: &Store, from: StateId, to: StateId) -> Result<Self> {
        SIZES.get_or_insert_with(&[from, to], || Self::measure(store, from, to))
    }

    fn measure(store: &Store, from: StateId, to: StateId) -> Result<Self> {
        let mut growths = Vec::new();
        Branch::open(store, from)?.each_change(&Branch::open(store, to)?, |change| {
            if change.old.iter().chain(&change.new).all(|element| !element.payload.is_dir()) {
                let [old, new] = [change.old, change.new]
                    .map(|it| it?.payload.content())
                    .map(|it| it.map_or(0, |it| it.size));
                growths.push(new.wrapping_sub(old).cast_signed());
            }
            Ok(())
        })?;
        growths.sort_unstable();
        Ok(Self(growths.into()))
    }

    /// The size of the change that takes this one back.
    pub fn reversed(&self) -> Self {
        Self(self.0.iter().rev().map(|growth| growth.wrapping_neg()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn total(&self) -> i64 {
        self.0.iter().fold(0, |total, growth| total.wrapping_add(*growth))
    }
}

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
