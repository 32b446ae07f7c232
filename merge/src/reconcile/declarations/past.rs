//! The commits by which one side's version of a file came from the base's.

use std::sync::Arc;

use foldhash::HashMap;
use stemma_model::{Branch, BranchState, Content, NodeId, Result, StateId};
use stemma_outline::MAX_BYTES;

/// If the base's version is not found among this many states, only the two ends are compared.
const MOST_STATES: usize = 10_000;

/// One commit that changed the file.
pub(crate) struct Step {
    pub before: Branch,
    pub after: Branch,
}

/// The steps of one file, oldest first.
pub(crate) struct Past {
    pub node: NodeId,
    pub steps: Vec<Step>,
}

impl Past {
    /// Searches back from `side` for the nearest state in which the file was `start`, along first parents where it can.
    /// `base` is the state to search back to, and the start of the only step if there is no way to that version.
    pub fn find(side: &Branch, node: NodeId, start: Content, base: Option<&Branch>) -> Result<Self> {
        let store = side.store();
        let floor =
            base.and_then(|base| base.parents().first()).map(|&state| BranchState::load(store, state));
        let floor = floor.transpose()?.map_or(0, |state| state.generation);
        // For each state that was reached, the one that it is a parent of. The side itself is none.
        let mut children = HashMap::<StateId, Option<StateId>>::default();
        let mut waiting = Vec::from_iter(side.parents().iter().rev().map(|&parent| (parent, None)));
        while let Some((state, child)) = waiting.pop().filter(|_| children.len() < MOST_STATES) {
            if children.contains_key(&state) {
                continue;
            }
            children.insert(state, child);
            match content(&Branch::open(store, state)?, node)? {
                Some(found) if found == start => {
                    let way = std::iter::successors(Some(state), |state| children[state]);
                    let way = way.map(|state| Branch::open(store, state)).chain([Ok(side.clone())]);
                    return Self::along(node, &way.collect::<Result<Vec<_>>>()?);
                }
                Some(_) => {
                    let BranchState { generation, parents, .. } = BranchState::load(store, state)?;
                    if generation > floor {
                        waiting.extend(parents.into_iter().rev().map(|parent| (parent, Some(state))));
                    }
                }
                None => {}
            }
        }
        let steps = base.map(|base| Step { before: base.clone(), after: side.clone() });
        Ok(Self { node, steps: steps.into_iter().collect() })
    }

    fn along(node: NodeId, states: &[Branch]) -> Result<Self> {
        let mut steps = Vec::new();
        for pair in states.windows(2) {
            if content(&pair[0], node)? != content(&pair[1], node)? {
                steps.push(Step { before: pair[0].clone(), after: pair[1].clone() });
            }
        }
        Ok(Self { node, steps })
    }
}

pub(crate) fn content(branch: &Branch, node: NodeId) -> Result<Option<Content>> {
    Ok(branch.get(node)?.and_then(|element| element.payload.content()))
}

/// A file's bytes, unless it is missing or too large to have an outline.
pub(crate) fn text(branch: &Branch, node: NodeId) -> Result<Option<Arc<[u8]>>> {
    let content = content(branch, node)?.filter(|content| content.size <= MAX_BYTES as u64);
    content.map(|content| content.read_shared(branch.store())).transpose()
}
