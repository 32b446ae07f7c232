//! What earlier rebases have replaced or dropped.

use foldhash::HashSet;
use stemma_merge::own_changes;
use stemma_model::{BranchPath, NumberedRevision, RevisionId, StateId};

use crate::schema::extras::REBASED;
use crate::{Result, Snapshot};

impl Snapshot {
    /// The revisions that this one has replaced, in any number of rebases.
    pub(super) fn earlier_versions(&self, stored: &NumberedRevision) -> Result<Vec<RevisionId>> {
        let replaced_by = |stored: &NumberedRevision| REBASED.get(&stored.revision).map(|it| it.replaces);
        let (mut found, mut waiting) = (Vec::new(), replaced_by(stored).unwrap_or_default());
        while let Some(id) = waiting.pop() {
            if !found.contains(&id) && self.history().number_of(id)?.is_some() {
                waiting.extend(replaced_by(&self.history().by_id(id)?).into_iter().flatten());
                found.push(id);
            }
        }
        Ok(found)
    }

    /// The states that rebases after the revision `since` have taken `branch` off, newest first.
    pub(crate) fn former_tips(&self, branch: &BranchPath, since: u64, until: u64) -> Result<Vec<StateId>> {
        let mut tips = Vec::new();
        for number in (since + 1..=until).rev() {
            if let Some(rebased) = REBASED.get(&self.stored(number)?.revision).filter(|it| it.is_first)
                && let Some(&parent) = self.revision(number)?.parents.first()
                && self.tree_at(Some(parent))?.stored_states(branch)?.contains(&rebased.former_tip)
                && self.tree_at(Some(number))?.stored_states(branch)? != [rebased.former_tip]
            {
                tips.push(rebased.former_tip);
            }
        }
        Ok(tips)
    }

    /// Those of some states, each with its revision, that `branch` had by the revision `as_of` and no longer descends from.
    pub(super) fn dropped_by(
        &self,
        (branch, as_of): (&BranchPath, Option<u64>),
        states: &[(StateId, u64)],
    ) -> Result<HashSet<StateId>> {
        let (mut dropped, until) = (HashSet::default(), as_of.unwrap_or(self.head.number));
        let ([now], Some(since)) =
            (&self.tree.stored_states(branch)?[..], states.iter().map(|it| it.1).min())
        else {
            return Ok(dropped);
        };
        let mut tips = self.former_tips(branch, since, until)?;
        // A forced push can take a commit off a branch too.
        for &(state, made_in) in states.iter().filter(|it| it.1 < until) {
            if self.tree_at(Some(made_in))?.stored_states(branch)? == [state] {
                tips.push(state);
            }
        }
        for tip in tips {
            dropped.extend(own_changes(&self.store, tip, *now)?.into_iter().map(|it| it.0));
        }
        Ok(states.iter().map(|it| it.0).filter(|state| dropped.contains(state)).collect())
    }

    /// Whether `branch` once descended from `state`, and a rebase has taken it off that. `heads` are its states since.
    #[cfg(feature = "git")]
    pub(crate) fn was_rebased_away(
        &self,
        branch: &BranchPath,
        heads: &[StateId],
        state: StateId,
    ) -> Result<bool> {
        let Some(since) = self.history().revision_of_state(state)? else { return Ok(false) };
        let any_descends = |tips: &[StateId]| {
            let descends = |tip| stemma_merge::is_ancestor(&self.store, state, tip);
            tips.iter().try_fold(false, |any, &tip| Ok::<_, crate::Error>(any || descends(tip)?))
        };
        Ok(!any_descends(heads)? && any_descends(&self.former_tips(branch, since, self.head.number)?)?)
    }
}
