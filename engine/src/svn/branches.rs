//! New directories that are branches, and the families that they join.

use stemma_model::{Branch, Element, Entry, History, Kind, Name, NodeId, Payload, RepoPath, Site};

use super::apply::Applier;
use super::copies::is_branch;
use super::layout::{CONTAINERS, Role, TRUNK};
use crate::Result;

impl Applier<'_> {
    /// What a new directory at `path`, in `dir`, is.
    pub fn role(&self, path: &RepoPath, dir: &Site) -> Result<Role> {
        if !dir.branch.is_top() {
            return Ok(if self.is_nested_root(path, dir)? { Role::Named } else { Role::Plain });
        }
        Ok(match self.past.role(path) {
            Role::Plain if self.takes_drops(path) => Role::Named,
            // Further down, a directory named `tags` or `branches` is one of ours only beside a trunk.
            Role::Member(project) if !project.is_root() && self.relative(&project)?.is_none() => Role::Plain,
            role => role,
        })
    }

    /// Adds a directory that has no history.
    pub fn make_directory(&mut self, path: &RepoPath, dir: &Site, name: Name) -> Result<()> {
        let project = match self.role(path, dir)? {
            Role::Plain => return Ok(self.tree.create_in(dir, name, Payload::DIR).map(drop)?),
            Role::Named => return Ok(self.tree.mkbranch(path, Payload::DIR).map(drop)?),
            Role::Trunk(project) | Role::Member(project) => project,
        };
        let store = self.tree.store().clone();
        let (mut root, mut point) = (self.tree.ids().next_node(), self.tree.ids().next_node());
        let placeholder = if project.is_root() { self.placeholder()? } else { None };
        if let Some(relative) = self.relative(&project)? {
            root = relative.site.node;
        } else if let Some((_, branch)) = &placeholder {
            root = branch.root();
        }
        let top = self.tree.branch_mut(&dir.branch)?;
        let mut branch = Branch::found(&store, top.family().nested(root), root, Payload::DIR)?;
        if let Some(placeholder) = placeholder.filter(|it| path.as_bytes() == TRUNK && it.1.root() == root) {
            (point, branch) = placeholder;
        }
        Ok(top.set(point, Some(Element::new(dir.node, name, Payload::branch_point(branch.save()?))))?)
    }

    /// A branch of the project in this directory, if it has one.
    pub fn relative(&self, project: &RepoPath) -> Result<Option<Entry>> {
        let find = |name| self.tree.lookup(&project.child(&Name::new(name)?));
        let mut found = find(TRUNK)?.filter(is_branch);
        for container in CONTAINERS {
            if found.is_none()
                && let Some(dir) = find(container)?
            {
                found = self.tree.list(&dir.site)?.into_iter().map(|(_, entry)| entry).find(is_branch);
            }
        }
        Ok(found)
    }

    /// The empty trunk that `init` made, with its branch point, if the import has cleared it away. Subversion's
    /// trunk continues it, so that the working copy of it can be updated.
    pub fn placeholder(&self) -> Result<Option<(NodeId, Branch)>> {
        let store = self.tree.store();
        let first = History(store).by_number(0)?.tree(store)?;
        let Some(trunk) = first.lookup(&RepoPath::new(TRUNK)?)?.filter(|it| it.is_root) else {
            return Ok(None);
        };
        match trunk.placed() {
            Some(point) if self.tree.entry(&point)?.is_none() => {
                Ok(Some((point.node, first.branch(&trunk.site.branch)?.into_owned())))
            }
            _ => Ok(None),
        }
    }

    /// Before a branch is made at `path`: if what looked like a branch around it, such as `branches/team`,
    /// holds no file, it is a folder for branches, and becomes plain directories.
    pub fn make_room_for_branch(&mut self, path: &RepoPath) -> Result<()> {
        let branch = self.tree.descend(path)?.0.site.branch;
        let root = self.tree.root_of(&branch)?;
        let folder = self.tree.path_of(&root.site)?;
        if branch.depth() != 1 || !matches!(self.past.role(&folder), Role::Member(_)) {
            return Ok(());
        }
        let mut dirs = vec![(folder.clone(), root.payload.clone())];
        for found in self.tree.walk(&root) {
            match found? {
                (below, entry) if entry.kind == Kind::Dir => dirs.push((folder.join(&below), entry.payload)),
                _ => return Ok(()),
            }
        }
        self.tree.remove_entry(&root)?;
        Ok(dirs.into_iter().try_for_each(|(path, payload)| self.tree.create(&path, payload).map(drop))?)
    }
}
