//! What a replica notes in its store about its exchanges with others.

use foldhash::HashSet;
use stemma_model::{History, ObjectId, Signed, Store, SuperCommit, Table, Transaction};

use crate::Result;

/// The highest revision number that has been sent to or received from another replica.
const SHARED_KEY: &[u8] = b"shared-up-to";
/// The numbers of the revisions that were received, and that the head does not descend from yet.
const WAITING_KEY: &[u8] = b"waiting-heads";
/// The number of the last head that came from another replica, as opposed to being made here.
const RECEIVED_KEY: &[u8] = b"received-head";
/// A row for each super head, under its id.
const SUPER_HEADS: Table = Table::new("super-heads");

pub(crate) fn shared_up_to(store: &Store) -> Result<Option<u64>> {
    Ok(store.row(Table::META, SHARED_KEY)?)
}

pub(crate) fn mark_shared(txn: &Transaction, number: u64) -> Result<()> {
    Ok(txn.set_row(Table::META, SHARED_KEY, &number.max(shared_up_to(txn)?.unwrap_or(0)))?)
}

/// The head, followed by any revisions that wait to be combined with it.
pub(super) fn heads(store: &Store) -> Result<Vec<u64>> {
    let waiting: Vec<u64> = store.row(Table::META, WAITING_KEY)?.unwrap_or_default();
    Ok([vec![History(store).head()?.number], waiting].concat())
}

pub(super) fn set_waiting_heads(txn: &Transaction, numbers: &[u64]) -> Result<()> {
    Ok(txn.set_row(Table::META, WAITING_KEY, &numbers)?)
}

pub(super) fn received_head(store: &Store) -> Result<Option<u64>> {
    Ok(store.row(Table::META, RECEIVED_KEY)?)
}

/// Makes a revision from another replica the head.
pub(super) fn advance_head(txn: &Transaction, number: u64) -> Result<()> {
    txn.set_row(Table::META, RECEIVED_KEY, &number)?;
    Ok(txn.set_head(number)?)
}

pub(crate) fn super_heads(store: &Store) -> Result<Vec<ObjectId>> {
    let rows = store.rows::<()>(SUPER_HEADS, &[])?.into_iter();
    Ok(rows.filter_map(|(key, ())| key.try_into().ok().map(ObjectId::from_bytes)).collect())
}

/// Makes new super commits part of the history: those that are not the parent of another become heads.
pub(crate) fn add_super_commits(txn: &Transaction, new: &[(ObjectId, Signed<SuperCommit>)]) -> Result<()> {
    new.iter().try_for_each(|(id, _)| txn.set_row(SUPER_HEADS, id.as_bytes(), &()))?;
    let mut parents = new.iter().flat_map(|(_, commit)| &commit.body.parents);
    Ok(parents.try_for_each(|parent| txn.remove_row(SUPER_HEADS, parent.as_bytes()))?)
}

/// The super commits at and before `tips`, each after its parents. Leaves out those in `seen`, and adds to it.
pub(crate) fn super_history(
    store: &Store,
    tips: &[ObjectId],
    seen: &mut HashSet<ObjectId>,
) -> Result<Vec<(ObjectId, Signed<SuperCommit>)>> {
    let mut found = Vec::new();
    let mut waiting: Vec<_> = tips.iter().map(|&id| (id, None)).collect();
    while let Some((id, ready)) = waiting.pop() {
        if let Some(commit) = ready {
            found.push((id, commit));
        } else if seen.insert(id) {
            let commit = Signed::<SuperCommit>::load(store, id)?;
            let parents = commit.body.parents.clone();
            waiting.push((id, Some(commit)));
            waiting.extend(parents.into_iter().map(|parent| (parent, None)));
        }
    }
    Ok(found)
}
