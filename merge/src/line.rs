//! What one side of a merge has been through, read from the history's indexes when its tree alone cannot tell.

use std::cell::OnceCell;

use bstr::ByteSlice;
use stemma_model::{Branch, BranchState, History, Lineage, NodeId, Result, Revision, StateId, Store};

/// Whether a state was imported from a git commit. git records no picks and no directories, so the merge has to read
/// more into such a state than into one of ours.
pub(crate) fn is_from_git(store: &Store, state: StateId) -> Result<bool> {
    let origin = revision_of(store, state)?.and_then(|revision| revision.origin);
    Ok(origin.is_some_and(|origin| origin.name.starts_with("git:")))
}

/// When a state was committed, in seconds since 1970. A copy in git has its original's date, but its own committer.
pub(crate) fn committed_at(store: &Store, state: StateId) -> Result<i64> {
    let Some(revision) = revision_of(store, state)? else { return Ok(i64::MAX) };
    let committer = revision.origin.as_ref().and_then(|origin| origin.details.get("committer"));
    let seconds = committer.and_then(|line| line.rsplit_str(" ").nth(1)?.to_str().ok()?.parse().ok());
    Ok(seconds.unwrap_or(revision.time.seconds))
}

/// The revision that first had a state, unless that is not committed.
pub(crate) fn revision_of(store: &Store, state: StateId) -> Result<Option<Revision>> {
    let number = History(store).revision_of_state(state)?;
    number.map(|number| Ok(History(store).by_number(number)?.revision)).transpose()
}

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
