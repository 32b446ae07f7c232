//! A change to an element, cut into the pieces that a pick can take one without another.
//!
//! A commit that moves a file, makes it executable and edits it in two places has four pieces there.

use stemma_model::{
    Branch, BranchState, Content, Element, ElementChange, NodeId, Payload, Result, StateId, Store,
};

use super::hunks::{Hunks, Spot};
use crate::element::MAX_TEXT_BYTES;
use crate::merger::Merger;
use crate::standing::{Standing, standing};
use crate::text::is_binary;

/// What a piece changes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    /// Whether the element is there. An addition or a deletion has no other piece.
    Existence,
    Place,
    Executable,
    Properties,
    /// A file's bytes, a link's target or a nested branch's state.
    Body,
}

impl Part {
    /// The `element` with this part as `source` has it.
    fn copied(self, source: &Element, mut element: Element) -> Element {
        match (self, &mut element.payload, &source.payload) {
            (Self::Place, ..) => element.place.clone_from(&source.place),
            (Self::Executable, Payload::File { executable, .. }, new) => *executable = new.is_executable(),
            (Self::Properties, old, new) => *old = old.clone().with_properties(new.properties()),
            (Self::Body, Payload::File { content, .. }, Payload::File { content: new, .. }) => {
                *content = *new
            }
            (Self::Body, old, new) => *old = new.clone().with_properties(old.properties()),
            (Self::Existence | Self::Executable, ..) => {}
        }
        element
    }

    pub fn differs(self, a: &Option<Element>, b: &Option<Element>) -> bool {
        match (a, b) {
            (Some(a), Some(b)) => self.copied(b, a.clone()) != *a,
            _ => a.is_some() != b.is_some(),
        }
    }
}

/// The pieces of one change. Each answer about them is a list, in one order.
pub(super) struct Pieces<'a> {
    merger: Merger<'a>,
    change: &'a ElementChange,
    /// What each piece changes. The `hunks` come first.
    parts: Vec<Part>,
    /// There are none unless the body is a text that has changed.
    hunks: Hunks,
}

impl<'a> Pieces<'a> {
    pub fn of(merger: Merger<'a>, change: &'a ElementChange) -> Result<Self> {
        let ElementChange { old, new, .. } = change;
        let mut hunks = Hunks::default();
        if Part::Existence.differs(old, new) {
            return Ok(Self { merger, change, parts: vec![Part::Existence], hunks });
        } else if Part::Body.differs(old, new)
            && let [Some(old), Some(new)] = [text_of(merger.store, old)?, text_of(merger.store, new)?]
        {
            hunks = Hunks::between([old, new]);
        }
        let mut parts = vec![Part::Body; hunks.len().max(1)];
        parts.extend([Part::Place, Part::Executable, Part::Properties]);
        parts.retain(|part| part.differs(old, new));
        Ok(Self { merger, change, parts, hunks })
    }

    pub fn len(&self) -> usize {
        self.parts.len()
    }

    /// The old version of the element, with only the chosen pieces made.
    pub fn made(&self, is_chosen: impl Fn(usize) -> bool) -> Result<Option<Element>> {
        let ElementChange { old, new, .. } = self.change;
        let (Some(mut element), Some(source)) = (old.clone(), new) else {
            return Ok(if is_chosen(0) { new } else { old }.clone());
        };
        for at in (self.hunks.len()..self.len()).filter(|&at| is_chosen(at)) {
            element = self.parts[at].copied(source, element);
        }
        if let Payload::File { content, .. } = &mut element.payload
            && (0..self.hunks.len()).any(&is_chosen)
        {
            *content = Content::from_bytes(self.merger.store, &self.hunks.made(is_chosen), Some(*content))?;
        }
        Ok(Some(element))
    }

