//! How a merge is to judge what it finds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::text::{LineMerger, TextMerger};

/// How much a merge accepts without asking.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Policy {
    /// Accepts the same change made on both sides, combines a rename with a reparent, and unifies equal
    /// elements that were added at the same place.
    #[default]
    Permissive,
    /// Reports each of those as a conflict.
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
}

impl Options {
    /// The settings for the merges that make a virtual base.
    pub(crate) fn for_bases(&self) -> Self {
        Self { text: self.text.clone(), ..Self::default() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self { policy: Policy::default(), text: Arc::new(LineMerger), diverge: false }
    }
}
