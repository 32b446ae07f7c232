//! Edits within one branch: create, change, move, delete, resurrect and unify.

use foldhash::HashSet;

use super::{BranchPath, Entry, Site, Tree};
use crate::{
    Branch, Element, ElementChange, Error, Kind, Name, NodeId, Payload, Place, RepoPath, Result, limits,
};

impl Tree {
    /// Adds a new element under a name that the caller knows to be free.
    pub fn create_in(&mut self, dir: &Site, name: Name, payload: Payload) -> Result<Site> {
        check_payload(&payload)?;
        let node = self.ids().next_node();
        let new = Some(Element::new(dir.node, name, payload));
        self.branch_mut(&dir.branch)?.apply(&ElementChange { node, old: None, new })?;
        Ok(Site { branch: dir.branch.clone(), node })
    }

    /// The directory at `path`, which is created, with those above it, if it is missing.
    pub fn ensure_dir(&mut self, path: &RepoPath) -> Result<Site> {
        let (entry, missing) = self.descend(path)?;
        if entry.kind != Kind::Dir {
            let path = self.path_of(&entry.site)?;
            return Err(Error::WrongKind { path, found: entry.kind, expected: Kind::Dir });
        }
        missing.names().try_fold(entry.site, |dir, name| self.create_in(&dir, name, Payload::DIR))
    }

    /// The directory and name for something new at `path`. Missing directories are created.
    pub fn vacancy(&mut self, path: &RepoPath) -> Result<(Site, Name)> {
        let taken = || Error::AlreadyExists(path.clone());
        let (parent, name) = path.split_last().ok_or_else(taken)?;
        let dir = self.ensure_dir(&parent)?;
        if self.child(&dir, &name)?.is_some() { Err(taken()) } else { Ok((dir, name)) }
    }

    /// Adds a new element at `path`, and any missing directories above it.
    pub fn create(&mut self, path: &RepoPath, payload: Payload) -> Result<Site> {
        check_payload(&payload)?;
        let (dir, name) = self.vacancy(path)?;
        self.create_in(&dir, name, payload)
    }

    /// Changes what an element holds. Its kind never changes (M1).
    pub fn set_payload(&mut self, entry: &Entry, payload: Payload) -> Result<()> {
        check_payload(&payload)?;
        match payload.kind() {
            Some(expected) if expected != entry.kind => {
                Err(Error::WrongKind { path: self.path_of(&entry.site)?, found: entry.kind, expected })
            }
            _ if payload == entry.payload => Ok(()),
            _ => self.branch_mut(&entry.site.branch)?.set_payload(entry.site.node, payload),
        }
    }

    /// Sets a property, or with `None` removes it.
    pub fn set_property(&mut self, path: &RepoPath, key: &str, value: Option<&[u8]>) -> Result<()> {
        let entry = self.find(path)?;
        if entry.kind == Kind::Symlink {
            return Err(Error::NoProperties(path.clone()));
        }
        if key.is_empty() || key.contains(char::is_control) {
            let reason = "a property's name is text on one line";
            return Err(Error::InvalidName { name: crate::escape(key.as_bytes()), reason });
        }
        let mut properties = entry.payload.properties().load(&self.store)?;
        match value {
            Some(value) => properties.insert(key.to_owned(), value.to_vec()),
            None => properties.remove(key),
        };
        let properties = entry.payload.properties().replace(&self.store, properties)?;
        self.set_payload(&entry, entry.payload.clone().with_properties(properties))
    }

    /// Deletes what is at `path` and all below it, branches included (M12).
    pub fn remove(&mut self, path: &RepoPath) -> Result<()> {
        self.remove_entry(&self.find(path)?)
    }

    /// Deletes an entry and all below it.
    pub fn remove_entry(&mut self, entry: &Entry) -> Result<()> {
        let site = entry.placed().ok_or(Error::Root("removed"))?;
        if self.branch(&site.branch)?.has_branch_points() {
            self.close_nested()?;
        }
        self.branch_mut(&site.branch)?.remove_subtree(site.node)
    }

    /// Gives the element at `from` the path `to`, creating missing directories (M3).
    pub fn rename(&mut self, from: &RepoPath, to: &RepoPath) -> Result<()> {
        let site = self.find(from)?.placed().ok_or(Error::Root("moved"))?;
        if to.starts_with(from) && to != from {
            return Err(Error::MoveIntoItself { from: from.clone(), to: to.clone() });
        }
        let parent = to.split_last().map(|(parent, _)| parent).unwrap_or_default();
        if self.descend(&parent)?.0.site.branch != site.branch {
            return Err(Error::MoveAcrossBranches { from: from.clone(), to: to.clone() });
        }
        let (dir, name) = self.vacancy(to)?;
        self.branch_mut(&site.branch)?.set_place(site.node, Place { parent: dir.node, name })
    }

