//! The merge of one element (G1): existence, parent, name, text, executable bit and each property, each on
//! its own. Whatever is contested is reported (G2) and left as our side has it.

use std::collections::BTreeSet;

use stemma_model::{Content, Element, NodeId, Payload, Place, Properties, PropertiesId, Result, Store};

use crate::base::defuse_markers;
use crate::conflict::Finding;
use crate::merger::Merger;
use crate::reconcile::moved::Followed;
use crate::sides::Purpose;
use crate::text::reformat::reconciled;
use crate::text::regions::Alignment;
use crate::text::{MergedText, Texts, is_binary};
use crate::three_way::{ThreeWay, three_way};
use crate::{ConflictKind, Note, Policy};

/// Larger files are not read into memory to be merged, and count as binary.
pub(crate) const MAX_TEXT_BYTES: u64 = 128 << 20;

/// One element on the three sides.
#[derive(Clone, Copy)]
pub(crate) struct Versions<'a> {
    pub base: Option<&'a Element>,
    pub ours: Option<&'a Element>,
    pub theirs: Option<&'a Element>,
}

impl<'a> Versions<'a> {
    pub fn new(base: Option<&'a Element>, ours: Option<&'a Element>, theirs: Option<&'a Element>) -> Self {
        Self { base, ours, theirs }
    }
}

/// The base's, our and their bytes, unless one is too large.
pub(crate) fn read_texts(
    store: &Store,
    base: Option<Content>,
    ours: Content,
    theirs: Content,
) -> Result<Option<[Vec<u8>; 3]>> {
    if [ours, theirs].iter().chain(&base).any(|content| content.size > MAX_TEXT_BYTES) {
        return Ok(None);
    }
    let base = base.map(|base| base.read(store)).transpose()?.unwrap_or_default();
    Ok(Some([base, ours.read(store)?, theirs.read(store)?]))
}

/// What the merge of an element, or of many, has to report.
#[derive(Default)]
pub(crate) struct Found {
    pub findings: Vec<Finding>,
    /// Those of the branch inside a branch point, and those on moved text.
    pub notes: Vec<Note>,
    pub followed: Vec<Followed>,
    /// The files without a conflict from which both sides removed the same lines, perhaps to different places.
    pub removed_alike: Vec<NodeId>,
    /// The files whose texts both sides changed differently, whether that conflicts or not.
    pub combined: Vec<NodeId>,
}

pub(crate) struct ElementMerge<'a> {
    pub merger: &'a Merger<'a>,
    pub node: NodeId,
    pub found: Found,
    /// Whether both sides made some same change.
    agreed: bool,
}

impl<'a> ElementMerge<'a> {
    pub fn run(merger: &'a Merger, node: NodeId, versions: Versions<'_>) -> Result<(Option<Element>, Found)> {
        let mut this = Self { merger, node, found: Found::default(), agreed: false };
        let merged = this.existence(versions)?;
        if this.agreed && this.is_strict() {
            this.report(ConflictKind::Duplicate);
        }
        Ok((merged, this.found))
    }

    fn existence(&mut self, Versions { base, ours, theirs }: Versions<'_>) -> Result<Option<Element>> {
        if let (Some(ours), Some(theirs)) = (ours, theirs) {
            let place = self.place(base.map(|base| &base.place), &ours.place, &theirs.place);
            let payload = self.payload(base.map(|base| &base.payload), &ours.payload, &theirs.payload)?;
            return Ok(Some(Element { place, payload }));
        }
        let (Some(base), Some(kept)) = (base, ours.or(theirs)) else {
            // Either one side created it, or both deleted it.
            self.agreed = base.is_some();
            if base.is_some_and(|base| base.payload.content().is_some()) {
                self.found.removed_alike.push(self.node);
            }
            return Ok(ours.or(theirs).cloned());
        };
        if kept.place != base.place {
            self.report(ConflictKind::MoveDelete);
        } else if !self.holds_the_same(&base.payload, &kept.payload)? {
            self.report(ConflictKind::EditDelete);
        } else {
            return Ok(None);
        }
        Ok(Some(self.pending(Some(base), kept).clone()))
    }

    fn place(
        &mut self,
        base: Option<&Option<Place>>,
        ours: &Option<Place>,
        theirs: &Option<Place>,
    ) -> Option<Place> {
        if let Some(place) = self.value(base, ours, theirs) {
            return place.clone();
        }
        if let (Some(Some(base)), Some(ours), Some(theirs), false) = (base, ours, theirs, self.is_strict())
            && let Some(parent) = self.value(Some(base.parent), ours.parent, theirs.parent)
            && let Some(name) = self.value(Some(&base.name), &ours.name, &theirs.name)
        {
            return Some(Place { parent, name: name.clone() });
        }
        self.report(if base.is_some() { ConflictKind::MoveMove } else { ConflictKind::AddAdd });
        self.pending(base, ours).clone()
    }

