//! Logs: of the repository here, and of a branch, an element or a directory in the files beside this one.

use std::collections::BTreeSet;

use serde::Serialize;
use stemma_model::{Error as ModelError, Kind, RepoPath};

use super::below::DirectoryLog;
use super::branch_log::BranchLog;
use super::changes::Scope;
use super::{CopiedFrom, RevisionInfo, last_seen};
use crate::{Location, Result, Snapshot, ToLocation};

/// What a revision did to the subject of a log.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Event {
    /// It was created.
    Added,
    /// It was created as a copy.
    Copied {
        /// Of what.
        from: CopiedFrom,
    },
    /// It, or the branch that it is on, was made as a branch.
    Branched {
        /// Of what.
        from: CopiedFrom,
    },
    /// What it holds changed.
    Modified,
    /// It got another parent or name.
    Moved {
        /// Its path before.
        from: RepoPath,
        /// Whether what it holds changed too.
        modified: bool,
    },
    /// It was deleted.
    Deleted,
    /// It came back to life.
    Resurrected,
    /// It was declared one with another element.
    Unified,
}

/// One revision in a log.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// The revision.
    #[serde(flatten)]
    pub revision: RevisionInfo,
    /// What it did.
    #[serde(flatten)]
    pub event: Event,
    /// The subject's path then, within the branch that holds it. Empty for a change inside a branch's log.
    pub path: RepoPath,
    /// Whether the change came by a merge or a cherry-pick.
    pub merged: bool,
    /// The revisions in this log that it directly follows: its own line first, and then those that it merged.
    /// An element's life-line is a single line.
    pub follows: Vec<u64>,
    #[serde(skip)]
    pub(super) scope: Scope,
}

/// An entry before its revision is read.
pub(super) struct Step {
    pub revision: u64,
    pub event: Event,
    pub path: RepoPath,
    pub merged: bool,
    pub follows: Vec<u64>,
    pub scope: Scope,
}

impl Step {
    pub fn new(revision: u64, event: Event, path: RepoPath) -> Self {
        Self { revision, event, path, merged: false, follows: Vec::new(), scope: Scope::Nothing }
    }
}

type Entries<'a> = Box<dyn Iterator<Item = Result<LogEntry>> + 'a>;

impl Snapshot {
    /// The history of what is at a location, newest first, up to `limit` entries.
    ///
    /// For the repository's root, that is every revision. For a branch, it is the revisions that changed it or
    /// were merged into it. For any other element, living or deleted, it is its whole life-line. The last two
    /// also show where the branch came from.
    pub fn log(&self, location: impl ToLocation, limit: Option<usize>) -> Result<Vec<LogEntry>> {
        self.walk_log(&location.to_location(self)?, false)?.take(limit.unwrap_or(usize::MAX)).collect()
    }

    /// The revisions that changed a directory or anything in it at the time, newest first, up to `limit`. A merge
    /// counts only if the outcome there is not simply one side's. For anything else, this is [`Snapshot::log`].
    pub fn log_below(&self, location: impl ToLocation, limit: Option<usize>) -> Result<Vec<LogEntry>> {
        self.walk_log(&location.to_location(self)?, true)?.take(limit.unwrap_or(usize::MAX)).collect()
    }

    /// The entries of [`Snapshot::log`] or, if `recursive`, of [`Snapshot::log_below`], each read when it is asked
    /// for. Revision numbers never rise from one to the next.
    pub fn walk_log<'a>(
        &'a self,
        location: &Location,
        recursive: bool,
    ) -> Result<impl Iterator<Item = Result<LogEntry>> + use<'a>> {
        if location.path.is_root() {
            return Ok(self.all_revisions(location.revision.unwrap_or(self.head.number)));
        }
        let tree = self.tree_at(location.revision)?;
        let site = match tree.lookup(&location.path)? {
            Some(entry) if entry.is_root => {
                let mut log = BranchLog::new(self, &tree, &entry.site)?;
                return Ok(self.entries(move || log.step()));
            }
            Some(entry) if recursive && entry.kind == Kind::Dir => {
                let mut log = DirectoryLog::new(self, &tree, &entry.site)?;
                return Ok(self.entries(move || log.step()));
            }
            Some(entry) => entry.site,
            None => match last_seen(&tree, &location.path)? {
                Some((site, _)) if tree.find_branch(&site.branch)?.is_some() => site,
                _ => return Err(ModelError::NotFound(location.path.clone()).into()),
            },
        };
        let mut steps = self.element_log(&tree, &site)?.into_iter();
        Ok(self.entries(move || Ok(steps.next())))
    }

    fn entries<'a>(&'a self, mut next: impl FnMut() -> Result<Option<Step>> + 'a) -> Entries<'a> {
        Box::new(std::iter::from_fn(move || next().transpose()).map(|step| {
            let Step { revision, event, path, merged, follows, scope } = step?;
            let revision = self.revision(revision)?;
            // A rebased commit is recorded as a pick, but it is the branch's own work.
            let merged = merged && revision.replaces.is_empty();
            Ok(LogEntry { revision, event, path, merged, follows, scope })
        }))
    }

    fn all_revisions(&self, newest: u64) -> Entries<'_> {
        let mut waiting = BTreeSet::from([newest]);
        Box::new(std::iter::from_fn(move || {
            Some(self.revision(waiting.pop_last()?).map(|revision| {
                let follows = revision.parents.clone();
                waiting.extend(&follows);
                LogEntry {
                    revision,
                    event: if follows.is_empty() { Event::Added } else { Event::Modified },
                    path: RepoPath::ROOT,
                    merged: follows.len() > 1,
                    follows,
                    scope: Scope::Repository,
                }
            }))
        }))
    }
}
