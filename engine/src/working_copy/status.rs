//! What has changed in a working copy.

use foldhash::{HashMap, HashSet};
use serde::Serialize;
use stemma_merge::{Change, Conflict};
use stemma_model::{Kind, RepoPath};

use super::WorkingCopy;
use super::carry::concerns;
use super::scan::{Scan, is_covered};
use super::session::Session;
use super::unrecorded::Guess;
use crate::snapshot::MAX_DIFF_BYTES;
use crate::{Result, RevisionInfo, Snapshot};

/// A path, and what kind of thing it holds or held.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PathEntry {
    /// The path.
    pub path: RepoPath,
    /// The kind.
    pub kind: Kind,
}

/// A missing element that seems to have been moved on disk.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LikelyMove {
    /// Its tracked path.
    pub from: RepoPath,
    /// The untracked path that it seems to be at.
    pub to: RepoPath,
    /// Its kind.
    pub kind: Kind,
}

/// Missing and untracked paths that may be moves, but too alike to tell which.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ambiguity {
    /// The missing paths.
    pub missing: Vec<RepoPath>,
    /// The untracked ones.
    pub found: Vec<RepoPath>,
}

/// How a working copy differs from its base.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The path of its branch.
    pub branch: RepoPath,
    /// The revision that it was last updated to, or committed.
    pub revision: Option<u64>,
    /// Whether the branch has changed since, or is gone.
    pub out_of_date: bool,
    /// If the branch has diverged, its competing revisions.
    pub diverged: Vec<RevisionInfo>,
    /// The messages of the merges that wait for a commit.
    pub merges: Vec<String>,
    /// What a commit would record.
    pub changes: Vec<Change>,
    /// What must be resolved first.
    pub conflicts: Vec<Conflict>,
    /// Moves that were made on disk and not recorded. What moves with its directory is left out.
    pub likely_moves: Vec<LikelyMove>,
    /// Possible moves that are not guessed at. Their paths are also listed as missing and untracked.
    pub ambiguous: Vec<Ambiguity>,
    /// Tracked, but not on disk. A directory stands for all in it.
    pub missing: Vec<PathEntry>,
    /// On disk, and neither tracked nor ignored. A directory stands for all in it.
    pub untracked: Vec<PathEntry>,
}

impl Status {
    /// Whether anything tracked differs from the base, or a merge waits.
    pub fn has_local_changes(&self) -> bool {
        !(self.changes.is_empty()
            && self.merges.is_empty()
            && self.conflicts.is_empty()
            && self.likely_moves.is_empty()
            && self.missing.is_empty())
    }
}

impl WorkingCopy {
    /// The status of what is at or below `paths` or, if there are none, of everything.
    pub fn status(&self, paths: &[RepoPath]) -> Result<Status> {
        self.read(|session| {
            let scan = session.scan(&[])?;
            session.take_in(&scan, 0)?;
            let mut status = session.recorded_status()?;
            let guess = if scan.missing.is_empty() { None } else { Some(session.guess_moves(&scan, &[])?) };
            add_unrecorded(&mut status, &scan, guess.as_ref());
            let is_named = |path| is_covered(paths, path);
            let Status { changes, conflicts, likely_moves, ambiguous, missing, untracked, .. } = &status;
            fn only<'a, T: Clone>(all: &'a [T], keep: impl Fn(&'a T) -> bool) -> Vec<T> {
                all.iter().filter(|&it| keep(it)).cloned().collect()
            }
            let is_near = |path| is_named(path) || paths.iter().any(|named| named.starts_with(path));
            Ok(Status {
                changes: only(changes, |change| concerns(paths, change)),
                conflicts: only(conflicts, |conflict| is_named(&conflict.path)),
                likely_moves: only(likely_moves, |it| is_near(&it.from) || is_near(&it.to)),
                ambiguous: only(ambiguous, |it| it.missing.iter().chain(&it.found).any(is_named)),
                missing: only(missing, |it| is_near(&it.path)),
                untracked: only(untracked, |it| is_near(&it.path)),
                ..status.clone()
            })
        })
    }

