//! A directory that seems to have moved because its files did, while the other side put something into it or took
//! something out.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use stemma_model::{Branch, ElementChange, NodeId, Result};

use super::Moves;
use crate::ConflictKind;
use crate::conflict::Finding;
use crate::reconcile::Evidence;
use crate::reconcile::likeness::is_distinctive;
use crate::reconcile::rule::{Effect, Proposal, may_guess};

/// It takes the moves of this many files to say anything about their directory.
const FEWEST_FILES: usize = 2;

impl Moves<'_> {
    /// The claim that `dir` has moved, which bears on these `changes` of the other side.
    pub(super) fn moved_directory(&self, dir: NodeId, changes: &[&ElementChange]) -> Result<Proposal> {
        let (base, mover, other) =
            (&self.sides.base, self.sides.on(self.mover), self.sides.on(self.mover.other()));
        let (mut arrivals, mut conflicts, mut was_left) = (Vec::new(), Vec::new(), false);
        for change in changes {
            let [from, to] = [&change.old, &change.new].map(|element| element.as_ref()?.parent());
            if from == to {
                continue;
            } else if !base.contains(change.node)? || !base.is_within(change.node, dir)? {
                if mover.get(change.node)?.and_then(|element| element.parent()) != to {
                    arrivals.push(change.node);
                }
            } else if !other.is_within(change.node, dir)? {
                was_left = true;
                // By paths, the sides have moved it to two places.
                if mover.contains(change.node)?
                    && mover.path_of(change.node)? != other.path_of(change.node)?
                {
                    conflicts.push(Finding::between(ConflictKind::Location, change.node, vec![dir]));
                }
            }
        }
        if !arrivals.is_empty() {
            let mut places = vec![dir];
            for (count, rival) in self.destinations(dir)? {
                if count >= FEWEST_FILES && !mover.is_within(rival, dir)? {
                    places.push(rival);
                }
            }
            let has_rival = was_left || places.len() > 1 || self.at_old_path(dir)?.is_some();
            if has_rival || !may_guess(self.merger.options) || self.has_little_evidence(dir)? {
                conflicts.extend(location_conflicts(&arrivals, &places));
            }
        }
        let effect = if conflicts.is_empty() { Effect::Imported } else { Effect::Unsure(Vec::new()) };
        self.proposal((dir, dir), effect, conflicts)
    }

    /// Whether a directory has another name, and next to nothing in it that shows it to be the old one.
    fn has_little_evidence(&self, dir: NodeId) -> Result<bool> {
        let (base, mover) = (&self.sides.base, self.sides.on(self.mover));
        let name = |branch: &Branch| branch.element(dir).map(|element| element.place.map(|place| place.name));
        if name(base)? == name(mover)? {
            return Ok(false);
        }
        let mut evidence = 0;
        for (node, element) in base.subtree(dir)? {
            if node != dir && mover.contains(node)? && is_distinctive(&element.payload, base, node)? {
                evidence += 1;
                if evidence == FEWEST_FILES {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// A directory that is gone because its files moved into others. What the other side adds to it may be meant for
    /// one of those. The move of a single file is too little to stop the merge for.
    pub(super) fn emptied_directory(&self, dir: NodeId, arrivals: &[NodeId]) -> Result<Option<Proposal>> {
        if !self.takes(dir) || self.lines[0].last_with(dir)?.is_none() {
            return Ok(None);
        }
        let destinations = self.destinations(dir)?;
        let Some(&(count, likeliest)) = destinations.first() else { return Ok(None) };
        let mut conflicts = Vec::new();
        if destinations.len() > 1 || count >= FEWEST_FILES {
            let places = Vec::from_iter(destinations.iter().map(|&(_, place)| place));
            conflicts.extend(location_conflicts(arrivals, &places));
        }
        let proposal = self.proposal((dir, likeliest), Effect::Unsure(Vec::new()), conflicts)?;
        Ok(Some(Proposal { evidence: Evidence::Entries { count }, ..proposal }))
    }

    /// The directories that the entries of `dir` seem to have moved to, each with how many did, the most first.
    fn destinations(&self, dir: NodeId) -> Result<Vec<(usize, NodeId)>> {
        let mover = self.sides.on(self.mover);
        let mut by_path: BTreeMap<_, (usize, NodeId)> = BTreeMap::new();
        for (_, child) in self.sides.base.children(dir)? {
            if let Some(to) = mover.get(child)?.and_then(|element| element.parent())
                && to != dir
                && self.is_inferred(child)?
            {
                by_path.entry(mover.path_of(to)?).or_insert((0, to)).0 += 1;
            }
        }
        let mut destinations = Vec::from_iter(by_path.into_values());
        destinations.sort_by_key(|&(count, _)| Reverse(count));
        Ok(destinations)
    }
}

fn location_conflicts(arrivals: &[NodeId], places: &[NodeId]) -> Vec<Finding> {
    arrivals.iter().map(|&node| Finding::between(ConflictKind::Location, node, places.to_vec())).collect()
}
