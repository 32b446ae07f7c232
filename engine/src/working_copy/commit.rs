//! Committing a working copy's changes.

use serde::Serialize;
use stemma_merge::{Change, DiffDepth, Note, Operation};
use stemma_model::{Branch, CopyRecord, RepoPath, RevisionId, StateId};

use super::selection::following;
use super::session::{Session, states_in};
use super::{Added, Ambiguity, WorkingCopy, WorkingCopyError};
use crate::merging::merge_options;
use crate::schema::extras::FIXES;
use crate::snapshot::MAX_DIFF_BYTES;
use crate::{Edit, Error, Result, RevisionInfo, Snapshot};

/// What to commit.
#[derive(Clone, Debug)]
pub struct CommitRequest {
    pub(super) message: String,
    pub(super) all: bool,
    pub(super) paths: Vec<RepoPath>,
    pub(super) chosen: Option<Vec<(Change, Option<Vec<u8>>)>>,
    pub(super) amends: bool,
    fixes: Option<RevisionId>,
}

impl CommitRequest {
    /// All recorded changes, and all edits to tracked files.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            all: false,
            paths: Vec::new(),
            chosen: None,
            amends: false,
            fixes: None,
        }
    }

    /// Also records the likely moves, adds what else is untracked and deletes what else is missing.
    pub fn all(self) -> Self {
        Self { all: true, ..self }
    }

    /// Only the changes that start or end at or below these paths, and those that they cannot do without.
    pub fn only(self, paths: Vec<RepoPath>) -> Self {
        Self { paths, ..self }
    }

    /// Only these changes from a [preview](WorkingCopy::preview), and those that they cannot do without. A file
    /// that comes with bytes is committed with those, and the rest of its edits stay on disk.
    pub fn choosing(self, chosen: Vec<(Change, Option<Vec<u8>>)>) -> Self {
        Self { chosen: Some(chosen), ..self }
    }

    /// Replaces the [amendable](WorkingCopy::amendable) revision with one that has these changes too.
    pub fn amending(self) -> Self {
        Self { amends: true, ..self }
    }

    /// Marks the commit as one to be joined with this revision by [`RebasePlan::autosquash`](crate::RebasePlan::autosquash).
    pub fn fixing(self, revision: RevisionId) -> Self {
        Self { fixes: Some(revision), ..self }
    }

    /// The same request with another message.
    pub fn with_message(self, message: impl Into<String>) -> Self {
        Self { message: message.into(), ..self }
    }
}

/// What a commit did.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct CommitReport {
    /// The new revision, unless there was nothing to commit.
    pub revision: Option<RevisionInfo>,
    /// The local changes that it holds.
    pub changes: Vec<Change>,
    /// The deleted elements that came back because something like them was at their paths.
    pub resurrected: Vec<Added>,
    /// Possible moves that were committed as deletions and additions.
    pub ambiguous: Vec<Ambiguity>,
    /// Whether the branch had newer changes, which are now in the working copy too.
    pub updated: bool,
    /// What the merge with those changes has assumed or doubts.
    pub notes: Vec<Note>,
    /// Whether there are untracked files, which only [`CommitRequest::all`] would have taken.
    #[serde(skip)]
    pub left_untracked: bool,
    /// Whether it was made during a stop of a rebase. It then gets its revision when that ends.
    #[serde(rename = "in_rebase", skip_serializing_if = "std::ops::Not::not")]
    pub is_in_rebase: bool,
}

impl WorkingCopy {
    /// Commits. If the branch has moved on, the changes are merged with what is new, as by an update. If it has
    /// diverged, they follow one of its states. The commit of one cherry-pick keeps that revision's author.
    pub fn commit(&self, request: &CommitRequest) -> Result<CommitReport> {
        self.write(|session, edit| {
            let (draft, mut report) = session.draft_for(request, u64::MAX)?;
            report.changes = session.changes_in(draft)?;
            if session.notes.rebase.is_some() {
                session.commit_in_rebase(edit, draft, request, &mut report)?;
            } else if request.amends {
                report.revision = Some(session.amend(edit, draft, &request.message)?);
            } else if draft != session.standing.base || !session.standing.doomed.is_empty() {
                session.commit(edit, draft, request, &mut report)?;
            }
            Ok(report)
        })
    }

    /// The local changes that `request` would commit, and a snapshot that has their files. Nothing is written.
    pub fn preview(&self, request: &CommitRequest) -> Result<(Snapshot, Vec<Change>)> {
        self.read(|session| {
            let (draft, _) = session.draft_for(request, MAX_DIFF_BYTES)?;
            Ok((session.grafted()?.0, session.changes_in(draft)?))
        })
    }
}

