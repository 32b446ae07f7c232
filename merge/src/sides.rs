//! What every step of a merge is given: its three inputs, and why they are being merged.

use foldhash::HashSet;
use serde::Serialize;
use stemma_model::{Branch, Element, NodeId, Payload, Place, Result};

use crate::Side;

/// The three inputs of a merge.
pub(crate) struct Sides {
    pub base: Branch,
    pub ours: Branch,
    pub theirs: Branch,
    /// Where the changes that both sides hold do not go together, so that what the base has counts for nothing.
    pub undecided: HashSet<(NodeId, Aspect)>,
}

impl Sides {
    pub fn new(base: Branch, ours: Branch, theirs: Branch) -> Self {
        Self { base, ours, theirs, undecided: HashSet::default() }
    }

    pub fn on(&self, side: Side) -> &Branch {
        if side == Side::Ours { &self.ours } else { &self.theirs }
    }

    pub fn on_mut(&mut self, side: Side) -> &mut Branch {
        if side == Side::Ours { &mut self.ours } else { &mut self.theirs }
    }

    pub fn is_undecided(&self, node: NodeId) -> bool {
        [Aspect::Place, Aspect::Payload].iter().any(|&aspect| self.undecided.contains(&(node, aspect)))
    }

    /// Makes it a conflict that one side has an element and the other does not.
    pub fn contest_existence(&mut self, node: NodeId) -> Result<()> {
        self.undecided.insert((node, Aspect::Place));
        self.base.set(node, self.ours.get(node)?)
    }

    /// Whether one side has an element that neither the other side nor the base has.
    pub fn is_only_on(&self, side: Side, node: NodeId) -> Result<bool> {
        Ok(self.on(side).contains(node)?
            && !self.base.contains(node)?
            && !self.on(side.other()).contains(node)?)
    }

    /// Where their change finds an element or, if it adds it, where it puts it.
    pub fn source_place(&self, node: NodeId) -> Result<Option<Place>> {
        Ok(self.base.get(node)?.or(self.theirs.get(node)?).and_then(|element| element.place))
    }

    /// Gives the base this `version` of an element that only the two sides have.
    pub fn start_from(&mut self, node: NodeId, mut version: Element) -> Result<()> {
        let node = self.ours.canonical(node)?;
        if let Some(place) = &mut version.place {
            place.parent = self.ours.canonical(place.parent)?;
        }
        if !self.base.contains(node)? && self.ours.contains(node)? && self.theirs.contains(node)? {
            self.base.set(node, Some(version))?;
        }
        Ok(())
    }

    /// An element's `base`, with a value that no side can have for whatever is undecided. Both sides then seem to
    /// have changed that, and conflict unless they agree.
    pub fn decided_part(
        &self,
        node: NodeId,
        base: Option<Element>,
        ours: &Option<Element>,
        theirs: &Option<Element>,
    ) -> Option<Element> {
        let [place, payload] =
            [Aspect::Place, Aspect::Payload].map(|it| self.undecided.contains(&(node, it)));
        if !place && !payload {
            return base;
        }
        let mut base = base.or_else(|| theirs.clone())?;
        let both_have_it = ours.is_some() && theirs.is_some();
        if place && both_have_it {
            base.place = None;
        }
        if payload || !both_have_it {
            base.payload = Payload::Symlink { target: Vec::new() };
        }
        Some(base)
    }
}

/// The two halves of an element, which can travel apart: a subtree merge takes its root's payload, but not its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Aspect {
    /// Its parent and its name.
    Place,
    /// What it holds.
    Payload,
}

impl Aspect {
    /// An element with the other aspect blanked out.
    pub(crate) fn of(self, element: &Option<Element>) -> Option<Element> {
        element.as_ref().map(|element| match self {
            Self::Place => Element { place: element.place.clone(), payload: Payload::DIR },
            Self::Payload => Element { place: None, payload: element.payload.clone() },
        })
    }
}

/// Why elements are being merged, which decides what happens to nested branches and to conflicts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Merge,
    Pick,
    Apply,
    Rebase,
    /// Making one virtual base of several. What they contest is left as neither has it, so that the real
    /// merge conflicts wherever the sides settled it differently.
    CombineBases,
}

impl Purpose {
    /// Whether a single change is merged, from a base that our side need not descend from.
    pub fn is_across_history(self) -> bool {
        matches!(self, Self::Pick | Self::Apply)
    }
}
