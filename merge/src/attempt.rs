//! One pass over the sides as they stand: each changed element is merged on its own, and the outcome is made a tree.
//!
//! No guess is made here. `reconcile` has another attempt made if it has changed the sides.

use stemma_model::{ElementChange, NodeId, Result, map_many};

use crate::base::unified;
use crate::conflict::Finding;
use crate::directories::Absences;
use crate::element::{ElementMerge, Found, Versions};
use crate::merger::Merger;
use crate::sides::{Purpose, Sides};
use crate::{scope, shape};

#[derive(Default)]
pub(crate) struct Attempt {
    /// Their changes, from the base.
    pub incoming: Vec<ElementChange>,
    /// For each of those, the change that our side needs.
    pub changes: Vec<ElementChange>,
    /// What the merges of single elements report.
    pub found: Found,
    /// The changes as they must be to leave our side a tree, and the conflicts that this takes.
    pub tree: Vec<ElementChange>,
    pub between_elements: Vec<Finding>,
}

impl Attempt {
    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.found.findings.iter().chain(&self.between_elements)
    }
}

impl Merger<'_> {
    /// Merges their changes under `root`.
    pub(crate) fn attempt(&self, sides: &mut Sides, root: NodeId) -> Result<Attempt> {
        let mut incoming = scope::incoming_changes(sides, root)?;
        if !self.purpose.is_across_history() {
            unified::fill_in(sides, &mut incoming)?;
        }
        if self.purpose == Purpose::Merge {
            incoming.iter_mut().try_for_each(|change| self.excuse_deletion(sides, change))?;
        }
        let root = sides.ours.canonical(root)?;
        let merged = map_many(&incoming, |change| self.merge_change(change, sides, root))?;
        let mut attempt =
            Attempt { incoming, changes: Vec::with_capacity(merged.len()), ..Attempt::default() };
        for (change, found) in merged {
            for note in found.notes {
                attempt.found.notes.push(note.below(&sides.ours.path_of(change.node)?));
            }
            attempt.found.findings.extend(found.findings);
            attempt.found.followed.extend(found.followed);
            attempt.found.removed_alike.extend(found.removed_alike);
            attempt.found.combined.extend(found.combined);
            attempt.changes.push(change);
        }
        if self.purpose != Purpose::CombineBases {
            let absences = Absences::new(sides, &*self.options.records)?;
            absences.excuse_moves(&mut attempt.changes, &mut attempt.found.findings)?;
        }
        self.shape(sides, &mut attempt)?;
        Ok(attempt)
    }

    /// Works out the tree that the changes of `attempt` make.
    pub(crate) fn shape(&self, sides: &Sides, attempt: &mut Attempt) -> Result<()> {
        (attempt.tree, attempt.between_elements) =
            shape::make_tree(sides, &attempt.changes, &attempt.found.findings, self.purpose)?;
        if self.purpose != Purpose::CombineBases {
            Absences::new(sides, &*self.options.records)?.excuse_orphans(&mut attempt.between_elements)?;
        }
        Ok(())
    }

    /// Turns their change to one element into the change that our side needs.
    fn merge_change(
        &self,
        incoming: &ElementChange,
        sides: &Sides,
        root: NodeId,
    ) -> Result<(ElementChange, Found)> {
        let ElementChange { node, old: mut base, new: mut theirs } = incoming.clone();
        let old = sides.ours.get(node)?;
        if !sides.undecided.is_empty() {
            base = sides.decided_part(node, base, &old, &theirs);
        }
        if let Some(old) = old.as_ref().filter(|_| node == root) {
            // The root of a subtree merge stays where it is, however the other sides have it, if at all.
            theirs = theirs.or_else(|| base.clone());
            base.iter_mut().chain(&mut theirs).for_each(|element| element.place.clone_from(&old.place));
        }
        let versions = Versions::new(base.as_ref(), old.as_ref(), theirs.as_ref());
        let (new, found) = ElementMerge::run(self, node, versions)?;
        Ok((ElementChange { node, old, new }, found))
    }
}
