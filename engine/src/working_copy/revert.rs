//! Discarding local changes: of named paths, or of a merge. The discarded bytes are kept aside.

use foldhash::HashSet;
use stemma_merge::{Action, Change};
use stemma_model::{Entry, Kind, Payload, RepoPath, Site, Tree};

use super::carry::{carry, concerns};
use super::scan::{Scan, is_covered};
use super::session::Session;
use super::standing::Checkpoint;
use super::{WorkingCopy, WorkingCopyError, plan};
use crate::{Error, Result, disk};

impl WorkingCopy {
    /// Undoes the local changes that start or end at or below these paths, and brings back what is missing
    /// there. Added files stay on disk, untracked. Reverting the root also forgets any merge.
    pub fn revert(&self, paths: &[RepoPath]) -> Result<Vec<Change>> {
        self.write(|session, _| {
            let scan = session.absorb(&[])?;
            let (changes, base) = (session.local_changes()?, session.open(session.standing.base)?);
            for path in paths {
                if base.lookup(path)?.is_none()
                    && !changes.iter().any(|it| it.old_path.as_ref() == Some(path))
                {
                    session.tracked(path)?;
                }
            }
            let before = session.tree.clone();
            let merged = session
                .checkpoints
                .last()
                .map(|it| Ok::<_, Error>([session.open(it.before.working)?, session.open(it.after)?]));
            let merged = merged.transpose()?;
            if paths.iter().any(RepoPath::is_root) {
                session.standing =
                    super::standing::Standing { working: session.standing.base, ..session.standing.clone() };
                (session.standing.conflicts, session.standing.copies, session.standing.doomed) =
                    Default::default();
                session.checkpoints.clear();
                session.tree = base;
            } else {
                let chosen: Vec<_> = changes.iter().filter(|change| concerns(paths, change)).collect();
                carry(&mut session.tree, &base, chosen.iter().copied())?;
                session
                    .standing
                    .conflicts
                    .retain(|conflict| !chosen.iter().any(|change| change.site() == conflict.site()));
                session.drop_conflicts_of_removed(&before)?;
            }
            // What is missing outside the named paths stays missing.
            let is_named = |path: &RepoPath| {
                is_covered(paths, path) || paths.iter().any(|named| named.starts_with(path))
            };
            let left_missing =
                scan.missing.iter().filter(|it| !is_named(&it.path)).map(|it| it.entry.site.clone());
            let is_from_merge = |change: &Change| match &merged {
                Some([before, after]) => {
                    Ok(before.entry(&change.site())?.is_none() && payload_in(after, change)? == change.old)
                }
                None => Ok(false),
            };
            session.restore(before, &scan, &left_missing.collect::<Vec<_>>(), is_from_merge)
        })
    }

    /// Goes back to just before the last merge, or the last update or switch that left conflicts, uncommitted
    /// edits included. Later edits stay in the files that the merge did not touch, and later additions stay on
    /// disk, untracked.
    pub fn abort_merge(&self) -> Result<()> {
        self.write(|session, _| {
            if session.checkpoints.is_empty() {
                session.require_no_rebase()?;
            }
            let Checkpoint { before, missing, after, .. } =
                session.checkpoints.pop().ok_or(WorkingCopyError::NoMerge)?;
            let scan = session.absorb(&[])?;
            let (mut now, mut after) = (session.tree.clone(), session.open(after)?);
            session.standing = before;
            session.tree = session.open(session.standing.working)?;
            for edit in plan::changes(&mut after, &mut now)?.into_iter().filter(Change::is_modified) {
                if let Some(entry) =
                    session.tree.entry(&edit.site())?.filter(|it| Some(&it.payload) == edit.old.as_ref())
                {
                    session.tree.set_payload(&entry, edit.new.unwrap_or(Payload::DIR))?;
                }
            }
            session
                .restore(now, &scan, &missing, |change| Ok(payload_in(&after, change)?.is_some()))
                .map(drop)
        })
    }
}

fn payload_in(tree: &Tree, change: &Change) -> Result<Option<Payload>> {
    Ok(tree.entry(&change.site())?.map(|entry| entry.payload))
}

fn without<'a>(mut tree: Tree, sites: impl Iterator<Item = &'a Site>) -> Result<Tree> {
    for site in sites {
        tree.entry(site)?.map(|entry: Entry| tree.remove_entry(&entry)).transpose()?;
    }
    Ok(tree)
}

impl Session<'_> {
    /// Takes the disk from `before`, less what `scan` found missing, to the working state, less `left_missing`.
    /// Of the elements that cease to be tracked, only those that `may_remove` leave the disk.
    pub(super) fn restore(
        &mut self,
        before: Tree,
        scan: &Scan,
        left_missing: &[Site],
        may_remove: impl Fn(&Change) -> Result<bool>,
    ) -> Result<Vec<Change>> {
        let mut from = without(before, scan.missing.iter().map(|missing| &missing.entry.site))?;
        let still_missing =
            left_missing.iter().filter(|site| from.entry(site).is_ok_and(|entry| entry.is_none()));
        let mut to = without(self.tree.clone(), still_missing)?;
        let changes = plan::changes(&mut from, &mut to)?;
        let mut on_disk = Vec::new();
        for change in &changes {
            // A directory holds no data of its own, and stays anyway if anything is left in it.
            if change.action != Action::Deleted || change.old == Some(Payload::DIR) || may_remove(change)? {
                on_disk.push(change.clone());
            }
        }
        self.stage_with_backup(on_disk, Vec::new())?;
        Ok(changes)
    }

    /// Like [`Session::stage`], but each file that is lost and is in no revision goes to the discarded files. So
    /// does what is left of the directories in `purged`.
    pub(super) fn stage_with_backup(&mut self, changes: Vec<Change>, purged: Vec<RepoPath>) -> Result<()> {
        let base = self.open(self.standing.base)?;
        let mut lost = HashSet::default();
        for change in changes.iter().filter(|change| change.kind != Kind::Dir) {
            let Some((old, path)) = change.old.as_ref().zip(change.old_path.clone()) else { continue };
            let survivors = [change.new.clone(), payload_in(&base, change)?];
            if !survivors.iter().flatten().any(|survivor| disk::has_same_bytes(old, survivor)) {
                lost.insert(path);
            }
        }
        let mut plan = plan::make(self.copy, &self.tree, changes)?;
        let departing = plan.departures.iter().map(|(path, _)| path).filter(|path| lost.contains(path));
        plan.discard(departing.cloned().chain(purged).collect());
        self.stage_plan(plan)
    }
}
