//! Noticing that an earlier merge of the source was reversed. A reversal is an ordinary change, and records nothing,
//! so it is known by what it does.

use std::collections::BTreeSet;

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, History, Result, StateId, Store};

use crate::ancestry::Divergence;
use crate::redo::{Redone, is_undone, redo};
use crate::{Note, Side};

/// A note for each merge of an ancestor of `source` that `target` has made and reversed, and not brought back.
pub fn reversed_merges(store: &Store, target: StateId, source: StateId) -> Result<Vec<Note>> {
    let divergence = Divergence::for_merge(store, target, source)?;
    let own: HashSet<_> = divergence.only_on(Side::Ours).map(|(id, _)| id).collect();
    let ours = Branch::open(store, target)?;
    let mut notes = Vec::new();
    for (merge, state) in divergence.only_on(Side::Ours).rev() {
        if state.parents.iter().skip(1).any(|parent| !own.contains(parent))
            && let Some(reversal) = standing_reversal(&ours, &own, merge)?
            && !is_undone(store, target, reversal)?
            && let Some(merge) = History(store).revision_of_state(merge)?
            && let Some(reversal) = History(store).revision_of_state(reversal)?
        {
            notes.push(Note::ReversedMerge { merge, reversal });
        }
    }
    Ok(notes)
}

/// The state among `own` that reversed `done`, unless it was reversed in turn.
fn standing_reversal(ours: &Branch, own: &HashSet<StateId>, done: StateId) -> Result<Option<StateId>> {
    let store = ours.store();
    let state = BranchState::load(store, done)?;
    let changes = state.changes(store, done)?;
    let (Some(&before), Some(first)) = (state.parents.first(), changes.first()) else { return Ok(None) };
    for change in &changes {
        if ours.get(change.node)? == change.new {
            return Ok(None);
        }
    }
    let nodes: BTreeSet<_> = changes.iter().map(|change| change.node).collect();
    for id in History(store).changes_of(first.node, u64::MAX)?.into_iter().filter(|id| own.contains(id)) {
        let later = BranchState::load(store, id)?;
        let &[parent] = &later.parents[..] else { continue };
        if later.generation <= state.generation
            || !later.changes(store, id)?.iter().any(|it| nodes.contains(&it.node))
        {
            continue;
        }
        let reverses = match redo(store, [done, before], parent, id)? {
            Redone::Same(_) => true,
            Redone::Different => false,
            // Someone settled the conflicts, so only the message can tell.
            Redone::Conflict => says_it_reverses(store, id, done)?,
        };
        if reverses && standing_reversal(ours, own, id)?.is_none() {
            return Ok(Some(id));
        }
    }
    Ok(None)
}

/// Whether a state's message is the one that git, or we, offer for a reversal of `done`.
fn says_it_reverses(store: &Store, state: StateId, done: StateId) -> Result<bool> {
    let history = History(store);
    let Some((number, done)) = history.revision_of_state(state)?.zip(history.revision_of_state(done)?) else {
        return Ok(false);
    };
    let message = history.by_number(number)?.revision.message;
    let origin = history.by_number(done)?.revision.origin.map(|origin| origin.name);
    Ok(match origin.as_deref().and_then(|name| name.strip_prefix("git:")) {
        Some(commit) if message.contains(&format!("This reverts commit {commit}")) => true,
        _ => {
            [format!("Reverse {done} "), format!("Reverse r{done} ")].iter().any(|it| message.starts_with(it))
        }
    })
}
