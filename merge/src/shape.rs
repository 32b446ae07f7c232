//! Tree conflicts (G2): merged one by one, elements may lose their directory, contain each other, or share a
//! name. Each is reported, and defused in a way that keeps both sides' data.
//!
//! Our side is a tree, so every check starts from an element that the merge changes.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use stemma_model::{Element, ElementChange, Error, Name, NodeId, Place, Result, map_many};

use crate::ConflictKind;
use crate::conflict::Finding;
use crate::sides::{Purpose, Sides};

/// Amends `changes` to our side so that they leave it a tree, and returns them with the conflicts that this takes.
/// `earlier` has the conflicts of single elements.
pub(crate) fn make_tree(
    sides: &Sides,
    changes: &[ElementChange],
    earlier: &[Finding],
    purpose: Purpose,
) -> Result<(Vec<ElementChange>, Vec<Finding>)> {
    let changes = changes.iter().filter(|change| change.old != change.new);
    let changes = changes.map(|change| (change.node, change.clone())).collect();
    let mut shape = Shape { sides, changes, earlier, findings: Vec::new(), purpose };
    shape.keep_contested_directories()?;
    loop {
        shape.shelter_orphans()?;
        if !shape.break_cycles()? {
            break;
        }
    }
    shape.separate_clashes()?;
    Ok((shape.changes.into_values().collect(), shape.findings))
}

/// The first of `name~theirs`, `name~theirs2` and so on that is not taken.
pub fn spare_name(name: &Name, mut is_taken: impl FnMut(&Name) -> Result<bool>) -> Result<Name> {
    let mut spare = name.tagged("theirs")?;
    for attempt in 2.. {
        if !is_taken(&spare)? {
            break;
        }
        spare = name.tagged(&format!("theirs{attempt}"))?;
    }
    Ok(spare)
}

struct Shape<'a> {
    sides: &'a Sides,
    changes: BTreeMap<NodeId, ElementChange>,
    earlier: &'a [Finding],
    findings: Vec<Finding>,
    purpose: Purpose,
}

fn place(element: &Option<Element>) -> Option<&Place> {
    element.as_ref()?.place.as_ref()
}

