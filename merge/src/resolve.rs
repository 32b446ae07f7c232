//! Settling a conflict, by editing the tree that the merge left.

use stemma_model::{Branch, Content, Element, Error, NodeId, Payload, Place, RepoPath, Site, Tree};

use crate::conflict::{Finding, describe};
use crate::element::{ElementMerge, Versions};
use crate::merger::Merger;
use crate::placer::Placer;
use crate::shape::spare_name;
use crate::sides::{Purpose, Sides};
use crate::{Conflict, ConflictKind, Involved, Options, Side};

/// How to settle a conflict.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Resolution {
    /// As our side has it. For text, the whole file.
    Ours,
    /// As their side has it. For text, the whole file.
    Theirs,
    /// The two elements of a clash are one.
    Unify,
    /// Keep the element, at this path below the merged branch. In a clash, the one with the spare name.
    MoveTo(RepoPath),
    /// In a text conflict, give the file these bytes.
    Text(Vec<u8>),
    /// Leave things as they are now.
    Done,
    /// In a text conflict, merge the three versions word by word.
    Words,
    /// In a text conflict, merge the three versions by their outlines, down to statements and tokens.
    Syntax,
}

/// Why a conflict could not be settled in the way asked for.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ResolveError {
    /// This resolution does not suit this kind of conflict.
    #[error("that does not settle the {kind} conflict at '{path}'; choose from {remedies}")]
    Unsuitable {
        /// The conflict's kind.
        kind: ConflictKind,
        /// Its path.
        path: RepoPath,
        /// What would do.
        remedies: &'static str,
    },
    /// The edit that it calls for is refused, or the store failed.
    #[error(transparent)]
    Model(#[from] Error),
}

type Result<T, E = ResolveError> = std::result::Result<T, E>;

/// Settles a conflict in `tree`, which is the merge's result with any later edits. On an error, the tree is
/// unchanged. Returns the conflicts that this brings to light: those between two unified elements, and the
/// clashes of elements that return to a place that has been taken.
pub fn resolve(
    tree: &mut Tree,
    conflict: &Conflict,
    how: &Resolution,
    options: &Options,
) -> Result<Vec<Conflict>> {
    use ConflictKind::{Clash, Duplicate, Location, Property, Text};
    if *how == Resolution::Done || tree.find_branch(&conflict.branch)?.is_none() {
        return Ok(Vec::new());
    }
    let mut edited = tree.clone();
    let mut found = Vec::new();
    match (how, conflict.kind) {
        (Resolution::Ours, Location) => relocate(&mut edited, conflict, Side::Ours)?,
        (Resolution::Theirs, Location) => relocate(&mut edited, conflict, Side::Theirs)?,
        (Resolution::Ours, _) => found = Resolver::new(&mut edited, conflict)?.take(Side::Ours)?,
        (Resolution::Theirs, _) => found = Resolver::new(&mut edited, conflict)?.take(Side::Theirs)?,
        (Resolution::Unify, Clash) => found = Resolver::new(&mut edited, conflict)?.unify(options)?,
        (Resolution::Text(text), Text) => Resolver::new(&mut edited, conflict)?.write(text)?,
        (Resolution::Words, Text) if let Some(text) = conflict.merged_by_words(tree.store())? => {
            Resolver::new(&mut edited, conflict)?.write(&text)?
        }
        (Resolution::Syntax, Text) if let Some(text) = conflict.merged_by_syntax(tree.store())? => {
            Resolver::new(&mut edited, conflict)?.write(&text)?
        }
        (Resolution::MoveTo(path), kind) if !matches!(kind, Text | Property | Duplicate) => {
            let node = tree.branch(&conflict.branch)?.canonical(conflict.subject.node_id)?;
            let left = tree.branch(&conflict.branch)?.get(node)?.and_then(|element| element.parent());
            let from = match left {
                Some(_) => tree.path_of(&Site { node, ..conflict.site() })?,
                None => return Err(Error::NotFound(conflict.path.clone()).into()),
            };
            if from != *path {
                edited.rename(&from, &tree.destination(&from, path)?)?;
                Resolver::new(&mut edited, conflict)?.prune_shelter(left)?;
            }
        }
        (_, kind) => {
            return Err(ResolveError::Unsuitable {
                kind,
                path: conflict.path.clone(),
                remedies: conflict.remedies(),
            });
        }
    }
    let prefix = conflict.branch.point().map(|point| edited.path_of(&point)).transpose()?.unwrap_or_default();
    for new in &mut found {
        (new.path, new.branch) = (prefix.join(&new.path), conflict.branch.clone());
        for it in new.others.iter_mut().chain([&mut new.subject]) {
            [&mut it.ours, &mut it.theirs]
                .into_iter()
                .flatten()
                .for_each(|it| it.path = prefix.join(&it.path));
            let mut known =
                conflict.others.iter().chain([&conflict.subject]).filter(|_| *how != Resolution::Unify);
            known.find(|known| known.node_id == it.node_id).inspect(|&known| it.clone_from(known));
        }
    }
    *tree = edited;
    Ok(found)
}

