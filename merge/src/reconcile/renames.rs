//! A file that a side lacks, while it has another that may be the same.
//!
//! ```text
//! ours     o---cp old.c new.c---rm old.c       No single commit shows a move, so an import infers none.
//! theirs   o---edit old.c                      Against the base, `old.c` is gone and `new.c` has its text.
//! ```
//!
//! Where moves are recorded, a deletion is a fact and is left alone. A picked change to a file that the target never had
//! may still go to a like file at the same place.

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, Element, ElementChange, History, Name, NodeId, Payload, Place, RepoPath, Result};

use super::likeness::{Bar, Lookalikes, evidence};
use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence};
use crate::conflict::Finding;
use crate::line::Line;
use crate::sides::{Purpose, Sides};
use crate::{ConflictKind, Event, InferredMoves, Side, base};

/// Among more new files than this in one directory, a little shared text singles none out.
const MOST_NEWCOMERS: usize = 8;

/// A file of the base that a side lacks, and that the other side changed or deleted.
struct Lost {
    node: NodeId,
    was: Element,
    /// Where the other side has it, if it does.
    kept_at: Option<Place>,
}

/// What a side has that may be a lost file.
enum Lead {
    /// One file, with enough evidence and no rival.
    Clear(NodeId, Evidence),
    /// Files that rival each other, or that have too little evidence. There may be none.
    Doubtful(Vec<NodeId>),
}

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let mut proposals = Vec::new();
    for side in Side::BOTH {
        let lost = lost_files(inquiry, side)?;
        if lost.is_empty() {
            continue;
        }
        let line = Line::of(inquiry.sides.on(side))?;
        let mut search = Search { inquiry, side, inference: None, newcomers: HashMap::default() };
        for file in lost {
            let lead = match why_missing(inquiry, &line, file.node)? {
                Missing::Deleted => continue,
                Missing::NeverHad => search.at_its_place(&file, &line)?,
                Missing::Unrecorded => search.anywhere(&file)?,
            };
            proposals.extend(proposal(inquiry.sides, side, &file, lead)?);
        }
    }
    Ok(proposals)
}

fn lost_files(inquiry: &Inquiry<'_>, side: Side) -> Result<Vec<Lost>> {
    let (merger, sides) = (inquiry.merger, &*inquiry.sides);
    let findings = inquiry.attempt.found.findings.iter().filter(|it| it.inner.is_none());
    let contested =
        findings.filter(|it| matches!(it.kind, ConflictKind::EditDelete | ConflictKind::MoveDelete));
    let mut nodes = Vec::from_iter(contested.map(|finding| finding.node));
    // That both sides lack a file is no conflict, unless one of them has really moved it.
    let may_hide_a_move = match merger.purpose {
        Purpose::Pick | Purpose::Apply => side == Side::Ours,
        _ => !merger.options.records.is_complete(merger.store)?,
    };
    if may_hide_a_move {
        for deletion in inquiry.attempt.incoming.iter().filter(|change| change.new.is_none()) {
            if !sides.ours.contains(deletion.node)? {
                nodes.push(deletion.node);
            }
        }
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
    let (store, records) = (inquiry.merger.store, &inquiry.merger.options.records);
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

/// The search for lost files among those that only one side has.
struct Search<'a> {
    inquiry: &'a Inquiry<'a>,
    side: Side,
    inference: Option<Inference>,
    /// By directory, the files in it that only this side has.
    newcomers: HashMap<NodeId, Vec<(Name, NodeId)>>,
}

impl Search<'_> {
    /// Looks for a file that cannot have moved.
    fn at_its_place(&mut self, file: &Lost, line: &Line) -> Result<Lead> {
        if let Some(lead) = self.like_file_at(file, file.was.place.as_ref(), Bar::Alike)? {
            return Ok(lead);
        }
        let (store, mut relatives) = (self.inquiry.merger.store, self.relatives(file, false)?);
        // A side that picked the file's whole life in one range never showed it, but has no other version of it either.
        if !relatives.is_empty()
            && let (Some(tip), Some(birth)) = (line.tip, History(store).birth_of(file.node)?)
            && base::holds(store, tip, file.node, birth)?
        {
            relatives.clear();
        }
        Ok(Lead::Doubtful(relatives))
    }

    /// Looks for a file that may have moved without a record.
    fn anywhere(&mut self, file: &Lost) -> Result<Lead> {
        // That both sides have a file at one new path says much, so less text will do there.
        for (place, bar) in [(&file.was.place, Bar::Alike), (&file.kept_at, Bar::Related)] {
            if let Some(lead) = self.like_file_at(file, place.as_ref(), bar)? {
                return Ok(lead);
            }
        }
        let inference = match self.inference.take() {
            Some(known) => known,
            None => Inference::of(self.inquiry, self.side)?,
        };
        let branch = self.inquiry.sides.on(self.side);
        let mut candidates = self.inference.insert(inference).candidates_for(file, branch)?;
        if candidates.is_empty() {
            return self.relatives(file, true).map(Lead::Doubtful);
        }
        // An old path that is in use again is a rival.
        if let Some(occupant) = self.newcomer_at(file.was.place.as_ref())?
            && !candidates.contains(&occupant)
        {
            candidates.push(occupant);
        }
        if let [only] = candidates[..]
            && self.inference.as_ref().is_some_and(|it| it.successor(file.node) == Some(only))
            && let Some(evidence) = self.evidence(file, only, Bar::Alike)?
        {
            return Ok(Lead::Clear(only, evidence));
        }
        Ok(Lead::Doubtful(candidates))
    }

    fn evidence(&self, file: &Lost, node: NodeId, bar: Bar) -> Result<Option<Evidence>> {
        evidence(&file.was.payload, self.inquiry.sides.on(self.side), node, bar)
    }

    fn like_file_at(&self, file: &Lost, place: Option<&Place>, bar: Bar) -> Result<Option<Lead>> {
        let Some(node) = self.newcomer_at(place)? else { return Ok(None) };
        Ok(self.evidence(file, node, bar)?.map(|evidence| Lead::Clear(node, evidence)))
    }

    /// The file at this place that only this side has.
    fn newcomer_at(&self, place: Option<&Place>) -> Result<Option<NodeId>> {
        let (sides, Some(Place { parent, name })) = (&*self.inquiry.sides, place) else { return Ok(None) };
        match sides.on(self.side).child(*parent, name)? {
            Some(node) if self.is_newcomer(node)? => Ok(Some(node)),
            _ => Ok(None),
        }
    }

    fn is_newcomer(&self, node: NodeId) -> Result<bool> {
        let sides = &*self.inquiry.sides;
        Ok(sides.is_only_on(self.side, node)?
            && sides.on(self.side).element(node)?.payload.content().is_some())
    }

    /// The new files in a lost one's directory that are too little like it to take its place, but too much to ignore.
    /// Their names differ from its name in digits alone, as `boot_70.bb` from `boot_72.bb`. If it `may_have_moved`,
    /// those that have a part of its text count too.
    fn relatives(&mut self, file: &Lost, may_have_moved: bool) -> Result<Vec<NodeId>> {
        let Some(Place { parent, name }) = &file.was.place else { return Ok(Vec::new()) };
        if !self.newcomers.contains_key(parent) {
            let mut newcomers = Vec::new();
            for (name, node) in self.inquiry.sides.on(self.side).children(*parent)? {
                if self.is_newcomer(node)? {
                    newcomers.push((name, node));
                }
            }
            self.newcomers.insert(*parent, newcomers);
        }
        let newcomers = &self.newcomers[parent];
        let compares_text = may_have_moved && newcomers.len() <= MOST_NEWCOMERS;
        let mut found = Vec::new();
        for (other, node) in newcomers {
            let is_other_version = file.kept_at.is_none()
                && self.inquiry.merger.purpose.is_across_history()
                && (may_have_moved || name != other)
                && without_digits(name).eq(without_digits(other));
            if is_other_version || (compares_text && self.evidence(file, *node, Bar::Related)?.is_some()) {
                found.push(*node);
            }
        }
        Ok(found)
    }
}

