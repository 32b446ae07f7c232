//! Going on with one's own work while others' revisions compete on the branch.
//!
//! ```text
//!        ┌─ Ann ── ours        a commit follows one of the competing states,
//! base ──┤                     and leaves the branch diverged
//!        └─ Bob
//! ```

use stemma_merge::is_ancestor;
use stemma_model::{Branch, Error as ModelError, IdSource, Payload, StateId};

use super::WorkingCopy;
use super::session::Session;
use crate::{BranchMode, Edit, Result, RevisionInfo, ToPath};

/// Each try succeeds about two times in three.
const TRIES_TO_KEEP_ORDER: usize = 32;

impl WorkingCopy {
    /// Commits a new branch at `to` of what [`WorkingCopy::branch`] names. Where that has diverged, it starts from
    /// the competing state that this working copy has.
    pub fn branch_to(
        &self,
        to: impl ToPath,
        mode: BranchMode,
        message: &str,
    ) -> Result<Option<RevisionInfo>> {
        let (from, to) = (self.branch()?, to.to_repo_path()?);
        let standing = self.read(|session| Ok(session.standing.clone()))?;
        self.repo.edit(message, |edit| {
            edit.atomically(|view, tree| {
                let mut source = view.source(from, tree)?;
                let branch = source.tree.find(&source.path)?.site.branch;
                if source.tree.stored_states(&branch)?.len() > 1 {
                    source.tree.set_state(&branch, standing.base)?;
                }
                mode.make(tree, &source, &to)
            })
        })
    }
}

impl Session<'_> {
    /// The first of `states` that descends from the base.
    pub(super) fn continuing(&self, states: &[StateId]) -> Result<Option<StateId>> {
        for &state in states {
            if is_ancestor(&self.view.store, self.standing.base, state)? {
                return Ok(Some(state));
            }
        }
        Ok(None)
    }

    /// Which of the competing `heads` the `draft` is to follow, or none if it has merged them all.
    pub(super) fn head_to_follow(&self, heads: &[StateId], draft: StateId) -> Result<Option<StateId>> {
        let (store, base) = (&self.view.store, self.standing.base);
        let (mut lacks_any, mut has_merged_any) = (false, false);
        for &head in heads {
            let is_in_draft = is_ancestor(store, head, draft)?;
            lacks_any |= !is_in_draft;
            has_merged_any |= is_in_draft && head != base;
        }
        match self.continuing(heads)? {
            _ if !lacks_any => Ok(None),
            Some(head) if !has_merged_any => Ok(Some(head)),
            _ => Err(ModelError::Diverged(self.branch_path()?).into()),
        }
    }

    /// Publishes `draft` in place of `followed` among the competing `heads`.
    ///
    /// States are kept in the order of their hashes, and repository paths show the first. The transaction gets an
    /// id that leaves the new state in its parent's position, so that the revision shows as what it is.
    pub(super) fn extend_head(
        &self,
        edit: &mut Edit,
        heads: &[StateId],
        followed: StateId,
        draft: StateId,
    ) -> Result<StateId> {
        let mut states = heads.to_vec();
        let at = heads.iter().position(|&head| head == followed).unwrap_or_default();
        for _ in 0..TRIES_TO_KEEP_ORDER {
            *edit.view.tree.ids() = IdSource::random();
            states[at] = Branch::publish_draft(&self.view.store, draft, edit.view.tree.ids().txn())?;
            if states.is_sorted() {
                break;
            }
        }
        let published = states[at];
        states.sort();
        if let Some(point) = self.standing.branch.point() {
            edit.view
                .tree
                .branch_mut(&point.branch)?
                .set_payload(point.node, Payload::BranchPoint { states })?;
        }
        Ok(published)
    }
}
