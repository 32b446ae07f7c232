//! What one side of a merge has been through, read from the history's indexes when its tree alone cannot tell.

use std::cell::OnceCell;

use stemma_model::{Branch, BranchState, History, Lineage, NodeId, Result, StateId, Store};

/// A side's committed history. It is read when first asked about.
pub(crate) struct Line {
    store: Store,
    /// The newest state that is in a revision. A virtual side may have none.
    pub tip: Option<StateId>,
    /// That revision's number, or 0.
    pub revision: u64,
    lineage: OnceCell<Lineage>,
}

impl Line {
    pub fn of(side: &Branch) -> Result<Self> {
        let store = side.store().clone();
        let mut tip = side.parents().first().copied();
        let mut revision = 0;
        while let Some(state) = tip {
            if let Some(number) = History(&store).revision_of_state(state)? {
                revision = number;
                break;
            }
            tip = BranchState::load(&store, state)?.parents.first().copied();
        }
        Ok(Self { store, tip, revision, lineage: OnceCell::new() })
    }

    /// The states that changed an element, each with its revision's number, newest first.
    pub fn changes_of(&self, node: NodeId) -> Result<Vec<(StateId, u64)>> {
        let Some(tip) = self.tip else { return Ok(Vec::new()) };
        if let Some(lineage) = self.lineage.get() {
            return lineage.changes_of(node);
        }
        let lineage = Lineage::full(&self.store, tip)?;
        self.lineage.get_or_init(|| lineage).changes_of(node)
    }

    /// The newest committed state that had an element which the side now lacks, if it ever had it.
    pub fn last_with(&self, node: NodeId) -> Result<Option<Branch>> {
        let Some(tip) = self.tip else { return Ok(None) };
        let committed = Branch::open(&self.store, tip)?;
        if committed.contains(node)? {
            return Ok(Some(committed));
        }
        let Some(&(deletion, _)) = self.changes_of(node)?.first() else { return Ok(None) };
        let before = BranchState::load(&self.store, deletion)?.parents.first().copied();
        before.map(|state| Branch::open(&self.store, state)).transpose()
    }
}
