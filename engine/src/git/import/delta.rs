//! A commit's changes by path, held against its first parent: what stays, what goes and what comes.
//!
//! Git lists only files. A directory comes with its first file, and goes with its last.

use std::collections::BTreeMap;
use std::ops::Bound;

use stemma_model::{Branch, Element, NodeId, Payload, RepoPath};

use crate::{Result, infer};

/// What a commit leaves at each path that it touches.
pub(super) type Changes = BTreeMap<RepoPath, Option<Payload>>;

/// The element at `path` in a branch that has none nested in it.
pub(super) fn element_at(branch: &Branch, path: &RepoPath) -> Result<Option<(NodeId, Element)>> {
    let mut node = branch.root();
    for name in path.names() {
        let Some(child) = branch.child(node, &name)? else { return Ok(None) };
        node = child;
    }
    Ok(Some((node, branch.element(node)?)))
}

#[derive(Default)]
pub(super) struct Delta {
    /// The elements that stay at their paths, with what they now hold.
    pub edited: BTreeMap<RepoPath, (NodeId, Payload)>,
    /// The elements that leave their paths. A directory is here with all that was in it.
    pub missing: BTreeMap<RepoPath, (NodeId, Element)>,
    /// The paths that need an element. A directory is here with all that is in it.
    pub found: BTreeMap<RepoPath, Payload>,
}

impl Delta {
    pub fn new(before: &Branch, mut changes: Changes) -> Result<Self> {
        add_directories(before, &mut changes)?;
        let mut delta = Self::default();
        for (path, new) in changes {
            match (element_at(before, &path)?, new) {
                (Some((node, old)), Some(new)) if old.payload.kind() == new.kind() => {
                    delta.edited.extend((old.payload != new).then_some((path, (node, new))));
                }
                (old, new) => {
                    delta.missing.extend(old.map(|old| (path.clone(), old)));
                    delta.found.extend(new.map(|new| (path, new)));
                }
            }
        }
        Ok(delta)
    }

    /// The element of `before` that stays at `path`, if one does.
    pub fn staying(&self, before: &Branch, path: &RepoPath) -> Result<Option<(NodeId, Element)>> {
        if self.missing.contains_key(path) { Ok(None) } else { element_at(before, path) }
    }

    /// Releases the edited files that kept next to nothing of their content, which may have moved.
    pub fn release_rewritten(&mut self, before: &Branch) -> Result<()> {
        // A lone edit has no other path to exchange content with.
        if self.edited.len() + self.found.len() + self.missing.len() < 2 {
            return Ok(());
        }
        let mut rewritten = Vec::new();
        for (path, (node, payload)) in &self.edited {
            if let Some((old, new)) = before.element(*node)?.payload.content().zip(payload.content())
                && infer::is_readable(old.size.max(new.size))
                && infer::is_rewrite(&old.read_shared(before.store())?, &new.read_shared(before.store())?)
            {
                rewritten.push(path.clone());
            }
        }
        rewritten.iter().try_for_each(|path| self.release(before, path))
    }

    /// Opens the question of identity for what stays at and below `path`: it counts as both missing and found.
    pub fn release(&mut self, before: &Branch, path: &RepoPath) -> Result<()> {
        let Some((top, _)) = self.staying(before, path)? else { return Ok(()) };
        for (node, element) in before.subtree(top)? {
            let path = before.path_of(node)?;
            if !self.missing.contains_key(&path) {
                let payload =
                    self.edited.remove(&path).map_or_else(|| element.payload.clone(), |(_, new)| new);
                self.found.insert(path.clone(), payload);
                self.missing.insert(path, (node, element));
            }
        }
        Ok(())
    }
}

/// Adds the directories that the written paths need, and removes those that the deleted paths leave empty.
fn add_directories(before: &Branch, changes: &mut Changes) -> Result<()> {
    let parent_of = |path: &RepoPath| path.split_last().map(|(dir, _)| dir).filter(|dir| !dir.is_root());
    // Backwards, a directory comes after all that is in it.
    let mut next = changes.keys().next_back().cloned();
    let mut implied = std::collections::BTreeSet::new();
    while let Some(path) = next {
        if implied.remove(&path) && changes[&path].is_none() {
            let dir = element_at(before, &path)?;
            let children = dir.map(|(dir, _)| before.children(dir)).transpose()?.unwrap_or_default();
            if children.iter().any(|(name, _)| changes.get(&path.child(name)) != Some(&None)) {
                changes.remove(&path);
            }
        }
        if let Some((change, dir)) = changes.get(&path).zip(parent_of(&path)) {
            let is_written = change.is_some();
            let slot = changes.entry(dir.clone()).or_insert_with(|| {
                implied.insert(dir);
                None
            });
            if is_written && !slot.as_ref().is_some_and(Payload::is_dir) {
                *slot = Some(Payload::DIR);
            }
        }
        next = changes
            .range((Bound::Unbounded, Bound::Excluded(&path)))
            .next_back()
            .map(|(path, _)| path.clone());
    }
    Ok(())
}