impl Shape<'_> {
    fn get(&self, node: NodeId) -> Result<Option<Element>> {
        self.changes.get(&node).map_or_else(|| self.sides.ours.get(node), |change| Ok(change.new.clone()))
    }

    fn set(&mut self, node: NodeId, element: Element) -> Result<()> {
        self.changes
            .insert(node, ElementChange { node, old: self.sides.ours.get(node)?, new: Some(element) });
        Ok(())
    }

    fn set_place(&mut self, node: NodeId, place: Place) -> Result<()> {
        let element = self.get(node)?.map(|element| Element { place: Some(place), ..element });
        element.map_or(Ok(()), |element| self.set(node, element))
    }

    /// Reports a side that is not a tree, which only a virtual base may be.
    fn misshapen(&self, how: String) -> Result<()> {
        if self.purpose == Purpose::CombineBases { Ok(()) } else { Err(Error::Damaged(how)) }
    }

    /// The elements that arrive at a place where our side does not have them.
    fn arrivals(&self) -> impl Iterator<Item = (NodeId, &Place)> {
        self.changes.values().filter_map(|change| Some((change.node, change.entered()?)))
    }

    fn contested_deletions(&self) -> HashSet<NodeId> {
        let deletions = self.earlier.iter().filter(|finding| finding.inner.is_none());
        let deletions =
            deletions.filter(|it| matches!(it.kind, ConflictKind::MoveDelete | ConflictKind::EditDelete));
        deletions.map(|finding| finding.node).collect()
    }

    /// A directory that one side changed and the other deleted is kept with all that is in it.
    fn keep_contested_directories(&mut self) -> Result<()> {
        for dir in self.contested_deletions() {
            let keeper = if self.sides.ours.contains(dir)? { &self.sides.ours } else { &self.sides.theirs };
            let mut waiting = vec![dir];
            while let Some(dir) = waiting.pop() {
                for (_, child) in keeper.children(dir)? {
                    if self.get(child)?.is_none() {
                        self.set(child, keeper.element(child)?)?;
                        waiting.push(child);
                    }
                }
            }
        }
        Ok(())
    }

    /// Brings back the deleted directories that still have something in them.
    fn shelter_orphans(&mut self) -> Result<()> {
        let mut orphans = BTreeMap::new();
        let mut alive = HashSet::default();
        for (node, place) in self.arrivals() {
            if alive.contains(&place.parent) || self.get(place.parent)?.is_some() {
                alive.insert(place.parent);
            } else {
                orphans.insert(node, place.parent);
            }
        }
        for change in self.changes.values().filter(|change| change.new.is_none()) {
            if change.old.as_ref().is_some_and(|old| old.payload.is_dir()) {
                for (_, child) in self.sides.ours.children(change.node)? {
                    if self.get(child)?.and_then(|element| element.parent()) == Some(change.node) {
                        orphans.insert(child, change.node);
                    }
                }
            }
        }
        let reported = self.contested_deletions();
        for (orphan, dir) in orphans {
            if !reported.contains(&orphan) {
                self.findings.push(Finding::between(ConflictKind::Orphan, orphan, vec![dir]));
            }
            let mut next = Some(dir);
            while let Some(dir) = next
                && self.get(dir)?.is_none()
            {
                let Sides { base, ours, theirs, .. } = self.sides;
                let element = ours.get(dir)?.or(theirs.get(dir)?).or(base.get(dir)?);
                let Some(element) = element.filter(|element| element.place.is_some()) else {
                    self.misshapen(format!("no side has the directory {dir}"))?;
                    break;
                };
                next = element.parent();
                self.set(dir, element)?;
            }
        }
        Ok(())
    }

    /// Takes back their moves wherever directories would contain each other. Returns whether any did.
    fn break_cycles(&mut self) -> Result<bool> {
        let starts: Vec<_> = self.arrivals().map(|(_, place)| place.parent).collect();
        let (mut visited, mut found) = (HashSet::default(), false);
        for start in starts {
            let (mut trail, mut next) = (Vec::new(), Some(start));
            while let Some(node) = next.filter(|&node| visited.insert(node)) {
                trail.push(node);
                next = self.get(node)?.and_then(|element| element.parent());
            }
            let Some(at) = trail.iter().position(|&node| Some(node) == next) else { continue };
            let mut cycle = trail.split_off(at);
            let mut undone = Vec::new();
            for &node in &cycle {
                let Some(change) = self.changes.get(&node) else { continue };
                if let Some(ours) = place(&change.old).filter(|&ours| Some(ours) != place(&change.new)) {
                    self.set_place(node, ours.clone())?;
                    undone.push(node);
                }
            }
            let Some(&first) = self.in_path_order(undone)?.first() else {
                self.misshapen("a branch has a cycle".into())?;
                continue;
            };
            cycle.retain(|&node| node != first);
            self.findings.push(Finding::between(ConflictKind::Cycle, first, cycle));
            found = true;
        }
        Ok(found)
    }

    /// Where several elements want one name, the one that has it keeps it and the others get a spare.
    fn separate_clashes(&mut self) -> Result<()> {
        let mut holders: HashMap<Place, NodeId> = HashMap::default();
        let mut rivals: BTreeMap<&Place, Vec<NodeId>> = BTreeMap::new();
        let arrivals = Vec::from_iter(self.arrivals());
        let staying = map_many(&arrivals, |(_, wanted)| self.staying_at(wanted))?;
        for ((node, wanted), staying) in arrivals.into_iter().zip(staying) {
            match holders.get(wanted).copied().or(staying) {
                Some(holder) => rivals.entry(wanted).or_insert_with(|| vec![holder]).push(node),
                None => drop(holders.insert(wanted.clone(), node)),
            }
        }
        let mut losers = Vec::new();
        for (wanted, nodes) in rivals {
            let nodes = self.in_path_order(nodes)?;
            let holder = self.staying_at(wanted)?.unwrap_or(nodes[0]);
            losers.extend(
                nodes.into_iter().filter(|&node| node != holder).map(|node| (node, holder, wanted.clone())),
            );
        }
        for (node, holder, Place { parent, name }) in losers {
            let name = spare_name(&name, |name| {
                let spare = Place { parent, name: name.clone() };
                Ok(holders.contains_key(&spare) || self.sides.ours.child(parent, name)?.is_some())
            })?;
            holders.insert(Place { parent, name: name.clone() }, node);
            self.set_place(node, Place { parent, name })?;
            self.findings.push(Finding::between(ConflictKind::Clash, node, vec![holder]));
        }
        Ok(())
    }

    /// Our elements and then theirs, each by their paths there. To go by node-ids would leave a choice to chance.
    fn in_path_order(&self, nodes: Vec<NodeId>) -> Result<Vec<NodeId>> {
        let mut keyed = Vec::new();
        for node in nodes {
            let is_theirs = !self.sides.ours.contains(node)?;
            let side = if is_theirs { &self.sides.theirs } else { &self.sides.ours };
            // A virtual base need not be a tree, and then has no paths.
            let has_path = self.purpose != Purpose::CombineBases && side.contains(node)?;
            keyed.push((is_theirs, has_path.then(|| side.path_of(node)).transpose()?, node));
        }
        keyed.sort();
        Ok(keyed.into_iter().map(|(.., node)| node).collect())
    }

    /// Our element at this place, unless the merge takes it away.
    fn staying_at(&self, at: &Place) -> Result<Option<NodeId>> {
        let stays =
            |node: &NodeId| self.changes.get(node).is_none_or(|change| place(&change.new) == Some(at));
        Ok(self.sides.ours.child(at.parent, &at.name)?.filter(stays))
    }
}