    fn payload(&mut self, base: Option<&Payload>, ours: &Payload, theirs: &Payload) -> Result<Payload> {
        use Payload::{BranchPoint, Dir, File};
        let base = base.filter(|base| base.kind() == ours.kind());
        let base_properties = base.map(Payload::properties);
        Ok(match (ours, theirs) {
            (Dir { properties: a }, Dir { properties: b }) => {
                Dir { properties: self.properties(base_properties, *a, *b)? }
            }
            (File { content: a, .. }, File { content: b, .. }) => File {
                content: self.content(base.and_then(Payload::content), *a, *b)?,
                executable: self.executable(base.map(Payload::is_executable), ours, theirs),
                properties: self.properties(base_properties, ours.properties(), theirs.properties())?,
            },
            (BranchPoint { states: a }, BranchPoint { states: b }) => {
                BranchPoint { states: self.nested(base.map_or(&[], Payload::states), a, b)? }
            }
            _ => self.value(base, ours, theirs).cloned().unwrap_or_else(|| {
                self.report(ConflictKind::Text);
                self.pending(base, ours).clone()
            }),
        })
    }

    fn content(&mut self, base: Option<Content>, ours: Content, theirs: Content) -> Result<Content> {
        if let Some(content) = self.value(base, ours, theirs) {
            if ours == theirs && base.is_some_and(|base| base != ours) {
                self.found.removed_alike.push(self.node);
            }
            return Ok(content);
        }
        let store = self.merger.store;
        let Some(texts) =
            read_texts(store, base, ours, theirs)?.filter(|all| !all.iter().any(|it| is_binary(it)))
        else {
            self.report(ConflictKind::Text);
            return Ok(self.pending(base, ours));
        };
        self.found.combined.push(self.node);
        let text = match self.text(Texts::of(&texts)) {
            MergedText::Clean(text) => text,
            MergedText::Conflicted(text) => {
                self.report(ConflictKind::Text);
                if self.merger.purpose == Purpose::CombineBases { defuse_markers(&text) } else { text }
            }
        };
        Content::from_bytes(store, &text, Some(ours))
    }

    fn text(&mut self, texts: Texts<'_>) -> MergedText {
        let options = self.merger.options;
        if !options.text.is_built_in() {
            return options.text.merge(texts);
        }
        let texts = reconciled(texts, options.refinements.ignores_space);
        let lines = Alignment::of(Texts::of(&texts));
        if !lines.has_conflict() && lines.shared_regions().any(|region| lines.both_remove_in(region)) {
            self.found.removed_alike.push(self.node);
        }
        crate::text::merged(&lines, Texts::of(&texts))
    }

    fn executable(&mut self, base: Option<bool>, ours: &Payload, theirs: &Payload) -> bool {
        self.value(base, ours.is_executable(), theirs.is_executable()).unwrap_or_else(|| {
            self.report(ConflictKind::Property);
            ours.is_executable()
        })
    }

    fn properties(
        &mut self,
        base: Option<PropertiesId>,
        ours: PropertiesId,
        theirs: PropertiesId,
    ) -> Result<PropertiesId> {
        if let Some(properties) = self.value(base, ours, theirs) {
            return Ok(properties);
        }
        let store = self.merger.store;
        let (was, a, b) =
            (base.unwrap_or(PropertiesId::NONE).load(store)?, ours.load(store)?, theirs.load(store)?);
        let mut merged = Properties::new();
        for key in was.keys().chain(a.keys()).chain(b.keys()).collect::<BTreeSet<_>>() {
            let value = self.value(Some(was.get(key)), a.get(key), b.get(key)).unwrap_or_else(|| {
                let finding = Finding::new(ConflictKind::Property, self.node);
                self.found.findings.push(Finding { property: Some(key.clone()), ..finding });
                self.pending(Some(was.get(key)), a.get(key))
            });
            merged.extend(value.map(|value| (key.clone(), value.clone())));
        }
        ours.replace(store, merged)
    }

    /// The merged value, unless it is contested.
    fn value<T: PartialEq>(&mut self, base: Option<T>, ours: T, theirs: T) -> Option<T> {
        match three_way(base, ours, theirs) {
            ThreeWay::Settled(value) => Some(value),
            ThreeWay::Agreed(value) => {
                self.agreed = true;
                Some(value)
            }
            ThreeWay::Contested => None,
        }
    }

    /// What a contested value is until someone resolves it.
    fn pending<T>(&self, base: Option<T>, ours: T) -> T {
        base.filter(|_| self.merger.purpose == Purpose::CombineBases).unwrap_or(ours)
    }

    fn is_strict(&self) -> bool {
        self.merger.options.policy == Policy::Strict
    }

    fn report(&mut self, kind: ConflictKind) {
        self.found.findings.push(Finding::new(kind, self.node));
    }
}
