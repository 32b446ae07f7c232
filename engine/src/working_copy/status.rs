//! What has changed in a working copy.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use foldhash::{HashMap, HashSet};
use serde::Serialize;
use stemma_merge::{Action, Change, Conflict};
use stemma_model::{Kind, RepoPath};

use super::WorkingCopy;
use super::carry::concerns;
use super::guess::{Guess, Reach};
use super::scan::is_covered;
use super::session::Session;
use crate::snapshot::MAX_DIFF_BYTES;
use crate::{RebaseStatus, Result, RevisionInfo, Snapshot, disk};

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
    /// Whether it is gone.
    pub branch_deleted: bool,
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
    /// The files among those moves, and in those directories, that were edited as well, by their new paths.
    pub likely_edits: Vec<PathEntry>,
    /// Possible moves that are not guessed at. Their paths are also listed as missing and untracked.
    pub ambiguous: Vec<Ambiguity>,
    /// Tracked, but not on disk. A directory stands for all in it.
    pub missing: Vec<PathEntry>,
    /// On disk, and neither tracked nor ignored. A directory stands for all in it.
    pub untracked: Vec<PathEntry>,
    /// Ignored only because they were before a switch, an update or a merge brought other rules.
    pub still_ignored: Vec<PathEntry>,
    /// Where a rebase has stopped. The changes are then those since its last commit.
    pub rebase: Option<RebaseStatus>,
    /// The branch's counterpart at a git remote, such as `origin/fix`, if it has one.
    pub upstream: Option<String>,
    /// How many commits the branch has that its counterpart lacked when it was last fetched or pushed.
    pub ahead: Option<usize>,
    /// How many commits its counterpart had then that the branch lacks.
    pub behind: Option<usize>,
}

impl Status {
    /// Whether anything tracked differs from the base, or a merge or a rebase waits.
    pub fn has_local_changes(&self) -> bool {
        !(self.changes.is_empty()
            && self.merges.is_empty()
            && self.conflicts.is_empty()
            && self.likely_moves.is_empty()
            && self.missing.is_empty()
            && self.rebase.is_none())
    }
}

impl WorkingCopy {
    /// The status of what is at or below `paths` or, if there are none, of everything.
    pub fn status(&self, paths: &[RepoPath]) -> Result<Status> {
        self.read(|session| {
            let scan = session.scan(&[])?;
            session.take_in(&scan, 0)?;
            let mut status = session.recorded_status()?;
            add_unrecorded(&mut status, session.guess(&scan, &[], Reach::Everything, false)?, &self.root);
            let is_named = |path| is_covered(paths, path);
            let Status {
                changes, conflicts, likely_moves, likely_edits, ambiguous, missing, untracked, ..
            } = &status;
            fn only<'a, T: Clone>(all: &'a [T], keep: impl Fn(&'a T) -> bool) -> Vec<T> {
                all.iter().filter(|&it| keep(it)).cloned().collect()
            }
            let is_near = |path| is_named(path) || paths.iter().any(|named| named.starts_with(path));
            Ok(Status {
                changes: only(changes, |change| concerns(paths, change)),
                conflicts: only(conflicts, |conflict| is_named(&conflict.path)),
                likely_moves: only(likely_moves, |it| is_near(&it.from) || is_near(&it.to)),
                likely_edits: only(likely_edits, |it| is_named(&it.path)),
                ambiguous: only(ambiguous, |it| it.missing.iter().chain(&it.found).any(is_named)),
                missing: only(missing, |it| is_near(&it.path)),
                untracked: only(untracked, |it| is_near(&it.path)),
                still_ignored: only(&status.still_ignored, |it| is_near(&it.path)),
                ..status.clone()
            })
        })
    }

    /// The changes that a commit of [all](super::CommitRequest::all) at or below `paths` would record, and a snapshot
    /// that has the files as they are on disk in place of the branch, for [`Snapshot::hunks`] and [`Snapshot::diff`].
    pub fn diff(&self, paths: &[RepoPath]) -> Result<(Snapshot, Vec<Change>)> {
        self.read(|session| {
            let paths = if paths.iter().any(RepoPath::is_root) { &[] } else { paths };
            let (guess, _) = session.survey(paths, Reach::Everything, MAX_DIFF_BYTES)?;
            session.record_guess(&guess, MAX_DIFF_BYTES)?;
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
        let (likely_moves, likely_edits, ambiguous, missing, untracked) = Default::default();
        let branch = self.branch_path().unwrap_or_default();
        let upstream = if heads.is_empty() { None } else { self.view.upstream(&branch)? };
        Ok(Status {
            branch,
            ahead: upstream.as_ref().map(|it| it.ahead),
            behind: upstream.as_ref().map(|it| it.behind),
            upstream: upstream.map(|it| it.name),
            revision: history.number_of(self.standing.revision)?,
            out_of_date: !heads.contains(&self.standing.base) && self.notes.rebase.is_none(),
            rebase: self.rebase_status()?,
            branch_deleted: heads.is_empty(),
            diverged,
            merges: self.pending_merges(),
            changes: self.local_changes()?,
            conflicts: self.conflicts()?,
            likely_moves,
            likely_edits,
            ambiguous,
            missing,
            untracked,
            still_ignored: self
                .still_ignored()?
                .into_iter()
                .map(|(path, kind)| PathEntry { path, kind })
                .collect(),
        })
    }
}

fn add_unrecorded(status: &mut Status, guess: Guess, root: &Path) {
    let moves: HashMap<_, _> = guess.moves().map(|(old, new)| (&old.path, &new.spot.path)).collect();
    for (old, new) in guess.moves() {
        let (from, to, kind) = (&old.path, &new.spot.path, new.spot.kind);
        let parts = from.split_last().zip(to.split_last());
        if !parts.is_some_and(|(old, new)| old.1 == new.1 && moves.get(&old.0) == Some(&&new.0)) {
            status.likely_moves.push(LikelyMove { from: from.clone(), to: to.clone(), kind });
        }
        let is_executable = || disk::at(root, to).metadata().is_ok_and(|it| it.mode() & 0o100 != 0);
        if new.is_edited || (kind == Kind::File && is_executable() != old.entry.payload.is_executable()) {
            status.likely_edits.push(PathEntry { path: to.clone(), kind });
        }
    }
    // The moves account for what was added or overwritten at their ends.
    let taken_over = guess.moves().filter_map(|(_, new)| Some(new.occupant.as_ref()?.site.clone()));
    let taken_over: HashSet<_> = taken_over.collect();
    status.changes.retain(|change| change.action == Action::Moved || !taken_over.contains(&change.site()));
    status.missing = topmost(guess.gone.iter().map(|it| (&it.path, it.entry.kind)));
    let new = guess.arrivals.iter().filter(|it| it.origin.is_none() && it.occupant.is_none());
    status.untracked = topmost(new.map(|it| (&it.spot.path, it.spot.kind)));
    status.ambiguous = guess.ambiguous;
}

/// The entries, less those directly in a directory that is itself among them.
fn topmost<'a>(entries: impl Iterator<Item = (&'a RepoPath, Kind)>) -> Vec<PathEntry> {
    let mut seen = HashSet::default();
    let entries = entries.filter(|&(path, _)| {
        seen.insert(path);
        path.split_last().is_none_or(|(parent, _)| !seen.contains(&parent))
    });
    entries.map(|(path, kind)| PathEntry { path: path.clone(), kind }).collect()
}