fn without_digits(name: &Name) -> impl Iterator<Item = &u8> {
    name.as_bytes().iter().filter(|byte| !byte.is_ascii_digit())
}

fn proposal(sides: &Sides, side: Side, file: &Lost, lead: Lead) -> Result<Option<Proposal>> {
    let (candidates, evidence, effect) = match lead {
        Lead::Clear(node, evidence) => {
            (vec![node], evidence, Effect::Unify { pairs: vec![(file.node, node)], bases: Vec::new() })
        }
        Lead::Doubtful(nodes) => (nodes.clone(), Evidence::SamePlace, Effect::Unsure(nodes)),
    };
    let Some(&first) = candidates.first() else { return Ok(None) };
    let (from, to) = (sides.base.path_of(file.node)?, sides.on(side).path_of(first)?);
    let claim = if from == to {
        Claim::SameElement { ours: to, theirs: from }
    } else {
        Claim::Moved { side, from, to }
    };
    let mut proposal = Proposal::new(claim, evidence, file.node, effect);
    if file.kept_at.is_none() {
        proposal.otherwise.push(Finding::between(ConflictKind::EditDelete, file.node, candidates));
    }
    Ok(Some(proposal))
}

/// What the one move inference makes of all the files that a side lacks and all that only it has.
struct Inference {
    missing: Vec<NodeId>,
    found: Vec<NodeId>,
    moves: InferredMoves,
    /// The found files that are in no move. They are read when first asked about.
    unpaired: Option<Lookalikes>,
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
        Ok(Self { missing, found, moves, unpaired: None })
    }

    fn successor(&self, node: NodeId) -> Option<NodeId> {
        self.moves.moves.iter().find(|&&(from, _)| self.missing[from] == node).map(|&(_, to)| self.found[to])
    }

    /// The files of `branch` that a missing one may have become: the likeliest and its rivals.
    fn candidates_for(&mut self, file: &Lost, branch: &Branch) -> Result<Vec<NodeId>> {
        let Some(likeliest) = self.successor(file.node) else {
            let is_about_it = |from: &[usize]| from.iter().any(|&at| self.missing[at] == file.node);
            let tied = self.moves.ambiguous.iter().filter(|(from, _)| is_about_it(from));
            return Ok(tied.flat_map(|(_, to)| to).map(|&at| self.found[at]).collect());
        };
        let unpaired = match self.unpaired.take() {
            Some(known) => known,
            None => {
                let paired = HashSet::from_iter(self.moves.moves.iter().map(|&(_, to)| self.found[to]));
                Lookalikes::among(branch, self.found.iter().copied().filter(|it| !paired.contains(it)))?
            }
        };
        Ok([vec![likeliest], self.unpaired.insert(unpaired).of(branch, &file.was.payload)?].concat())
    }
}
