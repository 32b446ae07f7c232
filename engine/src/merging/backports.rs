//! Finding the cherry-picks of a history, so that they can be replayed.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use stemma_model::{BranchState, Pick, StateId, visit_states};

use super::records::authorship;
use crate::git::Imported;
use crate::{Result, Snapshot};

/// A state that came of picking.
pub(super) struct Backport {
    pub revision: u64,
    pub state: StateId,
    /// What it picked, oldest first.
    pub picks: Vec<Pick>,
}

/// A git commit with one parent.
struct Commit {
    revision: u64,
    parent: StateId,
    state: StateId,
}

impl Snapshot {
    /// In these revisions, every recorded pick, and every git commit with the author, author date and subject of an earlier one. A commit
    /// whose parent has the same tree as its original's is left out, since there is nothing to merge.
    pub(super) fn backports(&self, revisions: RangeInclusive<u64>) -> Result<Vec<Backport>> {
        let mut found = Vec::new();
        let mut namesakes: BTreeMap<_, BTreeMap<_, Commit>> = BTreeMap::new();
        let reachable = self.reachable_in_git()?;
        for revision in
            (0..self.history().count()?).filter(|it| reachable.as_ref().is_none_or(|all| all.contains(it)))
        {
            let numbered = self.stored(revision)?;
            let Some(commit) = Imported::of(numbered.clone()) else {
                if revisions.contains(&revision) {
                    found.extend(self.picks_recorded_by(revision, numbered.revision.root)?);
                }
                continue;
            };
            let state = commit.state(&self.store)?;
            if let [parent] = commit.parents(&BranchState::load(&self.store, state)?)[..] {
                let order = (commit.committed_at(), commit.commit().to_owned());
                let same = namesakes.entry(authorship(&numbered.revision)).or_default();
                same.entry(order).or_insert(Commit { revision, parent, state });
            }
        }
        for mut commits in namesakes.into_values().map(BTreeMap::into_values) {
            let Some(original) = commits.next() else { continue };
            for Commit { revision, parent, state } in commits {
                if revisions.contains(&revision) && !self.have_the_same_files(original.parent, parent)? {
                    let root = BranchState::load(&self.store, state)?.root;
                    let picks = vec![Pick::Range { from: original.parent, to: original.state, root }];
                    found.push(Backport { revision, state, picks });
                }
            }
        }
        found.sort_by_key(|backport| backport.revision);
        Ok(found)
    }

    fn picks_recorded_by(&self, revision: u64, top: StateId) -> Result<Vec<Backport>> {
        let mut found = Vec::new();
        let is_older = |state| Ok(self.history().revision_of_state(state)? != Some(revision));
        visit_states(&self.store, top, is_older, |id, state| {
            let picks = stemma_merge::picks_made(&self.store, state)?;
            if state.parents.len() == 1 && !picks.is_empty() && picks.iter().all(|pick| pick.from().is_some())
            {
                found.push(Backport { revision, state: id, picks });
            }
            if state.branch_points.is_none() {
                return Ok(Vec::new());
            }
            let changed = state.changes(&self.store, id)?.into_iter().filter_map(|change| change.new);
            Ok(changed.flat_map(|element| element.payload.states().to_vec()).collect())
        })?;
        // The pick of an outer branch is recorded in those nested in it too, and redoes them.
        let is_nested_in = |inner: &Backport, outer: &Backport| -> Result<bool> {
            let changes = BranchState::load(&self.store, outer.state)?.changes(&self.store, outer.state)?;
            Ok(changes.iter().flat_map(|it| &it.new).any(|it| it.payload.states().contains(&inner.state)))
        };
        let mut outermost = Vec::new();
        while let Some(inner) = found.pop() {
            if !found.iter().try_fold(false, |is, outer| is_nested_in(&inner, outer).map(|it| is || it))? {
                outermost.push(inner);
            }
        }
        Ok(outermost)
    }

    fn have_the_same_files(&self, a: StateId, b: StateId) -> Result<bool> {
        Ok(crate::snapshot::by_path::differences(&self.store, Some(a), b)?.is_empty())
    }
}
