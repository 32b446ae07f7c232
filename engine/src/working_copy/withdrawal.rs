//! What becomes of working copies when the revision that they are based on is withdrawn.
//!
//! Their files stay as they are. Each standing moves to the revision before, and its working state becomes a draft
//! with the same elements that no longer descends from anything withdrawn.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use stemma_merge::DiffDepth;
use stemma_model::{
    Branch, BranchState, Content, CopyId, History, NumberedRevision, Payload, Pick, StateId, Store,
    Transaction, Tree,
};

use super::ID_FILE;
use super::checkout::UNFILLED_FILE;
use super::selection::following;
use super::session::{Session, states_in};
use super::standing::{Checkpoint, Registration, Standing};
use crate::repository::DATA_DIR;
use crate::{MergeReport, Result};

/// The withdrawal of a revision that is still part of the history.
pub(crate) struct Withdrawal<'a> {
    txn: &'a Transaction,
    withdrawn: NumberedRevision,
    parent: NumberedRevision,
    /// The id of the working copy whose session saves its own standing.
    in_session: Option<Vec<u8>>,
}

impl Session<'_> {
    /// Updates to the head, if that changed this branch from what `parent` had.
    pub(crate) fn catch_up(&mut self, parent: &NumberedRevision) -> Result<MergeReport> {
        let heads = self.head_states()?;
        let before = states_in(&self.view, parent.number, &self.standing.branch)?;
        if heads.is_empty() || heads == before || heads.contains(&self.standing.base) {
            return Ok(MergeReport { already_merged: true, ..MergeReport::default() });
        }
        let base = self.continuing(&heads)?.unwrap_or(heads[0]);
        self.rebase(Standing::new(self.standing.branch.clone(), self.view.head.id, base))
    }

    /// Follows the branch back from the states that it had `before` a rebase was withdrawn, with the local changes.
    pub(crate) fn leave_withdrawn_rebase(&mut self, before: &[StateId]) -> Result<MergeReport> {
        forget_in(&mut self.standing, &mut self.checkpoints, &self.view.store)?;
        let heads = self.head_states()?;
        match heads.first() {
            Some(&first) if heads != before => {
                let base = self.continuing(&heads)?.unwrap_or(first);
                self.rebase(Standing::new(self.standing.branch.clone(), self.view.head.id, base))
            }
            _ => Ok(MergeReport::default()),
        }
    }

    /// After an update to a revision that is back in the history, forgets the merges and copies that its withdrawal
    /// had left waiting here.
    pub(crate) fn drop_recommitted(&mut self) -> Result<()> {
        let (base, store) = (self.standing.base, &self.view.store);
        self.standing.copies.retain(|copy| !self.view.head.revision.copies.contains(copy));
        let (committed, working) = (BranchState::load(store, base)?, Branch::open(store, self.tree.save()?)?);
        let is_in_base = |state: &StateId| *state == base || committed.parents.contains(state);
        let message = &self.view.head.revision.message;
        if self.pending_merges() == [message.clone()]
            && self.standing.conflicts.is_empty()
            && working.parents().iter().all(is_in_base)
            && working.picks().iter().all(|pick| committed.picks.contains(pick))
        {
            let rest = following(store, self.tree.save()?, base)?;
            self.tree = self.open(rest)?;
            self.checkpoints.clear();
        }
        Ok(())
    }
}

impl<'a> Withdrawal<'a> {
    pub fn new(txn: &'a Transaction, withdrawn: NumberedRevision, parent: NumberedRevision) -> Self {
        Self { txn, withdrawn, parent, in_session: None }
    }

    /// Leaves a working copy in use to its session.
    pub(super) fn sparing(self, session: &Session<'_>) -> Self {
        Self { in_session: Some(session.copy.id.clone()), ..self }
    }

    /// Adjusts a working copy in use. Returns whether it had the revision's changes.
    pub fn apply_to_session(&mut self, session: &mut Session<'_>) -> Result<bool> {
        self.in_session = Some(session.copy.id.clone());
        session.standing.working = session.tree.save()?;
        let had_changes = self.apply(&mut session.standing, &mut session.checkpoints, true)?;
        session.tree = session.open(session.standing.working)?;
        Ok(had_changes)
    }

    /// Adjusts all other working copies, wherever they are. Returns how many had the revision's changes.
    pub fn apply_to_the_rest(self) -> Result<usize> {
        let mut count = 0;
        for (id, mut stored) in Registration::all(self.txn)? {
            if Some(&id) != self.in_session.as_ref() {
                let has_files = !is_being_filled(Path::new(OsStr::from_bytes(&stored.root)));
                count += usize::from(self.apply(&mut stored.standing, &mut stored.checkpoints, has_files)?);
                stored.save(self.txn, &id)?;
            }
        }
        Ok(count)
    }

    fn apply(
        &self,
        standing: &mut Standing,
        checkpoints: &mut Vec<Checkpoint>,
        has_files: bool,
    ) -> Result<bool> {
        for checkpoint in checkpoints.iter_mut() {
            self.step_back(&mut checkpoint.before)?;
            checkpoint.after = self.redraft(checkpoint.after)?;
        }
        if !self.step_back(standing)? {
            return Ok(false);
        }
        if checkpoints.is_empty() {
            let working = Branch::open(self.txn, standing.working)?;
            if working.parents().len() > 1 || !working.picks().is_empty() {
                // The revision was a merge, which now waits for a commit again.
                let before = Standing::new(standing.branch.clone(), standing.revision, standing.base);
                let message = Some(self.withdrawn.revision.message.clone());
                checkpoints.push(Checkpoint {
                    before,
                    missing: Vec::new(),
                    after: standing.working,
                    message,
                });
            } else if has_files {
                standing.working = self.without_new_bytes(standing)?;
            }
        }
        Ok(true)
    }

