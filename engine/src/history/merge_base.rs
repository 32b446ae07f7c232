//! What a branch has changed since it parted from another, which is what a reviewer wants to see.
//!
//! ```text
//! trunk   r1 ── r2 ────── r5
//!                ╲
//! topic           r3 ── r4        From the merge base r2 to r4, so r5 plays no part.
//! ```

use stemma_model::{Entry, StateId, Tree};

use super::{committed_state, ids_of};
use crate::{Comparison, Result, Snapshot, ToLocation};

/// The outcome of [`Snapshot::compare_from_merge_base`].
#[derive(Clone)]
#[non_exhaustive]
pub struct FromMergeBase {
    /// The changes from the first of `bases` to the branch.
    pub comparison: Comparison,
    /// The revisions that made the best common ancestors. Criss-cross merges leave more than one.
    pub bases: Vec<u64>,
}

impl Snapshot {
    /// Compares `branch` with the newest state that both it and `other` descend from, as `git diff OTHER...BRANCH`
    /// does. Gives none if they have no common ancestor. If `branch` is an element inside a branch, only the changes
    /// at or below it are kept.
    pub fn compare_from_merge_base(
        &self,
        other: impl ToLocation,
        branch: impl ToLocation,
    ) -> Result<Option<FromMergeBase>> {
        let ((other_tree, other), (tree, entry)) = (self.find(other)?, self.find(branch)?);
        let Some((other, tip)) = state_of(&other_tree, &other)?.zip(state_of(&tree, &entry)?) else {
            return Ok(None);
        };
        let states = stemma_merge::merge_bases(&self.store, other, tip)?;
        let Some(&base) = states.first() else { return Ok(None) };
        let ids = if entry.is_root {
            Vec::new()
        } else {
            ids_of(&*tree.branch(&entry.site.branch)?, entry.site.node)?
        };
        let mut bases = Vec::new();
        for state in states {
            bases.extend(self.history().revision_of_state(state)?);
        }
        Ok(Some(FromMergeBase { comparison: self.compare_states(Some(base), tip, &ids)?, bases }))
    }
}

/// The committed state of the branch that holds `entry`.
fn state_of(tree: &Tree, entry: &Entry) -> Result<Option<StateId>> {
    committed_state(&*tree.branch(&entry.site.branch)?)
}
