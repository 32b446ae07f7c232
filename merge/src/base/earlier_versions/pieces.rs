//! A change to an element, cut into the pieces that a pick can take one without another.
//!
//! A commit that moves a file, makes it executable and edits it in two places has four pieces there.

use std::ops::Range;

use stemma_model::{Branch, BranchState, Content, Element, ElementChange, Payload, Result, StateId, Store};

use crate::element::read_texts;
use crate::merger::Merger;
use crate::standing::{Standing, standing};
use crate::text::diff::diff;
use crate::text::lines::Lines;
use crate::text::regions::{Alignment, Outcome};
use crate::text::{Texts, is_binary};

/// Each hunk is judged by a merge of the whole text, so a text with more than these is left in one piece.
const MOST_HUNKS: usize = 200;

/// What a piece changes.
#[derive(Clone, Copy, PartialEq)]
enum Part {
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

    fn differs(self, a: &Option<Element>, b: &Option<Element>) -> bool {
        match (a, b) {
            (Some(a), Some(b)) => self.copied(b, a.clone()) != *a,
            _ => a.is_some() != b.is_some(),
        }
    }
}

/// Some bytes of the old text, and what takes their place.
type Hunk = (Range<usize>, Vec<u8>);

/// The pieces of one change. Each answer about them is a list, in one order.
pub(super) struct Pieces<'a> {
    merger: Merger<'a>,
    change: &'a ElementChange,
    /// What each piece changes. The `hunks` come first.
    parts: Vec<Part>,
    /// These two are empty unless the body is a text that has changed.
    old_text: Vec<u8>,
    hunks: Vec<Hunk>,
}

impl<'a> Pieces<'a> {
    pub fn of(merger: Merger<'a>, change: &'a ElementChange) -> Result<Self> {
        let (old_text, hunks) = hunks_of(merger.store, change)?.unwrap_or_default();
        let mut parts = vec![Part::Body; hunks.len().max(1)];
        parts.extend([Part::Place, Part::Executable, Part::Properties]);
        parts.retain(|part| part.differs(&change.old, &change.new));
        if Part::Existence.differs(&change.old, &change.new) {
            parts = vec![Part::Existence];
        }
        Ok(Self { merger, change, parts, old_text, hunks })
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
        if let (Payload::File { content, .. }, false) = (&mut element.payload, self.hunks.is_empty()) {
            *content = Content::from_bytes(self.merger.store, &self.text_with(is_chosen), Some(*content))?;
        }
        Ok(Some(element))
    }

    fn text_with(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<u8> {
        let (mut text, mut done) = (Vec::new(), 0);
        for (_, (bytes, instead)) in self.hunks.iter().enumerate().filter(|&(at, _)| is_chosen(at)) {
            text.extend_from_slice(&self.old_text[done..bytes.start]);
            text.extend_from_slice(instead);
            done = bytes.end;
        }
        text.extend_from_slice(&self.old_text[done..]);
        text
    }

    /// How the state `holder` stands to each piece.
    pub fn standings_in(&self, holder: StateId) -> Result<Vec<Standing>> {
        let (ElementChange { node, old, new }, version) = (self.change, self.version_in(holder)?);
        let stands_to = |after: &Option<Element>| {
            standing(&self.merger, *node, [old.as_ref(), after.as_ref()], version.as_ref())
        };
        let mut standings = Vec::new();
        if let (Some(old), Some(new), false) = (old, new, self.hunks.is_empty()) {
            // One hunk alone can line up with a text differently, so it is never found missing from one that lacks none.
            let whole = stands_to(&Some(Part::Body.copied(new, old.clone())))?;
            for at in 0..self.hunks.len() {
                let own = if whole == Standing::Intact || self.hunks.len() == 1 {
                    whole
                } else {
                    stands_to(&self.made(|it| it == at)?)?
                };
                standings.push(if own.is_lacking() && !whole.is_lacking() { whole } else { own });
            }
        }
        for at in self.hunks.len()..self.len() {
            standings.push(match self.parts[at] {
                Part::Existence | Part::Body | Part::Properties => stands_to(&self.made(|it| it == at)?)?,
                part if !part.differs(&version, new) => Standing::Intact,
                part if !part.differs(&version, old) => Standing::Undone,
                _ => Standing::Altered,
            });
        }
        Ok(standings)
    }

    /// Whether the state `picker` took each piece: it has that piece, or has made something else of it.
    pub fn taken_by(&self, picker: StateId) -> Result<Vec<bool>> {
        let parent = BranchState::load(self.merger.store, picker)?.parents.first().copied();
        let is_touched = self.differences(parent.unwrap_or(picker), picker)?;
        let standings = self.standings_in(picker)?.into_iter().zip(is_touched);
        Ok(standings
            .map(|(it, is_touched)| it == Standing::Intact || (it == Standing::Altered && is_touched))
            .collect())
    }

    /// Whether two states differ in what each piece changes.
    pub fn differences(&self, a: StateId, b: StateId) -> Result<Vec<bool>> {
        let (a, b) = (self.version_in(a)?, self.version_in(b)?);
        let mut differences = Vec::from_iter(self.parts.iter().map(|part| part.differs(&a, &b)));
        if !self.hunks.is_empty()
            && let Some(texts) = different_texts(self.merger.store, [&a, &b])?
        {
            for (at, differs) in differences[..self.hunks.len()].iter_mut().enumerate() {
                let theirs = &self.text_with(|it| it == at);
                let [a, b] = texts
                    .each_ref()
                    .map(|ours| in_place_of_theirs(Texts { base: &self.old_text, ours, theirs }));
                *differs = a != b;
            }
        }
        Ok(differences)
    }

    fn version_in(&self, state: StateId) -> Result<Option<Element>> {
        let branch = Branch::open(self.merger.store, state)?;
        branch.get(branch.canonical(self.change.node)?)
    }
}

/// What our text has where theirs has changed the base.
fn in_place_of_theirs(texts: Texts<'_>) -> Vec<&[u8]> {
    let alignment = Alignment::of(texts);
    let regions = alignment.regions.iter().filter(|region| region.outcome != Outcome::Ours);
    regions.map(|region| alignment.texts_in(region).ours).collect()
}

/// The texts of two versions, if both have one and they differ.
fn different_texts(store: &Store, versions: [&Option<Element>; 2]) -> Result<Option<[Vec<u8>; 2]>> {
    let texts = match versions.map(|it| it.as_ref()?.payload.content()) {
        [Some(a), Some(b)] if a != b => read_texts(store, None, a, b)?,
        _ => None,
    };
    Ok(texts.map(|[_, a, b]| [a, b]).filter(|texts| !texts.iter().any(|text| is_binary(text))))
}

/// The old text and its hunks, unless the body is to be left in one piece.
fn hunks_of(store: &Store, change: &ElementChange) -> Result<Option<(Vec<u8>, Vec<Hunk>)>> {
    let Some([old, new]) = different_texts(store, [&change.old, &change.new])? else { return Ok(None) };
    let [before, after] = Lines::split([&old, &new]);
    let offset = |line| before.bytes(0..line).len();
    let hunks = diff(before.ids(), after.ids()).into_iter();
    let hunks = Vec::from_iter(
        hunks.map(|it| (offset(it.old.start)..offset(it.old.end), after.bytes(it.new).to_vec())),
    );
    Ok((hunks.len() <= MOST_HUNKS).then_some((old, hunks)))
}
