//! One file under two ids (G8): elements that were born alike on two lines, whatever has happened to each since.
//!
//! ```text
//! trunk    o---add tool.c---edit---mv tool.c lib/tool.c---fix
//!           \
//! release    o---add tool.c, the same bytes---edit
//! ```
//!
//! A backport made with git, or a patch applied twice, leaves such *twins*. The version that both had is their base.

use foldhash::HashMap;
use stemma_model::{Branch, Element, ElementChange, Error, History, NodeId, Payload, Place, Result, StateId};

use crate::line::Line;
use crate::sides::Sides;
use crate::stack::deeper;
use crate::text::{is_binary, line_origins};
use crate::{Note, align};

/// Larger files are not compared for likeness.
const MAX_SIMILAR_BYTES: u64 = 16 << 20;

/// With more files than this to look up, it pays to see first whether our side has added any.
const MANY: usize = 256;

/// An element of ours that has been where one of theirs has.
#[derive(Clone)]
struct Namesake {
    node: NodeId,
    /// The directories above the two, as far as each side has its own: theirs, and ours.
    directories: Vec<(NodeId, NodeId)>,
}

/// Unifies the files in `incoming` that our side lacks with their twins. Returns whether there were any.
///
/// A change taken `across_history` also applies to a similar file at the same place, if we never had its own.
pub(crate) fn unify(
    sides: &mut Sides,
    incoming: &[ElementChange],
    across_history: bool,
    notes: &mut Vec<Note>,
) -> Result<bool> {
    let mut search = Search::new(sides)?;
    let mut unified = false;
    for change in incoming.iter().filter(|change| across_history && change.new.is_some()) {
        // A picked move starts from a directory, and may move one, that each line made for itself.
        for dir in change.left().into_iter().flat_map(|place| [place.parent, change.node]) {
            if let Some(namesake) = search.same_directory(sides, dir)? {
                unified |= join(sides, dir, &namesake)?;
            }
        }
    }
    let mut strangers = Vec::new();
    for change in incoming.iter().filter(|change| across_history || change.old.is_none()) {
        if change.old.iter().chain(&change.new).all(is_leaf) && !sides.ours.contains(change.node)? {
            strangers.push(change);
        }
    }
    if strangers.len() > MANY {
        let ours = sides.base.diff(&sides.ours)?;
        if !ours.iter().any(|change| change.old.is_none() && change.new.as_ref().is_some_and(is_leaf)) {
            return Ok(unified);
        }
    }
    for change in strangers {
        let node = change.node;
        if let Some((twin, version)) = search.twin(sides, node)? {
            unified |= join(sides, node, &twin)?;
            start_from(sides, sides.ours.canonical(node)?, version)?;
            for (dir, _) in twin.directories {
                let dir = sides.ours.canonical(dir)?;
                search
                    .common_version(sides, dir)?
                    .map_or(Ok(()), |version| start_from(sides, dir, version))?;
            }
        } else if let Some(similar) = search.similar(sides, change)? {
            notes.push(Note::AppliedToSimilar { path: sides.ours.path_of(similar.node)? });
            unified |= join(sides, node, &similar)?;
        }
    }
    Ok(unified)
}

/// Gives a base to the twins in `incoming` that an earlier pick or a user has unified already.
pub(crate) fn find_bases(sides: &mut Sides, incoming: &mut [ElementChange]) -> Result<()> {
    let search = Search::new(sides)?;
    for change in incoming.iter_mut().filter(|change| change.old.is_none()) {
        if sides.ours.get(change.node)?.is_some_and(|ours| Some(&ours) != change.new.as_ref()) {
            change.old = search.common_version(sides, change.node)?;
            sides.base.set(change.node, change.old.clone())?;
        }
    }
    Ok(())
}

/// The version that unified twins both had, if `node` stands for such.
pub(crate) fn common_version(sides: &Sides, node: NodeId) -> Result<Option<Element>> {
    Search::new(sides)?.common_version(sides, node)
}

