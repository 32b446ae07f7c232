//! Keeping a comparison to some paths, or to what is more than whitespace.

use stemma_merge::text::unified_diff_ignoring_whitespace;
use stemma_merge::{Action, Change};
use stemma_model::{BranchPath, Error as ModelError, Payload, RepoPath, Site};

use super::{Comparison, Side};
use crate::history::path_of_branch;
use crate::{Location, Result, Snapshot};

impl Comparison {
    /// Keeps the changes at or below any of `locations`, which are read in `view`.
    ///
    /// A location stands for its element, wherever the two compared branches have that, and for whatever they have at
    /// its path within its branch. It is an error if neither `view` nor a side has anything there.
    pub fn only_below(mut self, view: &Snapshot, locations: &[Location]) -> Result<Self> {
        let (mut old_tops, mut new_tops) = (Vec::new(), Vec::new());
        for location in locations {
            let (path, mut sites) = self.new.within(view, location)?;
            sites.extend(self.old.site_at(&path)?.into_iter().chain(self.new.site_at(&path)?));
            if sites.is_empty() {
                return Err(ModelError::NotFound(location.path.clone()).into());
            }
            for (side, tops) in [(&self.old, &mut old_tops), (&self.new, &mut new_tops)] {
                tops.push(path.clone());
                for site in &sites {
                    tops.extend(side.path_of(site)?);
                }
            }
        }
        let is_below = |path: &RepoPath, tops: &[RepoPath]| tops.iter().any(|top| path.starts_with(top));
        self.changes.retain(|change| {
            change.old_path.as_ref().is_some_and(|path| is_below(path, &old_tops))
                || (change.new.is_some() && is_below(&change.path, &new_tops))
        });
        Ok(self)
    }

    /// Drops the changes to whitespace alone, as `git diff -w` does. [`Comparison::hunks`] and
    /// [`Comparison::hunks_of`] then take two lines for equal if they differ only in whitespace.
    pub fn ignoring_whitespace(mut self) -> Result<Self> {
        self.ignores_whitespace = true;
        for change in std::mem::take(&mut self.changes) {
            if !self.changes_only_whitespace(&change)? {
                self.changes.push(change);
            }
        }
        Ok(self)
    }

    fn changes_only_whitespace(&self, change: &Change) -> Result<bool> {
        let (Action::Modified, Some(old), Some(new)) = (change.action, &change.old, &change.new) else {
            return Ok(false);
        };
        Ok(old.content().is_some()
            && old.is_executable() == new.is_executable()
            && old.properties() == new.properties()
            && self.hunks_of(change, 0)?.is_some_and(|hunks| hunks.is_empty()))
    }

    pub(super) fn hunks_between(
        &self,
        old: &Option<Payload>,
        new: &Option<Payload>,
        context: usize,
    ) -> Result<Option<Vec<u8>>> {
        let exact = self.view.hunks_between(old, new, context)?;
        let is_edited_text = exact.as_ref().is_some_and(|hunks| !hunks.is_empty());
        match [old, new].map(|side| side.as_ref().and_then(Payload::content)) {
            [Some(old), Some(new)] if self.ignores_whitespace && is_edited_text => {
                let (old, new) = (self.view.content(old)?, self.view.content(new)?);
                Ok(Some(unified_diff_ignoring_whitespace(&old, &new, context)))
            }
            _ => Ok(exact),
        }
    }
}

/// The sites here are counted from the compared branch, so that they mean the same on both sides.
impl Side {
    fn branch(&self) -> Result<BranchPath> {
        Ok(self.tree.find(&self.root)?.site.branch)
    }

    /// A location's path and its element, if it has one, in the branch around it that is of this side's family.
    /// Without such a branch, the innermost counts.
    fn within(&self, view: &Snapshot, location: &Location) -> Result<(RepoPath, Vec<Site>)> {
        let family = self.tree.branch(&self.branch()?)?.family();
        let tree = view.tree_at(location.revision)?;
        let (entry, missing) = tree.descend(&location.path)?;
        let mut outer = entry.site.branch.clone();
        for depth in (0..=outer.depth()).rev() {
            let around = BranchPath::from(entry.site.branch.points()[..depth].to_vec());
            if tree.branch(&around)?.family() == family {
                outer = around;
                break;
            }
        }
        let path = location.path.strip_prefix(&path_of_branch(&tree, &outer)?).unwrap_or_default();
        let sites = if missing.is_root() { vec![counted_from(&outer, entry.site)] } else { Vec::new() };
        Ok((path, sites))
    }

    fn site_at(&self, path: &RepoPath) -> Result<Option<Site>> {
        let outer = self.branch()?;
        Ok(self.tree.lookup(&self.root.join(path))?.map(|entry| counted_from(&outer, entry.site)))
    }

    /// Where this side has an element, if it is alive here.
    fn path_of(&self, site: &Site) -> Result<Option<RepoPath>> {
        let branch = self.branch()?.join(&site.branch);
        let Some(state) = self.tree.find_branch(&branch)? else { return Ok(None) };
        let node = state.canonical(site.node)?;
        if !state.contains(node)? {
            return Ok(None);
        }
        Ok(self.tree.path_of(&Site { branch, node })?.strip_prefix(&self.root))
    }
}

fn counted_from(outer: &BranchPath, site: Site) -> Site {
    Site { branch: site.branch.points()[outer.depth()..].to_vec().into(), node: site.node }
}
