//! Making revisions from another replica part of the history, in one transaction.
//!
//! `admit` decides whose work is taken and `check` whether it is valid. `combine` then joins it with what was
//! done here meanwhile, with `labels` and `outside` for what lies in no branch.

pub(super) mod admit;
mod check;
mod combine;
mod labels;
mod outside;

use std::collections::BTreeSet;

use foldhash::HashSet;
use stemma_model::{History, ObjectId, Revision, RevisionId, Signed, Store, SuperCommit, Transaction};

use super::answer::summary;
use super::error::blame_sender;
use super::parcel::{Parcel, unpack_all};
use super::protocol::{Accepted, Tips};
use super::{graph, ledger};
use crate::{Repository, Result, Snapshot};

/// What is offered and is not yet part of the history. Each comes after its parents.
struct Incoming {
    revisions: Vec<(RevisionId, Signed<Revision>)>,
    supers: Vec<(ObjectId, Signed<SuperCommit>)>,
}

impl Incoming {
    fn load(store: &Store, offered: &Tips) -> Result<Self> {
        let (mut revisions, mut seen) = (Vec::new(), HashSet::default());
        for &id in &offered.revisions {
            if History(store).number_of(id)?.is_none() && seen.insert(id.into()) {
                revisions.push((id, Signed::load(store, id)?));
            }
        }
        ledger::super_history(store, &ledger::super_heads(store)?, &mut seen)?;
        Ok(Self { revisions, supers: ledger::super_history(store, &offered.supers, &mut seen)? })
    }
}

/// Takes all that is offered or, on any fault in it, nothing.
pub(super) fn accept(repo: &Repository, parcels: Vec<Parcel>, offered: &Tips) -> Result<Accepted> {
    // A cache may still have objects that `gc` dropped, or that a refused transfer brought. They would pass for stored.
    let txn = repo.database.uncached().write()?;
    let (incoming, tips) = take_in(&txn, parcels, offered).map_err(blame_sender)?;
    let combined = combine::settle(repo, &txn, tips)?;
    let is_changed = !incoming.revisions.is_empty() || !combined.revisions.is_empty();
    if is_changed {
        ledger::mark_shared(&txn, History(&txn).count()? - 1)?;
    }
    let accepted = Accepted {
        revisions: incoming.revisions.len() as u64,
        supers: incoming.supers.len() as u64,
        combined,
        diverged: Snapshot::at_head(txn.clone())?.diverged_branches()?,
        summary: summary(&txn)?,
    };
    if is_changed || !incoming.supers.is_empty() {
        txn.commit()?;
    }
    Ok(accepted)
}

/// Checks and numbers what is new. Also returns the numbers of the new revisions that are no other's parent.
fn take_in(txn: &Transaction, parcels: Vec<Parcel>, offered: &Tips) -> Result<(Incoming, Vec<u64>)> {
    unpack_all(txn, parcels)?;
    let incoming = Incoming::load(txn, offered)?;
    // Signatures come first, so that only writers can have their trees looked into.
    admit::admit(txn, &incoming)?;

    let (mut checker, mut tips) = (check::Checker::new(txn), BTreeSet::new());
    for (id, signed) in &incoming.revisions {
        checker.revision(*id, signed)?;
        let number = txn.append_revision(*id)?;
        if number == 0 {
            txn.set_head(0)?;
        }
        graph::known(History(txn), &signed.body.parents)?.iter().for_each(|it| _ = tips.remove(it));
        tips.insert(number);
    }
    incoming.supers.iter().try_for_each(|(_, commit)| checker.super_commit(&commit.body))?;
    ledger::add_super_commits(txn, &incoming.supers)?;
    Ok((incoming, tips.into_iter().collect()))
}
