//! The history of files that lay on no branch in Subversion, and were then moved into one.
//!
//! It belongs to the top-level branch, whose states hold every other branch too and so make no commits for git. The
//! export makes states of its own, in memory, with just the directory that the files lay in.

use foldhash::HashMap;
use stemma_model::{
    Branch, BranchState, Element, ElementChange, FamilyId, IdSource, NodeId, Payload, Pick, StateId, Store,
};

use crate::repository::TAKES_LOOSE_FILES;
use crate::{Result, Snapshot};

/// The states to export, with those that this history adds.
pub(super) struct LooseHistory {
    /// Each with its revision, and after its parents.
    pub states: Vec<(u64, StateId)>,
    /// The further parents that a branch's state gets.
    pub parents: HashMap<StateId, Vec<StateId>>,
}

/// One directory of the top-level branch through time, without the branches in it.
struct Directory {
    /// How it was in the top-level state `seen`.
    files: Branch,
    seen: Option<StateId>,
    /// For each top-level state so far, the newest state made by then that did more than delete. Moving files
    /// away is no part of their past.
    tips: HashMap<StateId, Option<StateId>>,
    /// States that only delete, which wait for a successor that does more.
    waiting: Vec<(u64, StateId)>,
}

impl LooseHistory {
    /// For `states`, which are oldest first.
    pub fn of(view: &Snapshot, states: &[(u64, StateId)]) -> Result<Self> {
        let mut history = Self { states: states.to_vec(), parents: HashMap::default() };
        let (store, mut dirs) = (&view.store, HashMap::default());
        for &(revision, id) in states {
            let state = BranchState::load(store, id)?;
            for &pick in &state.picks {
                let Pick::Subtree { to, root } = pick else { continue };
                let source = Branch::open(store, to)?;
                if source.family() != FamilyId::TOP
                    || !view.stored(revision)?.revision.extras.contains_key(TAKES_LOOSE_FILES)
                {
                    continue;
                }
                let Some(element) = source.get(root)? else { continue };
                let dir = if root == state.root { root } else { element.parent().unwrap_or(root) };
                let dir = dirs.entry(dir).or_insert_with(|| Directory::new(store, dir));
                if let Some(tip) = dir.as_of(view, to, &mut history.states)? {
                    let parents = history.parents.entry(id).or_default();
                    if !parents.contains(&tip) {
                        parents.push(tip);
                    }
                }
            }
        }
        history.states.sort_by_key(|&(revision, _)| revision);
        Ok(history)
    }
}

impl Directory {
    fn new(store: &Store, dir: NodeId) -> Self {
        let files = Branch::empty(store, FamilyId::TOP.nested(dir), dir);
        Self { files, seen: None, tips: HashMap::default(), waiting: Vec::new() }
    }

    /// The state that stands for it in the top-level state `top`. Those that it has to make are added to `made`.
    fn as_of(
        &mut self,
        view: &Snapshot,
        top: StateId,
        made: &mut Vec<(u64, StateId)>,
    ) -> Result<Option<StateId>> {
        let (mut unseen, mut next) = (Vec::new(), Some(top));
        while let Some(state) = next.filter(|state| !self.tips.contains_key(state)) {
            unseen.push(state);
            next = BranchState::load(&view.store, state)?.parents.first().copied();
        }
        for state in unseen.into_iter().rev() {
            let mut tip = self.seen.and_then(|seen| self.tips[&seen]);
            let changes = self.catch_up(&view.store, state)?;
            let files =
                || changes.iter().filter(|it| it.old.iter().chain(&it.new).any(|it| !it.payload.is_dir()));
            let has_moves = changes.iter().any(|it| it.left().is_some() && it.entered().is_some());
            if files().next().is_some() || has_moves {
                let revision = view.history().revision_of_state(state)?.unwrap_or(view.head.number);
                let id = self.files.publish(IdSource::derived(0, state.as_bytes()).txn())?;
                self.waiting.push((revision, id));
                if has_moves || files().any(|it| it.new.is_some()) {
                    made.append(&mut self.waiting);
                    tip = Some(id);
                }
            }
            self.tips.insert(state, tip);
        }
        Ok(self.tips[&top])
    }

    /// Makes `files` what the top-level state `top` has, and returns how that changed them.
    fn catch_up(&mut self, store: &Store, top: StateId) -> Result<Vec<ElementChange>> {
        let (dir, new) = (self.files.root(), Branch::open(store, top)?);
        let old = match self.seen.replace(top) {
            Some(seen) => Branch::open(store, seen)?,
            None => Branch::empty(store, new.family(), new.root()),
        };
        let mut touched = Vec::new();
        for ElementChange { node, old: was, new: is } in old.diff(&new)? {
            touched.push(node);
            // A directory that moves in or out takes its entries along, although they have not changed.
            if was.is_some() && is.is_some() && old.is_within(node, dir)? != new.is_within(node, dir)? {
                touched
                    .extend(old.subtree(node)?.into_iter().chain(new.subtree(node)?).map(|(node, _)| node));
            }
        }
        touched.sort_unstable();
        touched.dedup();
        let mut changes = Vec::new();
        for node in touched {
            let now = match new.get(node)? {
                _ if node == dir => Some(Element { place: None, payload: Payload::DIR }),
                Some(element) if element.payload.kind().is_some() && new.is_within(node, dir)? => {
                    Some(element)
                }
                _ => None,
            };
            let change = ElementChange { node, old: self.files.get(node)?, new: now };
            if change.old != change.new {
                changes.push(change);
            }
        }
        self.files.apply_all(&changes)?;
        Ok(changes)
    }
}
