//! Moves that an import inferred, where the other side's work depends on them.
//!
//! ```text
//! ours     drafts/one.md -> published/one.md        To an import, `drafts` was renamed. If that is wrong, the
//! theirs   adds drafts/secret.md                    merge publishes the secret.
//! ```
//!
//! Such a guess is in the node-ids before the merge starts. The merge says where it relies on one, and stops where the
//! guess has a rival. `files` and `directories` say what a rival is.

mod directories;
mod files;

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, ElementChange, NodeId, Result, StateId};

use super::likeness::Lookalikes;
use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence};
use crate::conflict::Finding;
use crate::line::Line;
use crate::merger::Merger;
use crate::sides::Sides;
use crate::{Event, Side};

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let (sides, incoming) = (&*inquiry.sides, &inquiry.attempt.incoming);
    if inquiry.merger.options.records.is_complete(inquiry.merger.store)? {
        return Ok(Vec::new());
    }
    let mut proposals = Moves::new(inquiry, Side::Ours)?.under(incoming)?;
    if incoming.iter().any(|change| change.left().is_some()) && sides.base.family() == sides.ours.family() {
        let mut moves = Moves::new(inquiry, Side::Theirs)?;
        moves.scope = Some(incoming.iter().map(|change| change.node).collect());
        proposals.extend(moves.under(&sides.base.diff(&sides.ours)?)?);
    }
    Ok(proposals)
}

/// What one side seems to have moved.
pub(super) struct Moves<'a> {
    sides: &'a Sides,
    merger: &'a Merger<'a>,
    mover: Side,
    /// The mover's and the base's.
    lines: [Line; 2],
    /// The elements whose moves the merge takes, unless it takes all.
    scope: Option<HashSet<NodeId>>,
    /// For each directory, the nearest at or above it that seems to have moved.
    carriers: HashMap<NodeId, Option<NodeId>>,
    /// For each state that seems to have moved a file, the files that it added.
    additions: HashMap<StateId, Lookalikes>,
}

impl<'a> Moves<'a> {
    pub fn new(inquiry: &'a Inquiry<'_>, mover: Side) -> Result<Self> {
        let (sides, merger) = (&*inquiry.sides, inquiry.merger);
        let lines = [Line::of(sides.on(mover))?, Line::of(&sides.base)?];
        let (carriers, additions) = Default::default();
        Ok(Self { sides, merger, mover, lines, scope: None, carriers, additions })
    }

    /// Whether the mover alone has an element at another place than the base, by a move that nobody recorded. In a pick,
    /// that may be a move on the base's line which the target never had.
    pub fn is_inferred(&self, node: NodeId) -> Result<bool> {
        Ok(self.inferred_step(node)?.is_some())
    }

    /// The state that made such a move, after its parent.
    fn inferred_step(&self, node: NodeId) -> Result<Option<[StateId; 2]>> {
        let place = |branch: &Branch| branch.get(node).map(|element| element.and_then(|it| it.place));
        let (was, is) = (place(&self.sides.base)?, place(self.sides.on(self.mover))?);
        if was.is_none()
            || is.is_none()
            || was == is
            || is == place(self.sides.on(self.mover.other()))?
            || !self.takes(node)
        {
            return Ok(None);
        }
        let (store, records) = (self.merger.store, &self.merger.options.records);
        let [own, bases] = [self.lines[0].changes_of(node)?, self.lines[1].changes_of(node)?];
        for &(state, _) in
            own.iter().filter(|it| !bases.contains(it)).chain(bases.iter().filter(|it| !own.contains(it)))
        {
            // A merge only passes moves on.
            if let [parent] = BranchState::load(store, state)?.parents[..]
                && !records.can_record(store, state, Event::Move)?
            {
                let after = Branch::open(store, state)?;
                if let (Some(from), Some(to)) = (place(&Branch::open(store, parent)?)?, place(&after)?)
                    && from != to
                    && !records.states_move(store, state, &after.path_of(node)?)?
                {
                    return Ok(Some([parent, state]));
                }
            }
        }
        Ok(None)
    }

    fn takes(&self, node: NodeId) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.contains(&node))
    }

    /// The proposals for the moves that bear on the other side's `changes`.
    fn under(&mut self, changes: &[ElementChange]) -> Result<Vec<Proposal>> {
        let mut proposals = Vec::new();
        let mut carried: BTreeMap<NodeId, Vec<&ElementChange>> = BTreeMap::new();
        let mut stranded: BTreeMap<NodeId, Vec<NodeId>> = BTreeMap::new();
        for change in changes {
            let Some(new) = &change.new else { continue };
            if change.old.as_ref().is_some_and(|old| !old.payload.is_dir())
                && let Some(step) = self.inferred_step(change.node)?
            {
                proposals.push(self.moved_file(change, Some(step))?);
                continue;
            }
            let mut carriers = Vec::new();
            for dir in change.old.iter().chain([new]).filter_map(|element| element.parent()) {
                carriers.extend(self.carrier(dir)?);
            }
            carriers.dedup();
            if !carriers.is_empty() && !self.rivals(change, None)?.is_empty() {
                proposals.push(self.moved_file(change, None)?);
            }
            for dir in carriers {
                carried.entry(dir).or_default().push(change);
            }
            if let Some(place) = change.entered()
                && !self.sides.on(self.mover).contains(place.parent)?
                && !self.sides.on(self.mover).contains(change.node)?
            {
                stranded.entry(place.parent).or_default().push(change.node);
            }
        }
        for (dir, changes) in carried {
            proposals.push(self.moved_directory(dir, &changes)?);
        }
        for (dir, arrivals) in stranded {
            proposals.extend(self.emptied_directory(dir, &arrivals)?);
        }
        Ok(proposals)
    }

    fn carrier(&mut self, dir: NodeId) -> Result<Option<NodeId>> {
        let (mut trail, mut next, mut carrier) = (Vec::new(), Some(dir), None);
        while let Some(dir) = next {
            if let Some(&known) = self.carriers.get(&dir) {
                carrier = known;
                break;
            }
            // This also ends a walk round a virtual base's cycle.
            self.carriers.insert(dir, None);
            trail.push(dir);
            if self.is_inferred(dir)? {
                carrier = Some(dir);
                break;
            }
            next = self.sides.base.get(dir)?.and_then(|element| element.parent());
        }
        self.carriers.extend(trail.into_iter().map(|dir| (dir, carrier)));
        Ok(carrier)
    }

    fn proposal(
        &self,
        (from, to): (NodeId, NodeId),
        effect: Effect,
        otherwise: Vec<Finding>,
    ) -> Result<Proposal> {
        let (side, paths) =
            (self.mover, (self.sides.base.path_of(from)?, self.sides.on(self.mover).path_of(to)?));
        let claim = Claim::Moved { side, from: paths.0, to: paths.1 };
        Ok(Proposal { otherwise, ..Proposal::new(claim, Evidence::Import, from, effect) })
    }
}
