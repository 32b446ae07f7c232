//! Merging two revisions' trees without asking anyone.
//!
//! A conflict inside a branch leaves that branch diverged. The top-level branch cannot diverge, so a conflict
//! there is settled on the spot, by keeping what both sides did.

use stemma_merge::{Conflict, ConflictKind, Involved, Note, Operation, Options, Version, merge, spare_name};
use stemma_model::{Branch, BranchState, Element, FamilyId, IdSource, NodeId, Payload, StateId, Store};

use crate::Result;
use crate::merging::merge_options;
use crate::sync::protocol::Combined;

/// Returns the merged top-level branch, and the merge's notes.
pub(super) fn merge_trees(
    store: &Store,
    [ours, theirs]: [StateId; 2],
    ids: &mut IdSource,
    combined: &mut Combined,
) -> Result<(Branch, Vec<Note>)> {
    // Every replica must come to the same result, whichever parsers it was built with.
    let options = Options { diverge: true, joins_replicas: true, uses_outlines: false, ..merge_options() };
    let run = |target| merge(store, target, Operation::Merge { source: theirs, base: None }, None, &options);
    let mut outcome = run(ours)?;

    // Two new branches of one family under one name are one branch. Declaring that has the merge join them.
    let mut unified = Branch::open(store, ours)?;
    for conflict in &outcome.conflicts {
        if let (ConflictKind::Clash, [holder]) = (conflict.kind, &conflict.others[..])
            && let Some(family) = family_if_new(store, holder)?
            && family_if_new(store, &conflict.subject)? == Some(family)
            && unified.unify(holder.node_id, conflict.subject.node_id)?
        {
            combined.joined.push(conflict.path.clone());
        }
    }
    let unified = unified.save()?;
    if unified != ours {
        outcome = run(unified)?;
    }

    let mut top = Branch::open(store, outcome.state)?;
    for conflict in &outcome.conflicts {
        let kept = keep_both(&mut top, conflict, ids)?;
        combined
            .conflicts
            .push(format!("{} conflict at ^/{}: {conflict}; {kept}", conflict.kind, conflict.path));
    }
    Ok((top, outcome.notes))
}

/// The family of a branch that just one side has, and the base has not.
fn family_if_new(store: &Store, element: &Involved) -> Result<Option<FamilyId>> {
    let Some(only) = element.ours.as_ref().xor(element.theirs.as_ref()).filter(|_| element.base.is_none())
    else {
        return Ok(None);
    };
    let state = only.element.payload.states().first().map(|&state| BranchState::load(store, state));
    Ok(state.transpose()?.map(|state| state.family))
}

/// Completes what the merge left of a conflict, and says what was kept.
fn keep_both(top: &mut Branch, conflict: &Conflict, ids: &mut IdSource) -> Result<String> {
    let node = top.canonical(conflict.subject.node_id)?;
    Ok(match (conflict.kind, &conflict.subject.ours, &conflict.subject.theirs) {
        (ConflictKind::Text, Some(ours), Some(theirs)) => {
            let twin = keep_both_texts(top, node, [ours, theirs], ids)?;
            format!("their version is at ^/{}", top.path_of(twin)?)
        }
        (ConflictKind::Property, _, Some(theirs)) if let Some(key) = &conflict.property => {
            keep_both_values(top, node, key, theirs)?
        }
        (ConflictKind::Clash, ..) => format!("the other one is at ^/{}", top.path_of(node)?),
        (ConflictKind::Property, ..) => "ours was kept".into(),
        _ => format!("it was kept, at ^/{}", top.path_of(node)?),
    })
}

/// Conflict markers are for working copies. Here our text stays, and theirs becomes a new element beside it.
fn keep_both_texts(
    top: &mut Branch,
    node: NodeId,
    sides: [&Version; 2],
    ids: &mut IdSource,
) -> Result<NodeId> {
    let Element { place, payload } = top.element(node)?;
    let Some(place) = place else { return Ok(node) };
    let [ours, theirs] = sides.map(|side| match (&payload, side.element.payload.content()) {
        (&Payload::File { executable, properties, .. }, Some(content)) => {
            Payload::File { content, executable, properties }
        }
        _ => side.element.payload.clone(),
    });
    top.set_payload(node, ours)?;
    let name = spare_name(&place.name, |name| Ok(top.child(place.parent, name)?.is_some()))?;
    let twin = ids.next_node();
    top.set(twin, Some(Element::new(place.parent, name, theirs)))?;
    Ok(twin)
}

fn keep_both_values(top: &mut Branch, node: NodeId, key: &str, theirs: &Version) -> Result<String> {
    let (store, payload) = (top.store().clone(), top.element(node)?.payload);
    let Some(value) = theirs.element.payload.properties().load(&store)?.remove(key) else {
        return Ok("our value was kept".into());
    };
    let (mut properties, mut spare) = (payload.properties().load(&store)?, key.to_owned());
    while properties.contains_key(&spare) {
        spare += "~theirs";
    }
    let kept = format!("their value is under '{}'", spare.escape_debug());
    properties.insert(spare, value);
    let properties = payload.properties().replace(&store, properties)?;
    top.set_payload(node, payload.with_properties(properties))?;
    Ok(kept)
}
