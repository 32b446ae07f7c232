//! What a merge has to say besides its changes and conflicts.

use std::fmt;

use serde::Serialize;
use stemma_model::{ElementChange, RepoPath, Result};

use crate::sides::Sides;

/// Something about a merge that is no conflict, but that its user should know. Paths are below the merged branch.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Note {
    /// A picked change was to a file that the target never had, and went to a similar one at the same place.
    AppliedToSimilar {
        /// That file.
        path: RepoPath,
    },
    /// A picked change deletes something that the target does not have.
    NothingToApplyTo {
        /// Where the source had it.
        path: RepoPath,
    },
    /// An earlier merge of the source was reversed. That left its ancestry, so what it brought does not come again.
    ReversedMerge {
        /// The number of the revision that merged it.
        merge: u64,
        /// That of the reversal. Reversing this one brings the changes back.
        reversal: u64,
    },
}

impl Note {
    /// The same note, about a branch that lies at `prefix`.
    #[doc(hidden)]
    pub fn below(mut self, prefix: &RepoPath) -> Self {
        if let Self::AppliedToSimilar { path } | Self::NothingToApplyTo { path } = &mut self {
            *path = prefix.join(path);
        }
        self
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AppliedToSimilar { path } => write!(
                f,
                "the target never had the file that the change is to; it was applied to the similar '{path}', \
                 and the two are now one element"
            ),
            Self::NothingToApplyTo { path } => {
                write!(
                    f,
                    "the deletion of '{path}' had nothing to apply to: the target does not have that element"
                )
            }
            Self::ReversedMerge { merge, reversal } => write!(
                f,
                "r{merge} merged this source, and r{reversal} reversed that; merging again does not bring those \
                 changes back"
            ),
        }
    }
}

/// Names the deletions among a picked change that find nothing to delete. A directory goes by what was in it.
pub(crate) fn idle_deletions(sides: &Sides, incoming: &[ElementChange]) -> Result<Vec<Note>> {
    let mut paths = Vec::new();
    for change in incoming.iter().filter(|change| change.new.is_none()) {
        if !sides.ours.contains(change.node)? && sides.base.children(change.node)?.is_empty() {
            paths.push(sides.base.path_of(change.node)?);
        }
    }
    paths.sort();
    Ok(paths.into_iter().map(|path| Note::NothingToApplyTo { path }).collect())
}
