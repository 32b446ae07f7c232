//! Renames that were made as a copy in one revision and a deletion in a later one.
//!
//! ```text
//! r1  old          one element
//! r2  old  new     two, since both are alive
//! r3       new     unified (G8): `new` has the past of `old`, and takes the edits that other branches make to it
//! ```
//!
//! Of two unified elements the smaller id survives, and `log` and `blame` follow it wherever both were alive. That
//! has to be the copy, or they would miss its edits between r2 and r3. So a copy's ids are dated before its source's.

use std::collections::BTreeSet;

use foldhash::HashMap;
use stemma_model::{
    Branch, CopyKind, CopyRecord, Element, Entry, History, IdSource, NodeId, RepoPath, Site, StateId, Store,
    Tree,
};

use super::apply::Applier;
use crate::Result;

/// The elements at and below `top`, in the order in which their copies get ids. None if there is a branch among them.
fn plain_elements(tree: &Tree, top: &Entry) -> Result<Option<Vec<NodeId>>> {
    let mut nodes = Vec::new();
    for entry in [Ok(top.clone())].into_iter().chain(tree.walk(top).map(|found| found.map(|(_, it)| it))) {
        match entry? {
            entry if entry.is_root => return Ok(None),
            entry => nodes.push(entry.site.node),
        }
    }
    Ok(Some(nodes))
}

/// Ids for a copy of `top` that are smaller than all of its own. `unique` is an id that nothing else has.
pub(super) fn backdated_ids(tree: &Tree, top: &Entry, unique: NodeId) -> Result<Option<IdSource>> {
    let oldest = plain_elements(tree, top)?.into_iter().flatten().min();
    let seconds = oldest.map(|node| (u128::from_be_bytes(*node.as_bytes()) >> 96) as i64);
    Ok(seconds.map(|seconds| IdSource::derived(seconds - 1, unique.as_bytes())))
}

/// For each element, its copies that have backdated ids, each with the state that it was copied from.
#[derive(Default)]
pub(super) struct Copies(HashMap<NodeId, Vec<(NodeId, StateId)>>);

/// What has become of a deleted element.
enum Fate {
    /// It has no living copy on its branch.
    Gone,
    RenamedTo(NodeId),
    /// It has several, or has changed since it was copied, and so had a life of its own.
    Forked,
}

impl Copies {
    /// Takes in the copies that a revision has made.
    pub fn add(&mut self, store: &Store, records: &[CopyRecord]) -> Result<()> {
        for record in records.iter().filter(|record| record.kind == CopyKind::Copy) {
            let stored = History(store).by_id(record.from_revision)?;
            let tree = stored.tree(store)?;
            let top = tree.find(&record.from_path)?;
            if record.node > top.site.node {
                continue;
            }
            let state =
                tree.stored_states(&top.site.branch)?.first().copied().unwrap_or(stored.revision.root);
            let copy_ids = u128::from_be_bytes(*record.node.as_bytes())..;
            for (node, copy) in plain_elements(&tree, &top)?.into_iter().flatten().zip(copy_ids) {
                self.0.entry(node).or_default().push((NodeId::from_bytes(copy.to_be_bytes()), state));
            }
        }
        Ok(())
    }

    /// `branch` has lost `node`, which was this `element`.
    fn fate(&self, branch: &Branch, node: NodeId, element: &Element) -> Result<Fate> {
        let mut living = Vec::new();
        for &(copy, state) in self.0.get(&node).into_iter().flatten() {
            let copy = branch.canonical(copy)?;
            if branch.contains(copy)? {
                living.push((copy, state));
            }
        }
        let is_as_in = |state| -> Result<bool> {
            let then = Branch::open(branch.store(), state)?.element(node)?;
            Ok(element.payload.is_dir() || then.payload == element.payload)
        };
        Ok(match living[..] {
            [] => Fate::Gone,
            [(copy, state)] if copy < node && is_as_in(state)? => Fate::RenamedTo(copy),
            _ => Fate::Forked,
        })
    }
}

impl Applier<'_> {
    /// Before `node` is brought back into `dir`: if its deletion was taken for a rename, it was none after all.
    pub fn undo_rename(&mut self, dir: &Site, node: NodeId) -> Result<()> {
        let Some(copies) = self.past.copies.0.get(&node) else { return Ok(()) };
        let branch = self.tree.branch_mut(&dir.branch)?;
        let survivor = branch.canonical(node)?;
        for &(copy, _) in copies {
            if branch.canonical(copy)? == survivor {
                branch.separate(node)?;
                if branch.contains(survivor)? {
                    let path = self.tree.path_of(&Site { node: survivor, ..dir.clone() })?;
                    self.notes.add_copy_of_revived(survivor, self.revision.number, &path);
                }
                break;
            }
        }
        Ok(())
    }

    /// Unifies what the revision has deleted at these paths with the copies in which it lives on.
    pub fn finish_renames(&mut self, removed: &[&RepoPath]) -> Result<()> {
        let mut deleted = Vec::new();
        for &path in removed {
            let Some(Entry { site, is_root: false, .. }) = self.before.lookup(path)? else { continue };
            let Some(now) = self.tree.find_branch(&site.branch)? else { continue };
            for (node, element) in self.before.branch(&site.branch)?.subtree(site.node)? {
                if self.past.copies.0.contains_key(&node) && !now.contains(now.canonical(node)?)? {
                    deleted.push((node, element, site.branch.clone(), path));
                }
            }
        }
        // A copy goes before its source. If both are deleted at once, the source then finds the copy's own copy.
        deleted.sort_by_key(|&(node, ..)| node);
        let mut forked = BTreeSet::new();
        for (node, element, branch, path) in deleted {
            match self.past.copies.fate(&*self.tree.branch(&branch)?, node, &element)? {
                Fate::Gone => {}
                Fate::Forked => _ = forked.insert(path),
                Fate::RenamedTo(copy) => {
                    self.tree.branch_mut(&branch)?.unify(node, copy)?;
                    self.past.copies.0[&node].iter().for_each(|&(made, _)| self.notes.mend(made));
                }
            }
        }
        for path in forked {
            self.notes.add(format!(
                "r{} deletes '{path}'; its history does not go on in the copies made earlier, where there are \
                 several or it has changed since",
                self.revision.number
            ));
        }
        Ok(())
    }
}