/// Settles a `location` conflict. The side that put the element somewhere gets the very path that it gave it, and the
/// other side has it go into the directory that the conflict suggests.
fn relocate(tree: &mut Tree, conflict: &Conflict, side: Side) -> Result<()> {
    let (subject, branch) = (&conflict.subject, tree.branch(&conflict.branch)?);
    let site = |it: &Involved| branch.canonical(it.node_id).map(|node| Site { node, ..conflict.site() });
    let Some(now) = branch.get(site(subject)?.node)?.and_then(|element| element.place) else { return Ok(()) };
    let from = tree.path_of(&site(subject)?)?;
    let to = match (subject.on(side), conflict.others.first()) {
        (Some(version), _) if subject.mover(side) == side => version.path.clone(),
        (_, Some(dir)) if branch.contains(site(dir)?.node)? => tree.path_of(&site(dir)?)?.child(&now.name),
        _ => return Ok(()),
    };
    if from != to {
        tree.rename(&from, &to)?;
        // The directory may have been kept for this element alone.
        let mover = Branch::open(tree.store(), conflict.states[side.index()])?;
        let work = tree.branch_mut(&conflict.branch)?;
        if !mover.contains(now.parent)? && work.children(now.parent)?.is_empty() {
            work.set(now.parent, None)?;
        }
    }
    Ok(())
}

struct Resolver<'a> {
    conflict: &'a Conflict,
    work: &'a mut Branch,
    ours: Branch,
    theirs: Branch,
    findings: Vec<Finding>,
}

impl<'a> Resolver<'a> {
    fn new(tree: &'a mut Tree, conflict: &'a Conflict) -> Result<Self> {
        let work = tree.branch_mut(&conflict.branch)?;
        let [ours, theirs] = conflict.states.map(|state| {
            // Resolving other conflicts may have unified elements since.
            let mut side = Branch::open(work.store(), state)?;
            work.aliases_missing_from(&side)?
                .into_iter()
                .try_for_each(|(a, b)| side.unify(a, b).map(drop))?;
            Ok::<_, Error>(side)
        });
        Ok(Self { conflict, ours: ours?, theirs: theirs?, work, findings: Vec::new() })
    }

    fn take(mut self, side: Side) -> Result<Vec<Conflict>> {
        let conflict = self.conflict;
        let chosen = if side == Side::Ours { self.ours.clone() } else { self.theirs.clone() };
        let node = self.work.canonical(conflict.subject.node_id)?;
        let others = conflict.others.iter().map(|other| self.work.canonical(other.node_id));
        let others = others.collect::<Result<Vec<_>, _>>()?;
        let is_kept = self.work.contains(node)? && chosen.contains(node)?;
        let mut placer = Placer { work: self.work, side: &chosen, findings: &mut self.findings };
        match (conflict.kind, &others[..]) {
            (ConflictKind::Duplicate, _) => {}
            // The name check can object to a file that only one side has.
            (ConflictKind::Text, _) if conflict.reason.is_some() && !chosen.contains(node)? => {
                placer.follow_side(&[node])?
            }
            (ConflictKind::Text | ConflictKind::Property, _) => self.take_value(node, side)?,
            (ConflictKind::Cycle, _) => placer.follow_side(&[&[node], &others[..]].concat())?,
            (ConflictKind::Clash, &[holder]) => placer.settle_clash(conflict, [holder, node], side)?,
            (ConflictKind::Orphan, &[dir]) if chosen.contains(dir)? => {}
            (ConflictKind::MoveDelete | ConflictKind::EditDelete, _) if is_kept => {}
            _ => {
                let left = placer.work.get(node)?.and_then(|element| element.parent());
                placer.follow_side(&[node])?;
                self.prune_shelter(left)?;
            }
        }
        let Self { work, ours, theirs, findings, .. } = self;
        follow_ups(findings, work, [ours, theirs])
    }

    /// Sets the contested text, executable bit or property to what one side has.
    fn take_value(&mut self, node: NodeId, side: Side) -> Result<()> {
        let (Some(now), Some(version)) = (self.work.get(node)?, self.conflict.subject.on(side)) else {
            return Ok(());
        };
        let (mut payload, chosen, store) = (now.payload, &version.element.payload, self.work.store());
        match (self.conflict.kind, &self.conflict.property, &mut payload) {
            (_, Some(key), _) => {
                let mut properties = payload.properties().load(store)?;
                properties.remove(key);
                properties.extend(chosen.properties().load(store)?.remove_entry(key));
                let properties = payload.properties().replace(store, properties)?;
                payload = payload.with_properties(properties);
            }
            (ConflictKind::Property, _, Payload::File { executable, .. }) => {
                *executable = chosen.is_executable()
            }
            (_, _, Payload::File { content, .. }) => *content = chosen.content().unwrap_or(*content),
            (_, _, now) if now.kind() == chosen.kind() => *now = chosen.clone(),
            _ => {}
        }
        Ok(self.work.set_payload(node, payload)?)
    }

