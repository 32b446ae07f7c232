//! Making one of Stemma's revisions again in Subversion.

use stemma_merge::merge_bases;
use stemma_model::{CopyKind, Kind, NodeId, RepoPath, Tree};

use super::Mirror;
use super::client::{Failure, Outcome, destination, local, url};
use crate::merging::list_tree;
use crate::research::against::judge::files_of;
use crate::research::against::{Attempt, Files, Past, Trial};
use crate::research::rearrange::{Rearrangement, rearrange};
use crate::{Location, Snapshot, TreeEntry};

/// A copy or a branch that a revision made.
struct Copied {
    node: NodeId,
    from: Location,
    /// Whether it was made after all that the revision did to its source. svn then needs a second revision for it.
    is_late: bool,
}

impl Mirror {
    pub(super) fn follow(&mut self, past: &Past, revision: u64) -> Outcome {
        let view = past.view;
        let (before, after) = (view.tree_at(Some(revision - 1))?, view.tree_at(Some(revision))?);
        let (mut old, new) =
            (list_tree(&before, &after, NodeId::ROOT)?, list_tree(&after, &after, NodeId::ROOT)?);
        let merges = past.merges.get(&revision).map_or(&[][..], Vec::as_slice);
        if let [trial] = merges
            && self.makes_the_same(view, trial, &new)?
        {
            old.retain(|entry| !entry.path.starts_with(&trial.target));
            old.extend(new.iter().filter(|entry| entry.path.starts_with(&trial.target)).cloned());
        } else {
            for trial in merges {
                self.record(view, trial)?;
            }
        }

        let mut copies = copies_in(view, revision, &after, &new)?;
        let late =
            Vec::from_iter(new.iter().filter(|it| copies.iter().any(|c| c.is_late && c.node == it.node_id)));
        let mut early = new.clone();
        early.retain(|entry| late.iter().all(|branch| !entry.path.starts_with(&branch.path)));
        let number = self.commit(view, [&old, &early], &copies, merges)?;
        self.revisions.push(number);
        if !late.is_empty() {
            copies.iter_mut().filter(|it| it.is_late).for_each(|it| it.from.revision = Some(revision));
            self.revisions[revision as usize] = self.commit(view, [&early, &new], &copies, merges)?;
        }
        for entry in new {
            self.last_seen.insert(
                (entry.node_id, entry.branch),
                Location { path: entry.path, revision: Some(revision) },
            );
        }
        Ok(())
    }

    /// Has svn make a merge, and commits that if its target then is as in the `new` tree.
    fn makes_the_same(&self, view: &Snapshot, trial: &Trial, new: &[TreeEntry]) -> Outcome<bool> {
        let inside =
            |it: &TreeEntry| Some(TreeEntry { path: it.path.strip_prefix(&trial.target)?, ..it.clone() });
        let wanted = files_of(view, &Vec::from_iter(new.iter().filter_map(inside)))?;
        if self.client.kind(&trial.target).is_none() {
            return Ok(false);
        }
        let (attempt, client) = self.merge(view, trial)?;
        let is_same = matches!(attempt, Attempt::Clean(files) if files == wanted);
        if is_same {
            client.commit()?;
            self.client.update()?;
        }
        Ok(is_same)
    }

