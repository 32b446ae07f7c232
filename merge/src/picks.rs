//! What cherry-picks have carried from one line of history to another (G6).
//!
//! One change may be picked alone, within a range, as a pick of a pick, or as part of a picked merge. It has to
//! be recognised in all of these, or it is applied again after the target has undone it.

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{Branch, BranchState, NodeId, Pick, Result, StateId, Store};

use crate::ancestry::{Divergence, Recorder};
use crate::merge_bases;

/// A pick as one for each state that it passes through, newest first.
fn steps(store: &Store, pick: Pick) -> Result<Vec<Pick>> {
    let Some(from) = pick.from() else { return Ok(vec![pick]) };
    let (floor, mut steps, mut to) = (BranchState::load(store, from)?.generation, Vec::new(), pick.to());
    while to != from {
        let state = BranchState::load(store, to)?;
        let Some(&parent) = state.parents.first().filter(|_| state.generation > floor) else {
            return Ok(vec![pick]);
        };
        steps.push(Pick::new(Some(parent), to, pick.root()));
        to = parent;
    }
    Ok(steps)
}

/// Joins consecutive steps into ranges again, so that a long one costs one merge. A step that is itself a pick or a
/// merge stays alone: the base may have its change already, and would then conflict with the range as a whole.
fn joined<T: PartialEq>(store: &Store, steps: impl Iterator<Item = (Pick, T)>) -> Result<Vec<(Pick, T)>> {
    let (mut ranges, mut is_open) = (Vec::<(Pick, T)>::new(), false);
    for (step, into) in steps {
        let is_original =
            step.from().is_some() && BranchState::load(store, step.to())?.predecessors().count() == 1;
        match ranges.last_mut().filter(|_| is_open && is_original) {
            Some((last, with))
                if (Some(last.to()), last.root(), &*with) == (step.from(), step.root(), &into) =>
            {
                *last = Pick::new(last.from(), step.to(), step.root())
            }
            _ => ranges.push((step, into)),
        }
        is_open = is_original;
    }
    Ok(ranges)
}

impl Divergence {
    /// The changes that both sides have although no common ancestor does: those that one side picked from the
    /// other, and those that both picked from elsewhere. They come in the order they were picked in, each with
    /// the states it was picked into.
    pub fn picks_in_common(&self, store: &Store) -> Result<Vec<(Pick, &[StateId])>> {
        let picked = [self.steps_picked_by(store, 0)?, self.steps_picked_by(store, 1)?];
        let mut common = Vec::new();
        for (picker, other) in [(0, 1), (1, 0)] {
            for (&pick, &record) in &picked[picker] {
                match picked[other].get(&pick) {
                    // It must come after all that either side had picked before it.
                    Some(&too) if (record, picker) < (too, other) => {
                        common.push((pick, (too.generation, &record.parents)))
                    }
                    None if self.only_side_with(pick.to()) == Some(other) => {
                        common.push((pick, (record.generation, &record.parents)))
                    }
                    _ => {}
                }
            }
        }
        // If the bases have a change already, they may have undone it since. Picking it once more is news.
        let known = self.shared_steps(store, common.iter().map(|(pick, _)| pick))?;
        common.retain(|(pick, _)| !known.contains(pick));
        let mut ordered = BTreeSet::new();
        for (pick, (generation, into)) in common {
            ordered.insert((generation, BranchState::load(store, pick.to())?.generation, pick, &into[..]));
        }
        joined(store, ordered.into_iter().map(|(_, _, pick, into)| (pick, into)))
    }

    /// The roots of the subtree merges that only one side has, and that were not taken for parents. Also those of
    /// shared ones, if they are late enough to have brought a change that a side has picked.
    pub fn subtree_roots(&self, store: &Store) -> Result<Vec<NodeId>> {
        let mut own = Vec::new();
        for side in [0, 1] {
            own.extend(self.steps_picked_by(store, side)?.into_keys());
        }
        let shared = self.shared_steps(store, own.iter().filter(|pick| pick.from().is_some()))?;
        Ok(own
            .into_iter()
            .chain(shared)
            .filter(|pick| pick.from().is_none())
            .map(|pick| pick.root())
            .collect())
    }

    /// Whether our side has all of a change already, by descent or by picking it.
    pub fn has_taken(&self, store: &Store, pick: Pick) -> Result<bool> {
        let (wanted, picked) = (steps(store, pick)?, self.steps_picked_by(store, 0)?);
        Ok(wanted.iter().all(|step| self.only_side_with(step.to()) != Some(1) || picked.contains_key(step)))
    }