    /// Replaces the contested bytes of a file, or the target of a symlink.
    fn write(self, text: &[u8]) -> Result<()> {
        let node = self.work.canonical(self.conflict.subject.node_id)?;
        let Some(Element { mut payload, .. }) = self.work.get(node)? else { return Ok(()) };
        match &mut payload {
            Payload::File { content, .. } => {
                *content = Content::from_bytes(self.work.store(), text, Some(*content))?
            }
            Payload::Symlink { target } => *target = text.to_vec(),
            _ => {}
        }
        Ok(self.work.set_payload(node, payload)?)
    }

    /// Removes, from `dir` upwards, the deleted directories that were kept only for what has now left them.
    fn prune_shelter(&mut self, mut dir: Option<NodeId>) -> Result<()> {
        use ConflictKind::{EditDelete, MoveDelete, Orphan};
        let deleted = match (self.conflict.kind, self.conflict.others.first()) {
            (Orphan, Some(dir)) => dir,
            (MoveDelete | EditDelete, _) => &self.conflict.subject,
            _ => return Ok(()),
        };
        // A moved element may sit in a directory that is new, and not deleted.
        let stayed = |side| {
            deleted
                .on(side)
                .zip(deleted.base.as_ref())
                .is_some_and(|(a, b)| a.element.parent() == b.element.parent())
        };
        if self.conflict.kind != Orphan && !stayed(Side::Ours) && !stayed(Side::Theirs) {
            return Ok(());
        }
        let deleter = if deleted.ours.is_none() { &self.ours } else { &self.theirs };
        while let Some(node) = dir
            && let Some(parent) = self.work.get(node)?.and_then(|element| element.parent())
            && !deleter.contains(node)?
            && self.work.children(node)?.is_empty()
        {
            self.work.set(node, None)?;
            dir = Some(parent);
        }
        Ok(())
    }

    /// Makes the two elements of a clash one, and then those of their entries that are plainly the same.
    fn unify(self, options: &Options) -> Result<Vec<Conflict>> {
        let Self { conflict, work, mut ours, mut theirs, mut findings } = self;
        let store = work.store().clone();
        let merger = Merger { store: &store, options, purpose: Purpose::Merge };
        let refuse =
            |reason| Error::CannotUnify { one: conflict.path.clone(), other: conflict.path.clone(), reason };
        let holder = conflict.others.first().ok_or_else(|| refuse("there is only one"))?;
        let mut waiting = vec![(work.canonical(holder.node_id)?, work.canonical(conflict.subject.node_id)?)];
        while let Some((holder, rival)) = waiting.pop() {
            let (Some(kept), Some(other)) = (work.get(holder)?, work.get(rival)?) else {
                return Err(refuse("one of them has been removed").into());
            };
            if kept.payload.kind() != other.payload.kind() || kept.payload.kind().is_none() {
                return Err(refuse("only two files, two directories or two symlinks can be one").into());
            }
            if holder == rival || work.is_within(holder, rival)? {
                return Err(refuse("one lies inside the other").into());
            }
            let survivor = holder.min(rival);
            let other = Element { place: kept.place.clone(), ..other };
            let versions = Versions { base: None, ours: Some(&kept), theirs: Some(&other) };
            let (merged, found) = ElementMerge::run(&merger, survivor, versions)?;
            findings.extend(found.findings);
            for (name, child) in work.children(rival)? {
                let Some(twin) = work.child(holder, &name)? else {
                    work.set_place(child, Place { parent: holder, name })?;
                    continue;
                };
                let name = spare_name(&name, |name| {
                    Ok(work.child(holder, name)?.or(work.child(rival, name)?).is_some())
                })?;
                work.set_place(child, Place { parent: holder, name })?;
                let (a, b) = (work.element(twin)?.payload, work.element(child)?.payload);
                if (a.is_dir() && b.is_dir()) || (a == b && a.kind().is_some()) {
                    waiting.push((twin, child));
                } else {
                    findings.push(Finding::between(ConflictKind::Clash, child, vec![twin]));
                }
            }
            work.set(rival, None)?;
            work.set(holder, merged)?;
            work.unify(holder, rival)?;
            // Each side is told to have had just its own of the two, for the sake of later resolutions.
            for (side, own, foreign) in [(&mut ours, holder, rival), (&mut theirs, rival, holder)] {
                if side.contains(own)? {
                    side.remove_subtree(foreign)?;
                }
                side.unify(holder, rival)?;
            }
        }
        follow_ups(findings, work, [ours, theirs])
    }
}

fn follow_ups(findings: Vec<Finding>, work: &Branch, [ours, theirs]: [Branch; 2]) -> Result<Vec<Conflict>> {
    let base = Branch::empty(work.store(), work.family(), work.root());
    Ok(describe(findings, &mut Sides::new(base, ours, theirs), work, false)?)
}
