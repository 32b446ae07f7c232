//! Which of the local changes a commit takes.

use foldhash::HashSet;
use stemma_merge::Change;
use stemma_model::{Branch, Content, ElementChange, Payload, RepoPath, StateId, Store};

use super::carry::{carry, concerns};
use super::guess::Reach;
use super::scan::topmost;
use super::session::Session;
use super::{CommitReport, CommitRequest, WorkingCopyError};
use crate::Result;

impl Session<'_> {
    /// Brings the working state in step with the disk, and returns the base with the changes that `request` asks
    /// for. Files of more than `max_bytes` get just their hashes.
    pub(super) fn draft_for(
        &mut self,
        request: &CommitRequest,
        max_bytes: u64,
    ) -> Result<(StateId, CommitReport)> {
        let paths = if request.paths.iter().any(RepoPath::is_root) { &[][..] } else { &request.paths };
        let is_whole = paths.is_empty() && request.chosen.is_none();
        self.require_no_conflicts()?;
        if !is_whole && !self.pending_merges().is_empty() {
            return Err(WorkingCopyError::MergePending.into());
        }
        let report = self.gather(request, paths, max_bytes)?;
        let draft = match &request.chosen {
            _ if is_whole => self.tree.save()?,
            Some(chosen) => self.with_chosen(chosen)?,
            None => self.with_paths(paths)?,
        };
        Ok((draft, report))
    }

    fn gather(
        &mut self,
        request: &CommitRequest,
        paths: &[RepoPath],
        max_bytes: u64,
    ) -> Result<CommitReport> {
        let reach = if request.all { Reach::Everything } else { Reach::Added };
        let (mut guess, has_untracked) = self.survey(paths, reach, max_bytes)?;
        if !request.all && !guess.gone.is_empty() {
            let missing = topmost(&guess.gone).into_iter().map(|it| it.path.clone());
            return Err(WorkingCopyError::Missing(missing.collect()).into());
        }
        if let Some(chosen) = &request.chosen {
            let chosen: HashSet<_> = chosen.iter().map(|(change, _)| &change.path).collect();
            guess.leave_untracked(|path| !chosen.contains(path));
        }
        let resurrected =
            self.record_guess(&guess, max_bytes)?.into_iter().filter(|it| it.resurrected).collect();
        let left_untracked = has_untracked && !request.all;
        Ok(CommitReport {
            resurrected,
            ambiguous: guess.ambiguous,
            left_untracked,
            ..CommitReport::default()
        })
    }

    fn with_paths(&mut self, paths: &[RepoPath]) -> Result<StateId> {
        let (changes, mut selected) = (self.local_changes()?, self.open(self.standing.base)?);
        for path in paths {
            if selected.lookup(path)?.is_none()
                && !changes.iter().any(|it| it.old_path.as_ref() == Some(path))
            {
                self.tracked(path)?;
            }
        }
        carry(&mut selected, &self.tree, changes.iter().filter(|change| concerns(paths, change)))?;
        Ok(selected.save()?)
    }

    fn with_chosen(&mut self, chosen: &[(Change, Option<Vec<u8>>)]) -> Result<StateId> {
        let (changes, mut selected) = (self.local_changes()?, self.open(self.standing.base)?);
        let mut current = Vec::new();
        for (seen, _) in chosen {
            // An untracked file had another id in the preview.
            let is_same =
                |it: &&Change| (&it.path, &it.old_path, &it.new) == (&seen.path, &seen.old_path, &seen.new);
            current.push(
                changes
                    .iter()
                    .find(is_same)
                    .ok_or_else(|| WorkingCopyError::ChangedSince(seen.path.clone()))?,
            );
        }
        carry(&mut selected, &self.tree, current.iter().copied())?;
        for (change, (_, bytes)) in current.into_iter().zip(chosen) {
            if let Some((bytes, entry)) = bytes.as_ref().zip(selected.entry(&change.site())?) {
                let previous = change.old.as_ref().and_then(Payload::content);
                let content = Content::from_bytes(&self.view.store, bytes, previous)?;
                let part = Payload::file(content, entry.payload.is_executable());
                selected.set_payload(&entry, part.with_properties(entry.payload.properties()))?;
            }
        }
        Ok(selected.save()?)
    }
}

/// The elements of `working` as a draft that follows `parent`, in nested branches too: what is left after the
/// commit of a part. A merge would find the two halves of one file in conflict.
pub(super) fn following(store: &Store, working: StateId, parent: StateId) -> Result<StateId> {
    let mut draft = Branch::open(store, working)?;
    if draft.has_branch_points() {
        for ElementChange { node, old, new } in Branch::open(store, parent)?.diff(&draft)? {
            if let Some((old, new)) = old.zip(new)
                && let (&[parent], &[inner]) = (old.payload.states(), new.payload.states())
            {
                draft.set_payload(node, Payload::branch_point(following(store, inner, parent)?))?;
            }
        }
    }
    draft.set_ancestry(vec![parent], Vec::new());
    Ok(draft.save()?)
}
