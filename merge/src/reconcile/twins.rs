//! One file under two ids (G8): elements that were born alike on two lines, whatever has happened to each since.
//!
//! ```text
//! trunk    o---add tool.c---edit---mv tool.c lib/tool.c---fix
//!           \
//! release    o---add tool.c, the same bytes---edit
//! ```
//!
//! A backport made with another tool, or a patch applied twice, leaves such *twins*. The version that both had is their
//! base.

use foldhash::HashMap;
use stemma_model::{Branch, Element, ElementChange, History, NodeId, Payload, Place, Result};

use super::likeness::is_distinctive;
use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence};
use crate::base::unified::{born_alike, life};
use crate::conflict::Finding;
use crate::line::Line;
use crate::merger::Merger;
use crate::sides::{Aspect, Sides};
use crate::stack::deeper;
use crate::standing::standing;
use crate::{ConflictKind, Side};

/// With more files than this to look up, it pays to see first whether our side has added any.
const MANY: usize = 256;
/// How far before the shared version a change is still looked for that a side may have taken back.
const MOST_EARLIER_VERSIONS: usize = 8;

/// An element of ours that has been where one of theirs has.
#[derive(Clone)]
struct Namesake {
    node: NodeId,
    /// The directories above the two, as far as each side has its own: theirs, and ours.
    directories: Vec<(NodeId, NodeId)>,
}

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let (sides, across_history) = (&*inquiry.sides, inquiry.merger.purpose.is_across_history());
    let mut strangers = Vec::new();
    for change in inquiry.attempt.incoming.iter().filter(|change| across_history || change.old.is_none()) {
        if change.old.iter().chain(&change.new).all(is_leaf) && !sides.ours.contains(change.node)? {
            strangers.push(change);
        }
    }
    let adds_leaf =
        |change: &ElementChange| Ok(change.old.is_none() && change.new.as_ref().is_some_and(is_leaf));
    if strangers.is_empty()
        || (strangers.len() > MANY && sides.base.find_change(&sides.ours, adds_leaf)?.is_none())
    {
        return Ok(Vec::new());
    }
    let mut search = Search::new(sides)?;
    let mut proposals = Vec::new();
    for change in strangers.into_iter().filter(|change| !inquiry.is_in_doubt(change.node)) {
        proposals.extend(search.proposal(inquiry, change)?);
    }
    Ok(proposals)
}

/// Whether an element is a file or a symlink.
fn is_leaf(element: &Element) -> bool {
    matches!(element.payload, Payload::File { .. } | Payload::Symlink { .. })
}

struct Search {
    base: Line,
    ours: Line,
    theirs: Line,
    /// The namesakes of their directories.
    directories: HashMap<NodeId, Vec<Namesake>>,
    /// The ids that an element of ours had before it was unified. Earlier states know it by those.
    former_ids: HashMap<NodeId, Vec<NodeId>>,
}

/// A version that a file of ours and one of theirs both had.
struct SharedVersion {
    version: Element,
    /// Whether a side has gone back on a change that led to it. With that version as the base, this side's reversal
    /// would win over a copy that is only inferred.
    is_undone: bool,
}

impl Search {
    fn new(sides: &Sides) -> Result<Self> {
        let mut former_ids: HashMap<NodeId, Vec<NodeId>> = HashMap::default();
        for (retired, _) in sides.ours.aliases()? {
            former_ids.entry(sides.ours.canonical(retired)?).or_default().push(retired);
        }
        Ok(Self {
            former_ids,
            base: Line::of(&sides.base)?,
            ours: Line::of(&sides.ours)?,
            theirs: Line::of(&sides.theirs)?,
            directories: HashMap::default(),
        })
    }

    fn proposal(&mut self, inquiry: &Inquiry<'_>, change: &ElementChange) -> Result<Option<Proposal>> {
        let (sides, node) = (&*inquiry.sides, change.node);
        // A picked deletion or a reversal has the file only in its base.
        let source = if change.new.is_some() { &sides.theirs } else { &sides.base };
        let (mut twins, mut candidates) = (Vec::new(), Vec::new());
        for namesake in self.namesakes(sides, node)? {
            if !sides.ours.contains(namesake.node)? || candidates.contains(&namesake.node) {
                continue;
            }
            if let Some(version) = self.shared_version(inquiry, (source, node), &namesake)? {
                candidates.push(namesake.node);
                twins.push((namesake, version));
            }
        }
        let Some((twin, SharedVersion { version, is_undone })) = twins.into_iter().next() else {
            return Ok(None);
        };
        // Their change may as well be meant for the file that we have at its path.
        if let Some(place) = change.old.iter().chain(&change.new).find_map(|it| it.place.as_ref())
            && let Some(occupant) = sides.ours.child(twin.our_dir(place.parent), &place.name)?
            && !candidates.contains(&occupant)
            && sides.is_only_on(Side::Ours, occupant)?
        {
            candidates.push(occupant);
        }

        let claim =
            Claim::SameElement { ours: sides.ours.path_of(twin.node)?, theirs: source.path_of(node)? };
        let mut otherwise = Vec::new();
        if change.new.is_none() {
            otherwise.push(Finding::between(ConflictKind::EditDelete, node, candidates.clone()));
        }
        let mut concerns = vec![node];
        let effect = if candidates.len() > 1 || is_undone {
            Effect::Unsure(candidates)
        } else {
            // The conflict may be about our twin. Merged the other way, that would be theirs, and have the same rivals.
            if !inquiry.merger.purpose.is_across_history() && !twin.has_a_rival_on_their_side(sides, node)? {
                concerns.push(twin.node);
            }
            let pairs = twin.directories.iter().rev().copied().chain([(node, twin.node)]).collect();
            Effect::Unify { pairs, bases: vec![(node, version)] }
        };
        Ok(Some(Proposal { otherwise, concerns, ..Proposal::new(claim, Evidence::SameStart, node, effect) }))
    }

