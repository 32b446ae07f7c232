//! Which changes to an element a state holds (G6, G9). A change goes by the state that made it.
//!
//! A state holds its own change, all that its parents hold, all that the source of a subtree merge holds, and what
//! the end of a picked range holds beyond its start. No value is looked at here, so a change, its reversal and its
//! redoing stay three changes, however alike the trees are.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use stemma_model::{BranchState, NodeId, Pick, Result, StateId};

use super::past::Past;
use crate::Side;
use crate::ancestry::{Divergence, in_order_made};
use crate::sides::Aspect;
use crate::stack::deeper;

pub(crate) type Changes = BTreeSet<StateId>;

/// How the changes that two sides hold compare.
pub(crate) struct Comparison {
    /// Where they part, with subtree merges as good as parents.
    pub divergence: Divergence,
    /// What both hold and no common ancestor does, in the order it was made.
    pub picked: States,
    /// If there is any of that, what our side alone holds, and what theirs does.
    pub only: [States; 2],
    /// Those of all three that were made by a state with picks.
    pub picking: States,
    /// The states that only our side descends from, and those that only theirs does, oldest first.
    pub made: [States; 2],
    /// Those of them that picked or reversed a range.
    pub pickers: [States; 2],
}

/// A list of states that can say which of them concern an element, without a look at each.
pub(crate) struct States {
    list: Vec<StateId>,
    /// By element, the positions of the states that may change it. Under none are those that may change any.
    index: OnceCell<HashMap<Option<NodeId>, Vec<usize>>>,
}

impl FromIterator<StateId> for States {
    fn from_iter<I: IntoIterator<Item = StateId>>(states: I) -> Self {
        Self { list: Vec::from_iter(states), index: OnceCell::new() }
    }
}

/// What is known of all the elements that the same picks and subtree merges delivered. There are few such groups.
#[derive(Default)]
struct Group {
    deliveries: HashMap<(StateId, Pick), bool>,
    news: HashMap<(Vec<StateId>, StateId), Rc<Changes>>,
    comparisons: HashMap<[Vec<StateId>; 2], Rc<Comparison>>,
    reaches: HashMap<StateId, Option<Rc<HashSet<NodeId>>>>,
}

pub(crate) struct Tracer {
    past: Past,
    groups: Vec<Group>,
}

/// The questions about one aspect of one element.
pub(crate) struct Trace<'a> {
    pub past: &'a mut Past,
    pub node: NodeId,
    pub aspect: Aspect,
    group: &'a mut Group,
}

/// What a state took an element's changes from.
pub(crate) struct Sources {
    /// The states of which it took all: its parents, and the sources of its subtree merges.
    pub merged: Vec<StateId>,
    /// The start and end of each range that it picked.
    pub ranges: Vec<(StateId, StateId)>,
}

impl Tracer {
    pub fn new(past: Past) -> Self {
        Self { past, groups: Vec::new() }
    }

    pub fn trace(&mut self, node: NodeId, aspect: Aspect) -> Result<Trace<'_>> {
        let mut at = 0;
        'groups: while let Some(group) = self.groups.get(at) {
            for (&(id, pick), &delivered) in &group.deliveries {
                if self.past.delivered(id, pick, node, aspect)? != delivered {
                    at += 1;
                    continue 'groups;
                }
            }
            break;
        }
        if at == self.groups.len() {
            self.groups.push(Group::default());
        }
        Ok(Trace { past: &mut self.past, node, aspect, group: &mut self.groups[at] })
    }
}

