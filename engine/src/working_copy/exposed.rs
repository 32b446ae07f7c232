//! Keeping ignored files ignored when another branch or revision brings other rules.
//!
//! A branch that lacks `api/.gitignore` would otherwise offer `api/.env` to the next `commit -A`.

use std::os::unix::ffi::OsStrExt;

use stemma_merge::{Action, Change};
use stemma_model::{Kind, Name, RepoPath, Tree};

use super::ignores::{Ignores, is_ignore_file};
use super::scan::Scan;
use super::session::Session;
use crate::{Result, disk};

impl Session<'_> {
    /// Notes what is ignored in the state `before`, and would not be in the working state. The `changes` lead from
    /// the one to the other, and are yet to be made on disk. A `scan` of everything saves making another.
    pub(super) fn keep_ignoring(
        &mut self,
        scan: Option<&Scan>,
        before: &Tree,
        changes: &[Change],
    ) -> Result<()> {
        if !changes.iter().any(may_change_rules) {
            return Ok(());
        }
        let walker = self.walker(&[])?;
        match scan {
            Some(scan) => walker.expand(&scan.untracked),
            None => walker.expand(&self.scan(&[])?.untracked),
        }?;
        let next = Ignores::foreseen(self.copy, before.clone(), self.tree.clone());
        let (mut waiting, mut exposed) = (walker.passed_over(), Vec::new());
        while let Some((old, kind)) = waiting.pop() {
            let path = self.carried_to(before, &old)?;
            let Some((dir, _)) = path.split_last() else { continue };
            if self.tree.lookup(&path)?.is_some() {
                // The directory is tracked from now on. What is in it was ignored, but what comes later is not.
                waiting.extend(self.entries_of(&old));
            } else if !next.ignores(&next.rules_in(&dir)?, &path, kind) {
                exposed.push(path);
            }
        }
        exposed.sort();
        exposed.dedup();
        self.notes.still_ignored = exposed;
        Ok(())
    }

    /// Where an untracked path ends up, as the tracked directories above it move.
    fn carried_to(&self, before: &Tree, path: &RepoPath) -> Result<RepoPath> {
        let mut above = path.clone();
        while let Some((dir, _)) = above.split_last() {
            if let Some(entry) = before.lookup(&dir)?
                && self.tree.entry(&entry.site)?.is_some()
            {
                return Ok(self
                    .tree
                    .path_of(&entry.site)?
                    .join(&path.strip_prefix(&dir).unwrap_or_default()));
            }
            above = dir;
        }
        Ok(path.clone())
    }

    fn entries_of(&self, dir: &RepoPath) -> Vec<(RepoPath, Kind)> {
        let entries = std::fs::read_dir(disk::at(&self.copy.root, dir)).into_iter().flatten().flatten();
        let described = entries.filter_map(|entry| {
            let kind = if entry.file_type().ok()?.is_dir() { Kind::Dir } else { Kind::File };
            Some((dir.child(&Name::new(entry.file_name().as_bytes()).ok()?), kind))
        });
        described.collect()
    }

    /// The noted paths that are still there and untracked.
    pub(super) fn still_ignored(&self) -> Result<Vec<(RepoPath, Kind)>> {
        let mut found = Vec::new();
        for path in &self.notes.still_ignored {
            if let Ok(it) = disk::at(&self.copy.root, path).symlink_metadata()
                && self.tree.lookup(path)?.is_none()
            {
                found.push((path.clone(), if it.is_dir() { Kind::Dir } else { Kind::File }));
            }
        }
        Ok(found)
    }
}

fn may_change_rules(change: &Change) -> bool {
    let mut names = change.old_path.iter().chain([&change.path]).filter_map(RepoPath::split_last);
    change.is_branch
        || (change.kind == Kind::Dir && change.action != Action::Added)
        || names.any(|(_, name)| is_ignore_file(&name))
}