/// Whether an element is a file or a symlink.
fn is_leaf(element: &Element) -> bool {
    matches!(element.payload, Payload::File { .. } | Payload::Symlink { .. })
}

fn join(sides: &mut Sides, node: NodeId, namesake: &Namesake) -> Result<bool> {
    let mut branches = [&mut sides.base, &mut sides.ours, &mut sides.theirs];
    for &(theirs, ours) in &namesake.directories {
        align::unify_if_fitting(&mut branches, theirs, ours)?;
    }
    align::unify_if_fitting(&mut branches, node, namesake.node)
}

fn start_from(sides: &mut Sides, node: NodeId, mut version: Element) -> Result<()> {
    if let Some(place) = &mut version.place {
        place.parent = sides.ours.canonical(place.parent)?;
    }
    let is_due = !sides.base.contains(node)? && sides.ours.contains(node)? && sides.theirs.contains(node)?;
    if is_due { sides.base.set(node, Some(version)) } else { Ok(()) }
}

/// The version in which one of two lives began, if the other has had it too.
fn born_alike(ours: &[Element], theirs: &[Element]) -> Option<Element> {
    let theirs_from_ours = theirs.first().filter(|birth| ours.contains(birth));
    theirs_from_ours.or(ours.first().filter(|birth| theirs.contains(birth))).cloned()
}

struct Search {
    base: Line,
    ours: Line,
    theirs: Line,
    /// The namesakes of their directories.
    directories: HashMap<NodeId, Vec<Namesake>>,
}

impl Search {
    fn new(sides: &Sides) -> Result<Self> {
        Ok(Self {
            base: Line::of(&sides.base)?,
            ours: Line::of(&sides.ours)?,
            theirs: Line::of(&sides.theirs)?,
            directories: HashMap::default(),
        })
    }

    /// Our twin of their file, and the version that both had. Any two empty files are alike, which proves nothing.
    fn twin(&mut self, sides: &Sides, node: NodeId) -> Result<Option<(Namesake, Element)>> {
        for namesake in self.namesakes(sides, node)? {
            if !sides.ours.contains(namesake.node)? {
                continue;
            }
            // A picked deletion or a reversal has the file only in its base.
            let (line, side) = if sides.theirs.contains(node)? {
                (&self.theirs, &sides.theirs)
            } else {
                (&self.base, &sides.base)
            };
            let mut theirs = life(line, side, &[node])?;
            for place in theirs.iter_mut().filter_map(|version| version.place.as_mut()) {
                let counterpart = namesake.directories.iter().find(|&&(theirs, _)| theirs == place.parent);
                place.parent = counterpart.map_or(place.parent, |&(_, ours)| ours);
            }
            let version = born_alike(&life(&self.ours, &sides.ours, &[namesake.node])?, &theirs);
            if let Some(version) =
                version.filter(|it| it.payload.content().is_none_or(|content| content.size > 0))
            {
                return Ok(Some((namesake, version)));
            }
        }
        Ok(None)
    }

    fn common_version(&self, sides: &Sides, node: NodeId) -> Result<Option<Element>> {
        let mut ids = vec![node];
        for (retired, _) in sides.ours.aliases()? {
            if sides.ours.canonical(retired)? == node && sides.theirs.canonical(retired)? == node {
                ids.push(retired);
            }
        }
        // A directory that came along with a pick has one id, but a beginning on each line.
        let is_dir = |side: &Branch| side.get(node).map(|it| it.is_some_and(|it| it.payload.is_dir()));
        if ids.len() == 1 && !(is_dir(&sides.ours)? && self.ours.tip.is_some() && self.theirs.tip.is_some()) {
            return Ok(None);
        }
        // An element with one beginning on both lines has come back, which says nothing of when it was last shared.
        let first = |line: &Line| Ok::<_, Error>(changes(line, &ids)?.first().map(|&(state, _)| state));
        if first(&self.ours)? == first(&self.theirs)? {
            return Ok(None);
        }
        Ok(born_alike(&life(&self.ours, &sides.ours, &ids)?, &life(&self.theirs, &sides.theirs, &ids)?))
    }

