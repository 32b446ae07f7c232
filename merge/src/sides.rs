//! What every step of a merge is given: its three inputs, and why they are being merged.

use foldhash::HashSet;
use serde::Serialize;
use stemma_model::{Branch, Element, NodeId, Payload};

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
