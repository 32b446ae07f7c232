//! Redoing recorded merges and picks from their parents, to see how often the merge agrees with what was committed.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rayon::prelude::*;
use serde::Serialize;
use stemma_merge::text::TextMerger;
use stemma_merge::{Conflict, FollowedEdit, Note, Operation, Options, Policy};
use stemma_model::{BranchState, FamilyId, NodeId, Payload, RepoPath, StateId};

use super::backports::Backport;
use super::merge_options;
use crate::git::Imported;
use crate::snapshot::by_path;
use crate::{Progress, Repository, Result, Snapshot, TextOptions};

/// How many merges share one view of the store, which holds their results in memory.
const MERGES_PER_VIEW: usize = 64;

/// Which merges to redo, and how.
///
/// ```
/// use stemma_engine::{Merge, Replay, ReplayOutcome, Repository, Silent};
///
/// let repo = Repository::in_memory()?;
/// repo.edit("Start", |edit| {
///     edit.mkbranch("A")?;
///     edit.branch("A", "B")
/// })?;
/// repo.edit("Work", |edit| edit.put("A/file", "text".as_bytes()))?;
/// repo.edit("Merge", |edit| edit.merge(&Merge::of(edit.locate("A")?), "B").map(drop))?;
///
/// let merges = repo.replay(&Replay::default(), &Silent)?;
/// assert_eq!((merges[0].revision, merges[0].outcome), (3, ReplayOutcome::Same));
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Replay {
    options: Options,
    revision: Option<u64>,
    context: Option<usize>,
    picks: bool,
}

impl Default for Replay {
    fn default() -> Self {
        Self { options: merge_options(), revision: None, context: None, picks: false }
    }
}

impl Replay {
    /// Redoes cherry-picks, and not merges: those that are recorded, and in a history from git each commit with the
    /// author, author date and subject of an earlier one.
    pub fn picks(self) -> Self {
        Self { picks: true, ..self }
    }

    /// Redoes only the merges that this revision recorded.
    pub fn revision(self, number: u64) -> Self {
        Self { revision: Some(number), ..self }
    }

    /// Also compares the redone and the recorded text of each file, with this many lines of context.
    pub fn with_hunks(self, context: usize) -> Self {
        Self { context: Some(context), ..self }
    }

    /// Sets how much the merges accept without asking.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.options.policy = policy;
        self
    }

    /// Merges the text of files with `merger`, and not line by line.
    pub fn text_merger(mut self, merger: impl TextMerger + 'static) -> Self {
        self.options.text = Arc::new(merger);
        self
    }

    /// Sets what else is tried on texts that conflict.
    pub fn text_options(mut self, options: TextOptions) -> Self {
        self.options.refinements = options.0;
        self
    }
}

/// How a redone merge compares with the recorded one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ReplayOutcome {
    /// It is clean, and holds the same at every path.
    Same,
    /// It is clean, but something else was committed.
    Different,
    /// It has conflicts.
    Conflict,
}

/// One merge, redone.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Replayed {
    /// The revision that recorded it.
    pub revision: u64,
    /// The commit that it was imported from, if it was imported from git.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub git_commit: Option<String>,
    /// How it came out.
    pub outcome: ReplayOutcome,
    /// The revision of the side that was merged into.
    pub ours: u64,
    /// The revision of the side that was merged in, or of the change that was picked.
    pub theirs: u64,
    /// The revisions of their best common ancestors, newest first, or of the start of the picked change.
    pub bases: Vec<u64>,
    /// What the redone merge could not decide.
    pub conflicts: Vec<Conflict>,
    /// The edits that followed moved text in it.
    pub followed: Vec<FollowedEdit>,
    /// What else it had to say, such as the guesses that it made.
    pub notes: Vec<Note>,
    /// Where the redone merge and the recorded one differ, in path order.
    pub differences: Vec<ReplayDifference>,
}

/// A path below the merged branch that holds something else in the recorded merge than in the redone one.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ReplayDifference {
    /// The path.
    pub path: RepoPath,
    /// What the redone merge has there.
    pub replayed: Option<Payload>,
    /// What was committed there.
    pub recorded: Option<Payload>,
    /// A unified diff from the one to the other, if [`Replay::with_hunks`] asked for it and neither is binary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hunks: Option<String>,
}

