//! Joining concurrent revisions into one head, with the one merge (G10).
//!
//! The outcome depends only on the revisions, and never on which replica has which. Two replicas that combine
//! the same revisions therefore make the same tree.

use stemma_model::{History, IdSource, NumberedRevision, Transaction, Tree, limits};

use super::{labels, outside};
use crate::sync::protocol::Combined;
use crate::sync::writers::{Standing, Writers};
use crate::sync::{graph, ledger};
use crate::{Repository, Result};

const MESSAGE: &str = "Combine concurrent revisions";

/// Moves the head past the revisions just `received` and those that were waiting or, failing the right to
/// combine, as far as it can go.
pub(super) fn settle(repo: &Repository, txn: &Transaction, received: Vec<u64>) -> Result<Combined> {
    let history = History(txn);
    let head = history.head()?.number;
    let mut numbers = graph::newest(history, [received, ledger::heads(txn)?].concat())?;
    if !numbers.contains(&head) {
        for &tip in &numbers {
            if graph::is_ancestor(history, head, &[tip])? {
                ledger::advance_head(txn, tip)?;
                break;
            }
        }
    }
    let mut tips = numbers.iter().map(|&number| history.by_number(number)).collect::<Result<Vec<_>, _>>()?;
    let (head, mut combined) = (history.head()?, Combined::default());
    numbers.retain(|&number| number != head.number);
    ledger::set_waiting_heads(txn, &numbers)?;

    if !numbers.is_empty() && may_combine(repo, txn, &head)? {
        // Where names clash, the earlier revision's element keeps the name.
        tips.sort_by_key(|tip| (tip.revision.time.seconds, tip.id));
        let mut ours = tips.remove(0);
        for theirs in tips {
            ours = combine(repo, txn, [ours, theirs], &mut combined)?;
            combined.revisions.push(ours.id);
        }
        ledger::set_waiting_heads(txn, &[])?;
    }
    Ok(combined)
}

/// A revision by someone who is not a writer would be refused everywhere, and all that follows it too. So such
/// a user combines only on top of their own work, and nobody else signs for that work.
fn may_combine(repo: &Repository, txn: &Transaction, head: &NumberedRevision) -> Result<bool> {
    let (writers, user) = (Writers::known(txn)?, repo.key()?.public());
    let was_received = ledger::received_head(txn)? == Some(head.number);
    Ok(if was_received || writers.standing(head.writer) == Standing::Listed {
        writers.standing(user) == Standing::Listed
    } else {
        user == head.writer
    })
}

fn combine(
    repo: &Repository,
    txn: &Transaction,
    sides: [NumberedRevision; 2],
    combined: &mut Combined,
) -> Result<NumberedRevision> {
    let [ours, theirs] = &sides;
    let roots = [ours.revision.root, theirs.revision.root];
    let seconds = ours.revision.time.seconds.max(theirs.revision.time.seconds);
    let mut ids = IdSource::derived(seconds, roots.map(|root| *root.as_bytes()).as_flattened());
    let already_told = combined.conflicts.len();

    let (top, notes) = outside::merge_trees(txn, roots, &mut ids, combined)?;
    let mut registry = labels::merge(txn, &sides, &mut combined.conflicts)?;
    Writers::merged(txn, &sides)?.map_or(Ok(()), |writers| writers.write(&mut registry))?;

    // Revision numbers differ between replicas, so the message has hashes.
    let name = |number| {
        History(txn).by_number(number).map(|it| format!("{:.8}", it.id.to_string())).unwrap_or_default()
    };
    let mut remarks = combined.conflicts[already_told..].to_vec();
    remarks.extend(notes.iter().map(|note| format!("note: {}", note.told(&name))));
    let message = message(&remarks);
    let mut tree = Tree::new(top).with_ids(ids);
    repo.record(txn, repo.revision(&mut tree, &mut registry, vec![ours.id, theirs.id], &message)?)
}

/// The conflicts and the notes go into the message, where every replica can read of them.
fn message(remarks: &[String]) -> String {
    let mut message = format!("{MESSAGE}\n");
    for remark in remarks {
        if message.len() + remark.len() < limits::MESSAGE_BYTES {
            message = message + "\n" + remark;
        }
    }
    message.trim_end().to_owned()
}
