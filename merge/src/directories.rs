//! Directories that a side lacks without anyone having deleted them: it never had them, or they went with their
//! last file in a history that records no directories. Such a directory is there in the result if something is in it, and is no conflict.

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, ElementChange, NodeId, Payload, Result};

use crate::conflict::Finding;
use crate::line::Line;
use crate::sides::Sides;
use crate::{ConflictKind, Event, Records, Side};

pub(crate) struct Absences<'a> {
    sides: &'a Sides,
    records: &'a dyn Records,
    ours: Line,
    theirs: Line,
}

impl<'a> Absences<'a> {
    pub fn new(sides: &'a Sides, records: &'a dyn Records) -> Result<Self> {
        Ok(Self { sides, records, ours: Line::of(&sides.ours)?, theirs: Line::of(&sides.theirs)? })
    }

    /// Lets a directory go that one side moved and the other emptied. It comes back, moved, for what is still in it.
    pub fn excuse_moves(&self, changes: &mut [ElementChange], findings: &mut Vec<Finding>) -> Result<()> {
        let is_contested =
            |finding: &Finding| finding.kind == ConflictKind::MoveDelete && finding.inner.is_none();
        let contested: HashSet<_> = findings.iter().filter(|it| is_contested(it)).map(|it| it.node).collect();
        let mut excused = HashSet::default();
        for change in changes.iter_mut().filter(|change| contested.contains(&change.node)) {
            let deleter = if change.old.is_none() { Side::Ours } else { Side::Theirs };
            if change.new.as_ref().is_some_and(|kept| kept.payload == Payload::DIR)
                && self.was_emptied(deleter, change.node)?
            {
                change.new = None;
                excused.insert(change.node);
            }
        }
        findings.retain(|finding| !(is_contested(finding) && excused.contains(&finding.node)));
        Ok(())
    }

    /// Takes out the orphans that lack no directory but such.
    pub fn excuse_orphans(&self, findings: &mut Vec<Finding>) -> Result<()> {
        let missing = |finding: &Finding| {
            finding.others.first().copied().filter(|_| finding.kind == ConflictKind::Orphan)
        };
        let mut innocent = HashSet::default();
        for dir in findings.iter().filter_map(missing).collect::<HashSet<_>>() {
            if self.is_innocent(dir)? {
                innocent.insert(dir);
            }
        }
        findings.retain(|finding| !missing(finding).is_some_and(|dir| innocent.contains(&dir)));
        Ok(())
    }

    /// Whether nobody deleted `dir`, or any directory above it that a side lacks.
    fn is_innocent(&self, mut dir: NodeId) -> Result<bool> {
        loop {
            let (kept, is_innocent) = match (self.sides.ours.get(dir)?, self.sides.theirs.get(dir)?) {
                (Some(_), Some(_)) => return Ok(true),
                (None, None) => return Ok(false),
                (None, Some(kept)) => {
                    (kept, self.ours.last_with(dir)?.is_none() || self.was_emptied(Side::Ours, dir)?)
                }
                (Some(kept), None) => {
                    (kept, !self.sides.base.contains(dir)? || self.was_emptied(Side::Theirs, dir)?)
                }
            };
            match kept.parent() {
                Some(parent) if is_innocent => dir = parent,
                _ => return Ok(is_innocent),
            }
        }
    }

    /// Whether a directory went from a side in a state that records none. A merge or a pick of ours only passes that on.
    fn was_emptied(&self, side: Side, dir: NodeId) -> Result<bool> {
        let line = if side == Side::Ours { &self.ours } else { &self.theirs };
        let (store, Some(tip)) = (self.sides.ours.store(), line.tip) else { return Ok(false) };
        if Branch::open(store, tip)?.contains(dir)? {
            return Ok(false);
        }
        let omits_directories =
            |state| self.records.can_record(store, state, Event::Directory).map(|can| !can);
        let changes = line.changes_of(dir)?;
        if changes.is_empty() {
            // The reversal of a commit that made the directory ends in a state that never had it.
            return Ok(self.sides.base.contains(dir)? && side == Side::Theirs && omits_directories(tip)?);
        }
        for (state, _) in changes {
            if Branch::open(store, state)?.contains(dir)? {
                break;
            } else if omits_directories(state)? {
                return Ok(true);
            }
            let BranchState { parents, picks, .. } = BranchState::load(store, state)?;
            for pick in &picks {
                if omits_directories(pick.to())? && !Branch::open(store, pick.to())?.contains(dir)? {
                    return Ok(true);
                }
            }
            if parents.len() < 2 {
                break;
            }
        }
        Ok(false)
    }
}
