//! Changes that a branch has declined, and those that it wants after all (G15).
//!
//! ```text
//! trunk    o---x-------M---y-------.       D records a pick of x, and changes nothing. M keeps x (G12). N must leave x
//!               :     /             \      out, although its base is D itself, and trunk has had x ever since.
//! release  o-----D---'---------------N
//! ```
//!
//! A refusal belongs to the branch that made it, and to those that fork from it later. It does not travel with a merge.

use std::collections::BTreeMap;

use stemma_model::{BranchState, History, Lineage, Pick, Result, StateId, Store};

use super::version::{Change, Evaluator, Tip, Value};
use super::{Undoing, UndoingKind};
use crate::ancestry::in_order_made;
use crate::standing::Standing;
use crate::{Side, is_ancestor};

/// What one state has said about the changes between two others.
#[derive(Clone, Copy)]
struct Record {
    by: StateId,
    from: StateId,
    to: StateId,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The other side has merged this pick. It is a refusal for each element that it left as it was.
    SharedPick,
    /// The branch wants the change again.
    Lifted,
    /// Whatever was said before is void. A pick that only this side has is weighed with all the others.
    Superseded,
}

#[derive(Default)]
pub(crate) struct Refusals {
    /// Those on each side's own line, oldest first.
    records: [Vec<Record>; 2],
    tips: [Option<StateId>; 2],
}

impl Refusals {
    pub fn find(store: &Store, ours: StateId, theirs: StateId) -> Result<Self> {
        let (tips, mut found) =
            ([ours, theirs], Self { tips: [Some(ours), Some(theirs)], ..Self::default() });
        for (side, pickers) in History(store).own_pickers(tips.map(Some))?.into_iter().enumerate() {
            let (other, records) = (tips[1 - side], &mut found.records[side]);
            let is_committed = !pickers.is_empty() && History(store).revision_of_state(other)?.is_some();
            let merged = is_committed.then(|| Lineage::full(store, other)).transpose()?;
            // Whoever has merged a state has merged those before it too.
            let mut is_shared = true;
            for by in pickers {
                is_shared = is_shared
                    && merged.as_ref().map_or_else(|| is_ancestor(store, by, other), |it| it.contains(by))?;
                let mut picks = BranchState::load(store, by)?.picks;
                // If one state has both, the change was wanted again and then picked.
                picks.sort_by_key(|pick| pick.from() != Some(pick.to()));
                for pick in picks {
                    let Pick::Range { mut from, to, .. } = pick else { continue };
                    let kind = if from == to {
                        from = BranchState::load(store, to)?.parents.first().copied().unwrap_or(to);
                        if has_merged_since(store, tips[side], by, to)? {
                            Kind::Superseded
                        } else {
                            Kind::Lifted
                        }
                    } else if is_shared {
                        Kind::SharedPick
                    } else {
                        Kind::Superseded
                    };
                    if kind != Kind::Superseded || !records.is_empty() {
                        records.push(Record { by, from, to, kind });
                    }
                }
            }
        }
        Ok(found)
    }

    pub fn is_empty(&self) -> bool {
        self.records.iter().all(Vec::is_empty)
    }

    /// The start and the end of each change that our side may want again.
    pub fn lifted(&self) -> impl Iterator<Item = [StateId; 2]> {
        self.records[0].iter().filter(|it| it.kind == Kind::Lifted).map(|it| [it.from, it.to])
    }
}

/// Whether a state after `since`, on the line that ends at `tip`, has merged a branch that descends from `change`.
fn has_merged_since(store: &Store, tip: StateId, since: StateId, change: StateId) -> Result<bool> {
    let mut next = Some(tip);
    while let Some(id) = next.filter(|&id| id != since) {
        let parents = BranchState::load(store, id)?.parents;
        for &merged in parents.iter().skip(1) {
            if is_ancestor(store, change, merged)? {
                return Ok(true);
            }
        }
        next = parents.first().copied();
    }
    Ok(false)
}

/// What the refusals of one side mean for one element.
#[derive(Default)]
pub(crate) struct Refused {
    /// The changes that it has declined and still lacks, oldest first.
    pub declined: Vec<Undoing>,
    /// Those that it wants again.
    pub lifted: Vec<StateId>,
    /// All that it has any record of.
    pub mentioned: Vec<StateId>,
    /// For a branch point, its value before the first change inside that is wanted again. The nested branch has records
    /// of its own, and from this base the merge gets to them.
    pub nested_since: Option<Value>,
}

impl Evaluator<'_> {
    /// What `side`, which has this `value` of the element, has refused of it.
    pub fn refused(&mut self, refusals: &Refusals, side: Side, value: &Value) -> Result<Refused> {
        let (mut latest, mut refused) = (BTreeMap::new(), Refused::default());
        for &record in &refusals.records[side.index()] {
            let changes = self.trace.news(&[record.from], record.to)?;
            for (id, change) in self.real_changes(changes.iter().copied())? {
                latest.insert(id, (record, change));
            }
        }
        for id in in_order_made(self.merger.store, latest.keys().copied())? {
            let (Record { by, kind, .. }, change) = &latest[&id];
            refused.mentioned.push(id);
            if change.before.is_branch_point() && change.after.is_branch_point() {
                refused.nested_since =
                    refused.nested_since.or((*kind == Kind::Lifted).then(|| change.before.clone()));
            } else if *kind == Kind::Superseded || self.standing(change, value)? == Standing::Intact {
                continue;
            } else if *kind == Kind::Lifted {
                if !self.has_had_since(change, refusals.tips[side.index()], *by)? {
                    refused.lifted.push(id);
                }
            } else if let Some(&parent) = BranchState::load(self.merger.store, *by)?.parents.first()
                && let then = self.value(*by)?
                && then == self.value(parent)?
                && self.standing(change, &then)? != Standing::Intact
            {
                refused.declined.push(Undoing { change: id, by: *by, side, kind: UndoingKind::OfPick });
            }
        }
        Ok(refused)
    }

    /// Whether a state after `since`, on the line that ends at `tip`, had all of a change. It may have been made by hand.
    fn has_had_since(&mut self, change: &Change, mut tip: Option<StateId>, since: StateId) -> Result<bool> {
        let mut later = None;
        while let Some(id) = tip.filter(|&id| id != since) {
            let value = self.value(id)?;
            if later.as_ref() != Some(&value) && self.standing(change, &value)? == Standing::Intact {
                return Ok(true);
            }
            (later, tip) = (Some(value), BranchState::load(self.merger.store, id)?.parents.first().copied());
        }
        Ok(false)
    }

    /// The `base` with the changes that we have `declined`, so that they are no news on their side. Those that it gains are
    /// returned too.
    pub(super) fn with_declined(
        &mut self,
        mut base: Value,
        declined: Vec<Undoing>,
        theirs: &Tip<'_>,
    ) -> Result<(Value, Vec<Undoing>)> {
        let mut gained = Vec::new();
        for undoing in declined {
            if let Some(change) = self.change(undoing.change)?
                && self.standing(&change, &base)? == Standing::Undone
                && !self.standing(&change, &theirs.value)?.is_lacking()
            {
                base = self.apply(base, change)?;
                gained.push(undoing);
            }
        }
        Ok((base, gained))
    }
}
