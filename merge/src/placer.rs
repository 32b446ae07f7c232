//! Putting elements where one side has them, whatever is in the way, so that the branch stays a tree.

use stemma_model::{Branch, Element, Error, NodeId, Place, Result};

use crate::conflict::Finding;
use crate::shape::spare_name;
use crate::{Conflict, ConflictKind, Side};

pub(crate) struct Placer<'a> {
    pub work: &'a mut Branch,
    /// The side to follow.
    pub side: &'a Branch,
    /// Gets a clash for each element that finds its place taken.
    pub findings: &'a mut Vec<Finding>,
}

fn place_on(branch: &Branch, node: NodeId) -> Result<Option<Place>> {
    Ok(branch.get(node)?.and_then(|element| element.place))
}

impl Placer<'_> {
    /// Gives elements the places they have on the side, and deletes those that it lacks.
    pub fn follow_side(&mut self, nodes: &[NodeId]) -> Result<()> {
        for &node in nodes {
            match place_on(self.side, node)? {
                Some(place) => self.put(node, place)?,
                None => self.withdraw(node)?,
            }
        }
        self.retry_clashes()
    }

    /// Gives the contested name to the element that has it on the side. The other follows the side.
    pub fn settle_clash(&mut self, clash: &Conflict, [holder, rival]: [NodeId; 2], side: Side) -> Result<()> {
        // Either may have moved on since the clash was found.
        let dir = place_on(self.work, rival)?.map(|place| place.parent);
        let is_contested = |place: &Place| {
            dir.is_none_or(|dir| dir == place.parent)
                && clash.path.names().next_back().as_ref() == Some(&place.name)
        };
        let Some(contested) = place_on(self.work, holder)?.filter(is_contested) else {
            return self.follow_side(&[rival]);
        };
        let holder_stays = match self.side.child(contested.parent, &contested.name)? {
            Some(node) if node == holder || node == rival => node == holder,
            // The place combines one side's rename with the other's reparent.
            _ => !self.side.contains(rival)? || (side == Side::Ours && self.side.contains(holder)?),
        };
        if holder_stays {
            return self.follow_side(&[rival]);
        }
        self.follow_side(&[holder])?;
        let is_free = self.work.child(contested.parent, &contested.name)?.is_none();
        if is_free
            && self.work.contains(contested.parent)?
            && !self.work.is_within(contested.parent, rival)?
        {
            self.put(rival, contested)
        } else {
            self.follow_side(&[rival])
        }
    }

    /// Deletes an element, after sending back whatever in it the side has elsewhere.
    fn withdraw(&mut self, top: NodeId) -> Result<()> {
        for (node, _) in self.work.subtree(top)? {
            if let Some(place) = place_on(self.side, node)?
                && self.work.is_within(node, top)?
            {
                self.put_outside(node, place, top)?;
            }
        }
        self.work.remove_subtree(top)
    }

    /// Puts an element at `place`. If it is dead, it comes back with what the side has in it.
    fn put(&mut self, node: NodeId, place: Place) -> Result<()> {
        let mut revived = Vec::from_iter((!self.work.contains(node)?).then_some(node));
        self.put_outside(node, place, node)?;
        while let Some(dir) = revived.pop() {
            for (name, child) in self.side.children(dir)? {
                if !self.work.contains(child)? {
                    self.seat(child, Place { parent: dir, name })?;
                    revived.push(child);
                }
            }
        }
        Ok(())
    }

    /// Puts an element at `place`. The directories above that follow the side first, as far as they are dead
    /// or inside `avoided`, which is the element itself or holds it.
    fn put_outside(&mut self, node: NodeId, place: Place, avoided: NodeId) -> Result<()> {
        let mut steps = vec![(node, place)];
        while let Some(dir) = steps.last().map(|(_, place)| place.parent)
            && (!self.work.contains(dir)? || self.work.is_within(dir, avoided)?)
        {
            steps.push((dir, place_on(self.side, dir)?.ok_or(Error::Root("moved"))?));
        }
        steps.into_iter().rev().try_for_each(|(node, place)| self.seat(node, place))
    }

    /// Gives an element a place in a living directory or, if that is taken, a spare name there.
    fn seat(&mut self, node: NodeId, Place { parent, mut name }: Place) -> Result<()> {
        let other = |name: &_| Ok(self.work.child(parent, name)?.filter(|&holder| holder != node));
        if let Some(holder) = other(&name)? {
            name = spare_name(&name, |name| Ok(other(name)?.is_some()))?;
            self.findings.push(Finding::between(ConflictKind::Clash, node, vec![holder]));
        }
        let payload = self.work.get(node)?.map_or_else(|| self.side.element(node), Ok)?.payload;
        self.work.separate(node)?;
        self.work.set(node, Some(Element::new(parent, name, payload)))
    }

    /// Tries the clashes again, since their holders may have left in the meantime.
    fn retry_clashes(&mut self) -> Result<()> {
        for Finding { node, .. } in std::mem::take(self.findings) {
            if let Some((now, wanted)) = place_on(self.work, node)?.zip(place_on(self.side, node)?)
                && now.parent == wanted.parent
            {
                self.seat(node, wanted)?;
            }
        }
        Ok(())
    }
}
