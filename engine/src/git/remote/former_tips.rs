//! What forced pushes have taken off a remote's branches. A rebase on such a branch must not bring that back.

use foldhash::HashSet;
use stemma_model::{BranchPath, StateId, Store, Transaction};

use super::Remote;
use super::combine::only_in;
use crate::git::details::Imported;
use crate::schema::git::FORMER_TIPS;
use crate::{Result, Snapshot};

impl Remote {
    /// Notes that a forced push has replaced the state that its `branch` had.
    pub(super) fn note_former_tip(&self, txn: &Transaction, branch: &[u8], tip: StateId) -> Result<()> {
        let key = self.key_of(branch);
        let mut tips = FORMER_TIPS.get(txn, &key)?.unwrap_or_default();
        tips.insert(tip);
        FORMER_TIPS.set(txn, &key, &tips)
    }

    fn former_tips(&self, store: &Store, branch: &[u8]) -> Result<Vec<StateId>> {
        Ok(FORMER_TIPS.get(store, &self.key_of(branch))?.into_iter().flatten().collect())
    }

    fn key_of(&self, branch: &[u8]) -> Vec<u8> {
        bstr::join("/", [self.name.as_bytes(), branch])
    }
}

impl Snapshot {
    /// The states that the remote's branch called `name` once had and now lacks, for a rebase of the branch `own`. Those that were
    /// made here on that branch are its own work, wherever they were pushed.
    pub(crate) fn dropped_at_remote(&self, name: &str, own: &BranchPath) -> Result<HashSet<StateId>> {
        let mut dropped = HashSet::default();
        let Some((remote, branch)) = self.split_remote_name(name.as_bytes())? else { return Ok(dropped) };
        let (former, now) = (remote.former_tips(&self.store, &branch)?, remote.state_of(self, &branch)?);
        for state in only_in(&self.store, &former, now.as_slice())? {
            if Imported::of_state(&self.store, state)?.is_some()
                || self.tree_at(Some(self.revision_that_has(state)?.number))?.stored_states(own)? != [state]
            {
                dropped.insert(state);
            }
        }
        Ok(dropped)
    }
}