impl Repository {
    /// Redoes each recorded merge of two states of a branch, oldest first. Nothing is written.
    ///
    /// A merge is redone from its two parents alone, by the code behind [`Edit::merge`](crate::Edit::merge). The
    /// recorded result is only compared with, by path and content. For a commit from git, which cannot record
    /// an empty directory, those are left out of the comparison.
    pub fn replay(&self, replay: &Replay, progress: &dyn Progress) -> Result<Vec<Replayed>> {
        let view = self.snapshot()?;
        let all = 0..=view.history().count()?.saturating_sub(1);
        let revisions = replay.revision.map_or(all, |number| number..=number);
        let merges = if replay.picks { view.picks_in(revisions)? } else { view.merges_in(revisions)? };
        progress.stage(
            if replay.picks { "Replaying picks" } else { "Replaying merges" },
            Some(merges.len() as u64),
        );
        let batches = merges.par_chunks(MERGES_PER_VIEW).map(|batch| {
            let view = self.snapshot()?;
            let replayed = batch.iter().map(|recorded| view.redo(recorded, replay));
            replayed.inspect(|_| progress.advance(1)).collect()
        });
        Ok(batches.collect::<Result<Vec<Vec<_>>>>()?.into_iter().flatten().collect())
    }
}

/// A state, and how to make it again.
struct Recorded {
    revision: u64,
    state: StateId,
    ours: StateId,
    /// Each with the subtree that it is confined to, if any.
    operations: Vec<(Operation, Option<NodeId>)>,
}

impl Snapshot {
    /// The merges of two states of a branch that these revisions recorded. Those of whole replicas are left out.
    fn merges_in(&self, revisions: RangeInclusive<u64>) -> Result<Vec<Recorded>> {
        let mut merges = self.history().merges()?;
        merges.retain(|(number, _)| revisions.contains(number));
        // A commit that names one parent twice is a merge to git, although its state has a single parent.
        for number in revisions {
            if let Some(commit) = Imported::of(self.stored(number)?).filter(Imported::repeats_a_parent) {
                merges.push((number, commit.state(&self.store)?));
            }
        }
        merges.sort_unstable();
        merges.dedup();
        let mut recorded = Vec::new();
        for (revision, id) in merges {
            let state = BranchState::load(&self.store, id)?;
            let parents =
                Imported::of(self.stored(revision)?).map_or(state.parents.clone(), |it| it.parents(&state));
            if let [ours, source] = parents[..]
                && state.family != FamilyId::TOP
            {
                let operations = vec![(Operation::Merge { source, base: None }, None)];
                recorded.push(Recorded { revision, state: id, ours, operations });
            }
        }
        Ok(recorded)
    }

    fn picks_in(&self, revisions: RangeInclusive<u64>) -> Result<Vec<Recorded>> {
        let mut recorded = Vec::new();
        for Backport { revision, state, picks } in self.backports(revisions)? {
            if let [ours] = BranchState::load(&self.store, state)?.parents[..] {
                let operations = picks
                    .iter()
                    .map(|it| (Operation::Pick { from: it.from(), to: it.to() }, Some(it.root())));
                recorded.push(Recorded { revision, state, ours, operations: operations.collect() });
            }
        }
        Ok(recorded)
    }

    fn redo(&self, recorded: &Recorded, replay: &Replay) -> Result<Replayed> {
        let &Recorded { revision, ours, .. } = recorded;
        let imported = Imported::of(self.stored(revision)?);
        let mut redone = ours;
        let mut theirs = ours;
        let mut bases = Vec::new();
        let mut conflicts = Vec::new();
        let mut followed = Vec::new();
        let mut notes = Vec::new();
        for &(operation, root) in &recorded.operations {
            let merged = stemma_merge::merge(&self.store, redone, operation, root, &replay.options)?;
            (redone, conflicts) = (merged.state, merged.conflicts);
            followed.extend(merged.followed);
            notes.extend(merged.notes);
            match operation {
                Operation::Pick { from, to } => (bases, theirs) = (Vec::from_iter(from), to),
                Operation::Merge { source, .. } => (bases, theirs) = (merged.ancestors, source),
                Operation::Apply { .. } | Operation::Rebase { .. } => {}
            }
            if !conflicts.is_empty() {
                break;
            }
        }

        let mut differences = Vec::new();
        for (path, sides) in by_path::differences(&self.store, Some(redone), recorded.state)? {
            let [replayed, recorded] =
                sides.map(|side| side.filter(|it| imported.is_none() || *it != Payload::DIR));
            if replayed != recorded {
                let hunks = replay.context.map(|context| self.hunks_between(&replayed, &recorded, context));
                let hunks =
                    hunks.transpose()?.flatten().map(|hunks| String::from_utf8_lossy(&hunks).into_owned());
                differences.push(ReplayDifference { path, replayed, recorded, hunks });
            }
        }
        let outcome = match (conflicts.is_empty(), differences.is_empty()) {
            (false, _) => ReplayOutcome::Conflict,
            (true, false) => ReplayOutcome::Different,
            (true, true) => ReplayOutcome::Same,
        };
        let number = |state| Ok(self.history().revision_of_state(state)?.unwrap_or(revision));
        Ok(Replayed {
            revision,
            git_commit: imported.map(|commit| commit.commit().to_owned()),
            outcome,
            ours: number(ours)?,
            theirs: number(theirs)?,
            bases: bases.into_iter().map(number).collect::<Result<_>>()?,
            conflicts,
            followed,
            notes,
            differences,
        })
    }
}
