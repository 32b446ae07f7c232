//! Where the histories of two sides part (G5), found by reading only what lies after that.

use std::collections::{BTreeSet, BinaryHeap};

use foldhash::HashMap;
use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;
use stemma_model::{Branch, BranchState, NodeId, Pick, Result, StateId, Store};

const OURS: u8 = 1;
const THEIRS: u8 = 2;
const BOTH: u8 = OURS | THEIRS;
/// Marks the ancestors of a common ancestor.
const SHARED: u8 = 4;

/// The best common ancestors of two states of a family, newest first. Criss-cross merges leave several.
pub fn merge_bases(store: &Store, ours: StateId, theirs: StateId) -> Result<Vec<StateId>> {
    let root = BranchState::load(store, ours)?.root;
    Ok(Divergence::find(store, &[ours], &[theirs], root)?.bases)
}

/// Whether `state` is `ancestor` or descends from it.
pub fn is_ancestor(store: &Store, ancestor: StateId, state: StateId) -> Result<bool> {
    Ok(merge_bases(store, state, ancestor)? == [ancestor])
}

/// The part of history that two sides do not share, as far as the subtree at some root is concerned.
pub(crate) struct Divergence {
    /// The best common ancestors, newest first.
    pub bases: Vec<StateId>,
    /// Which sides descend from each state that was read.
    marks: HashMap<StateId, u8>,
    /// The picks recorded by our side alone, and by theirs alone.
    pub picks: [BTreeSet<Pick>; 2],
    /// An edge from each unshared state to each that it merged, in whole or under some root.
    graph: DiGraphMap<StateId, ()>,
}

impl Divergence {
    /// Walks back from both sides, newest generation first, until all that is left is shared.
    pub fn find(store: &Store, ours: &[StateId], theirs: &[StateId], root: NodeId) -> Result<Self> {
        let mut found = Self {
            bases: Vec::new(),
            marks: HashMap::default(),
            picks: Default::default(),
            graph: DiGraphMap::new(),
        };
        let mut frontier = Frontier::default();
        for (tips, side) in [(ours, OURS), (theirs, THEIRS)] {
            tips.iter().try_for_each(|&tip| frontier.mark(store, &mut found.marks, tip, side))?;
        }
        while let Some((id, state)) = frontier.pop(&found.marks) {
            let mut mark = found.marks[&id];
            if mark == BOTH {
                found.bases.push(id);
                mark |= SHARED;
            }
            let mut merged = state.parents;
            for pick in state.picks {
                // A subtree merge that covers all that matters here is as good as a parent.
                if pick.from.is_none() && Branch::open(store, pick.to)?.is_within(root, pick.root)? {
                    merged.push(pick.to);
                } else if mark & SHARED == 0 {
                    found.picks[usize::from(mark == THEIRS)].insert(pick);
                    if pick.from.is_none() {
                        found.graph.add_edge(id, pick.to, ());
                    }
                }
            }
            for earlier in merged {
                found.graph.add_edge(id, earlier, ());
                frontier.mark(store, &mut found.marks, earlier, mark)?;
            }
        }
        Ok(found)
    }

    /// The changes that both sides have although no common ancestor does (G6), oldest first: those that one
    /// side picked from the other, and those that both picked from elsewhere.
    pub fn picks_in_common(&self, store: &Store) -> Result<Vec<Pick>> {
        let mut common = BTreeSet::new();
        for (picker, other, other_mark) in [(0, 1, THEIRS), (1, 0, OURS)] {
            for pick in &self.picks[picker] {
                if self.marks.get(&pick.to) == Some(&other_mark) || self.picks[other].contains(pick) {
                    common.insert((BranchState::load(store, pick.to)?.generation, *pick));
                }
            }
        }
        let mut kept: Vec<Pick> = Vec::new();
        for (_, pick) in common.into_iter().rev() {
            if !kept.iter().any(|later| self.supersedes(later, &pick)) {
                kept.push(pick);
            }
        }
        kept.reverse();
        Ok(kept)
    }

    /// Whether one subtree merge includes all of an earlier one.
    fn supersedes(&self, later: &Pick, earlier: &Pick) -> bool {
        later.from.is_none()
            && earlier.from.is_none()
            && later.root == earlier.root
            && (!self.marks.contains_key(&later.to)
                || has_path_connecting(&self.graph, later.to, earlier.to, None))
    }
}

/// The states that are reached but not yet visited. A state's generation exceeds those of all it descends
/// from, so its marks are final by the time it leaves.
#[derive(Default)]
struct Frontier {
    queue: BinaryHeap<(u64, StateId)>,
    states: HashMap<StateId, BranchState>,
    unshared: usize,
}

impl Frontier {
    fn mark(&mut self, store: &Store, marks: &mut HashMap<StateId, u8>, id: StateId, mark: u8) -> Result<()> {
        match marks.get_mut(&id) {
            Some(old) => {
                let becomes_shared = mark & !*old & SHARED != 0;
                self.unshared -= usize::from(becomes_shared && self.states.contains_key(&id));
                *old |= mark;
            }
            None => {
                let state = BranchState::load(store, id)?;
                self.queue.push((state.generation, id));
                self.states.insert(id, state);
                self.unshared += usize::from(mark & SHARED == 0);
                marks.insert(id, mark);
            }
        }
        Ok(())
    }

    fn pop(&mut self, marks: &HashMap<StateId, u8>) -> Option<(StateId, BranchState)> {
        let (_, id) = self.queue.pop().filter(|_| self.unshared > 0)?;
        self.unshared -= usize::from(marks[&id] & SHARED == 0);
        self.states.remove_entry(&id)
    }
}
