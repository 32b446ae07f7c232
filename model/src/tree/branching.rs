//! Edits that make branches and copies (M6 to M10, M14).

use foldhash::{HashMap, HashSet};

use super::{BranchPath, Entry, Site, Tree};
use crate::{
    Branch, CopyKind, CopyRecord, Element, Error, Kind, NodeId, Payload, Pick, Place, RepoPath, Result,
    RevisionId, StateId, limits,
};

/// What a copy or a branch is made from.
pub struct Source {
    /// The tree that it is in.
    pub tree: Tree,
    /// Its path in that tree.
    pub path: RepoPath,
    /// Its path in the repository and its revision, for the record (M10).
    pub recorded_as: Option<(RepoPath, RevisionId)>,
}

impl Source {
    fn entry(&self) -> Result<Entry> {
        self.tree.find(&self.path)
    }

    fn state(&self) -> Result<StateId> {
        let mut tree = self.tree.clone();
        tree.publish_branch(&self.entry()?.site.branch)
    }

    /// The elements at and below the source, of which none may be a branch point.
    fn plain_subtree(&self) -> Result<Vec<(NodeId, Element)>> {
        let site = self.entry()?.site;
        let elements = self.tree.branch(&site.branch)?.subtree(site.node)?;
        match elements.iter().any(|(_, element)| element.payload.kind().is_none()) {
            true => Err(Error::ContainsBranch(self.path.clone())),
            false => Ok(elements),
        }
    }

    fn require_plain(&self) -> Result<Entry> {
        let entry = self.entry()?;
        if entry.is_root { Err(Error::IsABranch(self.path.clone())) } else { Ok(entry) }
    }
}

impl Tree {
    /// Founds a new family, whose first branch is at `path` and has a root that holds `payload` (M6).
    pub fn mkbranch(&mut self, path: &RepoPath, payload: Payload) -> Result<Entry> {
        let root = self.ids().next_node();
        let point = self.found_family(path, root, payload)?;
        self.root_of(&point.branch.nested(point.node))
    }

    fn found_family(&mut self, path: &RepoPath, root: NodeId, payload: Payload) -> Result<Site> {
        let (dir, name) = self.vacancy(path)?;
        limits::check("the nesting of branches", dir.branch.depth() + 1, limits::BRANCH_NESTING)?;
        let family = self.branch(&dir.branch)?.family().nested(root);
        let state = Branch::found(&self.store, family, root, payload)?.save()?;
        self.create_in(&dir, name, Payload::branch_point(state))
    }

    /// Adds a member to the source's family, and so to each family nested in it (M6). Writes one element.
    pub fn branch_from(&mut self, source: &Source, to: &RepoPath) -> Result<Site> {
        let entry = source.entry()?;
        if !entry.is_root {
            return Err(Error::NotABranch(source.path.clone()));
        }
        let (dir, name) = self.vacancy(to)?;
        let family = source.tree.branch(&entry.site.branch)?.family();
        if family != self.branch(&dir.branch)?.family().nested(entry.site.node) {
            return Err(Error::NonUniformNesting { from: source.path.clone(), to: to.clone() });
        }
        let point = self.create_in(&dir, name, Payload::branch_point(source.state()?))?;
        Ok(self.record(CopyKind::Branch, point, source))
    }

    /// Founds a new family as a copy of something that is not a branch (M9).
    pub fn branch_new_family(&mut self, source: &Source, to: &RepoPath) -> Result<Site> {
        let entry = source.require_plain()?;
        source.plain_subtree()?;
        let root = self.ids().next_node();
        let point = self.found_family(to, root, entry.payload.clone())?;
        self.copy_contents(source, &entry, Site { branch: point.branch.nested(point.node), node: root })?;
        Ok(self.record(CopyKind::Branch, point, source))
    }

    /// Makes a branch whose root is the source itself, which is not a branch (M14).
    pub fn branch_subtree(&mut self, source: &Source, to: &RepoPath) -> Result<Site> {
        let entry = source.require_plain()?;
        let (elements, root) = (source.plain_subtree()?, entry.site.node);
        let point = self.found_family(to, root, entry.payload)?;
        let branch = self.branch_mut(&point.branch.nested(point.node))?;
        elements.into_iter().skip(1).try_for_each(|(node, element)| branch.set(node, Some(element)))?;
        branch.record_pick(Pick::Subtree { to: source.state()?, root });
        Ok(self.record(CopyKind::Branch, point, source))
    }

