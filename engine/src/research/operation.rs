//! The statements of a scenario, as values that can be carried out, left out and written down.

use stemma_model::RepoPath;

use crate::{Edit, Location, Merge, Result};

/// One edit by path.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Operation {
    Mkbranch(RepoPath),
    Branch { from: RepoPath, to: RepoPath },
    Mkdir(RepoPath),
    Write { path: RepoPath, text: Vec<u8> },
    Symlink { path: RepoPath, target: Vec<u8> },
    SetExecutable { path: RepoPath, executable: bool },
    SetProperty { path: RepoPath, key: String, value: Option<Vec<u8>> },
    Move { from: RepoPath, to: RepoPath },
    Copy { from: RepoPath, to: RepoPath },
    Remove(RepoPath),
    Resurrect { from: Location, to: RepoPath },
    Unify { path: RepoPath, other: RepoPath },
}

impl Operation {
    pub fn apply(&self, edit: &mut Edit) -> Result<()> {
        match self {
            Self::Mkbranch(path) => edit.mkbranch(path),
            Self::Branch { from, to } => edit.branch(from, to),
            Self::Mkdir(path) => edit.mkdir(path),
            Self::Write { path, text } => edit.put(path, &text[..]),
            Self::Symlink { path, target } => edit.symlink(path, target),
            Self::SetExecutable { path, executable } => edit.set_executable(path, *executable),
            Self::SetProperty { path, key, value } => edit.set_property(path, key, value.as_deref()),
            Self::Move { from, to } => edit.mv(from, to),
            Self::Copy { from, to } => edit.copy_flattened(from, to),
            Self::Remove(path) => edit.rm(path),
            Self::Resurrect { from, to } => edit.resurrect(from, Some(to.clone())).map(drop),
            Self::Unify { path, other } => edit.unify(path, other),
        }
    }

    /// Every path that it names.
    pub fn paths_mut(&mut self) -> Vec<&mut RepoPath> {
        match self {
            Self::Mkbranch(path) | Self::Mkdir(path) | Self::Remove(path) => vec![path],
            Self::Write { path, .. } | Self::Symlink { path, .. } => vec![path],
            Self::SetExecutable { path, .. } | Self::SetProperty { path, .. } => vec![path],
            Self::Branch { from, to } | Self::Move { from, to } | Self::Copy { from, to } => vec![from, to],
            Self::Resurrect { from, to } => vec![&mut from.path, to],
            Self::Unify { path, other } => vec![path, other],
        }
    }

    /// The path that it makes, changes or removes.
    pub fn path(&self) -> &RepoPath {
        match self {
            Self::Mkbranch(path) | Self::Mkdir(path) | Self::Remove(path) => path,
            Self::Write { path, .. } | Self::Symlink { path, .. } | Self::Unify { path, .. } => path,
            Self::SetExecutable { path, .. } | Self::SetProperty { path, .. } => path,
            Self::Branch { to, .. } | Self::Move { to, .. } => to,
            Self::Copy { to, .. } | Self::Resurrect { to, .. } => to,
        }
    }
}

/// A merge, a cherry-pick or a reversal, by path.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct MergeStatement {
    pub source: Location,
    pub target: RepoPath,
    /// The one revision to pick or to reverse.
    pub change: Option<u64>,
    pub reverse: bool,
}

impl MergeStatement {
    /// The merge of all that `source` has.
    pub fn new(source: impl Into<Location>, target: RepoPath) -> Self {
        Self { source: source.into(), target, change: None, reverse: false }
    }

    pub fn to_merge(&self) -> Merge {
        let merge = Merge::of(self.source.clone());
        match self.change {
            Some(revision) if self.reverse => merge.change(revision).reversed(),
            Some(revision) => merge.change(revision),
            None => merge,
        }
    }
}
