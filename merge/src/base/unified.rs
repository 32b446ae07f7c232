//! The base of an element that began on each side by itself, and has been unified since (G8): the version that both had.

use stemma_model::{Branch, BranchState, Element, ElementChange, Error, History, NodeId, Result, StateId};

use crate::line::Line;
use crate::sides::Sides;

/// Gives such a base to the elements in `incoming` that both sides have and the base lacks.
pub(crate) fn fill_in(sides: &mut Sides, incoming: &mut [ElementChange]) -> Result<()> {
    let lines = [Line::of(&sides.ours)?, Line::of(&sides.theirs)?];
    for change in incoming.iter_mut().filter(|change| change.old.is_none()) {
        if sides.ours.get(change.node)?.is_some_and(|ours| Some(&ours) != change.new.as_ref()) {
            change.old = common_version(sides, &lines, change.node)?;
            sides.base.set(change.node, change.old.clone())?;
        }
    }
    Ok(())
}

/// The version that both `lines` have had of `node`, if it has a beginning on each.
pub(super) fn common_version(
    sides: &Sides,
    [ours, theirs]: &[Line; 2],
    node: NodeId,
) -> Result<Option<Element>> {
    let mut ids = vec![node];
    for (retired, _) in sides.ours.aliases()? {
        if sides.ours.canonical(retired)? == node && sides.theirs.canonical(retired)? == node {
            ids.push(retired);
        }
    }
    // A directory that came along with a pick has one id, but a beginning on each line.
    let is_dir = sides.ours.get(node)?.is_some_and(|it| it.payload.is_dir());
    let may_have_begun_twice = ids.len() > 1 || (is_dir && ours.tip.is_some() && theirs.tip.is_some());
    // An element with one beginning on both lines has come back, which says nothing of when it was last shared.
    let first = |line: &Line| Ok::<_, Error>(changes(line, &ids)?.first().map(|&(state, _)| state));
    if !may_have_begun_twice || first(ours)? == first(theirs)? {
        return Ok(None);
    }
    Ok(born_alike(&life(ours, &sides.ours, &ids)?, &life(theirs, &sides.theirs, &ids)?))
}

/// The base of a directory that came to one side only because a pick needed it, and that the side which made it has deleted.
/// The pick is no addition of the picker's own, so the deletion applies to it.
pub(super) fn borrowed_directory(
    sides: &Sides,
    lines: &[Line; 2],
    node: NodeId,
    versions: &[Option<Element>; 2],
) -> Result<Option<Element>> {
    let (picker, maker) = match versions {
        [Some(dir), None] if dir.payload.is_dir() => (&lines[0], &lines[1]),
        [None, Some(dir)] if dir.payload.is_dir() => (&lines[1], &lines[0]),
        _ => return Ok(None),
    };
    let store = sides.ours.store();
    let first = |line| Ok::<_, Error>(changes(line, &[node])?.first().map(|&(state, _)| state));
    let (Some(arrival), Some(birth)) = (first(picker)?, first(maker)?) else { return Ok(None) };
    if arrival == birth || History(store).birth_of(node)? != Some(birth) {
        return Ok(None);
    }
    let arrived = Branch::open(store, arrival)?;
    if BranchState::load(store, arrival)?.picks.is_empty() { Ok(None) } else { arrived.get(node) }
}

/// The version in which one of two lives began, if the other has had it too.
pub(crate) fn born_alike(ours: &[Element], theirs: &[Element]) -> Option<Element> {
    let theirs_from_ours = theirs.first().filter(|birth| ours.contains(birth));
    theirs_from_ours.or(ours.first().filter(|birth| theirs.contains(birth))).cloned()
}

/// Every version that a side has had of the element with these ids, oldest first.
pub(crate) fn life(line: &Line, side: &Branch, ids: &[NodeId]) -> Result<Vec<Element>> {
    let mut versions = Vec::new();
    for (state, id) in changes(line, ids)? {
        versions.extend(Branch::open(side.store(), state)?.get(id)?);
    }
    versions.extend(side.get(side.canonical(ids[0])?)?);
    for place in versions.iter_mut().filter_map(|version| version.place.as_mut()) {
        place.parent = side.canonical(place.parent)?;
    }
    Ok(versions)
}

/// The states of a line that changed the element with these ids, oldest first, each with the id that it used.
fn changes(line: &Line, ids: &[NodeId]) -> Result<Vec<(StateId, NodeId)>> {
    let mut changes = Vec::new();
    for &id in ids {
        changes.extend(line.changes_of(id)?.into_iter().map(|(state, revision)| (revision, state, id)));
    }
    changes.sort();
    Ok(changes.into_iter().map(|(_, state, id)| (state, id)).collect())
}