    /// Our file at the place of the one that a picked change starts from, if it is like that and we never had that.
    fn similar(&mut self, sides: &Sides, change: &ElementChange) -> Result<Option<Namesake>> {
        let Some(Element { place: Some(place), payload }) = &change.old else { return Ok(None) };
        match self.occupant(sides, place)? {
            Some((namesake, ours)) if are_similar(&sides.ours, payload, &ours)? => {
                Ok(self.ours.last_with(change.node)?.is_none().then_some(namesake))
            }
            _ => Ok(None),
        }
    }

    /// Our own directory at the place where the base has `dir`, if we lack that.
    fn same_directory(&mut self, sides: &Sides, dir: NodeId) -> Result<Option<Namesake>> {
        match sides.base.get(dir)? {
            Some(Element { place: Some(place), payload })
                if payload.is_dir() && !sides.ours.contains(dir)? =>
            {
                Ok(self
                    .occupant(sides, &place)?
                    .filter(|(_, ours)| ours.is_dir())
                    .map(|(namesake, _)| namesake))
            }
            _ => Ok(None),
        }
    }

    /// The namesake that is at one of their places now, and what it holds.
    fn occupant(&mut self, sides: &Sides, place: &Place) -> Result<Option<(Namesake, Payload)>> {
        for namesake in self.namesakes_at(sides, place)? {
            let parent = namesake.directories.first().map_or(place.parent, |&(_, ours)| ours);
            if sides.ours.child(sides.ours.canonical(parent)?, &place.name)? == Some(namesake.node) {
                let payload = sides.ours.element(namesake.node)?.payload;
                return Ok(Some((namesake, payload)));
            }
        }
        Ok(None)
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
            let place = Place { parent: sides.ours.canonical(parent)?, name: place.name.clone() };
            let present = sides.ours.child(place.parent, &place.name)?;
            for node in present.into_iter().chain(History(sides.ours.store()).former_occupants(&place)?) {
                let node = sides.ours.canonical(node)?;
                if !sides.base.contains(node)? && !sides.theirs.contains(node)? {
                    found.push(Namesake { node, directories: directories.clone() });
                }
            }
        }
        Ok(found)
    }
}

/// The states of a line that changed the element with these ids, oldest first, each with the id that it used.
fn changes(line: &Line, ids: &[NodeId]) -> Result<Vec<(StateId, NodeId)>> {
    let mut changes = Vec::new();
    for &id in ids {
        changes.extend(line.changes_of(id)?.into_iter().map(|(state, revision)| (revision, state, id)));
    }
    changes.sort();
    Ok(changes.into_iter().map(|(_, state, id)| (state, id)).collect())
}

/// Every version that a side has had of the element with these ids, oldest first.
fn life(line: &Line, side: &Branch, ids: &[NodeId]) -> Result<Vec<Element>> {
    let mut versions = Vec::new();
    for (state, id) in changes(line, ids)? {
        versions.extend(Branch::open(side.store(), state)?.get(id)?);
    }
    versions.extend(side.get(side.canonical(ids[0])?)?);
    for place in versions.iter_mut().filter_map(|version| version.place.as_mut()) {
        place.parent = side.canonical(place.parent)?;
    }
    Ok(versions)
}

/// Whether two files have at least half of the longer one's lines in common.
fn are_similar(side: &Branch, a: &Payload, b: &Payload) -> Result<bool> {
    let Some((a, b)) = a.content().zip(b.content()).filter(|(a, b)| a.size.max(b.size) <= MAX_SIMILAR_BYTES)
    else {
        return Ok(false);
    };
    let (a, b) = (a.read(side.store())?, b.read(side.store())?);
    if is_binary(&a) || is_binary(&b) {
        return Ok(a == b);
    }
    let origins = line_origins(&a, &b);
    let longer = origins.len().max(a.split_inclusive(|&byte| byte == b'\n').count());
    Ok(origins.iter().flatten().count() * 2 >= longer)
}
