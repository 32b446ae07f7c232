//! Turning a commit's changes by path into changes to elements.
//!
//! A path keeps its element, unless it was rewritten and inference finds its content elsewhere. A path that needs
//! an element takes the first of these that is free:
//!
//! 1. in a merge, the one that a parent has at that path;
//! 2. the one that inference says moved there;
//! 3. the one that was last deleted at that place;
//! 4. a new one.
//!
//! All of this depends only on the commit and its ancestors, so every import of it gives the same ids.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, Element, IdSource, NodeId, Payload, Place, RepoPath};

use super::delta::{Changes, Delta, element_at};
use super::merged::Merged;
use crate::Result;
use crate::history::Graveyard;
use crate::infer::{self, Entry, Side};

/// Applies `changes` to `branch`, which is the commit's first parent, and records its `other` parents.
pub(super) fn apply(
    branch: &mut Branch,
    others: &[Branch],
    changes: Changes,
    ids: &mut IdSource,
    method: &infer::Method,
) -> Result<()> {
    let merged = Merged::new(branch, others)?;
    let mut delta = Delta::new(branch, changes)?;
    // What a merge overwrites, its other parents account for.
    let is_merge = !others.is_empty();
    if is_merge {
        merged.release_contested(branch, &mut delta)?;
    } else {
        delta.release_rewritten(branch)?;
    }

    let mut naming = Naming::new(branch, &delta);
    if is_merge {
        for (path, (node, element)) in merged.arrivals().chain(&delta.missing) {
            naming.offer(path, *node, &element.payload)?;
        }
    }
    naming.follow_moves(delta.missing.iter().chain(merged.arrivals()), method)?;
    let placed = naming.place_all(ids)?;

    let first = branch.clone();
    delta.missing.into_values().try_for_each(|(node, _)| branch.set(node, None))?;
    delta.edited.into_values().try_for_each(|(node, payload)| branch.set_payload(node, payload))?;
    placed.into_iter().try_for_each(|(node, element)| branch.set(node, Some(element)))?;
    merged.finish(&first, branch)
}

/// Which element each found path gets.
struct Naming<'a> {
    before: &'a Branch,
    found: &'a BTreeMap<RepoPath, Payload>,
    /// The elements of `before` that leave their paths.
    leaving: HashSet<NodeId>,
    given: HashMap<&'a RepoPath, NodeId>,
    taken: HashSet<NodeId>,
}

impl<'a> Naming<'a> {
    fn new(before: &'a Branch, delta: &'a Delta) -> Self {
        let leaving = delta.missing.values().map(|&(node, _)| node).collect();
        Self { before, found: &delta.found, leaving, given: HashMap::default(), taken: HashSet::default() }
    }

    fn is_free(&self, node: NodeId) -> Result<bool> {
        Ok(!self.taken.contains(&node) && (self.leaving.contains(&node) || !self.before.contains(node)?))
    }

    /// Gives `path` the element that held `payload`, if the path needs one of that kind and the element is free.
    fn offer(&mut self, path: &RepoPath, node: NodeId, payload: &Payload) -> Result<()> {
        if let Some((path, wanted)) = self.found.get_key_value(path)
            && wanted.kind() == payload.kind()
            && !self.given.contains_key(path)
            && self.is_free(node)?
        {
            self.given.insert(path, node);
            self.taken.insert(node);
        }
        Ok(())
    }

    /// Offers each of `candidates` to the path that it appears to have moved to.
    fn follow_moves(
        &mut self,
        candidates: impl Iterator<Item = (&'a RepoPath, &'a (NodeId, Element))>,
        method: &infer::Method,
    ) -> Result<()> {
        let found: Vec<_> = self.found.iter().filter(|(path, _)| !self.given.contains_key(path)).collect();
        if found.is_empty() {
            return Ok(());
        }
        let (mut missing, mut nodes, mut paths) = (Vec::new(), HashSet::default(), HashSet::default());
        for (path, (node, element)) in candidates {
            if self.is_free(*node)? && nodes.insert(node) && paths.insert(path) {
                missing.push((path, *node, &element.payload));
            }
        }
        let store = self.before.store();
        let read = |side, at: usize| {
            infer::stored_bytes(store, if side == Side::Missing { missing[at].2 } else { found[at].1 })
        };
        let old: Vec<_> = missing.iter().map(|(path, _, payload)| Entry::stored(path, payload)).collect();
        let new: Vec<_> = found.iter().map(|(path, payload)| Entry::stored(path, payload)).collect();
        for (from, to) in method.infer(&old, &new, &read)?.moves {
            self.offer(found[to].0, missing[from].1, missing[from].2)?;
        }
        Ok(())
    }

    /// Finds an element for each path that still has none, and returns them all in their places.
    fn place_all(mut self, ids: &mut IdSource) -> Result<Vec<(NodeId, Element)>> {
        let mut placed = Vec::with_capacity(self.found.len());
        let mut new = HashSet::default();
        let graveyard =
            (self.given.len() < self.found.len()).then(|| Graveyard::of(self.before)).transpose()?;
        for (path, payload) in self.found {
            let Some((dir, name)) = path.split_last() else { continue };
            let parent = match self.given.get(&dir) {
                Some(&parent) => parent,
                None => element_at(self.before, &dir)?.map_or(self.before.root(), |(parent, _)| parent),
            };
            let place = Place { parent, name };
            if !self.given.contains_key(path)
                && !new.contains(&parent)
                && let Some(graveyard) = &graveyard
                && let Some((node, past)) = graveyard.last_occupant(self.before, &place)?
            {
                self.offer(path, self.before.canonical(node)?, &past.element(node)?.payload)?;
            }
            let node = *self.given.entry(path).or_insert_with(|| {
                let node = ids.next_node();
                new.insert(node);
                node
            });
            placed.push((node, Element { place: Some(place), payload: payload.clone() }));
        }
        Ok(placed)
    }
}
