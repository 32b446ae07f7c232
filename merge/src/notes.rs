//! What a merge has to say besides its changes and conflicts.

use std::fmt;

use serde::Serialize;
use stemma_model::{ElementChange, History, RepoPath, Result, Store};

use crate::base::{Undoing, UndoingKind};
use crate::sides::Sides;
use crate::{Claim, Evidence, NameFault, OutlineRule, Side};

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
    /// A guess settled what would otherwise have been a conflict.
    #[non_exhaustive]
    Assumed {
        /// What was taken to be so.
        claim: Claim,
        /// Why.
        evidence: Evidence,
    },
    /// A guess casts doubt on a result that is clean without it. The merge did not act on the guess.
    #[non_exhaustive]
    Doubted {
        /// What may be so.
        claim: Claim,
        /// Why.
        evidence: Evidence,
    },
    /// One side picked a change that the other made and then reversed. The reversal wins.
    #[non_exhaustive]
    ReversedPick {
        /// The number of the revision that made the change.
        change: u64,
        /// That of the reversal. Reversing this one brings the change back.
        reversal: u64,
    },
    /// One side picked a change, and undid, declined or adapted it. That stays on that side, and does not take the
    /// change away from the other.
    #[non_exhaustive]
    PickNotKept {
        /// The number of the revision that made the change.
        change: u64,
        /// That of the revision which did not keep it.
        revision: u64,
        /// The side that has that revision.
        side: Side,
    },
    /// One side has declined a change. The merge leaves it out of that side, and does not take it from the other.
    #[non_exhaustive]
    Declined {
        /// The number of the revision that made the change.
        change: u64,
        /// That of the revision which declined it.
        revision: u64,
        /// The side that has that revision.
        side: Side,
    },
    /// The source picked a change, and later wrote something new over it. The merge takes that like any other work.
    #[non_exhaustive]
    PickReplaced {
        /// The number of the revision that made the change.
        change: u64,
        /// That of the revision which replaced it.
        revision: u64,
    },
    /// A file's lines conflict, and its outline has settled that.
    #[non_exhaustive]
    SettledByOutline {
        /// That file.
        path: RepoPath,
        /// How.
        rules: Vec<OutlineRule>,
    },
    /// A file's outline would have settled its conflict, but the result failed the name check.
    #[non_exhaustive]
    OutlineVetoed {
        /// That file.
        path: RepoPath,
        /// The name.
        name: String,
        /// What would be wrong with it.
        fault: NameFault,
    },
    /// A file merges by lines, but the result fails the name check. This is a warning.
    #[non_exhaustive]
    BrokenName {
        /// That file.
        path: RepoPath,
        /// The line of the merged file, counted from 1.
        line: usize,
        /// The name.
        name: String,
        /// What is wrong with it.
        fault: NameFault,
    },
    /// One side added an entry to a section of a changelog, and the other gave that section a new title. If that made a
    /// release, the entry is now listed in a release that lacks it. This is a warning.
    #[non_exhaustive]
    RetitledSection {
        /// That file.
        path: RepoPath,
        /// The title that the entry was written under.
        old_title: String,
        /// The one that it stands under now.
        new_title: String,
    },
}

impl Note {
    /// The same note, about a branch that lies at `prefix`.
    #[doc(hidden)]
    pub fn below(mut self, prefix: &RepoPath) -> Self {
        let paths = match &mut self {
            Self::AppliedToSimilar { path }
            | Self::NothingToApplyTo { path }
            | Self::SettledByOutline { path, .. }
            | Self::OutlineVetoed { path, .. }
            | Self::BrokenName { path, .. }
            | Self::RetitledSection { path, .. } => vec![path],
            Self::Assumed { claim, .. } | Self::Doubted { claim, .. } => claim.paths_mut(),
            Self::ReversedMerge { .. }
            | Self::ReversedPick { .. }
            | Self::PickNotKept { .. }
            | Self::Declined { .. }
            | Self::PickReplaced { .. } => Vec::new(),
        };
        for path in paths {
            *path = prefix.join(path);
        }
        self
    }

