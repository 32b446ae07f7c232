//! Vendor branches: another project's releases, which are kept outside trunk and copied into it.
//!
//! ```text
//! vendor/lib/current   o-------o-------o      a branch that takes each drop
//! vendor/lib/1.0, 1.1  o       o              its tags, in its family
//!                      :       :
//! trunk/lib            o---o---o---o          a plain directory of trunk, with the same elements (M14)
//! ```
//!
//! trunk records each drop that it takes as a subtree merge, so the next merge starts from there.

use stemma_model::{Entry, Name, RepoPath, Site, Source};

use super::apply::Applier;
use super::copies::is_branch;
use super::layout::Role;
use super::plan::above;
use crate::Result;

fn is_vendor(name: Name) -> bool {
    name.as_bytes() == b"vendor"
}

impl Applier<'_> {
    fn knows_vendor_layout(&self) -> bool {
        !self.past.is_flat && !self.past.layout.only_patterns
    }

    /// Whether `path` is `vendor/current` or `vendor/NAME/current`, in any directory.
    pub fn takes_drops(&self, path: &RepoPath) -> bool {
        let mut names = path.names().rev();
        self.knows_vendor_layout()
            && names.next().is_some_and(|name| name.as_bytes() == b"current")
            && names.take(2).any(is_vendor)
            && !self.past.layout.is_above_pattern(path)
    }

    /// Before a directory that takes drops is made at `path`: `branches/vendor` around it is a folder for branches.
    pub fn make_room_for_drops(&mut self, path: &RepoPath) -> Result<()> {
        if self.takes_drops(path) {
            let root = self.tree.root_of(&self.tree.descend(path)?.0.site.branch)?;
            if self.tree.path_of(&root.site)?.names().next_back().is_some_and(is_vendor) {
                self.make_room_for_branch(path)?;
            }
        }
        Ok(())
    }

    /// Whether copying the directory `top` to `to`, in `dir`, tags a drop that lies on no branch. The copy must be
    /// named like a version, and its source must stay.
    pub fn tags_drop(&self, from: &Source, top: &Entry, to: &RepoPath, dir: &Site) -> Result<bool> {
        let is_loose = top.site.branch.is_top() && !top.is_root && dir.branch.is_top();
        let has_digit = to.names().next_back().is_some_and(|it| it.as_bytes().iter().any(u8::is_ascii_digit));
        let may_be_tag = self.knows_vendor_layout() && is_loose && has_digit;
        if !may_be_tag || self.past.layout.is_above_pattern(to) || self.tree.entry(&top.site)?.is_none() {
            return Ok(false);
        }
        if from.path.names().any(is_vendor) {
            return Ok(true);
        }
        // Under any other name, the copy must lie beside its source, in a project that has branches to merge it into.
        if above(&from.path).next() == above(to).next() {
            for project in above(to) {
                if self.relative(&project)?.is_some() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether the copy takes something out of a directory named `vendor`.
    pub fn leaves_vendor_directory(&self, from: &Source, to: &RepoPath) -> bool {
        !self.past.is_flat && from.path.names().any(is_vendor) && !to.names().any(is_vendor)
    }

    /// Whether `entry` is on a branch that lies below `vendor`, or for which the layout has no name.
    fn is_on_vendor_branch(&self, from: &Source, entry: &Entry) -> Result<bool> {
        let Some(point) = entry.site.branch.point().filter(|it| it.branch.is_top()) else { return Ok(false) };
        let root = from.tree.path_of(&point)?;
        Ok(!self.past.is_flat && (root.names().any(is_vendor) || self.past.role(&root) == Role::Plain))
    }

    /// Whether a copy of `top` into a branch of another family is to keep its elements, so that it can merge with
    /// its source. That goes for any whole branch that stays, and for any part of a vendor branch.
    pub fn is_vendored(&self, from: &Source, top: &Entry, dir: &Site) -> Result<bool> {
        let may_share = !self.past.is_flat && !dir.branch.is_top();
        let is_whole = is_branch(top) && !self.is_moved(from)?;
        Ok(may_share && (is_whole || self.is_on_vendor_branch(from, top)?))
    }
}
