//! A remote's branches as they were last fetched or pushed: what `origin/main` means, and how far a branch is from it.

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_model::{BranchState, RepoPath, StateId, escape};

use super::combine::only_in;
use super::{ORIGIN, Remote};
use crate::git::export::names::HEADS;
use crate::git::sent::Sent;
use crate::schema::git::REMOTES;
use crate::snapshot::remote_names::Upstream;
use crate::{Location, Result, Snapshot};

impl Remote {
    /// What its `branch` is called here, such as `origin/main`.
    pub(super) fn name_of(&self, branch: &[u8]) -> String {
        format!("{}/{}", self.name, escape(branch))
    }

    /// The state that its main branch had when it was last seen.
    pub(super) fn main_state(&self, view: &Snapshot) -> Result<Option<StateId>> {
        self.row.trunk.as_ref().map_or(Ok(None), |name| self.state_of(view, name))
    }

    pub(super) fn state_of(&self, view: &Snapshot, branch: &[u8]) -> Result<Option<StateId>> {
        let Some(location) = self.locate(view, branch)? else { return Ok(None) };
        Ok(view.states_at(&location)?.first().copied())
    }

    /// Where the commit is that its `branch` had when it was last seen.
    fn locate(&self, view: &Snapshot, branch: &[u8]) -> Result<Option<Location>> {
        let Some(commit) = self.last_seen(&[HEADS.as_bytes(), branch].concat()) else { return Ok(None) };
        // If several revisions have made that very commit, the one on the branch's namesake is meant.
        let (found, namesake) = (view.locate_commits(&commit.to_string())?, self.line(branch).usual_path());
        let locations = found.into_iter().map(|(_, location)| location);
        Ok(locations.min_by_key(|it| Some(&it.path) != namesake.as_ref()))
    }
}

impl Snapshot {
    /// Reads `REMOTE/BRANCH` or `REMOTE/HEAD`, whatever else has that name.
    pub(crate) fn locate_at_remote(&self, name: &[u8]) -> Result<Option<Location>> {
        self.split_remote_name(name)?.map_or(Ok(None), |(remote, branch)| remote.locate(self, &branch))
    }

    /// The remote in such a name, and the name of the branch there.
    pub(super) fn split_remote_name(&self, name: &[u8]) -> Result<Option<(Remote, Vec<u8>)>> {
        let Some((remote, branch)) = name.split_once_str("/") else { return Ok(None) };
        let Some(row) = REMOTES.get(&self.store, remote)? else { return Ok(None) };
        let branch = row.trunk.as_ref().filter(|_| branch == b"HEAD").map_or(branch, |trunk| trunk).to_vec();
        Ok(Some((Remote { name: escape(remote), row }, branch)))
    }

    /// How far the branch at `path` is from the remote's branch that a push of it would go to. If several remotes
    /// have one, that of `origin` counts, or else that of the first by name.
    pub(crate) fn upstream(&self, path: &RepoPath) -> Result<Option<Upstream>> {
        let mut remotes = Remote::all(self)?;
        remotes.sort_by_key(|remote| remote.name != ORIGIN);
        for remote in remotes {
            let branch = remote.branch_for(path);
            if let Some(location) = remote.locate(self, &branch)?
                && let Some((ahead, behind)) = self.distance(path, &location)?
            {
                return Ok(Some(Upstream { name: remote.name_of(&branch), ahead, behind }));
            }
        }
        Ok(None)
    }

    /// How many commits only the branch at `path` has, and how many only `other` has, if they are of one family.
    fn distance(&self, path: &RepoPath, other: &Location) -> Result<Option<(usize, usize)>> {
        let (mut ours, theirs) = (self.states_at(&path.clone().into())?, self.states_at(other)?);
        let family = |state| BranchState::load(&self.store, state).map(|it| it.family);
        match (ours.first(), theirs.first()) {
            (Some(&one), Some(&another)) if family(one)? == family(another)? => {}
            _ => return Ok(None),
        }
        let ahead = only_in(&self.store, &ours, &theirs)?;
        // A fetch that conflicts leaves the remote's state beside ours. Its commits are still to be merged.
        if ours.len() > 1 && !ahead.is_empty() {
            ours.retain(|state| ahead.contains(state));
        }
        let behind = only_in(&self.store, &theirs, &ours)?;
        let twins = self.count_twins(&ahead, &behind)?;
        Ok(Some((ahead.len().saturating_sub(twins), behind.len().saturating_sub(twins))))
    }

    /// How many git commits have been made from a state in each of two sets.
    fn count_twins(&self, a: &HashSet<StateId>, b: &HashSet<StateId>) -> Result<usize> {
        if a.is_empty() || b.is_empty() {
            return Ok(0);
        }
        let sent = Sent::all(&self.store)?;
        let commits_of = |states: &HashSet<StateId>| {
            HashSet::from_iter(sent.iter().filter(|(_, state)| states.contains(state)).map(|it| it.0))
        };
        Ok(commits_of(a).intersection(&commits_of(b)).count())
    }

    /// The states of the branch whose root is at `location`, if there is one.
    fn states_at(&self, location: &Location) -> Result<Vec<StateId>> {
        let tree = self.tree_at(location.revision)?;
        match tree.lookup(&location.path)? {
            Some(entry) if entry.is_root => Ok(tree.stored_states(&entry.site.branch)?),
            _ => Ok(Vec::new()),
        }
    }
}