    /// The local changes at or below `paths`, and a snapshot that has the files as they are on disk in place of
    /// the branch, for [`Snapshot::hunks`] and [`Snapshot::diff`]. Missing files count as unchanged.
    pub fn diff(&self, paths: &[RepoPath]) -> Result<(Snapshot, Vec<Change>)> {
        self.read(|session| {
            let scan = session.scan(&[])?;
            session.take_in(&scan, MAX_DIFF_BYTES)?;
            let changes = session.local_changes()?.into_iter().filter(|change| concerns(paths, change));
            Ok((session.grafted()?.0, changes.collect()))
        })
    }
}

impl Session<'_> {
    fn recorded_status(&mut self) -> Result<Status> {
        let (heads, history) = (self.head_states()?, self.view.history());
        let mut diverged = Vec::new();
        for &head in heads.iter().filter(|_| heads.len() > 1) {
            diverged.extend(
                history.revision_of_state(head)?.map(|number| self.view.revision(number)).transpose()?,
            );
        }
        let (likely_moves, ambiguous, missing, untracked) = Default::default();
        Ok(Status {
            branch: self.branch_path().unwrap_or_default(),
            revision: history.number_of(self.standing.revision)?,
            out_of_date: !heads.contains(&self.standing.base),
            diverged,
            merges: self.pending_merges(),
            changes: self.local_changes()?,
            conflicts: self.conflicts()?,
            likely_moves,
            ambiguous,
            missing,
            untracked,
        })
    }
}

pub(super) fn ambiguities(scan: &Scan, guess: &Guess) -> Vec<Ambiguity> {
    let paths = |it: &crate::infer::Ambiguity| Ambiguity {
        missing: it.missing.iter().map(|&at| scan.missing[at].path.clone()).collect(),
        found: it.found.iter().map(|&at| guess.found[at].path.clone()).collect(),
    };
    guess.inference.ambiguous.iter().map(paths).collect()
}

fn add_unrecorded(status: &mut Status, scan: &Scan, guess: Option<&Guess>) {
    let found = guess.map_or(&scan.untracked, |guess| &guess.found);
    let pairs = guess
        .iter()
        .flat_map(|guess| &guess.inference.moves)
        .map(|&(old, new)| (&scan.missing[old], &found[new]));
    let moves: HashMap<_, _> = pairs.clone().map(|(old, new)| (&old.path, &new.path)).collect();
    for (old, new) in pairs {
        let parts = old.path.split_last().zip(new.path.split_last());
        if !parts.is_some_and(|(old, new)| old.1 == new.1 && moves.get(&old.0) == Some(&&new.0)) {
            status.likely_moves.push(LikelyMove {
                from: old.path.clone(),
                to: new.path.clone(),
                kind: new.kind,
            });
        }
    }
    status.ambiguous = guess.map(|guess| ambiguities(scan, guess)).unwrap_or_default();
    status.missing =
        topmost(scan.missing.iter().map(|it| (&it.path, it.entry.kind)), &moves.keys().copied().collect());
    status.untracked =
        topmost(found.iter().map(|it| (&it.path, it.kind)), &moves.values().copied().collect());
}

/// The entries that are not `paired`, less those directly in a directory that is itself among them.
fn topmost<'a>(
    entries: impl Iterator<Item = (&'a RepoPath, Kind)>,
    paired: &HashSet<&RepoPath>,
) -> Vec<PathEntry> {
    let mut unpaired = HashSet::default();
    let entries = entries.filter(|(path, _)| !paired.contains(path)).filter(|&(path, _)| {
        unpaired.insert(path);
        path.split_last().is_none_or(|(parent, _)| !unpaired.contains(&parent))
    });
    entries.map(|(path, kind)| PathEntry { path: path.clone(), kind }).collect()
}
