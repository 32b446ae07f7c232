//! The target's history since it forked from the source.

use foldhash::HashMap;
use stemma_model::{BranchState, Result, StateId, Store};

use crate::Side;
use crate::ancestry::Divergence;

/// What the target has been through since it forked from the source.
pub(super) struct SinceFork {
    /// The newest state that is a first parent of both.
    pub fork: Option<StateId>,
    /// For each state that the target has gained since, the one on its own line that brought it.
    pub arrivals: HashMap<StateId, StateId>,
    /// Those that the target has besides what it merged of the source's own line, newest first.
    pub own: Vec<(StateId, BranchState)>,
    /// Those with picks, newest first.
    pub pickers: Vec<(StateId, BranchState)>,
    /// Those with one parent, each after that parent and with its generation.
    pub steps: Vec<([StateId; 2], u64)>,
}

impl SinceFork {
    pub fn find(store: &Store, target: StateId, source: StateId) -> Result<Self> {
        let (mut tips, mut lines) = ([Some(target), Some(source)], [Vec::new(), Vec::new()]);
        while tips[0] != tips[1] {
            let [ours, theirs] = tips.map(|tip| tip.map(|id| BranchState::load(store, id)).transpose());
            let states = [ours?, theirs?];
            let [ours, theirs] = states.each_ref().map(|state| state.as_ref().map(|it| it.generation));
            let side = usize::from(theirs > ours);
            lines[side].extend(tips[side]);
            tips[side] = states[side].as_ref().and_then(|state| state.parents.first().copied());
        }
        let gained = Divergence::find(store, &[target], tips[0].as_slice())?;
        let (states, mut arrivals) = (HashMap::from_iter(gained.only_on(Side::Ours)), HashMap::default());
        for &bringer in lines[0].iter().rev() {
            let mut waiting = vec![bringer];
            while let Some(id) = waiting.pop() {
                if let Some(state) = states.get(&id).filter(|_| !arrivals.contains_key(&id)) {
                    arrivals.insert(id, bringer);
                    waiting.extend(&state.parents);
                }
            }
        }
        let last_merged = lines[1].iter().find(|id| states.contains_key(id));
        let since_merge = last_merged.map(|&id| Divergence::find(store, &[target], &[id])).transpose()?;
        let own = since_merge.as_ref().unwrap_or(&gained).only_on(Side::Ours);
        let own = own.map(|(id, state)| (id, state.clone())).collect();
        let pickers = gained.only_on(Side::Ours).filter(|(_, state)| !state.picks.is_empty());
        let steps = gained.only_on(Side::Ours).filter(|(_, state)| state.parents.len() == 1);
        Ok(Self {
            fork: tips[0],
            arrivals,
            own,
            pickers: pickers.map(|(id, state)| (id, state.clone())).collect(),
            steps: steps.map(|(id, state)| ([state.parents[0], id], state.generation)).collect(),
        })
    }
}
