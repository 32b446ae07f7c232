//! A working copy's conflicts, which stay until they are resolved.

use std::collections::BTreeSet;

use stemma_merge::text::has_conflict_markers;
use stemma_merge::{Conflict, ConflictKind, Resolution, ResolveError};
use stemma_model::{RepoPath, Site, Tree};

use super::session::Session;
use super::{WorkingCopy, WorkingCopyError};
use crate::Result;
use crate::merging::merge_options;

/// Markers are not looked for in larger files, which are never merged as text.
const MAX_MARKED_BYTES: u64 = 512 << 20;

impl WorkingCopy {
    /// The unresolved conflicts that concern `path` or, without one, all of them.
    pub fn conflicts(&self, path: Option<&RepoPath>) -> Result<Vec<Conflict>> {
        self.read(|session| Ok(session.split_conflicts(path)?.0))
    }

    /// Settles the conflicts that concern `path` or, without one, all of them. With `kind`, only those of that
    /// kind. Returns those that were settled.
    pub fn resolve(
        &self,
        path: Option<&RepoPath>,
        kind: Option<ConflictKind>,
        how: &Resolution,
    ) -> Result<Vec<Conflict>> {
        self.write(|session, _| {
            let (mut chosen, mut others) = session.split_conflicts(path)?;
            others.extend(chosen.extract_if(.., |conflict| kind.is_some_and(|kind| kind != conflict.kind)));
            if chosen.is_empty() {
                return Err(WorkingCopyError::NoConflict(path.cloned().unwrap_or_default()).into());
            }
            session.absorb(&[])?;
            let mut settled = Vec::new();
            session.discarding(|session| {
                let before = session.tree.clone();
                session.standing.conflicts = others;
                settled = session.settle(chosen, how)?;
                session.drop_conflicts_of_removed(&before)
            })?;
            Ok(settled)
        })
    }
}

/// The current path of an element, if it is alive.
fn path_now(tree: &Tree, site: &Site) -> Result<Option<RepoPath>> {
    let Some(branch) = tree.find_branch(&site.branch)? else { return Ok(None) };
    let site = Site { node: branch.canonical(site.node)?, ..site.clone() };
    Ok(branch.contains(site.node)?.then(|| tree.path_of(&site)).transpose()?)
}

impl Session<'_> {
    /// The conflicts, with the paths that their elements have now.
    pub(super) fn conflicts(&self) -> Result<Vec<Conflict>> {
        let mut conflicts = self.standing.conflicts.clone();
        for conflict in &mut conflicts {
            let holder = conflict.others.first().filter(|_| conflict.kind == ConflictKind::Clash);
            let site = Site { node: holder.unwrap_or(&conflict.subject).node_id, ..conflict.site() };
            conflict.path = path_now(&self.tree, &site)?.unwrap_or(conflict.path.clone());
            conflict.try_words(&self.view.store);
            conflict.try_syntax(&self.view.store);
        }
        conflicts.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(conflicts)
    }

    /// The conflicts that `path` means, and the rest. It means those listed under it; failing that, those with an
    /// element that has or had that path; failing that, those below it.
    fn split_conflicts(&self, path: Option<&RepoPath>) -> Result<(Vec<Conflict>, Vec<Conflict>)> {
        let Some(path) = path.filter(|path| !path.is_root()) else {
            return Ok((self.conflicts()?, Vec::new()));
        };
        let mut ranked = Vec::new();
        for conflict in self.conflicts()? {
            let mut paths = Vec::new();
            for it in conflict.others.iter().chain([&conflict.subject]) {
                paths.extend(path_now(&self.tree, &Site { node: it.node_id, ..conflict.site() })?);
                paths.extend(
                    [&it.base, &it.ours, &it.theirs]
                        .into_iter()
                        .flatten()
                        .map(|version| version.path.clone()),
                );
            }
            let rank = [conflict.path == *path, paths.contains(path), conflict.path.starts_with(path)];
            ranked.push((rank.iter().position(|&matches| matches), conflict));
        }
        let best = ranked.iter().filter_map(|(rank, _)| *rank).min();
        let (chosen, others): (Vec<_>, Vec<_>) =
            ranked.into_iter().partition(|(rank, _)| rank.is_some() && *rank == best);
        let conflicts =
            |ranked: Vec<(_, Conflict)>| ranked.into_iter().map(|(_, conflict)| conflict).collect();
        Ok((conflicts(chosen), conflicts(others)))
    }

    /// Settles those of `waiting` that `how` suits. One may have to wait for another to make room.
    fn settle(&mut self, mut waiting: Vec<Conflict>, how: &Resolution) -> Result<Vec<Conflict>> {
        let (mut settled, mut unsuited) = (Vec::new(), None);
        // A name that is held by an element which is about to follow the same side is not contested for long.
        let subjects: BTreeSet<Site> = waiting.iter().map(Conflict::site).collect();
        let is_passing = |clash: &Conflict| {
            matches!(how, Resolution::Ours | Resolution::Theirs)
                && clash.others.iter().any(|it| subjects.contains(&Site { node: it.node_id, ..clash.site() }))
        };
        let mut passing = Vec::new();
        while !waiting.is_empty() {
            let (before, mut refusal) = (waiting.len(), None);
            for conflict in std::mem::take(&mut waiting) {
                if *how == Resolution::Done && !self.copy.force && self.has_markers(&conflict)? {
                    return Err(WorkingCopyError::Markers(conflict.path).into());
                }
                match stemma_merge::resolve(&mut self.tree, &conflict, how, &merge_options()) {
                    Ok(mut found) => {
                        passing.extend(found.extract_if(.., |clash| is_passing(clash)));
                        self.standing.conflicts.extend(found);
                        settled.push(conflict);
                    }
                    Err(error @ ResolveError::Unsuitable { .. }) => {
                        unsuited = Some(error);
                        self.standing.conflicts.push(conflict);
                    }
                    Err(error) => {
                        refusal = Some(error);
                        waiting.push(conflict);
                    }
                }
            }
            if let Some(error) = refusal.filter(|_| waiting.len() == before) {
                return Err(error.into());
            }
            waiting.append(&mut passing);
        }
        unsuited.filter(|_| settled.is_empty()).map_or(Ok(settled), |error| Err(error.into()))
    }

    fn has_markers(&self, conflict: &Conflict) -> Result<bool> {
        let entry = self.tree.entry(&conflict.site())?.filter(|_| conflict.kind == ConflictKind::Text);
        let content =
            entry.and_then(|entry| entry.payload.content()).filter(|it| it.size <= MAX_MARKED_BYTES);
        Ok(content
            .map(|content| self.view.content(content))
            .transpose()?
            .is_some_and(|text| has_conflict_markers(&text)))
    }

    /// Forgets the conflicts whose elements were alive in `before` and no longer are. An update's way back ends
    /// with its last conflict.
    pub(super) fn drop_conflicts_of_removed(&mut self, before: &Tree) -> Result<()> {
        for conflict in std::mem::take(&mut self.standing.conflicts) {
            let site = conflict.site();
            if path_now(&self.tree, &site)?.is_some() || path_now(before, &site)?.is_none() {
                self.standing.conflicts.push(conflict);
            }
        }
        if self.standing.conflicts.is_empty() {
            self.checkpoints.retain(|checkpoint| checkpoint.message.is_some());
        }
        Ok(())
    }
}
