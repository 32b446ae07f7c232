//! Finding the commits that copy others, by a cherry-pick, a rebase or a squash that nobody recorded.
//!
//! A copy changes its files' sizes as the original does, which costs next to nothing to compare. Among those that do, it
//! removes and adds the same lines. What is left is proved by redoing the original.

use std::sync::Arc;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, Element, Result, StateId, Store};

use super::likeness::{LARGEST_READ, hash};
use crate::ancestry::Divergence;
use crate::merger::Merger;
use crate::redo::{Redone, Size, redo};
use crate::text::lines::middles;
use crate::{Event, Side};

/// How many commits with the same lines are redone before an original counts as not copied.
const MOST_TRIES: usize = 3;

/// The start and the end of a change.
type Step = [StateId; 2];

/// A commit on one side that does what some on the other do.
pub(crate) struct CopiedCommit {
    pub copy: Step,
    pub original: Step,
    /// The states within `original`, oldest first.
    pub originals: Vec<StateId>,
}

/// The copies on either side of `divergence`.
pub(crate) fn copied_commits(merger: &Merger, divergence: &Divergence) -> Result<Vec<CopiedCommit>> {
    if merger.options.records.is_complete(merger.store)? {
        return Ok(Vec::new());
    }
    Search { merger, divergence, found: Vec::new(), used: HashSet::default(), includes_handmade: false }.run()
}

/// The same among the states that are not `used`, with the copies that were made by hand where a pick could have been recorded.
pub(crate) fn all_copied_commits(
    merger: &Merger,
    divergence: &Divergence,
    used: HashSet<StateId>,
) -> Result<Vec<CopiedCommit>> {
    Search { merger, divergence, found: Vec::new(), used, includes_handmade: true }.run()
}

/// A sum over the lines and names that a change adds, less those that it removes. It does not depend on what surrounds them.
pub(crate) fn patch_id(store: &Store, [from, to]: Step) -> Result<u64> {
    let mut sum = 0u64;
    Branch::open(store, from)?.each_change(&Branch::open(store, to)?, |change| {
        let files = [change.old, change.new].map(|element| element.filter(|it| !it.payload.is_dir()));
        let read = |file: &Option<Element>| {
            let content =
                file.as_ref().and_then(|it| it.payload.content()).filter(|it| it.size <= LARGEST_READ);
            content.map_or(Ok(Arc::default()), |content| content.read_shared(store))
        };
        let (old, new) = (read(&files[0])?, read(&files[1])?);
        for ((text, file), sign) in middles([&old, &new]).1.into_iter().zip(&files).zip([u64::MAX, 1]) {
            let name = file.iter().flat_map(|it| &it.place).map(|place| place.name.as_bytes());
            sum = text
                .lines()
                .chain(name)
                .fold(sum, |sum, line| sum.wrapping_add(hash(line).wrapping_mul(sign)));
        }
        Ok(())
    })?;
    Ok(sum)
}

/// The commits of one side that have one size.
#[derive(Default)]
struct SameSize {
    /// Those whose lines have not been read yet.
    unread: Vec<Step>,
    by_patch: HashMap<u64, Vec<Step>>,
}

struct Search<'a> {
    merger: &'a Merger<'a>,
    divergence: &'a Divergence,
    found: Vec<CopiedCommit>,
    /// The states that have a part in some copy. None gets a second, so no two are copies of each other.
    used: HashSet<StateId>,
    includes_handmade: bool,
}

/// The changes of a line since it forked, last caught up, or was last copied: what a squash of it would hold.
#[derive(Clone, Copy)]
struct Run {
    start: StateId,
    growth: i64,
}

impl Search<'_> {
    fn run(mut self) -> Result<Vec<CopiedCommit>> {
        if self.divergence.only_on(Side::Ours).next().is_some() {
            self.match_up(Side::Ours, Side::Theirs)?;
            self.match_up(Side::Theirs, Side::Ours)?;
        }
        Ok(self.found)
    }

    /// Looks for copies on one side of each step, and each run, on the other.
    fn match_up(&mut self, copier: Side, maker: Side) -> Result<()> {
        let store = self.merger.store;
        let mut by_size: HashMap<Size, SameSize> = HashMap::default();
        for (id, state) in self.divergence.only_on(copier).rev().filter(|(_, state)| state.picks.is_empty()) {
            if let (&[parent], false) = (&state.parents[..], self.used.contains(&id)) {
                by_size.entry(Size::between(store, parent, id)?).or_default().unread.push([parent, id]);
            }
        }
        by_size.retain(|size, _| !size.is_empty());
        let totals: HashSet<_> = by_size.keys().map(Size::total).collect();
        let unshared: HashSet<_> = self.divergence.only_on(maker).map(|(id, _)| id).collect();
        let mut runs: HashMap<StateId, Run> = HashMap::default();
        for (id, state) in self.divergence.only_on(maker).rev() {
            let mut run = match state.parents[..] {
                [parent] => {
                    let size = Size::between(store, parent, id)?;
                    let Run { start, growth } =
                        runs.get(&parent).copied().unwrap_or(Run { start: parent, growth: 0 });
                    let is_copied = self.prove([parent, id], by_size.get_mut(&size))?;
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
                && self.prove([run.start, id], by_size.get_mut(&Size::between(store, run.start, id)?))?
            {
                run = Run { start: id, growth: 0 };
            }
            runs.insert(id, run);
        }
        Ok(())
    }

    /// Records the first of `candidates` that is a copy of the `original` change, if any is.
    fn prove(&mut self, original: Step, candidates: Option<&mut SameSize>) -> Result<bool> {
        let (store, records, [from, to]) = (self.merger.store, &self.merger.options.records, original);
        let Some(candidates) = candidates.filter(|_| !self.used.contains(&to)) else { return Ok(false) };
        // What two users did alike is two changes if both could have recorded a pick.
        let is_recorded = !self.includes_handmade && records.can_record(store, to, Event::Pick)?;
        for step in std::mem::take(&mut candidates.unread) {
            candidates.by_patch.entry(patch_id(store, step)?).or_default().push(step);
        }
        let Some(steps) = candidates.by_patch.get_mut(&patch_id(store, original)?) else { return Ok(false) };
        steps.retain(|[_, copy]| !self.used.contains(copy));
        for &[parent, copy] in steps.iter().take(MOST_TRIES) {
            // If a message says which of the two was picked from the other, there is nothing to guess.
            if records.stated_pick(store, to)? == Some(copy)
                || records.stated_pick(store, copy)? == Some(to)
                || (is_recorded && records.can_record(store, copy, Event::Pick)?)
                || !matches!(redo(self.merger, original, parent, copy)?, Redone::Same(_))
            {
                continue;
            }
            let range = Divergence::find(store, &[from], &[to])?;
            // What is itself a pick, recorded or found, is no original: the two would each hold the other.
            if range
                .only_on(Side::Theirs)
                .any(|(id, state)| !state.picks.is_empty() || self.used.contains(&id))
            {
                return Ok(false);
            }
            let originals = Vec::from_iter(range.only_on(Side::Theirs).rev().map(|(id, _)| id));
            self.used.extend(originals.iter().chain([&copy]));
            self.found.push(CopiedCommit { copy: [parent, copy], original, originals });
            return Ok(true);
        }
        Ok(false)
    }
}
