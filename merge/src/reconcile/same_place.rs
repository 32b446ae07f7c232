//! What both sides put at one place, each under an id of its own: two directories, or two equal files (G8).

use foldhash::HashSet;
use stemma_model::{ElementChange, NodeId, Place, Result};

use super::imported::Moves;
use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence};
use crate::conflict::Finding;
use crate::sides::Sides;
use crate::{ConflictKind, Side};

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let (sides, mut proposals) = (&*inquiry.sides, Vec::new());
    if inquiry.attempt.findings().next().is_none() && !inquiry.merger.purpose.is_across_history() {
        return Ok(proposals);
    }
    let (strangers, tops) = strangers(inquiry)?;
    let contested = inquiry.contested();
    for top in tops {
        // A directory brings along the pairs inside it, which would clash next.
        let (mut pairs, mut concerns) = (Vec::new(), Vec::new());
        let mut waiting = vec![(top, None)];
        while let Some((node, our_dir)) = waiting.pop() {
            concerns.push(node);
            let Some(equal) = equal_in_place(sides, node, our_dir)? else { continue };
            pairs.push((node, equal));
            let children = [sides.theirs.children(node)?, sides.base.children(node)?].into_iter().flatten();
            for child in HashSet::from_iter(children.map(|(_, child)| child)) {
                if strangers.contains(&child) {
                    waiting.push((child, Some((node, equal))));
                } else {
                    // It seems to have moved from the one directory to the other.
                    concerns.push(child);
                }
            }
        }
        let Some(&(_, equal)) = pairs.first() else { continue };
        let mut otherwise = Vec::new();
        for &(node, equal) in &pairs {
            if !sides.theirs.contains(node)? && !sides.ours.element(equal)?.payload.is_dir() {
                otherwise.push(Finding::between(ConflictKind::EditDelete, node, vec![equal]));
            }
        }
        if !otherwise.is_empty() || concerns.iter().any(|node| contested.contains(node)) {
            let path = sides.ours.path_of(equal)?;
            let claims = vec![Claim::SameElement { ours: path.clone(), theirs: path }];
            let effect = Effect::Unify { pairs, bases: Vec::new() };
            proposals.push(Proposal {
                claims,
                evidence: evidence(sides, Side::Ours, equal)?,
                concerns,
                effect,
                otherwise,
            });
        }
    }
    for clash in inquiry.attempt.between_elements.iter().filter(|it| it.kind == ConflictKind::Clash) {
        for (moved, newcomer) in [(clash.node, clash.others[0]), (clash.others[0], clash.node)] {
            proposals.extend(absorption(inquiry, moved, newcomer)?);
        }
    }
    Ok(proposals)
}

fn evidence(sides: &Sides, side: Side, node: NodeId) -> Result<Evidence> {
    Ok(if sides.on(side).element(node)?.payload.is_dir() { Evidence::SamePlace } else { Evidence::SameBytes })
}

/// The elements that their changes need and our side lacks, and those of them that are in a directory of ours.
///
/// A picked change has a base that our side does not descend from. What it edits or deletes, and the directories above
/// that, may then have been added on each line too.
fn strangers(inquiry: &Inquiry<'_>) -> Result<(HashSet<NodeId>, Vec<NodeId>)> {
    let (sides, across_history) = (&*inquiry.sides, inquiry.merger.purpose.is_across_history());
    let (mut strangers, mut tops) = (HashSet::default(), Vec::new());
    for ElementChange { node, old, new } in &inquiry.attempt.incoming {
        let mut waiting = Vec::new();
        if across_history {
            waiting.extend([old, new].into_iter().flatten().filter_map(|element| element.parent()));
        }
        if across_history || old.is_none() {
            waiting.push(*node);
        }
        while let Some(node) = waiting.pop() {
            if !strangers.contains(&node)
                && !sides.ours.contains(node)?
                && let Some(Place { parent, .. }) = sides.source_place(node)?
            {
                strangers.insert(node);
                if sides.ours.contains(parent)? {
                    tops.push(node);
                } else if across_history {
                    waiting.push(parent);
                }
            }
        }
    }
    Ok((strangers, tops))
}

/// Our element that is the same in all but id as `node` is in the base or on their side. `dirs` may have its directory,
/// and ours that stands for that.
fn equal_in_place(sides: &Sides, node: NodeId, dirs: Option<(NodeId, NodeId)>) -> Result<Option<NodeId>> {
    let versions = [sides.base.get(node)?, sides.theirs.get(node)?];
    for place in versions.iter().flatten().filter_map(|version| version.place.as_ref()) {
        let parent =
            dirs.filter(|&(theirs, _)| theirs == place.parent).map_or(place.parent, |(_, ours)| ours);
        if let Some(equal) = sides.ours.child(parent, &place.name)?
            && sides.is_only_on(Side::Ours, equal)?
        {
            let ours = sides.ours.element(equal)?.payload;
            if versions
                .iter()
                .flatten()
                .any(|it| it.payload == ours || (it.payload.is_dir() && ours.is_dir()))
            {
                return Ok(Some(equal));
            }
        }
    }
    Ok(None)
}

/// Settles the clash of an element that only seems to have `moved` with one that the other side made at that place.
///
/// ```text
/// ours     old/ -> new/, as an import infers         Both sides moved the same files to the same paths.
/// theirs   old/a -> new/a, and old/ lives on         Their `new` is ours, although they also have `old`.
/// ```
fn absorption(inquiry: &Inquiry<'_>, moved: NodeId, newcomer: NodeId) -> Result<Option<Proposal>> {
    let sides = &*inquiry.sides;
    for side in Side::BOTH {
        let mover = side.other();
        if !sides.is_only_on(side, newcomer)? || !Moves::new(inquiry, mover)?.is_inferred(moved)? {
            continue;
        }
        let new = sides.on(side).element(newcomer)?.payload;
        let is_equal = |side| -> Result<bool> {
            Ok(sides
                .on(side)
                .get(moved)?
                .is_some_and(|it| it.payload == new || (it.payload.is_dir() && new.is_dir())))
        };
        if is_equal(side)? && is_equal(mover)? {
            let path = sides.on(side).path_of(newcomer)?;
            let claim = Claim::SameElement { ours: path.clone(), theirs: path };
            let effect = Effect::Absorb { side, newcomer, into: moved };
            return Ok(Some(Proposal::new(claim, evidence(sides, side, newcomer)?, newcomer, effect)));
        }
    }
    Ok(None)
}