    /// A change that was picked again counts from the last time. One that was picked on two lines, which were joined
    /// later, counts from the first: the other may be later than what the first line did on top of it.
    fn steps_picked_by(&self, store: &Store, side: usize) -> Result<BTreeMap<Pick, &Recorder>> {
        let mut picked = BTreeMap::new();
        for (pick, record) in self.picks[side].iter().rev() {
            for step in steps(store, *pick)? {
                let counted: &mut &Recorder = picked.entry(step).or_insert(record);
                if counted.state != record.state && self.descends(record.state, counted.state) {
                    *counted = record;
                }
            }
        }
        Ok(picked)
    }

    /// What the bases have made or picked, as far back as any of `wanted` could be among it.
    fn shared_steps<'a>(
        &self,
        store: &Store,
        wanted: impl Iterator<Item = &'a Pick>,
    ) -> Result<BTreeSet<Pick>> {
        let (mut floor, mut roots) = (u64::MAX, BTreeSet::new());
        for pick in wanted {
            floor = floor.min(BranchState::load(store, pick.to())?.generation);
            roots.insert(pick.root());
        }
        let (mut picked, mut seen, mut waiting) = (BTreeSet::new(), BTreeSet::new(), self.bases.clone());
        while let Some(id) = waiting.pop() {
            let state = BranchState::load(store, id)?;
            if state.generation >= floor {
                for &parent in state.parents.iter().take(1) {
                    picked.extend(roots.iter().map(|&root| Pick::Range { from: parent, to: id, root }));
                }
                for pick in state.picks {
                    picked.extend(steps(store, pick)?);
                }
                waiting.extend(state.parents.into_iter().filter(|&parent| seen.insert(parent)));
            }
        }
        Ok(picked)
    }
}

/// The changes that come along with `pick`, which leads from `base` to `theirs`, because it is made of them: those
/// that were picked or merged into the source on the way.
///
/// One that left some element alone there, say because the source had the edit already, does not come whole, and
/// so does not count.
pub(crate) fn inherited(store: &Store, pick: Pick, base: &Branch, theirs: &Branch) -> Result<Vec<Pick>> {
    let own = BTreeSet::from_iter(steps(store, pick)?);
    let (mut roots, mut seen) = (vec![pick.root()], BTreeSet::from([pick.root()]));
    let mut inherited = BTreeSet::new();
    while let Some(root) = roots.pop() {
        let on_the_way = Divergence::find(store, pick.from().as_slice(), &[pick.to()], root)?;
        let recorded = || on_the_way.picks[1].iter().map(|&(pick, _)| pick);
        for root in recorded().filter(|it| it.from().is_none()).map(|it| it.root()) {
            roots.extend((seen.insert(root) && theirs.is_within(root, pick.root())?).then_some(root));
        }
        for inner in recorded().filter(|it| pick.root() == theirs.root() || it.root() == pick.root()) {
            inherited.extend(comes_whole(inner, root, [base, theirs], &[])?.then_some(inner));
        }
        let Some(from) = pick.from() else { break };
        for to in on_the_way.only_theirs() {
            let state = BranchState::load(store, to)?;
            let &[parent] = &state.parents[..] else { continue };
            let merged = Pick::Range { from: parent, to, root: pick.root() };
            let is_new =
                state.family == theirs.family() && !own.contains(&merged) && !inherited.contains(&merged);
            if is_new && comes_whole(merged, root, [base, theirs], &merge_bases(store, from, to)?)? {
                inherited.insert(merged);
            }
        }
    }
    Ok(Vec::from_iter(inherited))
}

/// Whether each element that `inner` changes is under `root`, differs between `base` and `theirs`, and is in `base`
/// as `inner` found it or as it is in each of `forks`.
fn comes_whole(inner: Pick, root: NodeId, [base, theirs]: [&Branch; 2], forks: &[StateId]) -> Result<bool> {
    let open = |state| Branch::open(base.store(), state);
    let Some(from) = inner.from() else { return Ok(false) };
    let forks = forks.iter().map(|&fork| open(fork)).collect::<Result<Vec<_>>>()?;
    let (old, new) = (open(from)?, open(inner.to())?);
    for change in old.diff(&new)? {
        let before = base.get(change.node)?;
        let holder = if change.new.is_some() { &new } else { &old };
        let is_under = root == theirs.root() || holder.is_within(change.node, root)?;
        if !is_under || before == theirs.get(change.node)? {
            return Ok(false);
        }
        for fork in forks.iter().filter(|_| before != change.old) {
            if fork.get(change.node)? != before {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
