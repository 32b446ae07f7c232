//! The base of a merge: all that the two sides have in common, as one branch (G5, G6).
//!
//! It is their common ancestor, or several of those merged into one, plus the changes that were cherry-picked
//! across. Unless it is a plain ancestor it is *virtual*: it may hold conflict markers and need not be a tree.

use foldhash::HashMap;
use stemma_model::{Branch, NodeId, Pick, Result, StateId, Store};

use crate::ancestry::Divergence;
use crate::merger::{Merger, Purpose};
use crate::{Options, scope};

/// How many criss-crosses on top of one another are followed. Below them the base counts as empty, which can
/// only turn changes into conflicts.
const MAX_LEVELS: usize = 48;

pub(crate) struct BaseFinder<'a> {
    store: &'a Store,
    options: &'a Options,
    known: HashMap<(Vec<StateId>, StateId, NodeId), Branch>,
    level: usize,
}

impl<'a> BaseFinder<'a> {
    pub fn new(store: &'a Store, options: &'a Options) -> Self {
        Self { store, options, known: HashMap::default(), level: 0 }
    }

    /// The base for merging what is under `root` in `theirs` into a branch that descends from `ours`.
    fn between(&mut self, ours: &[StateId], theirs: StateId, root: NodeId) -> Result<Branch> {
        let key = (ours.to_vec(), theirs, root);
        if let Some(base) = self.known.get(&key) {
            return Ok(base.clone());
        }
        self.level += 1;
        let base = if self.level > MAX_LEVELS {
            self.nothing_like(theirs)?
        } else {
            self.base_of(&Divergence::find(self.store, ours, &[theirs], root)?, theirs, root)?
        };
        self.level -= 1;
        self.known.insert(key, base.clone());
        Ok(base)
    }

    pub fn base_of(&mut self, divergence: &Divergence, theirs: StateId, root: NodeId) -> Result<Branch> {
        let mut base = self.combine(&divergence.bases, theirs, root)?;
        for Pick { from, to, root } in divergence.picks_in_common(self.store)? {
            let from = match from {
                Some(from) => Branch::open(self.store, from)?,
                None => self.between(&divergence.bases, to, root)?,
            };
            if base.contains(root)? {
                base = self.merge(Purpose::AddPick, from, base, to, root)?;
            }
        }
        Ok(base)
    }

    /// Merges the common ancestors into one, oldest first.
    fn combine(&mut self, ancestors: &[StateId], theirs: StateId, root: NodeId) -> Result<Branch> {
        let mut relevant = Vec::new();
        for &state in ancestors.iter().rev() {
            let branch = Branch::open(self.store, state)?;
            if ancestors.len() == 1 || branch.contains(branch.canonical(root)?)? {
                relevant.push(state);
            }
        }
        let Some(&first) = relevant.first() else { return self.nothing_like(theirs) };
        let mut combined = Branch::open(self.store, first)?;
        for at in 1..relevant.len() {
            let next = Branch::open(self.store, relevant[at])?;
            if next.family() != combined.family() {
                combined = scope::project(&combined, root)?;
            } else if combined.diff(&next)?.is_empty() {
                continue;
            }
            let base = self.between(&relevant[..at], relevant[at], root)?;
            combined = self.merge(Purpose::CombineBases, base, combined, relevant[at], root)?;
        }
        Ok(combined)
    }

    fn merge(
        &self,
        purpose: Purpose,
        base: Branch,
        ours: Branch,
        theirs: StateId,
        root: NodeId,
    ) -> Result<Branch> {
        let options = Options { text: self.options.text.clone(), ..Options::default() };
        let merger = Merger { store: self.store, options: &options, purpose };
        Ok(merger.merge_branches(base, ours, Branch::open(self.store, theirs)?, root)?.0)
    }

    fn nothing_like(&self, state: StateId) -> Result<Branch> {
        let branch = Branch::open(self.store, state)?;
        Ok(Branch::empty(self.store, branch.family(), branch.root()))
    }
}