    /// Whether it says that the result is likely to be broken.
    pub fn is_warning(&self) -> bool {
        matches!(self, Self::BrokenName { .. } | Self::RetitledSection { .. })
    }

    /// The number of the revision to reverse in order to get back what this note says is missing.
    pub fn reversal(&self) -> Option<u64> {
        match *self {
            Self::ReversedMerge { reversal, .. } | Self::ReversedPick { reversal, .. } => Some(reversal),
            _ => None,
        }
    }

    /// The note in words, with each revision called by its `name`.
    #[doc(hidden)]
    pub fn told(&self, name: &dyn Fn(u64) -> String) -> String {
        match self {
            Self::AppliedToSimilar { path } => format!(
                "the target never had the file that the change is to; it was applied to the similar '{path}', \
                 and the two are now one element"
            ),
            Self::NothingToApplyTo { path } => {
                format!(
                    "the deletion of '{path}' had nothing to apply to: the target does not have that element"
                )
            }
            Self::ReversedMerge { merge, reversal } => format!(
                "{} merged this source, and {} reversed that; merging again does not bring those changes back",
                name(*merge),
                name(*reversal)
            ),
            Self::Assumed { claim, evidence } => {
                format!("assumed that {}, since {evidence}", claim.told(name))
            }
            Self::Doubted { claim, evidence } => {
                format!("it may be that {}, since {evidence}; {}", claim.told(name), claim.result_without())
            }
            Self::ReversedPick { change, reversal } => format!(
                "one side picked {}, but {} reversed it where it was made; the merge leaves it out",
                name(*change),
                name(*reversal)
            ),
            Self::PickReplaced { change, revision } => format!(
                "theirs picked {}, and {} replaced what it did; the merge takes that as new work",
                name(*change),
                name(*revision)
            ),
            Self::SettledByOutline { path, rules } => {
                let rules = Vec::from_iter(rules.iter().map(ToString::to_string)).join("; ");
                format!("merged '{path}' by its outline: {rules}")
            }
            Self::OutlineVetoed { path, name, fault } => {
                format!("'{path}' stays in conflict: with both sides' changes, {}", fault.told(name))
            }
            Self::RetitledSection { path, old_title, new_title } => {
                format!(
                    "{path}: an entry that was written under '{old_title}' now stands under '{new_title}'"
                )
            }
            Self::BrokenName { path, line, name, fault } => format!("{path}:{line}: {}", fault.told(name)),
            Self::Declined { change, revision, side } => {
                let outcome = match side {
                    Side::Ours => "the merge leaves it out",
                    Side::Theirs => "that does not take it away from ours",
                };
                format!("{side} declined {} in {}; {outcome}", name(*change), name(*revision))
            }
            Self::PickNotKept { change, revision, side } => {
                let (change, revision) = (name(*change), name(*revision));
                let outcome = match side {
                    Side::Ours => "the merge does not bring it again",
                    Side::Theirs => "that does not take it away from ours",
                };
                format!(
                    "{side} picked {change}, and {revision} declined it, undid it or did not take all of it; {outcome}"
                )
            }
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.told(&|number| format!("r{number}")))
    }
}

/// Tells of each picked change that a side has undone, once.
pub(crate) fn undoings(store: &Store, undoings: &[Undoing]) -> Result<Vec<Note>> {
    let mut numbered = Vec::new();
    for &Undoing { change, by, side, kind } in undoings {
        let numbers = History(store).revision_of_state(change)?.zip(History(store).revision_of_state(by)?);
        numbered.extend(numbers.map(|numbers| (numbers, kind, side)));
    }
    numbered.sort_by_key(|&(numbers, kind, _)| (numbers, kind));
    numbered.dedup_by_key(|&mut (numbers, ..)| numbers);
    let note = |((change, revision), kind, side)| match kind {
        UndoingKind::AtOrigin => Some(Note::ReversedPick { change, reversal: revision }),
        UndoingKind::OfPick => Some(Note::PickNotKept { change, revision, side }),
        UndoingKind::Declined => Some(Note::Declined { change, revision, side }),
        UndoingKind::NewWork => (side == Side::Theirs).then_some(Note::PickReplaced { change, revision }),
    };
    Ok(numbered.into_iter().filter_map(note).collect())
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
