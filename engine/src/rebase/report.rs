//! What a rebase tells its caller.

use std::fmt;

use serde::Serialize;
use stemma_model::RepoPath;

use crate::{Conflict, FollowedEdit, Note, RevisionInfo};

/// What a rebase did, up to its end or its next stop.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct RebaseReport {
    /// What the branch is rebased on.
    pub onto: String,
    /// The new revisions, oldest first. There are none until the rebase ends, and none if the branch stays as it is.
    pub revisions: Vec<RevisionInfo>,
    /// Where it has stopped, unless it has ended.
    pub stopped: Option<RebaseStatus>,
    /// The conflicts that it has stopped for.
    pub conflicts: Vec<Conflict>,
    /// The commits that it has left out.
    pub left_out: Vec<LeftOut>,
    /// What the picks have assumed or doubt.
    pub notes: Vec<Note>,
    /// The edits that followed moved text.
    pub followed: Vec<FollowedEdit>,
    /// The work that the new base has picked and then changed or removed, and that the branch has therefore lost.
    pub lost: Vec<PartOfCommit>,
    /// The old commits to pick, all at once, to get the `lost` work back.
    pub to_restore: Vec<u64>,
    /// The work that the new base has picked and yet lacks, and that the branch has kept.
    pub brought_back: Vec<PartOfCommit>,
    /// Where the result is not what a clean merge of the branch would give, although nobody dropped or edited anything. Work was
    /// brought back there, a merge that was left out had edits of its own, a commit takes back a change that the new base has too,
    /// a commit now comes before one that it corrects, or one side has declined a change of the other.
    pub differs_from_merge: Vec<RepoPath>,
}

impl RebaseReport {
    /// Takes in the report of the call that went on after this one's stop.
    pub fn append(&mut self, mut next: Self) {
        next.left_out.splice(..0, self.left_out.drain(..));
        next.notes.splice(..0, self.notes.drain(..));
        next.followed.splice(..0, self.followed.drain(..));
        *self = next;
    }
}

/// Where a rebase has stopped.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RebaseStatus {
    /// What the branch is rebased on.
    pub onto: String,
    /// Why it has stopped.
    pub stop: RebaseStop,
    /// The number of the old commit that it has stopped at. One that was made during a stop has none.
    pub revision: Option<u64>,
    /// The message that this commit has so far.
    pub message: String,
    /// How many commits are still to be replayed after it.
    pub remaining: usize,
}

/// Why a rebase has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RebaseStop {
    /// A commit conflicts.
    Conflict,
    /// A commit is made, and can be amended.
    Edit,
    /// A commit is made, and waits for its message.
    Message,
}

/// A commit that is not replayed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Its number.
    pub revision: u64,
    /// The first line of its message.
    pub subject: String,
    /// Why.
    pub reason: LeftOutReason,
}

/// Some of what a commit did to some files.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PartOfCommit {
    /// The commit's number.
    pub revision: u64,
    /// The first line of its message.
    pub subject: String,
    /// The files, by their paths in the branch.
    pub paths: Vec<RepoPath>,
}

/// Why a commit is not replayed. `Display` says it in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LeftOutReason {
    /// The new base has taken it, or has the same changes.
    Upstream,
    /// The branch that is the new base had it, and has since dropped it.
    DroppedUpstream,
    /// Another of the commits has replaced it in an earlier rebase.
    Replaced,
    /// It is a merge. The commits that it merged are replayed, unless the new base has them.
    Merge,
    /// The user dropped or skipped it.
    Dropped,
    /// Nothing is left of it after the user's edits, or after the commits that were joined with it.
    Empty,
}

impl fmt::Display for LeftOutReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Upstream => "the new base already has it",
            Self::DroppedUpstream => "the new base's branch had it, and has since dropped it",
            Self::Replaced => "a later commit replaces it",
            Self::Merge => "it is a merge",
            Self::Dropped => "it was dropped",
            Self::Empty => "nothing is left of its changes",
        })
    }
}
