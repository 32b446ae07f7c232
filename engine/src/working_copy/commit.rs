//! Committing a working copy's changes.

use serde::Serialize;
use stemma_merge::{Change, DiffDepth, Operation, Options, is_ancestor};
use stemma_model::{Branch, Error as ModelError, RepoPath, StateId};

use super::carry::{carry, concerns};
use super::guess::Reach;
use super::scan::topmost;
use super::session::{Session, states_in};
use super::{Added, Ambiguity, WorkingCopy, WorkingCopyError};
use crate::{Edit, Error, Result, RevisionInfo};

/// What to commit.
#[derive(Clone, Debug)]
pub struct CommitRequest {
    message: String,
    all: bool,
    paths: Vec<RepoPath>,
}

impl CommitRequest {
    /// All recorded changes, and all edits to tracked files.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), all: false, paths: Vec::new() }
    }

    /// Also records the likely moves, adds what else is untracked and deletes what else is missing.
    pub fn all(self) -> Self {
        Self { all: true, ..self }
    }

    /// Only the changes that start or end at or below these paths, and those that they cannot do without.
    pub fn only(self, paths: Vec<RepoPath>) -> Self {
        Self { paths, ..self }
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
    /// Whether there are untracked files, which only [`CommitRequest::all`] would have taken.
    #[serde(skip)]
    pub left_untracked: bool,
}

impl WorkingCopy {
    /// Commits. If the branch has moved on, the changes are merged with what is new, as by an update.
    pub fn commit(&self, request: &CommitRequest) -> Result<CommitReport> {
        self.write(|session, edit| {
            let paths = if request.paths.iter().any(RepoPath::is_root) { &[][..] } else { &request.paths };
            session.require_no_conflicts()?;
            if !paths.is_empty() && !session.pending_merges().is_empty() {
                return Err(WorkingCopyError::MergePending.into());
            }
            let mut report = session.gather(paths, request.all)?;
            let draft = session.select(paths)?;
            if draft != session.standing.base || !session.standing.doomed.is_empty() {
                let [base, new] =
                    [session.standing.base, draft].map(|state| Branch::open(&session.view.store, state));
                report.changes = stemma_merge::diff(&base?, &new?, DiffDepth::BranchesAsOne)?;
                session.commit(edit, draft, &request.message, &mut report)?;
            }
            Ok(report)
        })
    }
}

impl Session<'_> {
    /// Brings the working state in step with the disk.
    fn gather(&mut self, paths: &[RepoPath], all: bool) -> Result<CommitReport> {
        let (guess, has_untracked) =
            self.survey(paths, if all { Reach::Everything } else { Reach::Added }, u64::MAX)?;
        if !all && !guess.gone.is_empty() {
            let missing = topmost(&guess.gone).into_iter().map(|it| it.path.clone());
            return Err(WorkingCopyError::Missing(missing.collect()).into());
        }
        let resurrected =
            self.record_guess(&guess, u64::MAX)?.into_iter().filter(|it| it.resurrected).collect();
        let left_untracked = has_untracked && !all;
        Ok(CommitReport {
            resurrected,
            ambiguous: guess.ambiguous,
            left_untracked,
            ..CommitReport::default()
        })
    }

    /// The base with those local changes that are to be committed.
    fn select(&mut self, paths: &[RepoPath]) -> Result<StateId> {
        if paths.is_empty() {
            return Ok(self.tree.save()?);
        }
        let (changes, mut selected) = (self.local_changes()?, self.open(self.standing.base)?);
        for path in paths {
            if selected.lookup(path)?.is_none()
                && !changes.iter().any(|it| it.old_path.as_ref() == Some(path))
            {
                self.tracked(path)?;
            }
        }
        carry(&mut selected, &self.tree, changes.iter().filter(|change| concerns(paths, change)))?;
        Ok(selected.save()?)
    }

    fn commit(
        &mut self,
        edit: &mut Edit,
        draft: StateId,
        message: &str,
        report: &mut CommitReport,
    ) -> Result<()> {
        let (store, base, branch) =
            (self.view.store.clone(), self.standing.base, self.standing.branch.clone());
        let merged = match self.head_states()?[..] {
            [] => return Err(WorkingCopyError::BranchDeleted.into()),
            [head] => self.rebased(draft, base, head)?,
            ref heads => {
                for &head in heads {
                    if !is_ancestor(&store, head, draft)? {
                        return Err(ModelError::Diverged(self.branch_path()?).into());
                    }
                }
                draft
            }
        };
        edit.view.tree.set_state(&branch, merged)?;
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
        let txn = edit.view.tree.ids().txn();
        if edit.view.tree.save()? != edit.head.revision.root {
            let committed = self.open(merged)?;
            let is_committed = |node| committed.branch(&Default::default()).and_then(|it| it.contains(node));
            let is_whole = draft == self.tree.save()?;
            let copies = self
                .standing
                .copies
                .extract_if(.., |copy| is_whole || is_committed(copy.node).unwrap_or(true));
            let copies: Vec<_> = copies
                .filter(|copy| self.view.history().number_of(copy.from_revision).is_ok_and(|it| it.is_some()))
                .collect();
            let stored = edit.record(message, |revision| revision.copies = copies)?;
            report.revision = Some(edit.describe(stored)?);
        }
        let committed = states_in(edit, edit.head.number, &branch)?[0];

        // What was not committed moves onto the new state in two steps, so that it never meets its own past.
        let own = if merged == draft { committed } else { Branch::publish_draft(&store, draft, txn)? };
        let working = self.tree.save()?;
        if working == draft {
            self.notes.additions.clear();
        }
        let working = if working == draft { own } else { self.rebased(working, base, own)? };
        self.tree = self.open(working)?;
        if own != committed {
            report.updated = true;
            let working = self.rebased(working, own, committed)?;
            self.change(|session| session.open(working).map(|tree| session.tree = tree))?;
        }
        (self.standing.base, self.standing.revision, self.standing.is_pinned) =
            (committed, edit.head.id, false);
        self.checkpoints.clear();
        Ok(())
    }

    fn rebased(&self, draft: StateId, from: StateId, onto: StateId) -> Result<StateId> {
        let outcome = stemma_merge::merge(
            &self.view.store,
            draft,
            Operation::Rebase { from, onto },
            None,
            &Options::default(),
        )?;
        if outcome.conflicts.is_empty() {
            return Ok(outcome.state);
        }
        Err(WorkingCopyError::OutOfDate(
            outcome.conflicts.into_iter().map(|conflict| conflict.path).collect(),
        )
        .into())
    }
}
