//! Changes that git copied, by a cherry-pick, a rebase or a squash. It records none of those, so each is found by its
//! size, proved by redoing it, and then counts as a pick (G6).
//!
//! ```text
//! trunk  o---t---S             S is what a1 and a2 did, as one commit. b1 changed the same lines
//!         \                    again. Only if S counts as a pick of both is b1 no conflict.
//! a        a1---a2
//! b               \---b1
//! ```

use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use foldhash::{HashMap, HashSet};
use quick_cache::sync::Cache;
use stemma_model::{Branch, BranchState, ElementChange, NodeId, Pick, Result, StateId, Store};

use super::holdings::Changes;
use crate::ancestry::Divergence;
use crate::line::{committed_at, is_from_git, revision_of};
use crate::redo::{Redone, is_undone, redo};
use crate::{Side, align, is_ancestor};

/// A state's id stands for its contents, so this holds across stores. One merge after another asks about the same.
static SIZES: LazyLock<Cache<[StateId; 2], Size>> = LazyLock::new(|| Cache::new(1 << 16));

/// What was found, beyond what the states record.
#[derive(Clone, Default)]
pub(super) struct Copies {
    pub picks: HashMap<StateId, Pick>,
    /// The states in each copied range, by its start and end.
    pub originals: HashMap<(StateId, StateId), Rc<Changes>>,
    /// The ids that an original and its copy have for one element.
    pub aliases: Vec<(NodeId, NodeId)>,
}

impl Copies {
    /// Gives the branches the unifications that any of them has, and those that the copies call for.
    pub fn align(&self, branches: &mut [&mut Branch]) -> Result<()> {
        align::share_aliases(branches)?;
        for &(original, copy) in &self.aliases {
            align::unify_if_fitting(branches, original, copy)?;
        }
        Ok(())
    }
}

/// By how many bytes a change makes each of its files grow, in ascending order. A clean copy has the same.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Size(Arc<[i64]>);

impl Size {
    fn between(store: &Store, from: StateId, to: StateId) -> Result<Self> {
        SIZES.get_or_insert_with(&[from, to], || Self::measure(store, from, to))
    }

    fn measure(store: &Store, from: StateId, to: StateId) -> Result<Self> {
        let mut growths = Vec::new();
        Branch::open(store, from)?.each_change(&Branch::open(store, to)?, |change| {
            if change.old.iter().chain(&change.new).all(|element| !element.payload.is_dir()) {
                let [old, new] = [change.old, change.new]
                    .map(|it| it?.payload.content())
                    .map(|it| it.map_or(0, |it| it.size));
                growths.push(new.wrapping_sub(old).cast_signed());
            }
            Ok(())
        })?;
        growths.sort_unstable();
        Ok(Self(growths.into()))
    }

    fn total(&self) -> i64 {
        self.0.iter().fold(0, |total, growth| total.wrapping_add(*growth))
    }
}

/// The states on either side of `divergence` that are copies of a change on the other. There are none to find unless
/// a tip or a base is from git.
pub(super) fn find(store: &Store, divergence: &Divergence, tips: [StateId; 2]) -> Result<Copies> {
    let mut search = Search { store, divergence, tips, copies: Copies::default(), used: HashSet::default() };
    if divergence.only_on(Side::Ours).next().is_some() {
        for &state in divergence.bases.iter().chain(&tips) {
            if is_from_git(store, state)? {
                search.match_up(Side::Ours, Side::Theirs)?;
                search.match_up(Side::Theirs, Side::Ours)?;
                break;
            }
        }
    }
    Ok(search.copies)
}

struct Search<'a> {
    store: &'a Store,
    divergence: &'a Divergence,
    /// Ours and theirs.
    tips: [StateId; 2],
    copies: Copies,
    /// The states that have a part in some copy. None gets a second, so no two are copies of each other.
    used: HashSet<StateId>,
}

/// The changes of a line since it forked, last caught up, or was last copied: what a squash of it would hold.
#[derive(Clone, Copy)]
struct Run {
    start: StateId,
    growth: i64,
}

