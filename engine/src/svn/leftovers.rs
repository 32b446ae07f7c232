//! What Subversion has at a path and the element there does not: a directory's `svn:mergeinfo`, and a symlink's
//! properties and exact text. Later deltas and merges build on these.
//!
//! They follow paths as Subversion does. Each revision stores what it did to them, and a later import replays that.

use std::collections::BTreeMap;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use stemma_model::{Properties, RepoPath};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Leftover {
    pub properties: Properties,
    /// What follows the target in a symlink's text.
    pub tail: Vec<u8>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Operation {
    Set(RepoPath, Leftover),
    Remove(RepoPath),
    Copy { from: RepoPath, revision: u64, to: RepoPath },
}

/// What a path has from each revision on, oldest first.
type Versions = Vec<(u64, Option<Rc<Leftover>>)>;

#[derive(Default)]
pub(super) struct Leftovers {
    paths: BTreeMap<RepoPath, Versions>,
    journal: Vec<Operation>,
}

fn as_of(versions: &Versions, revision: u64) -> Option<Rc<Leftover>> {
    versions[..versions.partition_point(|(since, _)| *since <= revision)].last()?.1.clone()
}

impl Leftovers {
    pub fn get(&self, path: &RepoPath) -> Leftover {
        let latest = self.paths.get(path).and_then(|versions| as_of(versions, u64::MAX));
        latest.map(Rc::unwrap_or_clone).unwrap_or_default()
    }

    /// What `revision` has at and below `top`, by the paths below it.
    fn within(&self, top: &RepoPath, revision: u64) -> impl Iterator<Item = (RepoPath, Rc<Leftover>)> {
        let below = self.paths.range(top..).map_while(|(path, it)| Some((path.strip_prefix(top)?, it)));
        below.filter_map(move |(path, versions)| Some((path, as_of(versions, revision)?)))
    }

    /// Carries out an operation of the revision `now`.
    pub fn apply(&mut self, now: u64, operation: Operation) {
        let updates: Vec<_> = match &operation {
            Operation::Set(path, new) if *new == self.get(path) => Vec::new(),
            Operation::Set(path, new) => vec![(path.clone(), Some(Rc::new(new.clone())))],
            Operation::Remove(top) => {
                self.within(top, now).map(|(path, _)| (top.join(&path), None)).collect()
            }
            Operation::Copy { from, revision, to } => {
                self.within(from, *revision).map(|(path, it)| (to.join(&path), Some(it))).collect()
            }
        };
        self.journal.extend((!updates.is_empty()).then_some(operation));
        for (path, leftover) in updates {
            self.paths.entry(path).or_default().push((now, leftover));
        }
    }

    /// The operations that have had an effect since the last call.
    pub fn take_journal(&mut self) -> Vec<Operation> {
        std::mem::take(&mut self.journal)
    }
}
