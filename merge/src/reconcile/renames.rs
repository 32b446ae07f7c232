//! A file that one side changed and the other lacks, while it has another that may be the same.
//!
//! ```text
//! ours     o---cp old.c new.c---rm old.c       No single commit shows a move, so an import infers none.
//! theirs   o---edit old.c                      Against the base, `old.c` is gone and `new.c` has its text.
//! ```
//!
//! Where moves are recorded, a deletion is a fact and is left alone. A picked change to a file that the target never had
//! may still go to a like file at the same place.

use stemma_model::{Branch, Element, ElementChange, History, NodeId, Payload, Place, RepoPath, Result};

use super::likeness::{ENOUGH, LEAST, evidence};
use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence};
use crate::conflict::Finding;
use crate::line::Line;
use crate::sides::Sides;
use crate::{ConflictKind, Event, InferredMoves, Side};

/// A file of the base that a side lacks, and that the other side changed or deleted.
struct Lost {
    node: NodeId,
    was: Element,
    /// Where the other side has it, if it does.
    kept_at: Option<Place>,
}

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let (sides, mut proposals) = (&*inquiry.sides, Vec::new());
    for side in Side::BOTH {
        let lost = lost_files(inquiry, side)?;
        if lost.is_empty() {
            continue;
        }
        let (line, mut inference) = (Line::of(sides.on(side))?, None);
        for file in lost {
            let may_have_moved = match why_missing(inquiry, &line, file.node)? {
                Missing::Deleted => continue,
                Missing::NeverHad => false,
                Missing::Unrecorded => true,
            };
            let mut candidates = Vec::new();
            let occupant = newcomer_at(sides, side, file.was.place.as_ref())?;
            // That both sides have a file at one new path says much, so less text will do.
            let met = newcomer_at(sides, side, file.kept_at.as_ref().filter(|_| may_have_moved))?;
            for (node, least) in [(occupant, ENOUGH), (met, LEAST)] {
                if let Some(node) = node.filter(|_| candidates.is_empty())
                    && let Some(evidence) = evidence(&file.was.payload, sides.on(side), node, least)?
                {
                    candidates.push((node, Some(evidence)));
                }
            }
            if candidates.is_empty() && may_have_moved {
                if inference.is_none() {
                    inference = Some(Inference::of(inquiry, side)?);
                }
                if let Some(node) = inference.as_ref().and_then(|it| it.successor(file.node)) {
                    candidates.push((node, evidence(&file.was.payload, sides.on(side), node, ENOUGH)?));
                }
                candidates
                    .extend(inference.iter().flat_map(|it| it.tied(file.node)).map(|node| (node, None)));
                if !candidates.is_empty() {
                    candidates.extend(
                        occupant
                            .filter(|&it| candidates.iter().all(|known| known.0 != it))
                            .map(|it| (it, None)),
                    );
                }
            }
            if candidates.is_empty() && file.kept_at.is_none() {
                candidates.extend(other_versions(sides, side, &file)?.into_iter().map(|node| (node, None)));
            }
            proposals.extend(proposal(sides, side, &file, &candidates)?);
        }
    }
    Ok(proposals)
}

fn lost_files(inquiry: &Inquiry<'_>, side: Side) -> Result<Vec<Lost>> {
    let sides = &*inquiry.sides;
    let findings = inquiry.attempt.found.findings.iter().filter(|it| it.inner.is_none());
    let contested =
        findings.filter(|it| matches!(it.kind, ConflictKind::EditDelete | ConflictKind::MoveDelete));
    let mut nodes = Vec::from_iter(contested.map(|finding| finding.node));
    if side == Side::Ours && inquiry.merger.purpose.is_across_history() {
        nodes.extend(
            inquiry.attempt.incoming.iter().filter(|change| change.new.is_none()).map(|change| change.node),
        );
    }
    let mut lost = Vec::new();
    for node in nodes.into_iter().filter(|&node| !inquiry.is_in_doubt(node)) {
        if let Some(was) = sides.base.get(node)?.filter(|was| was.payload.content().is_some())
            && !sides.on(side).contains(node)?
        {
            lost.push(Lost { node, was, kept_at: sides.on(side.other()).get(node)?.and_then(|it| it.place) });
        }
    }
    Ok(lost)
}

enum Missing {
    /// The side deleted it, and could have recorded a move.
    Deleted,
    NeverHad,
    /// It went from the side, or came to the base, in a state that records no moves.
    Unrecorded,
}