    /// Makes a standing independent of the withdrawn revision. Returns whether its base was part of that.
    fn step_back(&self, standing: &mut Standing) -> Result<bool> {
        let base = self.surviving_ancestry(vec![standing.base], Vec::new())?.0.first().copied();
        // If the revision founded the branch, there is nothing to go back to. The standing keeps its states alive.
        let Some(base) = base else { return Ok(false) };
        if standing.revision == self.withdrawn.id {
            standing.revision = self.parent.id;
        }
        standing.working = self.redraft(standing.working)?;
        let is_affected = std::mem::replace(&mut standing.base, base) != base;
        if is_affected {
            let here = standing.branch.copy_id(CopyId::TOP);
            standing
                .copies
                .extend(self.withdrawn.revision.copies.iter().filter(|it| it.branch == here).cloned());
        }
        Ok(is_affected)
    }

    fn is_withdrawn(&self, state: StateId) -> Result<bool> {
        Ok(History(self.txn).revision_of_state(state)? == Some(self.withdrawn.number))
    }

    /// The same ancestry, with each withdrawn state replaced by the parents and picks that it had.
    fn surviving_ancestry(
        &self,
        mut waiting: Vec<StateId>,
        mut picks: Vec<Pick>,
    ) -> Result<(Vec<StateId>, Vec<Pick>)> {
        let (mut parents, mut surviving_picks) = (Vec::new(), Vec::new());
        waiting.reverse();
        while let Some(id) = waiting.pop() {
            if self.is_withdrawn(id)? {
                let state = BranchState::load(self.txn, id)?;
                waiting.extend(state.parents.into_iter().rev());
                picks.extend(state.picks);
            } else if !parents.contains(&id) {
                parents.push(id);
            }
        }
        for pick in picks {
            if !self.is_withdrawn(pick.to())?
                && !pick.from().map_or(Ok(false), |from| self.is_withdrawn(from))?
            {
                surviving_picks.push(pick);
            }
        }
        Ok((parents, surviving_picks))
    }

    /// A state with the elements of this one that refers to nothing withdrawn. It recurses into nested branches
    /// only, whose depth is limited.
    pub fn redraft(&self, id: StateId) -> Result<StateId> {
        let state = BranchState::load(self.txn, id)?;
        if state.txn.is_some() && !self.is_withdrawn(id)? {
            return Ok(id);
        }
        let mut branch = Branch::open(self.txn, id)?;
        let (parents, picks) = self.surviving_ancestry(state.parents, state.picks)?;
        branch.set_ancestry(parents, picks);
        for point in branch.branch_points()? {
            if let [inner] = *branch.element(point)?.payload.states() {
                branch.set_payload(point, Payload::branch_point(self.redraft(inner)?))?;
            }
        }
        Ok(branch.save()?)
    }

    /// The working state with the base's bytes in each file, and none in added ones. The disk has the real ones,
    /// and a scan finds them there. This is what lets `gc` free a large file that was committed by mistake.
    fn without_new_bytes(&self, standing: &Standing) -> Result<StateId> {
        let [base, working] = [standing.base, standing.working].map(|state| Branch::open(self.txn, state));
        let (empty, mut tree) =
            (Content::from_bytes(self.txn, b"", None)?, Tree::open(self.txn, standing.working)?);
        for change in stemma_merge::diff(&base?, &working?, DiffDepth::EveryElement)? {
            if let Some(Payload::File { content, executable, properties }) = change.new
                && let old = change.old.as_ref().and_then(Payload::content).unwrap_or(empty)
                && old != content
                && let Some(entry) = tree.entry(&change.site())?
            {
                tree.set_payload(&entry, Payload::File { content: old, executable, properties })?;
            }
        }
        Ok(tree.save()?)
    }
}

/// Has no working copy name a revision that is out of the history. Each keeps its base alive by itself.
pub(crate) fn forget_withdrawn_revisions(txn: &Transaction) -> Result<()> {
    for (id, mut stored) in Registration::all(txn)? {
        forget_in(&mut stored.standing, &mut stored.checkpoints, txn)?;
        stored.save(txn, &id)?;
    }
    Ok(())
}

fn forget_in(standing: &mut Standing, checkpoints: &mut [Checkpoint], store: &Store) -> Result<()> {
    for standing in checkpoints.iter_mut().map(|it| &mut it.before).chain([standing]) {
        if History(store).number_of(standing.revision)?.is_none() {
            (standing.revision, standing.is_pinned) = (History(store).head()?.id, false);
        }
    }
    Ok(())
}

/// Whether a checkout into `root` has begun, and not yet written all its files.
fn is_being_filled(root: &Path) -> bool {
    let data_dir = root.join(DATA_DIR);
    root.exists() && (!data_dir.join(ID_FILE).exists() || data_dir.join(UNFILLED_FILE).exists())
}
