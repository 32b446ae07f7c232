//! How a merge is to judge what it finds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stemma_model::RepoPath;

use crate::Rebase;
use crate::records::{Complete, Records};
use crate::text::{LineMerger, MergedText, TextMerger, Texts};

/// How much a merge accepts without asking.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// Accepts the same change made on both sides, combines a rename with a reparent, and lets a guess settle a
    /// conflict.
    #[default]
    Permissive,
    /// Reports each of those as a conflict, and makes no guess.
    Strict,
}

/// The settings of a merge.
#[derive(Clone)]
pub struct Options {
    /// How much is accepted without asking.
    pub policy: Policy,
    /// What merges the text of files.
    pub text: Arc<dyn TextMerger>,
    /// What has the last word on each text that both sides changed.
    pub file_merger: Option<Arc<dyn FileMerger>>,
    /// Whether a conflict inside a nested branch leaves that branch diverged, and is not reported.
    pub diverge: bool,
    /// Whether the two sides are replicas of one branch, and so share what either has declined (G15).
    pub joins_replicas: bool,
    /// Whether the outlines of files may settle conflicts and check clean results (G14). Which files have one depends on
    /// the build, so this is off wherever two programs must come to the same result.
    pub uses_outlines: bool,
    /// Whether all that is asked is if the merge is clean. It then gives up at the first conflict that is sure to stay, so it
    /// may also report some that it could have settled, and it gives no warnings.
    pub stops_at_conflict: bool,
    /// The rebase that a pick is a step of. What its new base has had of the commit is then left out, even if it has reversed it
    /// since.
    pub rebase: Option<Rebase>,
    /// What else is tried on texts.
    pub refinements: Refinements,
    /// Whether the reversal of a picked change is recorded in the result, so that it stays on that branch (G12).
    pub records_reversals: bool,
    /// What tells how much each state was able to record. By default, every state recorded everything.
    pub records: Arc<dyn Records>,
}

/// The ways of merging text that must be asked for.
#[derive(Clone, Default)]
pub struct Refinements {
    /// Whether conflicts between lines are tried word by word.
    pub by_words: bool,
    /// Whether the outline also merges inside declarations, and whether what the name check finds is a conflict.
    pub by_syntax: bool,
    /// Whether a change of spacing alone gives way to an edit of the same line.
    pub ignores_space: bool,
    /// What merges some files in its own way.
    pub driver: Option<Arc<dyn Driver>>,
}

/// A merge for files of some kinds, binary ones included, which it tells by their paths.
pub trait Driver: Send + Sync {
    /// Whether it is for the file at `path` in the merged branch.
    fn handles(&self, path: &RepoPath) -> bool;

    /// The merged bytes, or why there are none.
    fn merge(&self, path: &RepoPath, texts: Texts<'_>) -> Result<Vec<u8>, DriverFailure>;
}

/// Why a merge driver has not merged a file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DriverFailure {
    /// What became of the driver.
    pub outcome: DriverOutcome,
    /// The same in words, with its exit status.
    pub message: String,
}

/// How a merge driver ended, short of merging its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DriverOutcome {
    /// It ran, and reported a conflict.
    Conflict,
    /// It could not be run, or it crashed.
    Failed,
    /// It was stopped.
    TimedOut,
}

impl DriverFailure {
    #[doc(hidden)]
    pub fn new(outcome: DriverOutcome, message: String) -> Self {
        Self { outcome, message }
    }
}

/// Has the last word on each text that both sides changed, once the built-in merge has done all that it can.
///
/// Unlike a [`TextMerger`], it sees the file's path and the built-in result, and takes nothing away from the rest of the
/// merge. It is not asked about a binary file, a file that a merge driver is for, a file into or out of which an edit has
/// cleanly followed moved text, or the files of a virtual base.
pub trait FileMerger: Send + Sync {
    /// The merged text. To agree with the built-in merge, return `file.built_in`.
    fn merge(&self, file: ContestedFile<'_>) -> MergedText;
}

/// A text that both sides changed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ContestedFile<'a> {
    /// Its path in its branch, after any move by either side.
    pub path: &'a RepoPath,
    /// Its three versions.
    pub texts: Texts<'a>,
    /// What the merge has made of them, with its handling of line ends, and of spaces and words if those were asked for.
    pub built_in: MergedText,
}

impl Options {
    /// The settings for the merges that make a virtual base.
    pub(crate) fn for_bases(&self) -> Self {
        Self { text: self.text.clone(), records: self.records.clone(), ..Self::default() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
            text: Arc::new(LineMerger),
            file_merger: None,
            diverge: false,
            joins_replicas: false,
            uses_outlines: false,
            stops_at_conflict: false,
            rebase: None,
            refinements: Refinements::default(),
            records_reversals: false,
            records: Arc::new(Complete),
        }
    }
}
