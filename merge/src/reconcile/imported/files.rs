//! A file that one side seems to have moved, and that the other side changed.

use stemma_model::{Branch, ElementChange, NodeId, Result, StateId};

use super::Moves;
use crate::ConflictKind;
use crate::conflict::Finding;
use crate::element::{ElementMerge, Versions};
use crate::reconcile::likeness::Lookalikes;
use crate::reconcile::rule::{Effect, Proposal};
use crate::sides::Aspect;
use crate::text::line_origins;

impl Moves<'_> {
    /// The claim that the file of the other side's `change` has moved: in `step`, or else with its directory.
    pub(super) fn moved_file(
        &mut self,
        change: &ElementChange,
        step: Option<[StateId; 2]>,
    ) -> Result<Proposal> {
        let (node, rivals) = (change.node, self.rivals(change, step)?);
        if rivals.is_empty() {
            return self.proposal((node, node), Effect::Imported, Vec::new());
        }
        self.proposal((node, node), Effect::Unsure(rivals), vec![Finding::new(ConflictKind::Text, node)])
    }

    /// The mover's other files that `change` may as well be meant for: the one that has the old path now, and those that
    /// appeared in the same `step` with much of the same text. A change to lines that only the moved file has belongs
    /// there, so a rival must be able to take the change.
    pub(super) fn rivals(
        &mut self,
        change: &ElementChange,
        step: Option<[StateId; 2]>,
    ) -> Result<Vec<NodeId>> {
        let (mover, mut rivals) = (self.sides.on(self.mover), Vec::new());
        let (Some(old), Some(new)) = (&change.old, &change.new) else { return Ok(rivals) };
        if old.payload == new.payload || old.payload.content().is_none() || !mover.contains(change.node)? {
            return Ok(rivals);
        }
        if let Some(occupant) = self.at_old_path(change.node)?.filter(|&it| it != change.node)
            && mover.element(occupant)?.payload.content().is_some()
            && (self.could_take(occupant, change)?
                || (self.sides.is_only_on(self.mover, occupant)? && self.only_adds_lines(change)?))
        {
            rivals.push(occupant);
        }
        if let Some(step) = step {
            for lookalike in self.added_in(step)?.of(mover, &old.payload)? {
                if !rivals.contains(&lookalike) && self.could_take(lookalike, change)? {
                    rivals.push(lookalike);
                }
            }
        }
        Ok(rivals)
    }

    /// What the mover has at the path that an element has in the base.
    pub(super) fn at_old_path(&self, node: NodeId) -> Result<Option<NodeId>> {
        let mover = self.sides.on(self.mover);
        let mut found = mover.root();
        for place in self.sides.base.places_above(node)?.iter().rev() {
            let Some(child) = mover.child(found, &place.name)? else { return Ok(None) };
            found = child;
        }
        Ok(Some(found))
    }

    /// The files that a step added, as far as the mover alone has them.
    fn added_in(&mut self, [parent, state]: [StateId; 2]) -> Result<&Lookalikes> {
        if !self.additions.contains_key(&state) {
            let open = |state| Branch::open(self.merger.store, state);
            let mut added = Vec::new();
            for (node, _) in open(parent)?.arrivals_in(&open(state)?)? {
                if self.sides.is_only_on(self.mover, node)? {
                    added.push(node);
                }
            }
            self.additions.insert(state, Lookalikes::among(self.sides.on(self.mover), added)?);
        }
        Ok(&self.additions[&state])
    }

    /// Whether `change` applies cleanly to the mover's file `node`, which does not have it yet.
    fn could_take(&self, node: NodeId, change: &ElementChange) -> Result<bool> {
        let file = self.sides.on(self.mover).get(node)?;
        let [old, file, new] = [&change.old, &file, &change.new].map(|it| Aspect::Payload.of(it));
        let (merged, found) =
            ElementMerge::run(self.merger, node, Versions::new(old.as_ref(), file.as_ref(), new.as_ref()))?;
        Ok(found.findings.is_empty() && merged != file)
    }

    fn only_adds_lines(&self, change: &ElementChange) -> Result<bool> {
        match [&change.old, &change.new].map(|it| it.as_ref()?.payload.content()) {
            [Some(old), Some(new)] if old.size < new.size => {
                let (old, new) = (old.read(self.merger.store)?, new.read(self.merger.store)?);
                Ok(line_origins(&new, &old).iter().all(Option::is_some))
            }
            _ => Ok(false),
        }
    }
}