impl Trace<'_> {
    pub fn sources(&mut self, id: StateId, state: &BranchState) -> Result<Sources> {
        let mut sources = Sources { merged: state.parents.clone(), ranges: Vec::new() };
        for &pick in &*self.past.picks(id, state)? {
            if self.delivered(id, state, pick)? {
                match pick {
                    Pick::Subtree { to, .. } => sources.merged.push(to),
                    Pick::Range { from, to, .. } => sources.ranges.push((from, to)),
                }
            }
        }
        Ok(sources)
    }

    fn delivered(&mut self, id: StateId, state: &BranchState, pick: Pick) -> Result<bool> {
        if pick.root() == state.root
            && BranchState::load(self.past.store(), pick.to())?.family == state.family
        {
            return Ok(true);
        }
        if let Some(&known) = self.group.deliveries.get(&(id, pick)) {
            return Ok(known);
        }
        let delivered = self.past.delivered(id, pick, self.node, self.aspect)?;
        self.group.deliveries.insert((id, pick), delivered);
        Ok(delivered)
    }

    /// The changes that `tip` holds and none of `have` does. That is also what a pick of the range brings.
    ///
    /// ```text
    /// B  o---x---y          P picks x, and Q the range of x and y. A pick of Q alone brings only
    ///        :   :          y: x is in the range, but was no news to Q. Whoever picks Q must still
    /// A  o---P---Q          get x from a merge of B.
    /// ```
    pub fn news(&mut self, have: &[StateId], tip: StateId) -> Result<Rc<Changes>> {
        let question = (have.to_vec(), tip);
        if let Some(known) = self.group.news.get(&question) {
            return Ok(known.clone());
        }
        let news = deeper(|| {
            let divergence = self.divergence(have, &[tip])?;
            let gained = self.gained(&divergence, Side::Theirs)?;
            self.not_held_by(have, gained).map(Rc::new)
        })?;
        self.group.news.insert(question, news.clone());
        Ok(news)
    }

    pub fn compare(&mut self, ours: &[StateId], theirs: &[StateId]) -> Result<Rc<Comparison>> {
        let question = [ours.to_vec(), theirs.to_vec()];
        if let Some(known) = self.group.comparisons.get(&question) {
            return Ok(known.clone());
        }
        let divergence = self.divergence(ours, theirs)?;
        let (ours, theirs) = (self.gained(&divergence, Side::Ours)?, self.gained(&divergence, Side::Theirs)?);
        let picked = self.not_held_by(&divergence.bases, &ours & &theirs)?;
        let mut only = |changes: Changes| {
            if picked.is_empty() { Ok(Changes::new()) } else { self.not_held_by(&divergence.bases, changes) }
        };
        let only = [only(&ours - &theirs)?, only(&theirs - &ours)?];
        let picking = self.with_ranges(picked.iter().chain(only.iter().flatten()).copied())?;
        let made = |side| divergence.only_on(side).rev().map(|(id, _)| id);
        let comparison = Rc::new(Comparison {
            picked: in_order_made(self.past.store(), picked)?.into_iter().collect(),
            only: only.map(States::from_iter),
            picking,
            made: Side::BOTH.map(|side| made(side).collect()),
            pickers: [self.with_ranges(made(Side::Ours))?, self.with_ranges(made(Side::Theirs))?],
            divergence,
        });
        self.group.comparisons.insert(question, comparison.clone());
        Ok(comparison)
    }

    fn with_ranges(&mut self, states: impl Iterator<Item = StateId>) -> Result<States> {
        let mut found = Vec::new();
        for id in states {
            if !self.sources(id, &BranchState::load(self.past.store(), id)?)?.ranges.is_empty() {
                found.push(id);
            }
        }
        Ok(States::from_iter(found))
    }

    /// Those of `states` that may have changed this element, in their order.
    pub fn among(&mut self, states: &States) -> Result<Vec<StateId>> {
        if states.index.get().is_none() {
            let mut index = HashMap::<_, Vec<_>>::default();
            for (at, &id) in states.list.iter().enumerate() {
                match self.reach(id)? {
                    Some(nodes) => {
                        nodes.iter().for_each(|&node| index.entry(Some(node)).or_default().push(at))
                    }
                    None => index.entry(None).or_default().push(at),
                }
            }
            states.index.get_or_init(|| index);
        }
        let under = |key| states.index.get().and_then(|index| index.get(&key)).into_iter().flatten();
        let positions: BTreeSet<_> = under(Some(self.node)).chain(under(None)).collect();
        Ok(positions.into_iter().map(|&at| states.list[at]).collect())
    }

    /// The elements that a state changed or picked a change to. There is no such list for a merge.
    fn reach(&mut self, id: StateId) -> Result<Option<Rc<HashSet<NodeId>>>> {
        if let Some(known) = self.group.reaches.get(&id) {
            return Ok(known.clone());
        }
        let Sources { merged, ranges } = self.sources(id, &BranchState::load(self.past.store(), id)?)?;
        let mut reach = if let [parent] = merged[..] { self.past.changed(id, parent)? } else { None };
        for (from, to) in ranges {
            for &picked in &*self.news(&[from], to)? {
                match (&mut reach, deeper(|| self.reach(picked))?) {
                    (Some(reach), Some(more)) => Rc::make_mut(reach).extend(more.iter()),
                    _ => reach = None,
                }
            }
        }
        self.group.reaches.insert(id, reach.clone());
        Ok(reach)
    }

    fn divergence(&mut self, ours: &[StateId], theirs: &[StateId]) -> Result<Divergence> {
        let store = self.past.store().clone();
        Divergence::along(&store, ours, theirs, |id, state| Ok(self.sources(id, state)?.merged))
    }

    /// What one side has made or picked since the two parted.
    fn gained(&mut self, divergence: &Divergence, side: Side) -> Result<Changes> {
        let mut gained = Changes::new();
        for (id, state) in divergence.only_on(side).rev() {
            gained.insert(id);
            for (from, to) in self.sources(id, state)?.ranges {
                gained.extend(&*self.news(&[from], to)?);
            }
        }
        Ok(gained)
    }

    /// Leaves out of `changes` what any of `tips` holds. No state holds a change of a later generation, so the
    /// search ends at the oldest of them.
    pub fn not_held_by(&mut self, tips: &[StateId], mut changes: Changes) -> Result<Changes> {
        let store = self.past.store().clone();
        let generation = |id| BranchState::load(&store, id).map(|state| state.generation);
        let oldest =
            changes.iter().try_fold(u64::MAX, |oldest, &id| generation(id).map(|it| it.min(oldest)))?;
        let mut waiting = tips.to_vec();
        let mut seen = HashSet::default();
        while let Some(id) = waiting.pop().filter(|_| !changes.is_empty()) {
            let state = BranchState::load(&store, id)?;
            if state.generation < oldest {
                continue;
            }
            changes.remove(&id);
            let Sources { merged, ranges } = self.sources(id, &state)?;
            waiting.extend(merged.into_iter().filter(|&source| seen.insert(source)));
            for (from, to) in ranges {
                if generation(to)? >= oldest {
                    for change in &*self.news(&[from], to)? {
                        changes.remove(change);
                    }
                }
            }
        }
        Ok(changes)
    }
}
