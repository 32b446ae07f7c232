//! Whose work a cherry-pick is.

use stemma_model::{BranchState, Pick, StateId};

use crate::{Result, Snapshot};

/// What the commit of a cherry-pick takes over from the revision that was picked.
pub(crate) struct Credit {
    pub author: String,
    /// That revision's message, and a line that names it.
    pub message: String,
}

impl Snapshot {
    /// The credit for `draft`, if all that it has merged is the change of one revision.
    pub(crate) fn credit_for_pick(&self, draft: StateId) -> Result<Option<Credit>> {
        let draft = BranchState::load(&self.store, draft)?;
        if draft.txn.is_some() || draft.parents.len() > 1 {
            return Ok(None);
        }
        for &pick in &draft.picks {
            let Pick::Range { from, to, .. } = pick else { continue };
            let picked = BranchState::load(&self.store, to)?;
            // The pick of a revision that was itself a pick brings that one's record along.
            let is_inherited = |other: &Pick| picked.picks.iter().any(|it| it.to() == other.to());
            if picked.parents.first() == Some(&from)
                && draft.picks.iter().all(|other| *other == pick || is_inherited(other))
                && let Some(number) = self.history().revision_of_state(to)?
            {
                let source = self.revision(number)?;
                let origin = source.origin.map(|origin| format!(", {origin}")).unwrap_or_default();
                let message = format!(
                    "{}\n\n(cherry picked from revision {}{origin})",
                    source.message.trim_end(),
                    source.id
                );
                return Ok(Some(Credit { author: source.author, message }));
            }
        }
        Ok(None)
    }
}