    /// Makes the source's elements appear at `to`, inside another branch that has none of them (M14).
    pub fn branch_into(&mut self, source: &Source, to: &RepoPath) -> Result<Site> {
        let (dir, name) = self.vacancy(to)?;
        let branch = self.branch(&dir.branch)?;
        for (node, _) in source.plain_subtree()? {
            let node = branch.canonical(node)?;
            if branch.contains(node)? {
                return Err(Error::AlreadyAlive(self.path_of(&Site { node, ..dir })?));
            }
        }
        self.graft(source, &dir.branch, Some(Place { parent: dir.node, name }))
    }

    /// Like [`Tree::branch_into`], but elements that are alive there already take the source's place and content.
    /// Those that the source lacks stay in their directories.
    pub fn branch_over(&mut self, source: &Source, to: &RepoPath) -> Result<Site> {
        if let Some(Entry { site, .. }) = self.lookup(to)? {
            let branch = self.branch(&site.branch)?;
            if branch.canonical(source.entry()?.site.node)? == site.node {
                let place = branch.element(site.node)?.place;
                return self.graft(source, &site.branch, place);
            }
        }
        let (parent, name) = to.split_last().ok_or_else(|| Error::AlreadyExists(to.clone()))?;
        let dir = self.ensure_dir(&parent)?;
        self.graft(source, &dir.branch, Some(Place { parent: dir.node, name }))
    }

    /// Sets the source's elements in the branch `into`, the topmost at `place`.
    fn graft(&mut self, source: &Source, into: &BranchPath, place: Option<Place>) -> Result<Site> {
        let (mut elements, root) = (source.plain_subtree()?, source.entry()?.site.node);
        let site = |node| Site { branch: into.clone(), node };
        elements[0].1.place.clone_from(&place);
        let branch = self.branch(into)?;
        for (node, element) in &mut elements {
            *node = branch.canonical(*node)?;
            if let Some(place) = &mut element.place {
                place.parent = branch.canonical(place.parent)?;
            }
        }
        let arriving: HashSet<_> = elements.iter().map(|(node, _)| *node).collect();
        if arriving.len() < elements.len() {
            return Err(Error::AlreadyAlive(source.path.clone()));
        }
        if let Some(place) = place {
            let mut above = branch
                .places_above(place.parent)?
                .into_iter()
                .map(|place| place.parent)
                .chain([place.parent]);
            if let Some(dir) = above.find(|dir| arriving.contains(dir)) {
                let to = self.path_of(&site(place.parent))?.child(&place.name);
                return Err(Error::MoveIntoItself { from: self.path_of(&site(dir))?, to });
            }
        }
        for place in elements.iter().filter_map(|(_, element)| element.place.as_ref()) {
            if let Some(other) = branch.child(place.parent, &place.name)?.filter(|it| !arriving.contains(it))
            {
                return Err(Error::AlreadyExists(self.path_of(&site(other))?));
            }
        }
        let branch = self.branch_mut(into)?;
        elements.into_iter().try_for_each(|(node, element)| branch.set(node, Some(element)))?;
        branch.record_pick(Pick::Subtree { to: source.state()?, root });
        Ok(self.record(CopyKind::BranchInto, site(root), source))
    }

    /// Makes new elements that are not a branch (M9). With `flatten`, the source may be or contain branches.
    pub fn copy(&mut self, source: &Source, to: &RepoPath, flatten: bool) -> Result<Site> {
        if !flatten {
            let entry = source.require_plain()?;
            if source.tree.branch(&entry.site.branch)?.has_branch_points() {
                source.plain_subtree()?;
            }
        }
        let entry = source.entry()?;
        let top = self.create(to, entry.payload.clone())?;
        self.copy_contents(source, &entry, top.clone())?;
        Ok(self.record(CopyKind::Copy, top, source))
    }

    fn copy_contents(&mut self, source: &Source, top: &Entry, into: Site) -> Result<()> {
        let mut dirs = HashMap::from_iter([(RepoPath::ROOT, into)]);
        for found in source.tree.walk(top) {
            let (path, entry) = found?;
            let Some((parent, name)) = path.split_last() else { continue };
            let copy = self.create_in(&dirs[&parent], name, entry.payload)?;
            if entry.kind == Kind::Dir {
                dirs.insert(path, copy);
            }
        }
        Ok(())
    }

    fn record(&mut self, kind: CopyKind, made: Site, source: &Source) -> Site {
        if let Some((from_path, from_revision)) = source.recorded_as.clone() {
            let branch = self.copy_id(&made.branch);
            self.copies.push(CopyRecord { kind, branch, node: made.node, from_path, from_revision });
        }
        made
    }
}
