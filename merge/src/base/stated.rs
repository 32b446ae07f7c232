//! Picks that only a message records. One counts if redoing the original gives exactly the state that names it.

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, NodeId, Pick, Result, StateId};

use crate::ancestry::Divergence;
use crate::merger::Merger;
use crate::redo::{Redone, redo};
use crate::{Side, align};

#[derive(Clone, Default)]
pub(super) struct StatedPicks {
    pub picks: HashMap<StateId, Pick>,
    /// The ids that an original and its pick have for one element.
    aliases: Vec<(NodeId, NodeId)>,
}

impl StatedPicks {
    /// Those of a change that the other side has too.
    pub fn find(merger: &Merger, divergence: &Divergence) -> Result<Self> {
        let (store, mut found) = (merger.store, Self::default());
        if merger.options.records.is_complete(store)? {
            return Ok(found);
        }
        let mut stated = [Vec::new(), Vec::new()];
        for side in Side::BOTH {
            for (id, state) in divergence.only_on(side) {
                if let ([parent], []) = (&state.parents[..], &state.picks[..])
                    && let Some(original) = merger.options.records.stated_pick(store, id)?
                {
                    stated[side.index()].push((*parent, id, original));
                }
            }
        }
        for side in Side::BOTH.into_iter().filter(|side| !stated[side.index()].is_empty()) {
            let made = divergence.only_on(side.other()).map(|(id, _)| id);
            let picked = stated[side.other().index()].iter().map(|&(.., original)| original);
            let on_other_side: HashSet<_> = made.chain(picked).collect();
            for &(parent, id, to) in stated[side.index()].iter().filter(|it| on_other_side.contains(&it.2)) {
                let original = BranchState::load(store, to)?;
                if let [from] = original.parents[..]
                    && let Redone::Same(aliases) = redo(merger, [from, to], parent, id)?
                {
                    found.picks.insert(id, Pick::Range { from, to, root: original.root });
                    found.aliases.extend(aliases);
                }
            }
        }
        Ok(found)
    }

    /// Gives the branches the unifications that any of them has, and those that these picks call for.
    pub fn align(&self, branches: &mut [&mut Branch]) -> Result<()> {
        align::share_aliases(branches)?;
        for &(original, copy) in &self.aliases {
            align::unify_if_fitting(branches, original, copy)?;
        }
        Ok(())
    }
}
