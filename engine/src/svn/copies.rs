//! Subversion's one `copy`, told apart into moves, resurrections, merged additions, branches and copies.
//!
//! One rule covers them: what is copied keeps its identity if its new branch can share identities with the old
//! one, and no element there has that identity. Any branch can share identities with the top-level one.
//! `vendor` and `nested` say when it can with a branch of another family.

use foldhash::HashMap;
use stemma_model::{
    CopyKind, CopyRecord, Element, Entry, Error as ModelError, Kind, Name, NodeId, Payload, Pick, RepoPath,
    Site, Source, Tree,
};

use super::apply::Applier;
use super::dump::{CopySource, Node};
use super::error::Problem;
use super::layout::Role;
use super::leftovers::Operation;
use super::renames::backdated_ids;
use crate::Result;

/// The one element that was put at the top of a copy.
struct Placed {
    site: Site,
    /// The element that it was made from.
    from: Site,
    is_branch: bool,
    kept_identity: bool,
}

impl Applier<'_> {
    pub fn copy(&mut self, node: &Node, source: &CopySource) -> Result<()> {
        let store = self.tree.store().clone();
        let stored = match self.past.as_of(&store, source.revision)? {
            _ if source.revision >= self.revision.number => {
                return Err(node.position.error(Problem::malformed("a copy's source is not in the past")));
            }
            Some(stored) => stored,
            // Revision 0 is never imported. It has only the root.
            None if source.revision == 0 && source.path.is_root() => {
                let (dir, name) = self.vacancy(&node.path)?;
                return self.make_directory(&node.path, &dir, name);
            }
            None => return Err(node.position.error(Problem::UnknownSource(source.revision))),
        };
        let from = Source { tree: stored.tree(&store)?, path: source.path.clone(), recorded_as: None };
        if let Some((kind, made)) = self.copy_tree(&from, &node.path)? {
            if kind == CopyKind::Copy {
                self.note_copy(&from, &node.path, made.node)?;
            }
            let (branch, from_path) = (self.tree.copy_id(&made.branch), from.path.clone());
            self.copies.push(CopyRecord {
                kind,
                branch,
                node: made.node,
                from_path,
                from_revision: stored.id,
            });
        }
        self.track(Operation::Copy { from: from.path, revision: source.revision, to: node.path.clone() });
        Ok(())
    }

    /// Tells the user that the history of a copy starts with it.
    fn note_copy(&mut self, from: &Source, to: &RepoPath, copy: NodeId) -> Result<()> {
        let (number, path) = (self.revision.number, &from.path);
        if self.is_moved(from)? {
            self.notes.add(format!(
                "r{number} copies '{path}' to '{to}' and deletes it; the history of '{to}' starts there"
            ));
        } else {
            self.notes.add_copy(copy, number, path, to);
        }
        Ok(())
    }

    /// Whether this revision deletes the source of a copy.
    pub fn is_moved(&self, from: &Source) -> Result<bool> {
        Ok(self.before.lookup(&from.path)?.is_some() && self.tree.lookup(&from.path)?.is_none())
    }

    /// Whether a copy of the branch `top` is meant to be a part of the branch around `to`: as a nested branch, or as
    /// a vendor's code.
    fn belongs_inside_branch(&self, from: &Source, top: &Entry, to: &RepoPath) -> Result<bool> {
        let (dir, _) = self.vacancy(to)?;
        let stays_nested = top.site.branch.depth() > 1 && self.role(to, &dir)? == Role::Named;
        Ok(stays_nested || self.leaves_vendor_directory(from, to))
    }

    /// Returns what to record, which is nothing for a move or a resurrection.
    fn copy_tree(&mut self, from: &Source, to: &RepoPath) -> Result<Option<(CopyKind, Site)>> {
        let top = from.tree.find(&from.path)?;
        if is_branch(&top) && !self.belongs_inside_branch(from, &top, to)? {
            self.make_room_for_branch(to)?;
        }
        let (dir, name) = self.vacancy(to)?;
        let point = self.point_if_fitting(&from.tree, &top, &dir)?;
        if point.is_none()
            && self.becomes_branch(from, &top, to, &dir)?
            && let Some(point) = self.branch_from_directory(from, &top, to)?
        {
            return Ok(Some((CopyKind::Branch, point)));
        }
        let comes_into_branch = top.site.branch.is_top() && !dir.branch.is_top();
        let may_keep = match &point {
            // A branch that was deleted earlier may be the source of many, so it comes back only at its own path.
            Some(point) if dir.branch.is_top() => from.path == *to || self.before.entry(point)?.is_some(),
            // A nested branch that is merged or brought back keeps its name. Under another, the copy is a new fork.
            Some(_) => from.path.names().next_back() == Some(name.clone()) || self.is_moved(from)?,
            None => {
                comes_into_branch
                    || self.shares_identities(&from.tree, &top, &dir)?
                    || self.is_vendored(from, &top, &dir)?
                    || self.moves_across_nesting(from, &top, &dir)?
            }
        };
        if may_keep {
            self.undo_rename(&dir, top.site.node)?;
        }
        // A copy beside its source may yet turn out to be a rename.
        let mut own_ids = None;
        if may_keep && !top.is_root && !self.is_free(&dir, top.site.node)? {
            let backdated = backdated_ids(&from.tree, &top, self.tree.ids().next_node())?;
            own_ids = backdated.map(|ids| std::mem::replace(self.tree.ids(), ids));
        }
        let placed = self.place(&from.tree, &top, (&dir, name), may_keep)?;
        if !placed.is_branch {
            self.copy_contents(&from.tree, &top, &placed.site, placed.kept_identity)?;
        }
        if let Some(ids) = own_ids {
            *self.tree.ids() = ids;
        }
        if comes_into_branch && placed.kept_identity {
            self.record_arrival(from, &placed.site)?;
        } else if placed.kept_identity {
            self.record_change_of_family(&from.tree, &placed)?;
        }
        let kind = match placed {
            Placed { kept_identity: true, .. } if placed.from.branch == dir.branch => return Ok(None),
            Placed { kept_identity: true, .. } => CopyKind::BranchInto,
            Placed { is_branch: true, .. } => CopyKind::Branch,
            _ => CopyKind::Copy,
        };
        Ok(Some((kind, placed.site)))
    }

    /// If an element has come from a branch of another family, records the state that it came from. `log`, `blame`
    /// and later merges go on there.
    fn record_change_of_family(&mut self, source: &Tree, Placed { site, from, .. }: &Placed) -> Result<()> {
        let is_stranger = source.branch(&from.branch)?.family() != self.tree.branch(&site.branch)?.family();
        if is_stranger
            && !self.past.is_flat
            && !site.branch.is_top()
            && let Some(&to) = source.stored_states(&from.branch)?.first()
        {
            self.tree.branch_mut(&site.branch)?.record_pick(Pick::Subtree { to, root: site.node });
        }
        Ok(())
    }

    /// Whether the copy of `top` at `to`, in `dir`, is a branch although it cannot join a family of its source.
    fn becomes_branch(&self, from: &Source, top: &Entry, to: &RepoPath, dir: &Site) -> Result<bool> {
        if top.kind != Kind::Dir {
            return Ok(false);
        }
        if self.role(to, dir)? != Role::Plain {
            return Ok(!self.is_counterpart(from, top, to, dir)?);
        }
        Ok((is_branch(top) && dir.branch.is_top()) || self.tags_drop(from, top, to, dir)?)
    }

    /// Makes a branch at `to` that shares the elements of a directory, and returns its branch point.
    fn branch_from_directory(&mut self, from: &Source, top: &Entry, to: &RepoPath) -> Result<Option<Site>> {
        if self.hands_over_entries(from, top, to)? {
            return self.branch_from_entries(from, top, to).map(Some);
        }
        let point = match self.tree.branch_subtree(from, to) {
            Err(ModelError::IsABranch(_) | ModelError::ContainsBranch(_)) => {
                let Some(point) = self.branch_across_levels(from, top, to)? else { return Ok(None) };
                point
            }
            made => made?,
        };
        if top.site.branch.is_top() {
            self.takes_loose_files = true;
        } else if point.branch.is_top() {
            self.notes.add(format!(
                "r{} branches '{to}' from '{}', a part of a branch; in an export to git, its history starts there",
                self.revision.number, from.path
            ));
        }
        Ok(Some(point))
    }

    pub fn copy_contents(&mut self, source: &Tree, top: &Entry, into: &Site, may_keep: bool) -> Result<()> {
        let mut dirs = HashMap::from_iter([(RepoPath::ROOT, into.clone())]);
        let mut walk = source.walk(top);
        while let Some((path, entry)) = walk.next().transpose()? {
            let Some((parent, name)) = path.split_last() else { continue };
            let dir = &dirs[&parent];
            let is_flattened =
                entry.site.branch != top.site.branch && self.point_if_fitting(source, &entry, dir)?.is_none();
            let placed = self.place(source, &entry, (dir, name), may_keep && !is_flattened)?;
            if placed.is_branch {
                walk.skip_contents();
            } else if entry.kind == Kind::Dir {
                dirs.insert(path, placed.site);
            }
        }
        Ok(())
    }

    /// Whether the branches of the two are of one family, or one was made from a subtree of the other (M14).
    fn shares_identities(&self, source: &Tree, entry: &Entry, dir: &Site) -> Result<bool> {
        let (from, into) = (source.branch(&entry.site.branch)?, self.tree.branch(&dir.branch)?);
        Ok(into.contains(into.canonical(from.root())?)? || from.contains(from.canonical(into.root())?)?)
    }

    /// Whether an element can come to life on the branch of `dir`.
    fn is_free(&self, dir: &Site, node: NodeId) -> Result<bool> {
        let branch = self.tree.branch(&dir.branch)?;
        Ok(node != NodeId::ROOT && !branch.contains(branch.canonical(node)?)?)
    }

    /// Puts one entry into a directory. A branch stays one if its family can have a member there.
    fn place(
        &mut self,
        source: &Tree,
        entry: &Entry,
        (dir, name): (&Site, Name),
        may_keep: bool,
    ) -> Result<Placed> {
        let point = self.point_if_fitting(source, entry, dir)?;
        let is_branch = point.is_some();
        let (from, payload) = match point {
            Some(point) => {
                (point, Payload::BranchPoint { states: source.stored_states(&entry.site.branch)? })
            }
            None => (entry.site.clone(), entry.payload.clone()),
        };
        if may_keep {
            self.undo_rename(dir, from.node)?;
        }
        let own = self.tree.branch_mut(&dir.branch)?.canonical(from.node)?;
        let kept_identity = may_keep && self.is_free(dir, own)?;
        let node = if kept_identity { own } else { self.tree.ids().next_node() };
        self.tree.branch_mut(&dir.branch)?.set(node, Some(Element::new(dir.node, name, payload)))?;
        Ok(Placed { site: Site { branch: dir.branch.clone(), node }, from, is_branch, kept_identity })
    }
}

/// Whether it is the root of a branch other than the top-level one.
pub(super) fn is_branch(entry: &Entry) -> bool {
    entry.is_root && !entry.site.branch.is_top()
}