fn why_missing(inquiry: &Inquiry<'_>, line: &Line, node: NodeId) -> Result<Missing> {
    let (store, records) = (inquiry.merger.store, inquiry.merger.options.records);
    if let Some(tip) = line.tip
        && Branch::open(store, tip)?.contains(node)?
    {
        return Ok(Missing::Deleted);
    }
    let changes = line.changes_of(node)?;
    if changes.is_empty() {
        let birth = History(store).birth_of(node)?;
        let is_recorded = birth.map_or(Ok(true), |birth| records.can_record(store, birth, Event::Move))?;
        return Ok(if is_recorded { Missing::NeverHad } else { Missing::Unrecorded });
    }
    // The deletion, and the merges that have passed it on.
    for (state, _) in changes {
        if Branch::open(store, state)?.contains(node)? {
            break;
        } else if !records.can_record(store, state, Event::Move)? {
            return Ok(Missing::Unrecorded);
        }
    }
    Ok(Missing::Deleted)
}

/// The file at this place that only `side` has.
fn newcomer_at(sides: &Sides, side: Side, place: Option<&Place>) -> Result<Option<NodeId>> {
    let Some(Place { parent, name }) = place else { return Ok(None) };
    match sides.on(side).child(*parent, name)? {
        Some(node)
            if sides.is_only_on(side, node)? && sides.on(side).element(node)?.payload.content().is_some() =>
        {
            Ok(Some(node))
        }
        _ => Ok(None),
    }
}

/// The files beside a lost one whose names differ from its name in their digits alone, as `boot_70.bb` from `boot_72.bb`.
fn other_versions(sides: &Sides, side: Side, file: &Lost) -> Result<Vec<NodeId>> {
    let Some(Place { parent, name }) = &file.was.place else { return Ok(Vec::new()) };
    let letters = |name: &[u8]| Vec::from_iter(name.iter().copied().filter(|byte| !byte.is_ascii_digit()));
    let mut found = Vec::new();
    for (other, _) in sides.on(side).children(*parent)? {
        if letters(other.as_bytes()) == letters(name.as_bytes()) {
            found.extend(newcomer_at(sides, side, Some(&Place { parent: *parent, name: other }))?);
        }
    }
    Ok(found)
}

fn proposal(
    sides: &Sides,
    side: Side,
    file: &Lost,
    candidates: &[(NodeId, Option<Evidence>)],
) -> Result<Option<Proposal>> {
    let nodes = Vec::from_iter(candidates.iter().map(|&(node, _)| node));
    let (evidence, effect) = match *candidates {
        [] => return Ok(None),
        [(only, Some(evidence))] => {
            (evidence, Effect::Unify { pairs: vec![(file.node, only)], bases: Vec::new() })
        }
        _ => (Evidence::SamePlace, Effect::Unsure(nodes.clone())),
    };
    let (from, to) = (sides.base.path_of(file.node)?, sides.on(side).path_of(nodes[0])?);
    let claim = if from == to {
        Claim::SameElement { ours: to, theirs: from }
    } else {
        Claim::Moved { side, from, to }
    };
    let mut proposal = Proposal::new(claim, evidence, file.node, effect);
    if file.kept_at.is_none() {
        proposal.otherwise.push(Finding::between(ConflictKind::EditDelete, file.node, nodes));
    }
    Ok(Some(proposal))
}

/// What the one move inference makes of all the files that a side lacks and all that only it has.
struct Inference {
    missing: Vec<NodeId>,
    found: Vec<NodeId>,
    moves: InferredMoves,
}

impl Inference {
    fn of(inquiry: &Inquiry<'_>, side: Side) -> Result<Self> {
        let (sides, mut nodes) = (&*inquiry.sides, [Vec::new(), Vec::new()]);
        let mut files: [Vec<(RepoPath, Payload)>; 2] = Default::default();
        for ElementChange { node, old, new } in sides.base.diff(sides.on(side))? {
            let (list, branch, element) = match (old, new) {
                (Some(old), None) => (0, &sides.base, old),
                (None, Some(new)) if sides.is_only_on(side, node)? => (1, sides.on(side), new),
                _ => continue,
            };
            if element.payload.content().is_some() {
                nodes[list].push(node);
                files[list].push((branch.path_of(node)?, element.payload));
            }
        }
        let moves = inquiry.merger.options.records.infer_moves(inquiry.merger.store, &files[0], &files[1])?;
        let [missing, found] = nodes;
        Ok(Self { missing, found, moves })
    }

    fn successor(&self, node: NodeId) -> Option<NodeId> {
        self.moves.moves.iter().find(|&&(from, _)| self.missing[from] == node).map(|&(_, to)| self.found[to])
    }

    /// The files that a missing one may have become, where nothing tells which went where.
    fn tied(&self, node: NodeId) -> Vec<NodeId> {
        let groups =
            self.moves.ambiguous.iter().filter(|(from, _)| from.iter().any(|&at| self.missing[at] == node));
        groups.flat_map(|(_, to)| to).map(|&at| self.found[at]).collect()
    }
}
