//! Where the histories of two sides part (G5), found by reading only what lies after that.

use std::collections::{BTreeSet, BinaryHeap};

use foldhash::HashMap;
use foldhash::fast::RandomState;
use petgraph::Direction::Incoming;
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
#[derive(Default)]
pub(crate) struct Divergence {
    /// The best common ancestors, newest first.
    pub bases: Vec<StateId>,
    /// Whether some subtree merge was taken for a parent. The bases then hold only for that subtree.
    pub is_partial: bool,
    /// The picks recorded by our side alone, and by theirs alone, newest first.
    pub picks: [Vec<(Pick, Recorder)>; 2],
    /// Which sides descend from each state that was read.
    marks: HashMap<StateId, u8>,
    /// An edge from each state that only one side has to each that it follows or merged.
    graph: DiGraphMap<StateId, (), RandomState>,
}

/// The state that recorded a pick.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Recorder {
    pub generation: u64,
    pub parents: Vec<StateId>,
    pub state: StateId,
}

impl Divergence {
    /// Walks back from both sides, newest generation first, until all that is left is shared.
    pub fn find(store: &Store, ours: &[StateId], theirs: &[StateId], root: NodeId) -> Result<Self> {
        let (mut found, mut frontier) = (Self::default(), Frontier::default());
        for (tips, side) in [(ours, OURS), (theirs, THEIRS)] {
            tips.iter().try_for_each(|&tip| frontier.mark(store, &mut found.marks, tip, side))?;
        }
        while let Some((id, state)) = frontier.pop(&found.marks) {
            let mut mark = found.marks[&id];
            if mark == BOTH {
                found.bases.push(id);
                mark |= SHARED;
            }
            let side = (mark & SHARED == 0).then_some(usize::from(mark == THEIRS));
            let mut merged = state.parents.clone();
            for &pick in &state.picks {
                // A subtree merge that covers all that matters here is as good as a parent.
                if pick.from().is_none() && Branch::open(store, pick.to())?.is_within(root, pick.root())? {
                    merged.push(pick.to());
                    found.is_partial = true;
                } else if let Some(side) = side {
                    found.picks[side].push((
                        pick,
                        Recorder { generation: state.generation, parents: state.parents.clone(), state: id },
                    ));
                }
            }
            for earlier in merged {
                if side.is_some() {
                    found.graph.add_edge(id, earlier, ());
                }
                frontier.mark(store, &mut found.marks, earlier, mark)?;
            }
        }
        Ok(found)
    }

    /// A merge of exactly the bases that both sides made with the same result. No virtual base is better.
    pub fn agreed_merge(&self, store: &Store) -> Result<Option<StateId>> {
        let [first, _, ..] = self.bases[..] else { return Ok(None) };
        let bases = BTreeSet::from_iter(self.bases.iter().copied());
        let is_merge = |&state: &StateId| BTreeSet::from_iter(self.graph.neighbors(state)) == bases;
        let merges = Vec::from_iter(self.graph.neighbors_directed(first, Incoming).filter(is_merge));
        let [one, other] = merges[..] else { return Ok(None) };
        let (a, b) = (BranchState::load(store, one)?, BranchState::load(store, other)?);
        let agree =
            (a.elements, a.aliases) == (b.elements, b.aliases) && a.picks.is_empty() && b.picks.is_empty();
        Ok((agree && self.marks[&one] != self.marks[&other]).then_some(one))
    }

    /// The side, 0 for ours and 1 for theirs, that alone descends from a state.
    pub fn only_side_with(&self, state: StateId) -> Option<usize> {
        [OURS, THEIRS].iter().position(|side| self.marks.get(&state) == Some(side))
    }

    /// Whether one state descends from another, where only one side has both.
    pub fn descends(&self, later: StateId, earlier: StateId) -> bool {
        has_path_connecting(&self.graph, later, earlier, None)
    }

    /// The states that only their side descends from.
    pub fn only_theirs(&self) -> impl Iterator<Item = StateId> {
        self.marks.iter().filter(|&(_, &mark)| mark == THEIRS).map(|(&state, _)| state)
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