impl Session<'_> {
    /// How `draft` differs from the base.
    pub(super) fn changes_in(&self, draft: StateId) -> Result<Vec<Change>> {
        let [base, draft] = [self.standing.base, draft].map(|state| Branch::open(&self.view.store, state));
        Ok(stemma_merge::diff(&base?, &draft?, DiffDepth::BranchesAsOne)?)
    }

    fn commit(
        &mut self,
        edit: &mut Edit,
        draft: StateId,
        request: &CommitRequest,
        report: &mut CommitReport,
    ) -> Result<()> {
        let (store, base, heads) = (self.view.store.clone(), self.standing.base, self.head_states()?);
        let followed = match heads[..] {
            [] => return Err(WorkingCopyError::BranchDeleted.into()),
            [head] => Some(head),
            _ => self.head_to_follow(&heads, draft)?,
        };
        let merged = followed.map_or(Ok(draft), |head| self.rebased(draft, base, head, report))?;
        let mut competing = None;
        match followed {
            Some(head) if heads.len() > 1 => competing = Some(self.extend_head(edit, &heads, head, merged)?),
            _ => edit.view.tree.set_state(&self.standing.branch, merged)?,
        }
        self.delete_doomed(edit)?;
        let txn = edit.view.tree.ids().txn();
        if edit.view.tree.save()? != edit.head.revision.root {
            let (copies, credit) = (self.take_copies(draft)?, self.view.credit_for_pick(draft)?);
            let stored = edit.record(&request.message, |revision| {
                request.fixes.iter().for_each(|fixed| FIXES.set(revision, fixed));
                revision.copies = copies;
                if let Some(credit) = credit {
                    credit.apply_to(revision);
                }
            })?;
            report.revision = Some(edit.describe(stored)?);
        }
        let committed = competing.unwrap_or(states_in(edit, edit.head.number, &self.standing.branch)?[0]);

        // What was not committed moves onto the new state in two steps, so that it never meets its own past.
        let own = if merged == draft { committed } else { Branch::publish_draft(&store, draft, txn)? };
        self.leave_rest(draft, own)?;
        if own != committed {
            report.updated = true;
            let working = self.tree.save()?;
            let (working, before) = (self.rebased(working, own, committed, report)?, self.tree.clone());
            self.change(|session| session.open(working).map(|tree| session.tree = tree))?;
            let [old, new] = [own, committed].map(|state| Branch::open(&store, state));
            let news = stemma_merge::diff(&old?, &new?, DiffDepth::BranchesAsOne)?;
            self.keep_ignoring(None, &before, &news)?;
        }
        self.settle_on(edit, committed);
        Ok(())
    }

    /// Makes the working state what `draft`, now published as `published`, left uncommitted.
    pub(super) fn leave_rest(&mut self, draft: StateId, published: StateId) -> Result<()> {
        let working = self.tree.save()?;
        if working == draft {
            self.notes.additions.clear();
        }
        let rest =
            if working == draft { published } else { following(&self.view.store, working, published)? };
        self.tree = self.open(rest)?;
        Ok(())
    }

    /// Takes `committed`, which is in the head of `edit`, for the base.
    pub(super) fn settle_on(&mut self, edit: &Edit, committed: StateId) {
        self.standing.base = committed;
        self.standing.revision = edit.head.id;
        self.standing.is_pinned = false;
        self.checkpoints.clear();
    }

    /// Hands over the records of the copies that are in `draft`, and whose sources are still in the history.
    pub(super) fn take_copies(&mut self, draft: StateId) -> Result<Vec<CopyRecord>> {
        let (is_whole, draft) = (draft == self.tree.save()?, Branch::open(&self.view.store, draft)?);
        let taken =
            self.standing.copies.extract_if(.., |copy| is_whole || draft.contains(copy.node).unwrap_or(true));
        Ok(taken
            .filter(|copy| self.view.history().number_of(copy.from_revision).is_ok_and(|it| it.is_some()))
            .collect())
    }

    /// Deletes the merged branches that were to go with this commit.
    pub(super) fn delete_doomed(&mut self, edit: &mut Edit) -> Result<()> {
        for (doomed, merged) in std::mem::take(&mut self.standing.doomed) {
            match states_in(&self.view, self.view.head.number, &doomed)?[..] {
                [] => {}
                [state] if state == merged => edit.view.tree.remove_entry(&edit.tree.root_of(&doomed)?)?,
                _ => {
                    return Err(Error::InvalidMerge(
                        "the source has changed since, and deleting it would lose that",
                    ));
                }
            }
        }
        Ok(())
    }

    fn rebased(
        &self,
        draft: StateId,
        from: StateId,
        onto: StateId,
        report: &mut CommitReport,
    ) -> Result<StateId> {
        let outcome = stemma_merge::merge(
            &self.view.store,
            draft,
            Operation::Rebase { from, onto },
            None,
            &merge_options(),
        )?;
        if outcome.conflicts.is_empty() {
            for note in outcome.notes {
                if !report.notes.contains(&note) {
                    report.notes.push(note);
                }
            }
            return Ok(outcome.state);
        }
        Err(WorkingCopyError::OutOfDate(
            outcome.conflicts.into_iter().map(|conflict| conflict.path).collect(),
        )
        .into())
    }
}
