//! Earlier states as one merge reads them: their elements, and what their picks delivered.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, Element, History, NodeId, Pick, Result, StateId, Store};

use super::stated::StatedPicks;
use crate::ancestry::{Divergence, in_order_made};
use crate::sides::Aspect;
use crate::{Side, align};

pub(crate) struct Past {
    /// Our side. Every state is read with its unifications, so that an element has one id throughout.
    ours: Branch,
    /// In a merge between two families, the root of all that they share. What is not under it counts as absent.
    shared_root: Option<NodeId>,
    /// Those of our unifications that the merge leaves out, since some side has both elements.
    pub apart: Vec<(NodeId, NodeId)>,
    stated: StatedPicks,
    branches: HashMap<StateId, Branch>,
    picks: HashMap<StateId, Rc<[Pick]>>,
    changed: HashMap<StateId, Rc<HashSet<NodeId>>>,
}

impl Past {
    /// Earlier states of the family of `ours`.
    pub fn of(ours: Branch) -> Self {
        Self::across(ours, None)
    }

    /// The same for two families, if a root is given, that have only what is under it in common.
    pub fn across(ours: Branch, shared_root: Option<NodeId>) -> Self {
        Self::new(ours, shared_root, StatedPicks::default())
    }

    pub(super) fn new(ours: Branch, shared_root: Option<NodeId>, stated: StatedPicks) -> Self {
        let (branches, picks, changed) = Default::default();
        Self { ours, shared_root, apart: Vec::new(), stated, branches, picks, changed }
    }

    pub fn store(&self) -> &Store {
        self.ours.store()
    }

    fn branch(&mut self, id: StateId) -> Result<&Branch> {
        if !self.branches.contains_key(&id) {
            let mut branch = Branch::open(self.store(), id)?;
            for (retired, kept) in self.ours.aliases_missing_from(&branch)? {
                // A state that has both keeps them apart, as the merge itself does. What was in one directory was not in the
                // other, and so did not come with a subtree merge of that.
                if !self.apart.contains(&(retired, kept)) {
                    align::unify_if_fitting(&mut [&mut branch], retired, kept)?;
                }
            }
            self.branches.insert(id, branch);
        }
        Ok(&self.branches[&id])
    }

    fn is_within(&mut self, id: StateId, node: NodeId, root: NodeId) -> Result<bool> {
        let branch = self.branch(id)?;
        branch.is_within(node, branch.canonical(root)?)
    }

    pub fn element(&mut self, id: StateId, node: NodeId) -> Result<Option<Element>> {
        if let Some(root) = self.shared_root
            && !self.is_within(id, node, root)?
        {
            return Ok(None);
        }
        self.branch(id)?.get(node)
    }

    /// The elements that differ between a state and its first parent, unless any may. Many elements ask, so one diff
    /// is cheaper than a look at each.
    pub fn changed(&mut self, id: StateId, parent: StateId) -> Result<Option<Rc<HashSet<NodeId>>>> {
        if self.shared_root.is_none() && !self.changed.contains_key(&id) {
            let changes = self.branch(parent)?.clone().diff(self.branch(id)?)?;
            self.changed.insert(id, Rc::new(changes.into_iter().map(|change| change.node).collect()));
        }
        Ok(self.changed.get(&id).cloned())
    }

    /// The picks, subtree merges and reversals that a state records, or that its message does. To decline a change is none
    /// of those.
    pub fn picks(&mut self, id: StateId, state: &BranchState) -> Result<Rc<[Pick]>> {
        if !self.picks.contains_key(&id) {
            let (mut picks, taken) = (picks_made(self.store(), state)?, state.picks_taken(self.store())?);
            picks.extend(state.picks.iter().filter(|&&pick| !taken.contains(&pick) && !state.declines(pick)));
            picks.extend(self.stated.picks.get(&id));
            self.picks.insert(id, picks.into());
        }
        Ok(self.picks[&id].clone())
    }

    /// Whether a pick or a subtree merge concerned an aspect of an element, by how things lay *at the time*.
    ///
    /// ```text
    /// A  o---edit lib/f                 The edit came with the subtree, and stays taken
    ///            \ merge lib            although f has left it since. A merge of the whole
    /// B  o--------S---mv lib/f f        of A must not bring it a second time.
    /// ```
    pub fn delivered(&mut self, id: StateId, pick: Pick, node: NodeId, aspect: Aspect) -> Result<bool> {
        let root = self.branch(id)?.canonical(pick.root())?;
        if node == root {
            return Ok(aspect == Aspect::Payload);
        }
        let state = BranchState::load(self.store(), id)?;
        let theirs = self.element(pick.to(), node)?;
        if self.branch(pick.to())?.family() != state.family && theirs.is_some() {
            // The other family saw an element outside the subtree as deleted, which is no change of the source's.
            return self.is_within(pick.to(), node, root);
        }
        let parent = state.parents.first().copied();
        let mut is_known = false;
        for side in [parent, pick.from(), Some(pick.to())].into_iter().flatten() {
            if self.element(side, node)?.is_some() {
                is_known = true;
                if self.is_within(side, node, root)? {
                    return Ok(true);
                }
            }
        }
        if !is_known {
            // It may have come and gone within what was taken, so it goes by where it began.
            let birth = History(self.store()).birth_of(node)?;
            return birth.map_or(Ok(false), |birth| self.is_within(birth, node, root));
        }
        // Something outside came along only if the state shows it: a directory that a move needed, say.
        let before = parent.map(|parent| self.element(parent, node)).transpose()?.flatten();
        let [before, after, theirs] = [before, self.element(id, node)?, theirs].map(|it| aspect.of(&it));
        Ok(after != before && after == theirs)
    }
}

/// The picks and subtree merges that a state made, oldest source first.
///
/// Release 0.1.0 also listed the changes that a picked range had itself picked or merged, whether or not they came
/// along. Those are left out, since the range accounts for all that did.
pub fn picks_made(store: &Store, state: &BranchState) -> Result<Vec<Pick>> {
    let mut picks = state.picks_taken(store)?;
    if picks.len() < 2 {
        return Ok(picks);
    }
    let mut second_hand = HashSet::default();
    for &pick in &picks {
        second_hand.extend(made_or_picked_within(store, pick)?.into_iter().filter(|&inner| inner != pick));
    }
    picks.retain(|pick| !second_hand.contains(pick));
    let order = in_order_made(store, picks.iter().map(|pick| pick.to()))?;
    picks.sort_by_cached_key(|pick| order.iter().position(|&to| to == pick.to()));
    Ok(picks)
}

fn made_or_picked_within(store: &Store, range: Pick) -> Result<Vec<Pick>> {
    let Pick::Range { from, to, root } = range else { return Ok(Vec::new()) };
    let mut found = Vec::new();
    let mut seen = HashSet::default();
    let mut waiting = vec![to];
    while let Some(tip) = waiting.pop() {
        let passed = Divergence::find(store, &[from], &[tip])?;
        for (id, state) in passed.only_on(Side::Theirs).filter(|&(id, _)| seen.insert(id)) {
            found.extend(state.parents.first().map(|&from| Pick::Range { from, to: id, root }));
            for &pick in &state.picks {
                match pick {
                    Pick::Range { .. } => found.push(pick),
                    Pick::Subtree { to, .. } => waiting.push(to),
                }
            }
        }
    }
    Ok(found)
}
