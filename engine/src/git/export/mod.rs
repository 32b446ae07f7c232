//! Giving git the history of the branches: a commit for each state.
//!
//! `names` says which refs there are to be. `stream` writes their history for `git fast-import`. `commits` and `trees`
//! write git's objects themselves, which loses nothing, and `into` does that for a whole repository. `loose`
//! adds the past of files that Subversion had on no branch. `backports` finds the commit that a pick came from.

mod backports;
mod commits;
mod into;
mod loose;
pub(super) mod names;
mod stream;
pub(super) mod trees;

use foldhash::{HashMap, HashSet};
use stemma_model::{BranchState, Error as ModelError, FamilyId, NumberedRevision, StateId};

use super::details::Imported;
use crate::{Result, Snapshot};
pub(super) use backports::known_commit;
pub(super) use commits::Exporter;

impl Snapshot {
    /// The states that `tips` descend from, each with its revision and after its parents. The walk goes no further
    /// than those for which `is_there` holds, and leaves them out.
    fn in_order(
        &self,
        tips: impl IntoIterator<Item = StateId>,
        mut is_there: impl FnMut(u64, StateId) -> Result<bool>,
    ) -> Result<Vec<(u64, StateId)>> {
        let mut waiting = Vec::from_iter(tips);
        let (mut seen, mut found) = (HashSet::default(), Vec::new());
        while let Some(id) = waiting.pop() {
            if seen.insert(id) {
                let revision = self.history().revision_of_state(id)?.unwrap_or(self.head.number);
                if !is_there(revision, id)? {
                    let state = BranchState::load(&self.store, id)?;
                    found.push((revision, state.generation, id));
                    waiting.extend(state.parents);
                }
            }
        }
        found.sort_unstable();
        Ok(found.into_iter().map(|(revision, _, id)| (revision, id)).collect())
    }
}

/// The commit that a state was imported from, given the revision that made it.
fn commit_of(stored: &NumberedRevision, state: &BranchState) -> Option<Imported> {
    Imported::of(stored.clone()).filter(|_| state.family != FamilyId::TOP)
}

/// What each of the `parents` of a state was written as.
fn parent_ids<T: Copy>(written: &HashMap<StateId, T>, state: StateId, parents: &[StateId]) -> Result<Vec<T>> {
    let out_of_order = || ModelError::Damaged(format!("state {state} is older than a parent")).into();
    parents.iter().map(|parent| written.get(parent).copied().ok_or_else(out_of_order)).collect()
}