    /// How the state `holder` stands to each piece.
    pub fn standings_in(&self, holder: StateId) -> Result<Vec<Standing>> {
        let (ElementChange { node, old, new }, version) = (self.change, self.version_in(holder)?);
        let stands_to = |after: &Option<Element>| {
            standing(&self.merger, *node, [old.as_ref(), after.as_ref()], version.as_ref())
        };
        let mut standings = Vec::new();
        if let (Some(old), Some(new), 1..) = (old, new, self.hunks.len()) {
            // The merge of the whole text sees more, such as through other line ends, so its word counts first.
            standings = match stands_to(&Some(Part::Body.copied(new, old.clone())))? {
                Standing::Intact => vec![Standing::Intact; self.hunks.len()],
                whole => {
                    let own = self.spots_in(holder)?.into_iter().map(|spot| spot.standing);
                    own.map(|own| if own.is_lacking() && !whole.is_lacking() { whole } else { own }).collect()
                }
            };
        }
        for at in self.hunks.len()..self.len() {
            standings.push(match self.parts[at] {
                Part::Existence
                    if version.is_some() && new.is_some() && Part::Executable.differs(&version, new) =>
                {
                    Standing::Altered
                }
                Part::Existence | Part::Body | Part::Properties => stands_to(&self.made(|it| it == at)?)?,
                part if !part.differs(&version, new) => Standing::Intact,
                part if !part.differs(&version, old) => Standing::Undone,
                _ => Standing::Altered,
            });
        }
        Ok(standings)
    }

    /// Whether the state `picker` has certainly taken each piece. A hunk also counts if the picker put it elsewhere, or if it applied
    /// cleanly and was reworded with no line less. Any other may be there only in part, and is better picked again, to conflict.
    pub fn taken_by(&self, picker: StateId) -> Result<Vec<bool>> {
        let mut taken = self.intact_in(picker)?;
        if taken[..self.hunks.len()].contains(&false)
            && let Some(&parent) = BranchState::load(self.merger.store, picker)?.parents.first()
            && let [Some(before), Some(after)] = [self.text_in(parent)?, self.text_in(picker)?]
        {
            let is_elsewhere = self.hunks.made_anywhere_by([&before, &after]);
            for (at, (before, after)) in
                self.hunks.spots_in(&before).into_iter().zip(self.hunks.spots_in(&after)).enumerate()
            {
                let is_reworded = (before.standing, after.standing) == (Standing::Undone, Standing::Altered)
                    && after.is_as_long;
                taken[at] |= is_elsewhere[at] || is_reworded;
            }
        }
        Ok(taken)
    }

    /// Whether the step between two states can have taken back all the pieces. This is a quick test, and errs towards yes.
    pub fn may_be_undone_between(&self, [before, after]: [StateId; 2]) -> Result<bool> {
        if self.hunks.len() > 0
            && let [Some(before), Some(after)] = [self.text_in(before)?, self.text_in(after)?]
        {
            return Ok(self.hunks.may_be_undone_by([&before, &after]));
        }
        Ok(true)
    }

    pub fn intact_in(&self, holder: StateId) -> Result<Vec<bool>> {
        Ok(self.standings_in(holder)?.into_iter().map(|it| it == Standing::Intact).collect())
    }

    /// Whether two states have the same where each piece is.
    pub fn alike_in(&self, a: StateId, b: StateId) -> Result<Vec<bool>> {
        let versions = [self.version_in(a)?, self.version_in(b)?];
        let mut alike = Vec::from_iter(self.parts.iter().map(|part| match (part, &versions) {
            (Part::Existence, [Some(a), Some(b)]) => a.payload == b.payload,
            (_, [a, b]) => !part.differs(a, b),
        }));
        for (at, (a, b)) in self.spots_in(a)?.into_iter().zip(self.spots_in(b)?).enumerate() {
            alike[at] |= a.text.is_some() && a.text == b.text;
        }
        Ok(alike)
    }

    fn spots_in(&self, holder: StateId) -> Result<Vec<Spot>> {
        let count = self.hunks.len();
        let text = if count == 0 { None } else { self.text_in(holder)? };
        Ok(text.map_or_else(|| vec![Spot::UNKNOWN; count], |text| self.hunks.spots_in(&text)))
    }

    fn text_in(&self, state: StateId) -> Result<Option<Vec<u8>>> {
        text_of(self.merger.store, &self.version_in(state)?)
    }

    fn version_in(&self, state: StateId) -> Result<Option<Element>> {
        version_in(self.merger.store, state, self.change.node)
    }
}

/// An element as a state has it, also if it has been unified with another there.
pub(super) fn version_in(store: &Store, state: StateId, node: NodeId) -> Result<Option<Element>> {
    let branch = Branch::open(store, state)?;
    branch.get(branch.canonical(node)?)
}

/// A file's bytes, if it can be merged by lines.
pub(super) fn text_of(store: &Store, version: &Option<Element>) -> Result<Option<Vec<u8>>> {
    let content = version.as_ref().and_then(|it| it.payload.content()).filter(|it| it.size <= MAX_TEXT_BYTES);
    Ok(content.map(|it| it.read(store)).transpose()?.filter(|text| !is_binary(text)))
}
