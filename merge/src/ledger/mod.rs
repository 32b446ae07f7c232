//! The changes of one branch, and how another stands to each: whether it has it, lacks it, or has turned it down.
//!
//! This has no knowledge of its own. `holding` asks what the merge asks about recorded history, `copies` adds the commits
//! that were copied without a record, and `trial` settles what is still in doubt by running the merge. `needs` finds what
//! must be picked before a change applies, and `recording` declines a change.

mod copies;
mod holding;
mod lines;
mod needs;
pub(crate) mod recording;
mod since_fork;
mod trial;

use std::cell::OnceCell;
use std::collections::BTreeSet;

use foldhash::HashMap;
use serde::Serialize;
use stemma_model::{Branch, BranchState, ElementChange, History, NodeId, Result, StateId, Store};

use crate::ancestry::Divergence;
use crate::base::{Past, Refusals, Tracer};
use crate::merger::Merger;
use crate::sides::Purpose;
use crate::{Event, Operation, Options, Side, merge};
pub use needs::Needs;
use since_fork::SinceFork;

/// How a branch stands to a change of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ChangeState {
    /// It lacks the change.
    Eligible,
    /// It descends from the change, or took it with a subtree.
    Merged,
    /// It has the change by a pick.
    Picked,
    /// It has only a part of the change.
    Partial,
    /// It has recorded the change without making it.
    Declined,
    /// It had the change, and took it back.
    Undone,
    /// It has a pick of the change with another patch.
    Adapted,
}

impl ChangeState {
    /// Whether the branch has the change, or some of it, in some form.
    pub fn is_held(self) -> bool {
        matches!(self, Self::Merged | Self::Picked | Self::Partial | Self::Adapted)
    }
}

impl std::fmt::Display for ChangeState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A [`ChangeState`], and how that is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Status {
    /// How the target stands to the change.
    pub state: ChangeState,
    /// The state of the target that brought it.
    pub by: Option<StateId>,
    /// Whether that is a guess.
    pub is_inferred: bool,
    /// Whether a merge would still bring some of it.
    pub is_lacking: bool,
}

impl Status {
    const ELIGIBLE: Self =
        Self { state: ChangeState::Eligible, by: None, is_inferred: false, is_lacking: true };

    fn recorded(state: ChangeState, by: Option<StateId>) -> Self {
        Self { state, by, is_inferred: false, is_lacking: false }
    }
}

/// One change of the source.
#[derive(Clone, Debug)]
pub struct LedgerEntry {
    /// The state that made it.
    pub state: StateId,
    /// That state's first parent.
    pub parent: Option<StateId>,
    /// What it did.
    pub changes: Vec<ElementChange>,
    /// How the target stands to it.
    pub status: Status,
}

/// Which of the source's changes are wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    /// Those that a merge would bring.
    Lacking,
    /// All since the two branches forked.
    SinceFork,
    /// Only that of the source's state itself.
    Tip,
}

/// How `target` stands to the changes that `source` has made under `root`, oldest first. The source is no draft.
pub fn ledger(
    store: &Store,
    [target, source]: [StateId; 2],
    root: NodeId,
    extent: Extent,
    options: &Options,
) -> Result<Vec<LedgerEntry>> {
    let for_bases = options.for_bases();
    let mut ledger = Ledger::new(store, [target, source], root, extent, &for_bases)?;
    let (mut entries, merges) = ledger.recorded_entries()?;
    ledger.find_copies(&mut entries)?;
    ledger.add_own_work_of_merges(&merges, &mut entries)?;
    if extent != Extent::Tip {
        ledger.hold_against_merge(&mut entries, options)?;
    }
    entries.retain(|entry| entry.status.is_lacking || extent != Extent::Lacking);
    let mut numbered = Vec::new();
    for entry in entries {
        let revision = History(store).revision_of_state(entry.state)?.unwrap_or(u64::MAX);
        numbered.push(((revision, BranchState::load(store, entry.state)?.generation), entry));
    }
    numbered.sort_by_key(|&(order, _)| order);
    Ok(numbered.into_iter().map(|(_, entry)| entry).collect())
}

struct Ledger<'a> {
    merger: Merger<'a>,
    target: StateId,
    source: StateId,
    ours: Branch,
    theirs: Branch,
    root: NodeId,
    extent: Extent,
    divergence: Divergence,
    refusals: Refusals,
    tracer: Tracer,
    since_fork: OnceCell<SinceFork>,
    /// By branch point, the same for the branches nested there.
    nested: HashMap<NodeId, HashMap<StateId, Status>>,
}

