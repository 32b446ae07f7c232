//! What a virtual base holds where the ancestors that it is made of disagree.

use bstr::ByteSlice;
use stemma_model::{Branch, Element, NodeId, Place, Result};

use crate::ancestry::Divergence;
use crate::conflict::Finding;
use crate::sides::{Aspect, Sides};
use crate::{ConflictKind, Side};

/// Rewrites the conflict markers in a virtual base's text. Any part of that text can end up in a real conflict's
/// base section, where half a marker block would mislead people and tools alike.
///
/// The rival texts stay, so that neither side's choice looks like no change. They come in the order of their bytes,
/// so that the result does not depend on which ancestor went first.
pub(crate) fn defuse_markers(text: &[u8]) -> Vec<u8> {
    let mut defused = Vec::with_capacity(text.len());
    // Our lines, the base's and theirs, as far as the open block has come.
    let mut sections: Vec<Vec<u8>> = Vec::new();
    for line in text.lines_with_terminator() {
        match (line.trim_ascii_end(), &mut sections[..]) {
            (b"<<<<<<< ours", []) | (b"||||||| base", [_]) | (b"=======", [_, _]) => {
                sections.push(Vec::new())
            }
            (b">>>>>>> theirs", [ours, base, theirs]) => {
                defused.extend(b"(the common ancestors disagree: one has)\n");
                defused.extend_from_slice(ours.as_slice().min(theirs));
                defused.extend(b"(where they started from)\n");
                defused.append(base);
                defused.extend(b"(and another has)\n");
                defused.extend_from_slice(ours.as_slice().max(theirs));
                defused.extend(b"(the disagreement ends)\n");
                sections.clear();
            }
            (_, [.., open]) => open.extend(line),
            (_, []) => defused.extend(line),
        }
    }
    [defused, sections.concat()].concat()
}

/// Puts the elements whose place or existence two bases contest back as neither has them. Otherwise, two
/// sides that each kept their own of two clashing files would each seem to have deleted the other's.
///
/// Returns the elements that this takes out, as the bases have them.
pub(crate) fn leave_undecided<'a>(
    combined: &mut Branch,
    sides: &Sides,
    findings: impl Iterator<Item = &'a Finding>,
) -> Result<Vec<(NodeId, Element)>> {
    use ConflictKind::{Clash, Cycle, Orphan};
    let mut taken_out = Vec::new();
    for finding in findings {
        for &top in finding.others.iter().chain([&finding.node]) {
            let mut nodes = Vec::new();
            if !sides.base.contains(top)? {
                let both = [sides.ours.subtree(top)?, sides.theirs.subtree(top)?];
                nodes.extend(both.into_iter().flatten().map(|(node, _)| node));
            } else if matches!(finding.kind, Clash | Cycle | Orphan) {
                nodes.push(top);
            }
            for node in nodes {
                let (merged, was) = (combined.get(node)?, sides.base.get(node)?);
                if let (Some(merged), None) = (&merged, &was) {
                    taken_out.push((node, merged.clone()));
                }
                let payload = merged.map(|element| element.payload);
                let undecided = |was: Element| Element { payload: payload.unwrap_or(was.payload), ..was };
                combined.set(node, was.map(undecided))?;
            }
        }
    }
    Ok(taken_out)
}

/// Deals with an element that [`leave_undecided`] took out of the base, and that only one of the real sides has. That
/// side has not added it: both sides were given it, and the other has dropped it.
///
/// If the other side deleted it in an ordinary change, the base gets it back, so that the deletion merges like any
/// other. Otherwise the sides settled the ancestors' conflict in two ways, and that is a conflict again.
pub(super) fn account_for_loss(
    sides: &mut Sides,
    divergence: &Divergence,
    node: NodeId,
    was: Element,
) -> Result<()> {
    if let Some([joined, rival]) = joined_on_one_side(sides, node)? {
        sides.undecided.insert((joined, Aspect::Payload));
        // Our side stands in for what is undecided, so that any difference on theirs comes up.
        if let Some(ours) = sides.ours.get(sides.ours.canonical(rival)?)?
            && sides.base.contains(rival)?
        {
            sides.base.set_payload(rival, ours.payload)?;
        }
        return Ok(());
    }
    let (lacking, kept) = match (sides.ours.get(node)?, sides.theirs.get(node)?) {
        _ if sides.base.contains(node)? => return Ok(()),
        (None, Some(kept)) => (Side::Ours, kept),
        (Some(kept), None) => (Side::Theirs, kept),
        _ => return Ok(()),
    };
    let side = sides.on(lacking);
    if side.canonical(node)? != node {
        return Ok(());
    }
    let has = |state| Branch::open(side.store(), state)?.contains(node);
    for (id, state) in divergence.only_on(lacking) {
        if let [parent] = state.parents[..]
            && !has(id)?
            && has(parent)?
        {
            return sides.base.set(node, Some(was));
        }
    }
    let Some(Place { parent, name }) = kept.place else { return Ok(()) };
    // A clash or an orphan comes up by itself.
    if side.contains(parent)? && side.child(parent, &name)?.is_none() {
        sides.contest_existence(node)?;
    }
    Ok(())
}

/// If one side settled a clash by making `node` one with its rival, and the other by dropping it, the id of the two as one,
/// and the rival's. What the first side's file holds then stems from both, so it is no plain edit of the rival.
fn joined_on_one_side(sides: &Sides, node: NodeId) -> Result<Option<[NodeId; 2]>> {
    for side in Side::BOTH {
        let (joiner, dropper) = (sides.on(side), sides.on(side.other()));
        let joined = joiner.canonical(node)?;
        if !joiner.contains(joined)? || dropper.contains(dropper.canonical(node)?)? {
            continue;
        }
        // The rival is known by its id, since the directories above the two may have been made one as well.
        for rival in joiner.aliases()?.into_iter().map(|(retired, _)| retired).chain([joined]) {
            if joiner.canonical(rival)? == joined && dropper.contains(rival)? {
                return Ok(Some([joined, rival]));
            }
        }
    }
    Ok(None)
}
