//! Whose work a cherry-pick is.

use stemma_model::{BranchState, Pick, Revision, StateId};

use crate::schema::extras::{BACKPORT, Backport, COMMITTER, authored};
use crate::{Edit, Result, RevisionInfo, Snapshot, ToPath};

/// What the commit of a cherry-pick takes over from the revision that was picked.
pub(crate) struct Credit {
    author: String,
    backport: Backport,
    /// That revision's message, and a line that names it.
    pub message: String,
}

impl Credit {
    /// Gives a new revision the picked one's author. Whoever is making it becomes its committer.
    pub fn apply_to(&self, revision: &mut Revision) {
        let committer = (std::mem::replace(&mut revision.author, self.author.clone()), revision.time);
        COMMITTER.set(revision, &committer);
        BACKPORT.set(revision, &self.backport);
    }
}

impl Snapshot {
    /// The credit for `draft`, if all that it has merged is the change of one revision.
    pub(crate) fn credit_for_pick(&self, draft: StateId) -> Result<Option<Credit>> {
        let draft = BranchState::load(&self.store, draft)?;
        if draft.txn.is_some() || draft.parents.len() > 1 {
            return Ok(None);
        }
        if let [Pick::Range { from, to, .. }] = stemma_merge::picks_made(&self.store, &draft)?[..]
            && !self.is_record_only(&draft)?
            && BranchState::load(&self.store, to)?.parents.first() == Some(&from)
            && let Some(number) = self.history().revision_of_state(to)?
        {
            let source = self.revision(number)?;
            let origin = source.origin.map(|origin| format!(", {origin}")).unwrap_or_default();
            let message = format!(
                "{}\n\n(cherry picked from revision {}{origin})",
                source.message.trim_end(),
                source.id
            );
            let backport = Backport { source: to, authored: authored(&self.stored(number)?.revision) };
            return Ok(Some(Credit { author: source.author, backport, message }));
        }
        Ok(None)
    }

    /// A draft that changes no file has none of the picked author's work in it.
    fn is_record_only(&self, draft: &BranchState) -> Result<bool> {
        let Some(&parent) = draft.parents.first() else { return Ok(false) };
        Ok(BranchState::load(&self.store, parent)?.elements == draft.elements)
    }
}

impl Edit {
    /// Like [`Edit::commit`], for an edit that has picked one revision into `target`. The new revision has that one's
    /// author and, unless a `message` is given, its message with a line that names it.
    pub fn commit_pick(mut self, target: impl ToPath, message: Option<&str>) -> Result<Option<RevisionInfo>> {
        let target = target.to_repo_path()?;
        let branch = self.view.tree.descend(&target)?.0.site.branch;
        let draft = self.view.tree.state_of(&branch)?;
        let Some(credit) = self.credit_for_pick(draft)? else {
            return self.commit(message.unwrap_or(&format!("Cherry-pick into ^/{target}")));
        };
        let numbered =
            self.record(message.unwrap_or(&credit.message), |revision| credit.apply_to(revision))?;
        let info = self.describe(numbered)?;
        self.finish()?;
        Ok(Some(info))
    }
}
