//! The steps of a history.

use std::collections::BTreeMap;

use stemma_model::RepoPath;

use crate::research::operation::{MergeStatement, Operation};
use crate::{Conflict, ConflictKind, ConflictPolicy, Resolution};

/// What makes at most one revision, on one branch.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Step {
    Edit(Vec<Operation>),
    Merge(MergeStatement, Settle),
}

/// A step that was taken.
#[derive(Clone, Debug)]
pub(super) struct Taken {
    pub step: Step,
    /// The revision that it made.
    pub revision: Option<u64>,
}

impl Step {
    /// The merge of all that `source` has, which is given up if it has conflicts.
    pub fn merge(source: impl Into<crate::Location>, target: &RepoPath) -> Self {
        Self::Merge(MergeStatement::new(source, target.clone()), Settle::GiveUp)
    }

    /// Has the step use the branch `new` wherever it names the branch `old`.
    pub fn replace_branch(&mut self, old: &RepoPath, new: &RepoPath) {
        let paths = match self {
            Self::Edit(operations) => operations.iter_mut().flat_map(Operation::paths_mut).collect(),
            Self::Merge(merge, _) => vec![&mut merge.source.path, &mut merge.target],
        };
        for path in paths {
            if let Some(below) = path.strip_prefix(old) {
                *path = new.join(&below);
            }
        }
    }

    /// The same step in a history whose revisions have other `numbers`, unless it refers to one that is gone.
    pub fn renumbered(&self, numbers: &BTreeMap<u64, u64>) -> Option<Self> {
        let mut step = self.clone();
        let references = match &mut step {
            Self::Merge(merge, _) => vec![&mut merge.source.revision, &mut merge.change],
            Self::Edit(operations) => Vec::from_iter(operations.iter_mut().filter_map(|it| match it {
                Operation::Resurrect { from, .. } => Some(&mut from.revision),
                _ => None,
            })),
        };
        for revision in references.into_iter().flatten() {
            *revision = *numbers.get(revision)?;
        }
        Some(step)
    }
}

/// How a step deals with conflicts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Settle {
    GiveUp,
    Ours,
    Theirs,
    /// Each conflict in a way of its own, which depends on this number.
    Mixed(usize),
}

impl ConflictPolicy for Settle {
    fn resolve(&self, conflict: &Conflict) -> Option<Resolution> {
        let die = match *self {
            Self::GiveUp => return None,
            Self::Ours => 0,
            Self::Theirs => 1,
            Self::Mixed(seed) => {
                let path = conflict.path.as_bytes().iter();
                path.fold(seed + conflict.kind as usize, |die, &byte| (die * 3 + usize::from(byte)) % 251)
            }
        };
        let offers = |option| conflict.remedies().contains(option);
        Some(match die % 6 {
            2 | 3 if offers("--unify") => Resolution::Unify,
            4 if offers("--to") => Resolution::MoveTo(RepoPath::new(format!("moved{die}")).ok()?),
            5 if conflict.kind != ConflictKind::Text => Resolution::Done,
            even if even % 2 == 0 => Resolution::Ours,
            _ => Resolution::Theirs,
        })
    }
}

/// The top-level branch that a path is in.
pub(super) fn branch_of(path: &RepoPath) -> RepoPath {
    path.names().take(1).collect()
}

/// A path without its top-level branch, as the naive model writes it.
pub(super) fn below_branch(path: &RepoPath) -> String {
    path.names().skip(1).map(|name| format!("/{name}")).collect()
}
