//! Branches inside branches: where the layout puts them, and copies that cross their edges.

use stemma_model::{
    Branch, BranchPath, BranchState, Entry, FamilyId, NodeId, Payload, Pick, RepoPath, Site, Source, StateId,
    Store, Tree,
};

use super::apply::Applier;
use super::copies::is_branch;
use super::layout::{Role, fits};
use crate::Result;

/// The branch in the top-level one that is, or holds, `branch`.
fn outermost(branch: &BranchPath) -> BranchPath {
    Vec::from_iter(branch.points().first().copied()).into()
}

impl Applier<'_> {
    /// Whether a new directory at `path`, in the directory `dir` of a branch, is a nested branch. A pattern for one
    /// branch holds for its whole family, so `trunk/fs_*` also names `branches/next/fs_x`.
    pub fn is_nested_root(&self, path: &RepoPath, dir: &Site) -> Result<bool> {
        let layout = &self.past.layout;
        if self.past.is_flat || layout.patterns.is_empty() {
            return Ok(false);
        }
        let outer = outermost(&dir.branch);
        let root = self.tree.path_of(&self.tree.root_of(&outer)?.site)?;
        let Some(below) = path.strip_prefix(&root) else { return Ok(false) };
        let family = self.tree.branch(&outer)?.family();
        for pattern in layout.outer_patterns(&below) {
            for (found, entry) in self.matching(&pattern)? {
                if is_branch(&entry)
                    && self.tree.branch(&entry.site.branch)?.family() == family
                    && (found == root || self.past.role(&found) != Role::Plain)
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// All that `pattern` matches in the tree.
    fn matching(&self, pattern: &RepoPath) -> Result<Vec<(RepoPath, Entry)>> {
        let mut found = vec![(RepoPath::ROOT, self.tree.root_of(&BranchPath::default())?)];
        for part in pattern.names() {
            for (path, dir) in std::mem::take(&mut found) {
                let entries = self.tree.list(&dir.site)?.into_iter().filter(|(name, _)| fits(&part, name));
                found.extend(entries.map(|(name, entry)| (path.child(&name), entry)));
            }
        }
        Ok(found)
    }

    /// The branch point of `entry`, if it is a branch whose family can have a member in `dir` (M7).
    pub fn point_if_fitting(&self, source: &Tree, entry: &Entry, dir: &Site) -> Result<Option<Site>> {
        if !is_branch(entry) {
            return Ok(None);
        }
        let family = self.tree.branch(&dir.branch)?.family().nested(entry.site.node);
        let fits = source.branch(&entry.site.branch)?.family() == family;
        Ok(if fits { entry.placed() } else { None })
    }

    /// Whether `to`, in `dir`, is the place that `top` has on its own branch of the same family. A directory that
    /// is plain there must be plain here too, or the two branches would no longer merge.
    pub fn is_counterpart(&self, from: &Source, top: &Entry, to: &RepoPath, dir: &Site) -> Result<bool> {
        let (theirs, ours) = (from.tree.branch(&top.site.branch)?, self.tree.branch(&dir.branch)?);
        let Some((_, name)) = to.split_last().filter(|_| !dir.branch.is_top()) else { return Ok(false) };
        Ok(theirs.family() == ours.family()
            && theirs.path_of(top.site.node)? == ours.path_of(dir.node)?.child(&name))
    }

    /// Whether the revision moves `top` into or out of a nested branch, within one outer branch.
    pub fn moves_across_nesting(&self, from: &Source, top: &Entry, dir: &Site) -> Result<bool> {
        Ok(top.site.branch != dir.branch
            && outermost(&top.site.branch) == outermost(&dir.branch)
            && self.is_moved(from)?)
    }

    /// Makes a branch at `to` from a directory that is or holds a branch of another level, and returns its branch
    /// point. A family lives at one level only (M7), so the two share their elements and not their family (M14).
    pub fn branch_across_levels(
        &mut self,
        from: &Source,
        top: &Entry,
        to: &RepoPath,
    ) -> Result<Option<Site>> {
        let (dir, name) = self.vacancy(to)?;
        let outer = self.tree.branch(&dir.branch)?;
        let Some(&state) = from.tree.stored_states(&top.site.branch)?.first() else { return Ok(None) };
        if self.past.is_flat || outer.root() == top.site.node {
            return Ok(None);
        }
        let state = transplant(self.tree.store(), state, top.site.node, outer.family())?;
        Ok(Some(self.tree.create_in(&dir, name, Payload::branch_point(state))?))
    }
}

/// The first state of a branch that is nested in the family `outer`, and has what `state` has under `root`.
fn transplant(store: &Store, state: StateId, root: NodeId, outer: FamilyId) -> Result<StateId> {
    let mut branch = Branch::empty(store, outer.nested(root), root);
    for (node, mut element) in Branch::open(store, state)?.subtree(root)? {
        if node == root {
            element.place = None;
        }
        if let Some(&inner) = element.payload.states().first() {
            let inner_root = BranchState::load(store, inner)?.root;
            element.payload = Payload::branch_point(transplant(store, inner, inner_root, branch.family())?);
        }
        branch.set(node, Some(element))?;
    }
    branch.record_pick(Pick::Subtree { to: state, root });
    Ok(branch.save()?)
}
