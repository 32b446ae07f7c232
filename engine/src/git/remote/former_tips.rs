//! What forced pushes have taken off a remote's branches. A rebase on such a branch must not bring that back.

use foldhash::HashSet;
use stemma_model::{RepoPath, StateId, Transaction};

use super::Remote;
use super::combine::only_in;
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

    fn key_of(&self, branch: &[u8]) -> Vec<u8> {
        bstr::join("/", [self.name.as_bytes(), branch])
    }
}

impl Snapshot {
    /// The states that the remote's branch called `name` once had and now lacks, for a rebase of the branch at `path`.
    ///
    /// Those that were made on that branch are its own work, wherever else they were pushed. They count only if `name` is where
    /// the branch itself is pushed.
    pub(crate) fn dropped_at_remote(&self, name: &str, path: &RepoPath) -> Result<HashSet<StateId>> {
        let Some((remote, branch)) = self.split_remote_name(name.as_bytes())? else {
            return Ok(HashSet::default());
        };
        let former =
            Vec::from_iter(FORMER_TIPS.get(&self.store, &remote.key_of(&branch))?.unwrap_or_default());
        let dropped = only_in(&self.store, &former, remote.state_of(self, &branch)?.as_slice())?;
        if remote.branch_for(path) == branch {
            return Ok(dropped);
        }
        let (own, mut of_others) = (self.tree.find(path)?.site.branch, HashSet::default());
        for state in dropped {
            let made_in = self.revision_that_has(state)?.number;
            if self.tree_at(Some(made_in))?.stored_states(&own)? != [state] {
                of_others.insert(state);
            }
        }
        Ok(of_others)
    }
}