impl<'a> Ledger<'a> {
    fn new(
        store: &'a Store,
        [target, source]: [StateId; 2],
        root: NodeId,
        extent: Extent,
        for_bases: &'a Options,
    ) -> Result<Self> {
        let (ours, theirs) = (Branch::open(store, target)?, Branch::open(store, source)?);
        let are_strangers = ours.family() != theirs.family();
        Ok(Self {
            merger: Merger { store, options: for_bases, purpose: Purpose::CombineBases },
            target,
            source,
            root: ours.canonical(root)?,
            extent,
            divergence: Divergence::find(store, &[target], &[source])?,
            refusals: Refusals::find(store, target, source)?,
            tracer: Tracer::new(Past::across(ours.clone(), are_strangers.then_some(root))),
            ours,
            theirs,
            since_fork: OnceCell::new(),
            nested: HashMap::default(),
        })
    }

    /// The entries as far as records tell, and the merges, which have none yet.
    fn recorded_entries(&mut self) -> Result<(Vec<LedgerEntry>, Vec<StateId>)> {
        let (mut entries, mut merges) = (Vec::new(), Vec::new());
        for id in BTreeSet::from_iter(self.candidates()?) {
            let state = BranchState::load(self.merger.store, id)?;
            if state.parents.len() > 1 && self.extent != Extent::Tip {
                merges.push(id);
            } else {
                let changes = self.changes_of(id, state.parents.first().copied())?;
                entries.extend(self.entry(id, &state, changes)?);
            }
        }
        Ok((entries, merges))
    }

    fn candidates(&self) -> Result<Vec<StateId>> {
        let store = self.merger.store;
        let only_theirs =
            |divergence: &Divergence| Vec::from_iter(divergence.only_on(Side::Theirs).map(|it| it.0));
        let mut states = match self.extent {
            Extent::Tip => return Ok(vec![self.source]),
            Extent::Lacking => only_theirs(&self.divergence),
            Extent::SinceFork => {
                let SinceFork { fork, arrivals, .. } = self.since_fork()?;
                let mut states = only_theirs(&Divergence::find(store, fork.as_slice(), &[self.source])?);
                // The source may have merged the target's own changes.
                states.retain(|id| arrivals.get(id) != Some(id));
                states
            }
        };
        for [change, _] in self.refusals.lifted() {
            states.extend(crate::is_ancestor(store, change, self.source)?.then_some(change));
        }
        Ok(states)
    }

    /// How a state differs from a `parent` under the root, by the ids that the target has for the elements.
    fn changes_of(&self, id: StateId, parent: Option<StateId>) -> Result<Vec<ElementChange>> {
        let (store, mut changes) = (self.merger.store, Vec::new());
        let new = Branch::open(store, id)?;
        let nothing = || Ok(Branch::empty(store, new.family(), new.root()));
        let old = parent.map_or_else(nothing, |parent| Branch::open(store, parent))?;
        let root = self.theirs.canonical(self.root)?;
        for change in old.diff(&new)? {
            let node = self.ours.canonical(self.theirs.canonical(change.node)?)?;
            if root == new.root()
                || old.is_within(change.node, root)?
                || new.is_within(change.node, root)?
                || self.theirs.is_within(node, root)?
            {
                changes.push(ElementChange { node, ..change });
            }
        }
        Ok(changes)
    }

    fn entry(
        &mut self,
        id: StateId,
        state: &BranchState,
        changes: Vec<ElementChange>,
    ) -> Result<Option<LedgerEntry>> {
        let status = self.status(id, state, &changes)?;
        Ok(status.map(|status| LedgerEntry {
            state: id,
            parent: state.parents.first().copied(),
            changes,
            status,
        }))
    }

    /// A merge only repeats the changes that it merged, so it is listed only for what it did besides. That is looked for in
    /// the elements that no other lacking change has touched.
    fn add_own_work_of_merges(&mut self, merges: &[StateId], entries: &mut Vec<LedgerEntry>) -> Result<()> {
        let (store, touched) = (self.merger.store, elements_of(entries, |it| it.is_lacking));
        for &id in merges {
            let state = BranchState::load(store, id)?;
            let mut own = Vec::new();
            for change in self.changes_of(id, state.parents.first().copied())? {
                if !touched.contains(&change.node) && self.is_own_work(id, &state, &change)? {
                    own.push(change);
                }
            }
            // Only the merge itself knows what it leaves out, or keeps, because a side has declined it.
            if let (&[ours, source], false) = (&state.parents[..], own.is_empty())
                && self.merger.options.records.can_record(store, id, Event::Pick)?
            {
                let redone =
                    merge(store, ours, Operation::Merge { source, base: None }, None, self.merger.options)?;
                let result = Branch::open(store, redone.state)?;
                for change in std::mem::take(&mut own) {
                    own.extend((result.get(change.node)? != change.new).then_some(change));
                }
            }
            entries.extend(self.entry(id, &state, own)?);
        }
        Ok(())
    }
}

/// The elements that the entries with some kind of status have changed.
fn elements_of(entries: &[LedgerEntry], is_meant: fn(&Status) -> bool) -> foldhash::HashSet<NodeId> {
    entries.iter().filter(|it| is_meant(&it.status)).flat_map(|it| &it.changes).map(|it| it.node).collect()
}
