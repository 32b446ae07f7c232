//! The past that an element had in another family, before it came into this one with its identity (M14).

use stemma_model::{Branch, BranchState, CopyKind, FamilyId, Lineage, NodeId, Pick, StateId, Store};

use super::log::Step;
use super::{CopiedFrom, Event, committed_state, ids_of};
use crate::{Result, Snapshot};

/// The states of other families that `state` took a subtree from. No parent can say that.
pub(super) fn donors(store: &Store, state: &BranchState) -> Result<Vec<StateId>> {
    let mut donors = Vec::new();
    for pick in &state.picks {
        if let Pick::Subtree { to, .. } = *pick
            && !donors.contains(&to)
            && BranchState::load(store, to)?.family != state.family
        {
            donors.push(to);
        }
    }
    Ok(donors)
}

impl Snapshot {
    /// Continues the life-line of `node` on `branch`, which is newest first, in the family that it came from.
    pub(super) fn follow_arrival(&self, branch: &Branch, node: NodeId, steps: &mut Vec<Step>) -> Result<()> {
        let Some(tip) = committed_state(branch)? else { return Ok(()) };
        let (lineage, mut births) = (Lineage::full(&self.store, tip)?, Vec::new());
        for id in ids_of(branch, node)? {
            births.extend(lineage.changes_of(id)?.pop().map(|(state, revision)| (revision, state, id)));
        }
        let Some((revision, first, node)) = births.into_iter().min() else { return Ok(()) };
        for id in donors(&self.store, &BranchState::load(&self.store, first)?)? {
            let donor = Branch::open(&self.store, id)?;
            if !donor.contains(node)? {
                continue;
            }
            // Only in the top-level branch is an element's path its path in the repository.
            if donor.family() == FamilyId::TOP
                && let Some(then) = self.history().revision_of_state(id)?
                && let Some(arrival) = steps.iter_mut().rfind(|step| step.revision == revision)
            {
                let from =
                    CopiedFrom { kind: CopyKind::BranchInto, path: donor.path_of(node)?, revision: then };
                (arrival.event, arrival.merged) = (Event::Copied { from }, false);
            }
            // A branch that was made from a subtree has its own entry, which says it all.
            if steps.iter().filter(|step| step.revision == revision).count() > 1 {
                steps.pop_if(|step| step.revision == revision);
            }
            steps.extend(self.life_line(&donor, node)?);
            return self.follow_arrival(&donor, node, steps);
        }
        Ok(())
    }
}
