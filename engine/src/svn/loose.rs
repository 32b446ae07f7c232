//! Files that lay on no branch, as at the root of a repository that had no trunk yet, and come into one.
//!
//! They stay the same elements (M14). The branch records the top-level state that it took them from, and `log`,
//! `blame` and the export to git go on there.

use stemma_model::{Entry, Pick, RepoPath, Site, Source};

use super::apply::Applier;
use super::layout::TRUNK;
use crate::Result;

impl Applier<'_> {
    /// Whether the directory `top` becomes the branch at `to` by handing over its entries, and not as its root. The
    /// repository's root can be no branch's, and the trunk that `init` made has one already.
    pub fn hands_over_entries(&self, from: &Source, top: &Entry, to: &RepoPath) -> Result<bool> {
        if !top.site.branch.is_top() {
            return Ok(false);
        }
        let outer = from.tree.branch(&top.site.branch)?;
        for point in outer.branch_points()? {
            if outer.is_within(point, top.site.node)? {
                return Ok(false);
            }
        }
        Ok(top.is_root || (to.as_bytes() == TRUNK && self.placeholder()?.is_some()))
    }

    /// Makes a branch at `to` that has the properties and entries of `top`, and returns its branch point.
    pub fn branch_from_entries(&mut self, from: &Source, top: &Entry, to: &RepoPath) -> Result<Site> {
        let (dir, name) = self.vacancy(to)?;
        self.make_directory(to, &dir, name)?;
        let root = self.tree.find(to)?;
        self.tree.set_payload(&root, top.payload.clone())?;
        self.copy_contents(&from.tree, top, &root.site, true)?;
        for (_, entry) in self.tree.list(&root.site)? {
            self.record_arrival(from, &entry.site)?;
        }
        Ok(root.placed().unwrap_or(root.site))
    }

    /// Records that the element at `site`, with all below it, comes from the top-level branch of `from`.
    pub fn record_arrival(&mut self, from: &Source, site: &Site) -> Result<()> {
        self.takes_loose_files = true;
        let to = from.tree.clone().save()?;
        self.tree.branch_mut(&site.branch)?.record_pick(Pick::Subtree { to, root: site.node });
        Ok(())
    }
}