    /// Records a merge whose changes are then made by hand. One that svn refuses stays an edit.
    fn record(&self, view: &Snapshot, trial: &Trial) -> Outcome {
        match self
            .arguments(view, trial)
            .and_then(|arguments| self.client.run("merge --record-only", arguments))
        {
            Err(Failure::Error(error)) => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Turns the working copy from the one tree into the other, and commits it.
    fn commit(
        &mut self,
        view: &Snapshot,
        [old, new]: [&[TreeEntry]; 2],
        copies: &[Copied],
        merges: &[Trial],
    ) -> Outcome<u64> {
        let wanted = files_of(view, new)?;
        for step in rearrange(old, new)? {
            match step {
                Rearrangement::Remove(path) => self.clear(&path)?,
                Rearrangement::Move { from, to } => {
                    self.clear(&to)?;
                    self.client.run("move --force", [local(&from), destination(&to)])?;
                }
                // It has come along with a directory that was copied.
                Rearrangement::Create(entry) if self.client.kind(&entry.path) == Some(entry.kind) => {}
                Rearrangement::Create(entry) => {
                    self.clear(&entry.path)?;
                    self.create(view, entry, &wanted, self.origin(entry, copies, merges))?;
                }
            }
        }
        self.fill(&wanted)?;
        self.client.commit()?;
        self.client.update()
    }

    /// What a new entry is a copy of: what Stemma recorded, or else the same element in a merge's source or in the past.
    fn origin(&self, entry: &TreeEntry, copies: &[Copied], merges: &[Trial]) -> Option<Location> {
        if let Some(copy) = copies.iter().find(|copy| copy.node == entry.node_id) {
            return Some(copy.from.clone());
        }
        let places = self.last_seen.iter().filter(|((node, _), _)| *node == entry.node_id);
        let is_merged =
            |place: &Location| merges.iter().any(|it| place.path.starts_with(&it.merge.source.path));
        let best = places
            .max_by_key(|((_, branch), place)| (is_merged(place), *branch == entry.branch, place.revision));
        best.map(|(_, place)| place.clone())
    }

    fn create(
        &mut self,
        view: &Snapshot,
        entry: &TreeEntry,
        wanted: &Files,
        origin: Option<Location>,
    ) -> Outcome {
        // The source of a copy may be as new as the copy.
        if let Some(origin) = origin
            && view.kind(&origin)? == Some(entry.kind)
        {
            let source = url(&origin.path, self.number(origin.revision.unwrap_or_default())?);
            return self.client.run("copy", [source, destination(&entry.path)]).map(drop);
        }
        if entry.kind == Kind::Dir {
            return self.client.run("mkdir", [local(&entry.path)]).map(drop);
        }
        self.client.write(&entry.path, &wanted[&entry.path])?;
        self.client.run("add --no-auto-props --no-ignore", [local(&entry.path)]).map(drop)
    }

    fn clear(&self, path: &RepoPath) -> Outcome {
        if self.client.kind(path).is_some() {
            self.client.run("delete --force", [local(path)])?;
        }
        Ok(())
    }

    /// Gives everything its contents and properties, and removes what a copy has brought along in excess.
    fn fill(&mut self, wanted: &Files) -> Outcome {
        for (path, is) in self.client.read(&RepoPath::ROOT)? {
            let Some(item) = wanted.get(&path) else {
                self.clear(&path)?;
                continue;
            };
            if item.bytes != is.bytes {
                self.client.write(&path, item)?;
            }
            if item.executable != is.executable {
                self.client.set_executable(&path, item.executable)?;
            }
            for key in item
                .properties
                .keys()
                .chain(is.properties.keys().filter(|&key| !item.properties.contains_key(key)))
            {
                if item.properties.get(key) != is.properties.get(key) {
                    self.client.set_property(&path, key, item.properties.get(key).map(Vec::as_slice))?;
                }
            }
        }
        Ok(())
    }
}

/// The copies that a revision has recorded. `after` is its tree, and `new` lists that.
fn copies_in(view: &Snapshot, revision: u64, after: &Tree, new: &[TreeEntry]) -> Outcome<Vec<Copied>> {
    let mut copies = Vec::new();
    for record in view.stored(revision)?.revision.copies {
        let from = Location {
            path: record.from_path,
            revision: Some(view.history().by_id(record.from_revision)?.number),
        };
        let mut is_late = false;
        if record.kind == CopyKind::Branch
            && let Some(source) = after.lookup(&from.path)?
            && let Some(branch) = new.iter().find(|entry| entry.node_id == record.node)
            && let [source, ..] = after.stored_states(&source.site.branch)?[..]
            && let [branch, ..] = after.stored_states(&after.find(&branch.path)?.site.branch)?[..]
            && let [fork, ..] = merge_bases(&view.store, source, branch)?[..]
            && view.history().revision_of_state(fork)? == Some(revision)
        {
            if fork != source {
                return Err(Failure::Refused(format!(
                    "r{revision} edits ^/{} both before and after branching it",
                    from.path
                )));
            }
            is_late = true;
        }
        copies.push(Copied { node: record.node, from, is_late });
    }
    Ok(copies)
}