impl Search<'_> {
    /// Looks for copies on one side of each step, and each run, on the other.
    fn match_up(&mut self, copier: Side, maker: Side) -> Result<()> {
        let store = self.store;
        let mut by_size: HashMap<Size, Vec<[StateId; 2]>> = HashMap::default();
        for (id, state) in self.divergence.only_on(copier).rev().filter(|(_, state)| state.picks.is_empty()) {
            if let [parent] = state.parents[..] {
                by_size.entry(Size::between(store, parent, id)?).or_default().push([parent, id]);
            }
        }
        by_size.retain(|size, _| !size.0.is_empty());
        let totals: HashSet<_> = by_size.keys().map(Size::total).collect();
        let unshared: HashSet<_> = self.divergence.only_on(maker).map(|(id, _)| id).collect();
        let mut runs: HashMap<StateId, Run> = HashMap::default();
        for (id, state) in self.divergence.only_on(maker).rev() {
            let mut run = match state.parents[..] {
                [parent] => {
                    let size = Size::between(store, parent, id)?;
                    let Run { start, growth } =
                        runs.get(&parent).copied().unwrap_or(Run { start: parent, growth: 0 });
                    let is_copied = self.prove([parent, id], by_size.get(&size))?;
                    if is_copied || self.used.contains(&id) {
                        continue;
                    }
                    Run { start, growth: growth.wrapping_add(size.total()) }
                }
                [_, merged] if !unshared.contains(&merged) => {
                    Run { start: merged, growth: Size::between(store, merged, id)?.total() }
                }
                _ => continue,
            };
            if state.parents != [run.start]
                && totals.contains(&run.growth)
                && self.prove([run.start, id], by_size.get(&Size::between(store, run.start, id)?))?
            {
                run = Run { start: id, growth: 0 };
            }
            runs.insert(id, run);
        }
        Ok(())
    }

    /// Records the first of `steps` that is a copy of the change from `from` to `to`, if any is.
    fn prove(&mut self, [from, to]: [StateId; 2], steps: Option<&Vec<[StateId; 2]>>) -> Result<bool> {
        for &[parent, copy] in steps.into_iter().flatten() {
            if self.used.contains(&copy) || self.used.contains(&to) {
                continue;
            }
            // What two users of ours did alike is two changes: they would have picked it.
            if (is_from_git(self.store, copy)? || is_from_git(self.store, to)?)
                && self.touch_alike([from, to], [parent, copy])?
                && !self.may_be_chance([from, to], copy)?
                && let Redone::Same(aliases) = redo(self.store, [from, to], parent, copy)?
                && !self.was_made_anew(to, copy)?
            {
                let range = Divergence::find(self.store, &[from], &[to])?;
                let originals = Changes::from_iter(range.only_on(Side::Theirs).map(|(id, _)| id));
                // What is itself a pick, recorded or found, is no original: the two would each hold the other.
                let is_pick = |(id, state): (StateId, &BranchState)| {
                    !state.picks.is_empty() || self.copies.picks.contains_key(&id)
                };
                if range.only_on(Side::Theirs).any(is_pick) {
                    return Ok(false);
                }
                self.used.extend(originals.iter().chain([&copy]));
                self.copies.originals.insert((from, to), Rc::new(originals));
                self.copies
                    .picks
                    .insert(copy, Pick::Range { from, to, root: BranchState::load(self.store, to)?.root });
                self.copies.aliases.extend(aliases);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether one side had undone its change by the time that the other made the same. Like a second pick of ours,
    /// that is a new change: someone wanted it back.
    fn was_made_anew(&self, original: StateId, copy: StateId) -> Result<bool> {
        let mut both =
            [(committed_at(self.store, original)?, original), (committed_at(self.store, copy)?, copy)];
        both.sort();
        let [(_, first), (second_time, _)] = both;
        let is_ours = self.divergence.only_on(Side::Ours).any(|(id, _)| id == first);
        let (side, tip) = if is_ours { (Side::Ours, self.tips[0]) } else { (Side::Theirs, self.tips[1]) };
        if is_undone(self.store, tip, first)? {
            for (id, _) in self.divergence.only_on(side).take_while(|&(id, _)| id != first) {
                if committed_at(self.store, id)? < second_time && is_ancestor(self.store, first, id)? {
                    return is_undone(self.store, id, first);
                }
            }
        }
        Ok(false)
    }

    /// Whether two people may have made one small edit without knowing of each other. If one of them took it back
    /// later, that says nothing about the other's.
    fn may_be_chance(&self, [from, to]: [StateId; 2], copy: StateId) -> Result<bool> {
        let original = BranchState::load(self.store, to)?;
        let edits_one_file =
            |changes: Vec<ElementChange>| matches!(&changes[..], [only] if only.old.is_some());
        if original.parents != [from] || !edits_one_file(original.changes(self.store, to)?) {
            return Ok(false);
        }
        let Some((a, b)) = revision_of(self.store, to)?.zip(revision_of(self.store, copy)?) else {
            return Ok(true);
        };
        let quotes = |a: &str, b: &str| b.lines().next().is_some_and(|subject| a.contains(subject));
        Ok(a.author != b.author && !quotes(&a.message, &b.message) && !quotes(&b.message, &a.message))
    }

    /// Whether two changes have an element, or its name, in common. Many small changes have one size.
    fn touch_alike(&self, one: [StateId; 2], other: [StateId; 2]) -> Result<bool> {
        let changes =
            |[from, to]: [StateId; 2]| Branch::open(self.store, from)?.diff(&Branch::open(self.store, to)?);
        let name =
            |it: &ElementChange| it.new.clone().or(it.old.clone()).and_then(|it| it.place).map(|it| it.name);
        let (one, other) = (changes(one)?, changes(other)?);
        Ok(one.iter().take(8).any(|a| other.iter().any(|b| a.node == b.node || name(a) == name(b))))
    }
}
