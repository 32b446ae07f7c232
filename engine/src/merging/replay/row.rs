//! What a replay says about each merge.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;
use stemma_merge::{Conflict, DriverFailure, FollowedEdit, Note};
use stemma_model::{Payload, RepoPath};

/// How a merge came out, in Stemma or in git.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RowOutcome {
    /// It is clean, and holds the same at every path as what was committed.
    Same,
    /// It is clean, but something else was committed.
    Different,
    /// It is clean, and no merge was committed to compare it with.
    Clean,
    /// It has conflicts.
    Conflict,
    /// It was not made, since the repository lacks a commit that it names.
    #[default]
    Missing,
    /// It was not made, for another reason.
    Unsupported,
}

impl fmt::Display for RowOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Same => "same",
            Self::Different => "different",
            Self::Clean => "clean",
            Self::Conflict => "conflict",
            Self::Missing => "missing",
            Self::Unsupported => "unsupported",
        })
    }
}

/// How the command of [`Replay::test`](crate::Replay::test) ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TestOutcome {
    /// Its exit status was 0.
    Passed,
    /// It ended in any other way.
    Failed,
    /// It was stopped.
    TimedOut,
}

impl fmt::Display for TestOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::TimedOut => "timed-out",
        })
    }
}

/// One merge, redone, with all that the [`Replay`](crate::Replay) asked for.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ReplayRow {
    /// The revision that recorded it, if one did.
    pub revision: Option<u64>,
    /// The commit that that was imported from, if it was imported from git.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub git_commit: Option<String>,
    /// How it came out.
    pub outcome: RowOutcome,
    /// The revision of the side that was merged into, unless the merge was not made.
    pub ours: Option<u64>,
    /// The revision of the side that was merged in, or of the change that was picked.
    pub theirs: Option<u64>,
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
    /// The conflicts in which a merge driver had a part, and what became of the driver.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub drivers: Vec<DriverAt>,
    /// For a pair, the line of the file that it is on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// Why the merge was not made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
    /// How it came out in git.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub git: Option<RowOutcome>,
    /// Where git has conflicts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub git_conflicts: Option<Vec<RepoPath>>,
    /// How the test ended. Only a clean result is tested.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test: Option<TestOutcome>,
    /// The name of the directory that has its contested files, within the one that was given. There may be none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exported: Option<PathBuf>,
}

/// A file that a merge driver did not merge.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DriverAt {
    /// The file.
    pub path: RepoPath,
    /// Why not.
    #[serde(flatten)]
    pub failure: DriverFailure,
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
    /// A unified diff from the one to the other, if [`Replay::with_hunks`](crate::Replay::with_hunks) asked for it and
    /// neither is binary.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hunks: Option<String>,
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

/// One recorded merge, redone: the part of a [`ReplayRow`] that every such merge has.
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
    /// As in [`ReplayRow::bases`].
    pub bases: Vec<u64>,
    /// What the redone merge could not decide.
    pub conflicts: Vec<Conflict>,
    /// The edits that followed moved text in it.
    pub followed: Vec<FollowedEdit>,
    /// What else it had to say.
    pub notes: Vec<Note>,
    /// Where the redone merge and the recorded one differ, in path order.
    pub differences: Vec<ReplayDifference>,
}

impl ReplayRow {
    /// The row of a merge that was recorded and could be redone.
    pub(super) fn into_replayed(self) -> Option<Replayed> {
        let Self {
            revision, git_commit, ours, theirs, bases, conflicts, followed, notes, differences, ..
        } = self;
        let outcome = match self.outcome {
            RowOutcome::Same => ReplayOutcome::Same,
            RowOutcome::Different => ReplayOutcome::Different,
            RowOutcome::Conflict => ReplayOutcome::Conflict,
            _ => return None,
        };
        let (revision, ours, theirs) = (revision?, ours?, theirs?);
        Some(Replayed {
            revision,
            git_commit,
            outcome,
            ours,
            theirs,
            bases,
            conflicts,
            followed,
            notes,
            differences,
        })
    }
}
