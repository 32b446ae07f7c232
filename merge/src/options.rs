//! How a merge is to judge what it finds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stemma_model::RepoPath;

use crate::records::{Complete, Records};
use crate::text::{LineMerger, TextMerger, Texts};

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
    /// Whether a conflict inside a nested branch leaves that branch diverged, and is not reported.
    pub diverge: bool,
    /// What else is tried on texts.
    pub refinements: Refinements,
    /// Whether the reversal of a picked change is recorded in the result, so that it stays on that branch (G12).
    pub records_reversals: bool,
    /// What tells how much each state was able to record. By default, every state recorded everything.
    pub records: &'static dyn Records,
}

/// The ways of merging text that must be asked for.
#[derive(Clone, Default)]
pub struct Refinements {
    /// Whether conflicts between lines are tried word by word.
    pub by_words: bool,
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
    fn merge(&self, path: &RepoPath, texts: Texts<'_>) -> Result<Vec<u8>, String>;
}

impl Options {
    /// The settings for the merges that make a virtual base.
    pub(crate) fn for_bases(&self) -> Self {
        Self { text: self.text.clone(), records: self.records, ..Self::default() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
            text: Arc::new(LineMerger),
            diverge: false,
            refinements: Refinements::default(),
            records_reversals: false,
            records: &Complete,
        }
    }
}
