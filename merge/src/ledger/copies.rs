//! The eligible changes that the target has a copy of, although no pick records that.
//!
//! A message may name the original, which is a fact. Otherwise a copy is inferred, from the same patch or from the same
//! author, date and subject.

use std::collections::BTreeMap;
use std::hash::Hash;

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, ElementChange, NodeId, Result, StateId};

use super::ChangeState::{Adapted, Eligible, Partial, Picked, Undone};
use super::{Extent, Ledger, LedgerEntry, Status};
use crate::Side;
use crate::ancestry::Divergence;
use crate::reconcile::{all_copied_commits, patch_id};
use crate::redo::{Redone, redo};
use crate::standing::{Standing, stands};

/// For a question about one change, the source's other changes are looked at only if it has no more than this.
const LONGEST_SQUASH: usize = 32;

/// The start and the end of a change.
type Step = [StateId; 2];

/// The target's copy of one or more of the source's changes.
#[derive(Clone, Copy)]
struct Copy {
    step: Step,
    is_inferred: bool,
    is_known_exact: bool,
}

impl Ledger<'_> {
    pub(super) fn find_copies(&self, entries: &mut [LedgerEntry]) -> Result<()> {
        if !entries.iter().any(|entry| entry.status.state == Eligible) {
            return Ok(());
        }
        let is_too_long =
            self.extent == Extent::Tip && self.divergence.only_on(Side::Theirs).count() > LONGEST_SQUASH;
        // A backport is still one after the source has merged the target.
        let ours = self.since_fork()?.own.clone();
        let copies = self.copies(&self.divergence.between(ours, |id| !is_too_long || id == self.source))?;
        let lifted = HashSet::from_iter(self.refusals.lifted().map(|[change, _]| change));
        for entry in
            entries.iter_mut().filter(|it| it.status.state == Eligible && !lifted.contains(&it.state))
        {
            if let (Some(&copy), Some(parent)) = (copies.get(&entry.state), entry.parent) {
                entry.status = self.status_of_copy([parent, entry.state], copy)?;
            }
        }
        Ok(())
    }

    fn status_of_copy(
        &self,
        original: Step,
        Copy { step, is_inferred, is_known_exact }: Copy,
    ) -> Result<Status> {
        let store = self.merger.store;
        let is_exact = || -> Result<bool> {
            Ok(matches!(redo(&self.merger, original, step[0], step[1])?, Redone::Same(_)))
        };
        let (state, is_lacking) = if self.was_reversed(step)? {
            // The merge keeps out only what it knows to have been picked (G12).
            (Undone, is_inferred || !is_exact()?)
        } else if is_known_exact {
            (Picked, false)
        } else if !is_inferred && self.is_excerpt(original, step)? {
            (Partial, true)
        } else if self.extent != Extent::Lacking
            && (patch_id(store, original)? == patch_id(store, step)? || is_exact()?)
        {
            (Picked, false)
        } else {
            (Adapted, false)
        };
        Ok(Status { state, by: Some(step[1]), is_inferred, is_lacking })
    }

    /// For each state of the source that has one, its copy.
    fn copies(&self, divergence: &Divergence) -> Result<HashMap<StateId, Copy>> {
        let (store, records, mut copies) =
            (self.merger.store, &self.merger.options.records, HashMap::default());
        let step =
            |(id, state): (StateId, &BranchState)| (state.parents.len() == 1).then(|| [state.parents[0], id]);
        let steps = Side::BOTH.map(|side| Vec::from_iter(divergence.only_on(side).rev().filter_map(step)));
        let copy = |step, is_inferred, is_known_exact| Copy { step, is_inferred, is_known_exact };
        let mut namesakes = BTreeMap::new();
        if !records.is_complete(store)? {
            for (step, originals) in
                pairs(&steps, |id| Ok([vec![id], records.stated_originals(store, id)?].concat()))?
            {
                copies.extend(originals.into_iter().map(|[_, id]| (id, copy(step, false, false))));
            }
            namesakes = pairs(&steps, |id| Ok(Vec::from_iter(records.authorship(store, id)?)))?;
        }
        for (step, originals) in &namesakes {
            if let [[_, only]] = originals[..] {
                copies.entry(only).or_insert(copy(*step, true, false));
            }
        }
        let paired = HashSet::from_iter(copies.iter().flat_map(|(&original, copy)| [original, copy.step[1]]));
        let is_ours = HashSet::from_iter(steps[0].iter().map(|step| step[1]));
        for found in all_copied_commits(&self.merger, divergence, paired)? {
            let (step, originals) = if is_ours.contains(&found.copy[1]) {
                (found.copy, found.originals)
            } else {
                (found.original, vec![found.copy[1]])
            };
            copies.extend(originals.into_iter().map(|id| (id, copy(step, true, true))));
        }
        // Among several commits of one authorship, only those count that have a file in common with the copy.
        for (step, originals) in namesakes {
            for original in originals {
                if !copies.contains_key(&original[1])
                    && !self.files_of(step)?.is_disjoint(&self.files_of(original)?)
                {
                    copies.insert(original[1], copy(step, true, false));
                }
            }
        }
        Ok(copies)
    }

    /// Whether a commit that names its `original` has taken only a part of it, and tells that by a subject of its own.
    fn is_excerpt(&self, original: Step, copy: Step) -> Result<bool> {
        let (store, records) = (self.merger.store, &self.merger.options.records);
        if records.authorship(store, original[1])? == records.authorship(store, copy[1])? {
            return Ok(false);
        }
        let (then, mut is_part) =
            (Branch::open(store, copy[1])?, self.files_of(copy)?.len() < self.files_of(original)?.len());
        // A file that the two added has another id in each.
        for change in self.changes_of(original[1], Some(original[0]))?.iter().filter(|it| it.old.is_some()) {
            is_part = is_part || stands(&self.merger, change, &then.get(change.node)?)? == Standing::Undone;
        }
        Ok(is_part)
    }

    fn files_of(&self, [from, to]: Step) -> Result<HashSet<NodeId>> {
        let is_file = |it: &ElementChange| it.old.iter().chain(&it.new).any(|it| !it.payload.is_dir());
        Ok(self.changes_of(to, Some(from))?.into_iter().filter(is_file).map(|change| change.node).collect())
    }
}

/// Pairs steps of ours with those of theirs that have one of the same `keys`. Of several of ours, the newest counts.
fn pairs<K: Hash + Eq>(
    steps: &[Vec<Step>; 2],
    keys: impl Fn(StateId) -> Result<Vec<K>>,
) -> Result<BTreeMap<Step, Vec<Step>>> {
    let (mut ours, mut found) = (HashMap::default(), BTreeMap::<Step, Vec<Step>>::new());
    for &step in &steps[0] {
        ours.extend(keys(step[1])?.into_iter().map(|key| (key, step)));
    }
    for &step in steps[1].iter().filter(|_| !ours.is_empty()) {
        if let Some(&copy) = keys(step[1])?.iter().find_map(|key| ours.get(key)) {
            found.entry(copy).or_default().push(step);
        }
    }
    Ok(found)
}