    /// Where Unix `mv` and `cp` would put `from`, given `to`: inside it, if it is a directory.
    pub fn destination(&self, from: &RepoPath, to: &RepoPath) -> Result<RepoPath> {
        Ok(match (self.lookup(to)?, from.split_last()) {
            (Some(dir), Some((_, name))) if dir.kind == Kind::Dir => to.child(&name),
            _ => to.clone(),
        })
    }

    /// Brings `node` back to life on the branch `into`, as the state `past` had it, with its subtree (M11).
    ///
    /// Without a `place` it returns to its old one, and dead directories above it come back too. Whatever of
    /// the subtree is alive elsewhere stays where it is.
    pub fn resurrect(
        &mut self,
        past: &Branch,
        node: NodeId,
        into: &BranchPath,
        place: Option<Place>,
    ) -> Result<Site> {
        let site = |node| Site { branch: into.clone(), node };
        let top = self.branch(into)?.canonical(node)?;
        if self.branch(into)?.contains(top)? {
            return Err(Error::AlreadyAlive(self.path_of(&site(top))?));
        }
        let mut revived = past.subtree(node)?;
        if let Some(((_, element), place)) = revived.first_mut().zip(place.clone()) {
            element.place = Some(place);
        }
        if place.is_none() {
            for Place { parent, .. } in past.places_above(node)? {
                if self.branch(into)?.contains(self.branch(into)?.canonical(parent)?)? {
                    break;
                }
                revived.insert(0, (parent, past.element(parent)?));
            }
        }
        let mut left_out = HashSet::default();
        for (old_id, mut element) in revived {
            let branch = self.branch_mut(into)?;
            let id = branch.canonical(old_id)?;
            let Some(place) = &mut element.place else { return Err(Error::Root("resurrected")) };
            if left_out.contains(&place.parent) || branch.contains(id)? {
                left_out.insert(old_id);
                continue;
            }
            place.parent = branch.canonical(place.parent)?;
            if let Some(occupant) = branch.child(place.parent, &place.name)? {
                return Err(Error::AlreadyExists(self.path_of(&site(occupant))?));
            }
            branch.set(id, Some(element))?;
        }
        Ok(site(top))
    }

    /// Declares the element at `path` and the one at `other_path` in `other_tree` to be one (G8).
    ///
    /// If both are alive on this branch, the other one gives way: a file only if it is equal, and a directory
    /// by handing over its entries.
    pub fn unify(&mut self, path: &RepoPath, other_tree: &Tree, other_path: &RepoPath) -> Result<()> {
        let (one, other) = (self.find(path)?, other_tree.find(other_path)?);
        let refuse =
            |reason| Err(Error::CannotUnify { one: path.clone(), other: other_path.clone(), reason });
        if one.is_root || other.is_root {
            return refuse("a branch's root has the identity of its family");
        }
        if self.branch(&one.site.branch)?.family() != other_tree.branch(&other.site.branch)?.family() {
            return Err(Error::DifferentFamilies(path.clone(), other_path.clone()));
        }
        if one.kind != other.kind {
            return refuse("an element never changes kind");
        }
        let branch = self.branch_mut(&one.site.branch)?;
        let (kept, twin) = (one.site.node, branch.canonical(other.site.node)?);
        if kept == twin {
            return refuse("they are one element already");
        }
        if let Some(element) = branch.get(twin)? {
            if element.payload != one.payload {
                return refuse("both are alive on this branch and they differ; remove one first");
            }
            if branch.is_within(kept, twin)? || branch.is_within(twin, kept)? {
                return refuse("one lies inside the other");
            }
            for (name, child) in branch.children(twin)? {
                if branch.child(kept, &name)?.is_some() {
                    return refuse("both hold an entry of the same name; unify or move those first");
                }
                branch.set_place(child, Place { parent: kept, name })?;
            }
            branch.set(twin, None)?;
        }
        branch.unify(kept, twin).map(drop)
    }
}

/// Refuses a payload that no element may hold.
pub fn check_payload(payload: &Payload) -> Result<()> {
    match payload {
        Payload::Symlink { target } if target.is_empty() || target.contains(&0) => {
            let reason = "a symlink's target is not empty and has no NUL";
            Err(Error::InvalidName { name: crate::escape(target), reason })
        }
        Payload::Symlink { target } => {
            limits::check("the length of a symlink's target", target.len(), limits::SYMLINK_BYTES)
        }
        _ => Ok(()),
    }
}