    /// The version that their file and our `namesake` both had. Boilerplate, such as an empty file, proves nothing.
    fn shared_version(
        &self,
        inquiry: &Inquiry<'_>,
        (source, node): (&Branch, NodeId),
        namesake: &Namesake,
    ) -> Result<Option<SharedVersion>> {
        let (merger, sides) = (inquiry.merger, &*inquiry.sides);
        let line = if sides.theirs.contains(node)? { &self.theirs } else { &self.base };
        let mut theirs = life(line, source, &[node])?;
        for place in theirs.iter_mut().filter_map(|version| version.place.as_mut()) {
            place.parent = namesake.our_dir(place.parent);
        }
        let ours = life(&self.ours, &sides.ours, &[namesake.node])?;
        let Some(version) = born_alike(&ours, &theirs) else { return Ok(None) };
        if !is_distinctive(&version.payload, &sides.ours, namesake.node)? {
            return Ok(None);
        }
        // A pick has a base of its own.
        let is_undone =
            !merger.purpose.is_across_history() && is_undone(merger, node, &version, [&ours, &theirs])?;
        Ok(Some(SharedVersion { version, is_undone }))
    }

    /// The elements that their side does not know, and that have been at any place where `node` has.
    fn namesakes(&mut self, sides: &Sides, node: NodeId) -> Result<Vec<Namesake>> {
        let store = sides.ours.store();
        let mut places = Vec::from_iter(sides.theirs.get(node)?.and_then(|element| element.place));
        for state in History(store).changes_of(node, self.theirs.revision.max(self.base.revision))? {
            if let Some(place) = Branch::open(store, state)?.get(node)?.and_then(|element| element.place)
                && !places.contains(&place)
            {
                places.push(place);
            }
        }
        let mut found = Vec::new();
        for place in &places {
            found.extend(self.namesakes_at(sides, place)?);
        }
        found.retain(|namesake| namesake.node != node);
        Ok(found)
    }

    fn namesakes_at(&mut self, sides: &Sides, place: &Place) -> Result<Vec<Namesake>> {
        let parent = sides.ours.canonical(place.parent)?;
        let mut parents = vec![(parent, Vec::new())];
        if !sides.ours.contains(parent)? {
            if !self.directories.contains_key(&parent) {
                // Two directories may each have been inside the other at some time.
                self.directories.insert(parent, Vec::new());
                let found = deeper(|| self.namesakes(sides, parent))?;
                self.directories.insert(parent, found);
            }
            for Namesake { node, directories } in &self.directories[&parent] {
                parents.push((*node, [&[(parent, *node)], &directories[..]].concat()));
            }
        }
        let mut found = Vec::new();
        for (parent, directories) in parents {
            let parent = sides.ours.canonical(parent)?;
            let mut occupants = Vec::from_iter(sides.ours.child(parent, &place.name)?);
            for &parent in [parent].iter().chain(self.former_ids.get(&parent).into_iter().flatten()) {
                let place = Place { parent, name: place.name.clone() };
                occupants.extend(History(sides.ours.store()).former_occupants(&place)?);
            }
            for node in occupants {
                let node = sides.ours.canonical(node)?;
                if !sides.base.contains(node)? && !sides.theirs.contains(node)? {
                    found.push(Namesake { node, directories: directories.clone() });
                }
            }
        }
        Ok(found)
    }
}

/// Whether one of two `lives` ends by taking back something that led to their `shared` version: one of the last changes
/// before it, or some of its lines.
fn is_undone(merger: &Merger, node: NodeId, shared: &Element, lives: [&[Element]; 2]) -> Result<bool> {
    let payload = |element: Option<&Element>| Aspect::Payload.of(&element.cloned());
    let mut starts = vec![None];
    for life in lives {
        let earlier = &life[..life.iter().position(|it| it == shared).unwrap_or(0)];
        starts.extend(earlier.iter().rev().take(MOST_EARLIER_VERSIONS).map(|it| payload(Some(it))));
    }
    let shared = payload(Some(shared));
    for tip in lives.map(|life| payload(life.last())) {
        for start in &starts {
            if standing(merger, node, [start.as_ref(), shared.as_ref()], tip.as_ref())?.is_lacking() {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

impl Namesake {
    /// Whether their side has added something other than `node` at the path that this has on ours.
    fn has_a_rival_on_their_side(&self, sides: &Sides, node: NodeId) -> Result<bool> {
        let Some(Place { parent, name }) = sides.ours.element(self.node)?.place else { return Ok(false) };
        let parent =
            self.directories.iter().find(|&&(_, ours)| ours == parent).map_or(parent, |&(dir, _)| dir);
        let occupant = sides.theirs.child(parent, &name)?.filter(|&other| other != node);
        occupant.map_or(Ok(false), |other| sides.is_only_on(Side::Theirs, other))
    }

    /// Our directory that stands for one of theirs.
    fn our_dir(&self, theirs: NodeId) -> NodeId {
        self.directories.iter().find(|&&(dir, _)| dir == theirs).map_or(theirs, |&(_, ours)| ours)
    }
}
