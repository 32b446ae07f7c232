//! What a replica notes in its store about its exchanges with others.

use foldhash::HashSet;
use stemma_model::{History, ObjectId, Signed, Store, SuperCommit, Table, Transaction};

use super::graph;
use crate::Result;

/// The highest revision number that has been sent to or received from another replica.
const SHARED_KEY: &[u8] = b"shared-up-to";
/// The numbers of the newest revisions that came from other replicas.
const RECEIVED_KEY: &[u8] = b"received-heads";
/// A row for each super head, under its id.
const SUPER_HEADS: Table = Table::new("super-heads");

pub(super) fn shared_up_to(store: &Store) -> Result<Option<u64>> {
    Ok(store.row(Table::META, SHARED_KEY)?)
}

pub(super) fn mark_shared(txn: &Transaction, number: u64) -> Result<()> {
    Ok(txn.set_row(Table::META, SHARED_KEY, &number.max(shared_up_to(txn)?.unwrap_or(0)))?)
}

pub(super) fn received_heads(store: &Store) -> Result<Vec<u64>> {
    Ok(store.row(Table::META, RECEIVED_KEY)?.unwrap_or_default())
}

pub(super) fn add_received_heads(txn: &Transaction, numbers: Vec<u64>) -> Result<()> {
    let heads = graph::newest(History(txn), [numbers, received_heads(txn)?].concat())?;
    Ok(txn.set_row(Table::META, RECEIVED_KEY, &heads)?)
}

/// The revisions that no other descends from, newest first. That is the head alone, unless this replica could
/// not combine what it received.
pub(super) fn heads(store: &Store) -> Result<Vec<u64>> {
    let head = History(store).head()?.number;
    graph::newest(History(store), [received_heads(store)?, vec![head]].concat())
}

pub(super) fn super_heads(store: &Store) -> Result<Vec<ObjectId>> {
    let rows = store.rows::<()>(SUPER_HEADS, &[])?.into_iter();
    Ok(rows.filter_map(|(key, ())| key.try_into().ok().map(ObjectId::from_bytes)).collect())
}

/// Makes new super commits part of the history: those that are not the parent of another become heads.
pub(super) fn add_super_commits(txn: &Transaction, new: &[(ObjectId, Signed<SuperCommit>)]) -> Result<()> {
    new.iter().try_for_each(|(id, _)| txn.set_row(SUPER_HEADS, id.as_bytes(), &()))?;
    let mut parents = new.iter().flat_map(|(_, commit)| &commit.body.parents);
    Ok(parents.try_for_each(|parent| txn.remove_row(SUPER_HEADS, parent.as_bytes()))?)
}

/// The super commits at and before `tips`, each after its parents. Leaves out those in `seen`, and adds to it.
pub(super) fn super_history(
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
