//! Making sure that something is lacking exactly if a merge would bring something.
//!
//! Lacking changes can cancel out, the target can have made them by hand, and a merge on the source can drop a change
//! without a trace of its own. Only the merge can tell, so it is run unless it is plain that it would change the target.

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, History, NodeId, Result, StateId};

use super::ChangeState::{Adapted, Partial, Picked, Undone};
use super::{Ledger, LedgerEntry, Status, elements_of};
use crate::standing::{Standing, stands};
use crate::{Note, Operation, Options, Side, merge};

impl Ledger<'_> {
    pub(super) fn hold_against_merge(&self, entries: &mut Vec<LedgerEntry>, options: &Options) -> Result<()> {
        if self.plainly_brings_something(entries)? {
            return Ok(());
        }
        let (store, operation) = (self.merger.store, Operation::Merge { source: self.source, base: None });
        let outcome = merge(store, self.target, operation, Some(self.root), options)?;
        let result = Branch::open(store, outcome.state)?;
        let mut brought = HashSet::from_iter(outcome.conflicts.iter().map(|it| it.subject.node_id));
        if !crate::diff(&self.ours, &result, crate::DiffDepth::BranchesAsOne)?.is_empty() {
            brought.extend(self.ours.diff(&result)?.into_iter().map(|change| change.node));
        }
        for entry in entries.iter_mut().filter(|entry| entry.status.is_lacking) {
            let number = History(store).revision_of_state(entry.state)?;
            // What the source did to a change that it only picked stays there (G12).
            let stays_there = outcome.notes.iter().any(
                |note| matches!(note, Note::PickNotKept { revision, side: Side::Theirs, .. } if Some(*revision) == number),
            );
            if brought.is_empty()
                || (stays_there && !entry.changes.iter().any(|it| brought.contains(&it.node)))
            {
                entry.status = self.status_without_effect(entry)?;
            }
        }
        self.add_joined_fixes(&brought - &elements_of(entries, |status| status.is_lacking), entries)?;
        if entries.iter().any(|entry| entry.status.is_lacking) {
            return Ok(());
        }
        // The merge does not know an adapted commit for a pick, so it may have more to say there.
        let excused = elements_of(entries, |status| status.state == Adapted);
        self.add_causes(&brought - &excused, entries)
    }

    /// Whether there is an element that only the source has changed, and that only by changes which the target lacks.
    fn plainly_brings_something(&self, entries: &[LedgerEntry]) -> Result<bool> {
        let has_picked = self.divergence.only_on(Side::Theirs).any(|(_, state)| !state.picks.is_empty());
        let (&[base], false, true) = (&self.divergence.bases[..], has_picked, self.refusals.is_empty())
        else {
            return Ok(false);
        };
        let (base, held) =
            (Branch::open(self.merger.store, base)?, elements_of(entries, |it| *it != Status::ELIGIBLE));
        for change in entries.iter().flat_map(|entry| &entry.changes).filter(|it| !held.contains(&it.node)) {
            let [base, ours, theirs] = [&base, &self.ours, &self.theirs].map(|it| it.get(change.node));
            let [base, ours, theirs] = [base?, ours?, theirs?];
            // The target may have a new file under another id.
            let is_old_file = base.as_ref().is_some_and(|it| it.payload.content().is_some());
            if is_old_file && base == ours && base != theirs {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The status of a change that the target does not hold, and that a merge would not bring either.
    fn status_without_effect(&self, entry: &LedgerEntry) -> Result<Status> {
        let mut is_there = true;
        for change in &entry.changes {
            let on = |side: &Branch| stands(&self.merger, change, &side.get(change.node)?);
            is_there &= !on(&self.theirs)?.is_lacking() && on(&self.ours)? != Standing::Undone;
        }
        Ok(Status {
            state: if is_there { Picked } else { Undone },
            by: None,
            is_inferred: true,
            is_lacking: false,
        })
    }

    /// A rebase may have joined a change with a fix that takes all of it out of some element again. The new commit does not
    /// touch that element. It is lacking all the same if the target has the change, so that a merge would bring the fix.
    fn add_joined_fixes(&self, unexplained: HashSet<NodeId>, entries: &mut [LedgerEntry]) -> Result<()> {
        if unexplained.is_empty() {
            return Ok(());
        }
        let (store, records) = (self.merger.store, &self.merger.options.records);
        for entry in entries.iter_mut().filter(|entry| !entry.status.is_lacking) {
            let (mut waiting, mut seen) = (vec![entry.state], HashSet::default());
            while let Some(id) = waiting.pop().filter(|_| !entry.status.is_lacking) {
                let state = BranchState::load(store, id)?;
                if state.picks.is_empty() || !seen.insert(id) || !records.replaces_its_picks(store, id)? {
                    continue;
                }
                for pick in state.picks_taken(store)? {
                    let is_own = |node| entry.changes.iter().any(|it| it.node == node);
                    let changes = self.changes_of(pick.to(), pick.from())?;
                    if changes.iter().any(|it| unexplained.contains(&it.node) && !is_own(it.node)) {
                        entry.status = Status { state: Partial, is_lacking: true, ..entry.status };
                    }
                    waiting.push(pick.to());
                }
            }
        }
        Ok(())
    }

    /// For each of some elements that a merge would change, marks the newest state of the source that changed it as lacking.
    fn add_causes(&self, mut unexplained: HashSet<NodeId>, entries: &mut Vec<LedgerEntry>) -> Result<()> {
        let states: Vec<(StateId, &BranchState)> = self.divergence.only_on(Side::Theirs).collect();
        for (id, state) in states {
            for &parent in &state.parents {
                if unexplained.is_empty() {
                    break;
                }
                let mut changes = self.changes_of(id, Some(parent))?;
                changes.retain(|change| unexplained.remove(&change.node));
                match entries.iter_mut().find(|entry| entry.state == id) {
                    _ if changes.is_empty() => {}
                    Some(entry) => entry.status = Status::ELIGIBLE,
                    None => {
                        let parent = state.parents.first().copied();
                        entries.push(LedgerEntry { state: id, parent, changes, status: Status::ELIGIBLE });
                    }
                }
            }
        }
        Ok(())
    }
}
