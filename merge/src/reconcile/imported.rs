//! Moves that an import inferred, where the other side's work depends on them.
//!
//! ```text
//! ours     drafts/one.md -> published/one.md        To an import, `drafts` was renamed. If that is wrong, the
//! theirs   adds drafts/secret.md                    merge publishes the secret.
//! ```
//!
//! Such a guess is in the node-ids before the merge starts. The merge says where it relies on one, and stops where the
//! guess has a rival.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, ElementChange, NodeId, Result};

use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence};
use crate::conflict::Finding;
use crate::line::Line;
use crate::sides::Sides;
use crate::text::line_origins;
use crate::{ConflictKind, Event, Records, Side};

/// A directory under a new name is the old one only if this many entries went with it.
const FEWEST_ENTRIES: usize = 2;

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
    records: &'a dyn Records,
    mover: Side,
    /// The mover's and the base's.
    lines: [Line; 2],
    /// The elements whose moves the merge takes, unless it takes all.
    scope: Option<HashSet<NodeId>>,
    /// For each directory, the nearest at or above it that seems to have moved.
    carriers: HashMap<NodeId, Option<NodeId>>,
}

impl<'a> Moves<'a> {
    pub fn new(inquiry: &'a Inquiry<'_>, mover: Side) -> Result<Self> {
        let (sides, records) = (&*inquiry.sides, inquiry.merger.options.records);
        let lines = [Line::of(sides.on(mover))?, Line::of(&sides.base)?];
        Ok(Self { sides, records, mover, lines, scope: None, carriers: HashMap::default() })
    }

    /// Whether the mover alone has an element at another place than the base, by a move that nobody recorded. In a pick,
    /// that may be a move on the base's line which the target never had.
    pub fn is_inferred(&self, node: NodeId) -> Result<bool> {
        let place = |branch: &Branch| branch.get(node).map(|element| element.and_then(|it| it.place));
        let (was, is) = (place(&self.sides.base)?, place(self.sides.on(self.mover))?);
        if was.is_none()
            || is.is_none()
            || was == is
            || is == place(self.sides.on(self.mover.other()))?
            || !self.takes(node)
        {
            return Ok(false);
        }
        let store = self.sides.ours.store();
        let [own, bases] = [self.lines[0].changes_of(node)?, self.lines[1].changes_of(node)?];
        for &(state, _) in
            own.iter().filter(|it| !bases.contains(it)).chain(bases.iter().filter(|it| !own.contains(it)))
        {
            // A merge only passes moves on.
            if let [parent] = BranchState::load(store, state)?.parents[..]
                && !self.records.can_record(store, state, Event::Move)?
            {
                let after = Branch::open(store, state)?;
                if let (Some(from), Some(to)) = (place(&Branch::open(store, parent)?)?, place(&after)?)
                    && from != to
                    && !self.records.states_move(store, state, &after.path_of(node)?)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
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
                && self.is_inferred(change.node)?
            {
                proposals.push(self.moved_file(change)?);
                continue;
            }
            let mut carriers = Vec::new();
            for dir in change.old.iter().chain([new]).filter_map(|element| element.parent()) {
                carriers.extend(self.carrier(dir)?);
            }
            carriers.dedup();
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

    /// What the mover has at the place that an element left.
    fn successor(&self, node: NodeId) -> Result<Option<NodeId>> {
        let Some(place) = self.sides.base.element(node)?.place else { return Ok(None) };
        self.sides.on(self.mover).child(place.parent, &place.name)
    }

    /// A change to lines that went with the file belongs there. Lines that are only added may as well be meant for the
    /// file that has the old path now.
    fn moved_file(&self, change: &ElementChange) -> Result<Proposal> {
        let (node, store) = (change.node, self.sides.ours.store());
        if let Some(rival) = self.successor(node)?
            && self.sides.is_only_on(self.mover, rival)?
            && self.sides.on(self.mover).element(rival)?.payload.content().is_some()
            && let [Some(old), Some(new)] =
                [&change.old, &change.new].map(|it| it.as_ref()?.payload.content())
            && old.size < new.size
        {
            let (old, new) = (old.read(store)?, new.read(store)?);
            if line_origins(&new, &old).iter().all(Option::is_some) {
                let conflict = Finding::new(ConflictKind::Text, node);
                return self.proposal((node, node), Effect::Unsure(vec![rival]), vec![conflict]);
            }
        }
        self.proposal((node, node), Effect::Imported, Vec::new())
    }

    fn moved_directory(&self, dir: NodeId, changes: &[&ElementChange]) -> Result<Proposal> {
        let (base, mover, other) =
            (&self.sides.base, self.sides.on(self.mover), self.sides.on(self.mover.other()));
        let (mut arrivals, mut conflicts, mut was_left) = (Vec::new(), Vec::new(), false);
        for change in changes {
            let [from, to] = [&change.old, &change.new].map(|element| element.as_ref()?.parent());
            if from == to {
                continue;
            } else if !base.contains(change.node)? || !base.is_within(change.node, dir)? {
                arrivals.push(change.node);
            } else if !other.is_within(change.node, dir)? {
                was_left = true;
                // By paths, the sides have moved it to two places.
                if mover.contains(change.node)?
                    && mover.path_of(change.node)? != other.path_of(change.node)?
                {
                    conflicts.push(Finding::between(ConflictKind::Location, change.node, vec![dir]));
                }
            }
        }
        if !arrivals.is_empty()
            && (was_left || self.successor(dir)?.is_some() || self.has_little_evidence(dir)?)
        {
            for node in arrivals {
                if !mover.contains(node)? {
                    conflicts.push(Finding::between(ConflictKind::Location, node, vec![dir]));
                }
            }
        }
        let effect = if conflicts.is_empty() { Effect::Imported } else { Effect::Unsure(Vec::new()) };
        self.proposal((dir, dir), effect, conflicts)
    }

    /// Whether a directory was renamed with next to nothing in it, so that only that file may have moved.
    fn has_little_evidence(&self, dir: NodeId) -> Result<bool> {
        let (base, mover) = (&self.sides.base, self.sides.on(self.mover));
        let name = |branch: &Branch| branch.element(dir).map(|element| element.place.map(|place| place.name));
        let mut kept = 0;
        for (node, _) in base.subtree(dir)? {
            kept += usize::from(node != dir && mover.contains(node)?);
        }
        Ok(name(base)? != name(mover)? && kept < FEWEST_ENTRIES)
    }

    /// A directory that is gone because its files moved into one that was there already. What the other side adds to it
    /// may be meant for that one.
    fn emptied_directory(&self, dir: NodeId, arrivals: &[NodeId]) -> Result<Option<Proposal>> {
        if !self.takes(dir) || self.lines[0].last_with(dir)?.is_none() {
            return Ok(None);
        }
        let mover = self.sides.on(self.mover);
        let mut votes: BTreeMap<_, (usize, NodeId)> = BTreeMap::new();
        for (_, child) in self.sides.base.children(dir)? {
            if let Some(to) = mover.get(child)?.and_then(|element| element.parent())
                && self.is_inferred(child)?
            {
                votes.entry(mover.path_of(to)?).or_insert((0, to)).0 += 1;
            }
        }
        let Some((_, to)) = votes.into_values().max_by_key(|&(count, _)| count) else { return Ok(None) };
        let conflicts = arrivals.iter().map(|&node| Finding::between(ConflictKind::Location, node, vec![to]));
        self.proposal((dir, to), Effect::Unsure(Vec::new()), conflicts.collect()).map(Some)
    }
}
