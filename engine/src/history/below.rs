//! The log of all that is in a directory.

use std::sync::Arc;

use stemma_model::{
    Ancestor, Branch, BranchState, DirectoryChange, NodeId, RepoPath, Site, StateId, Store, Tree,
};

use super::changes::Scope;
use super::log::Step;
use super::{Event, committed_state, ids_of};
use crate::{Result, Snapshot};

pub(super) struct DirectoryLog<'a> {
    store: &'a Store,
    /// The states that may have changed it, newest first.
    candidates: Box<dyn Iterator<Item = Result<DirectoryChange>> + 'a>,
    /// Every id that the directory has gone by.
    ids: Arc<[NodeId]>,
    /// The step that was found last. It waits for the next, which it follows.
    held: Option<Step>,
}

impl<'a> DirectoryLog<'a> {
    pub fn new(view: &'a Snapshot, tree: &Tree, dir: &Site) -> Result<Self> {
        let branch = tree.branch(&dir.branch)?;
        let (tip, ids) = (committed_state(&branch)?, ids_of(&branch, dir.node)?);
        let indexed = tip.map(|tip| view.history().directory_changes(&ids, tip)).transpose()?.flatten();
        let candidates: Box<dyn Iterator<Item = _>> = match indexed {
            Some(changes) => Box::new(changes.into_iter().rev().map(Ok)),
            None => Box::new(view.history().ancestors(tip)?.map(|ancestor| {
                let Ancestor { revision, id, .. } = ancestor?;
                Ok(DirectoryChange { revision, state: id, is_certain: false })
            })),
        };
        Ok(Self { store: &view.store, candidates, ids: ids.into(), held: None })
    }

    pub fn step(&mut self) -> Result<Option<Step>> {
        while let Some(DirectoryChange { revision, state: id, is_certain }) =
            self.candidates.next().transpose()?
        {
            let state = BranchState::load(self.store, id)?;
            let is_listed = self.held.as_ref().is_some_and(|held| held.revision == revision);
            if is_listed || !(is_certain || self.differs_from_all(&state.parents, id)?) {
                continue;
            }
            let step = Step {
                merged: state.parents.len() > 1 || !state.picks.is_empty(),
                scope: Scope::State(id, self.ids.clone()),
                ..Step::new(revision, Event::Modified, RepoPath::ROOT)
            };
            if let Some(newer) = self.held.replace(step) {
                return Ok(Some(Step { follows: vec![revision], ..newer }));
            }
        }
        Ok(self.held.take())
    }

    fn differs_from_all(&self, parents: &[StateId], state: StateId) -> Result<bool> {
        let new = Branch::open(self.store, state)?;
        if parents.is_empty() {
            return self.differs(&Branch::empty(self.store, new.family(), new.root()), &new);
        }
        for &parent in parents {
            if !self.differs(&Branch::open(self.store, parent)?, &new)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether two states differ in the directory, or in anything that either has in it.
    fn differs(&self, old: &Branch, new: &Branch) -> Result<bool> {
        for node in old.diff(new)?.into_iter().map(|change| change.node) {
            let above = [old.places_above(node)?, new.places_above(node)?].concat();
            if self.ids.contains(&node) || above.iter().any(|place| self.ids.contains(&place.parent)) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
