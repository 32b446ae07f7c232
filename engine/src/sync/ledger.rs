//! What a replica notes in its store about its exchanges with others.

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, Walker};
use stemma_model::{History, ObjectId, Signed, Store, SuperCommit, Transaction};

use crate::Result;
use crate::schema::{RECEIVED_HEAD, SHARED_UP_TO, SUPER_HEADS, WAITING_HEADS};

pub(crate) fn shared_up_to(store: &Store) -> Result<Option<u64>> {
    SHARED_UP_TO.get(store)
}

pub(crate) fn mark_shared(txn: &Transaction, number: u64) -> Result<()> {
    SHARED_UP_TO.set(txn, &number.max(shared_up_to(txn)?.unwrap_or(0)))
}

/// The head, followed by any revisions that wait to be combined with it.
pub(super) fn heads(store: &Store) -> Result<Vec<u64>> {
    let waiting = WAITING_HEADS.get(store)?.unwrap_or_default();
    Ok([vec![History(store).head()?.number], waiting].concat())
}

pub(super) fn set_waiting_heads(txn: &Transaction, numbers: &[u64]) -> Result<()> {
    WAITING_HEADS.set(txn, &numbers.to_vec())
}

pub(super) fn received_head(store: &Store) -> Result<Option<u64>> {
    RECEIVED_HEAD.get(store)
}

/// Makes a revision from another replica the head.
pub(super) fn advance_head(txn: &Transaction, number: u64) -> Result<()> {
    RECEIVED_HEAD.set(txn, &number)?;
    Ok(txn.set_head(number)?)
}

pub(crate) fn super_heads(store: &Store) -> Result<Vec<ObjectId>> {
    let rows = SUPER_HEADS.all(store)?.into_iter();
    Ok(rows.filter_map(|(key, ())| key.try_into().ok().map(ObjectId::from_bytes)).collect())
}

/// Makes new super commits part of the history: those that are not the parent of another become heads.
pub(crate) fn add_super_commits(txn: &Transaction, new: &[(ObjectId, Signed<SuperCommit>)]) -> Result<()> {
    new.iter().try_for_each(|(id, _)| SUPER_HEADS.set(txn, id.as_bytes(), &()))?;
    let mut parents = new.iter().flat_map(|(_, commit)| &commit.body.parents);
    parents.try_for_each(|parent| SUPER_HEADS.remove(txn, parent.as_bytes()))
}

/// The super commits at and before `tips`, each after its parents. Leaves out those in `seen`, and adds to it.
pub(crate) fn super_history(
    store: &Store,
    tips: &[ObjectId],
    seen: &mut HashSet<ObjectId>,
) -> Result<Vec<(ObjectId, Signed<SuperCommit>)>> {
    let (mut graph, mut commits) = (DiGraphMap::<_, (), RandomState>::default(), HashMap::default());
    let mut waiting = tips.to_vec();
    while let Some(id) = waiting.pop() {
        graph.add_node(id);
        if seen.insert(id) {
            let commit = Signed::<SuperCommit>::load(store, id)?;
            graph.extend(commit.body.parents.iter().map(|&parent| (id, parent)));
            waiting.extend(&commit.body.parents);
            commits.insert(id, commit);
        }
    }
    let mut parents_first = DfsPostOrder::empty(&graph);
    parents_first.stack.extend(tips);
    Ok(parents_first.iter(&graph).filter_map(|id| commits.remove_entry(&id)).collect())
}
