//! Where names such as `origin/main` stand among the others: a branch or a label of that very name comes first.

use bstr::ByteSlice;
use stemma_model::RepoPath;

use super::revision_names::Back;
use crate::{Location, Result, Snapshot};

/// A branch's counterpart at a git remote, as that was last fetched or pushed.
#[cfg_attr(not(feature = "git"), allow(dead_code, reason = "only a git remote makes one"))]
pub(crate) struct Upstream {
    /// Such as `origin/fix`.
    pub name: String,
    /// How many commits only the branch here has.
    pub ahead: usize,
    /// How many commits only the remote's has.
    pub behind: usize,
}

impl Snapshot {
    /// Whether `name` stands for a git remote's branch, as `origin/main` does, or counts back from one, as
    /// `origin/main~2` does.
    pub fn is_remote_name(&self, name: &str) -> Result<bool> {
        Ok(self.remote_branch_in(name)?.is_some())
    }

    /// The remote's branch that such a name starts with.
    pub(crate) fn remote_branch_in<'a>(&self, name: &'a str) -> Result<Option<&'a str>> {
        let mut rest = name;
        while self.locate_remote_branch(rest.as_bytes())?.is_none() {
            match Back::split_off(rest) {
                Some((shorter, _)) if !self.is_local_name(rest.as_bytes())? => rest = shorter,
                _ => return Ok(None),
            }
        }
        Ok(Some(rest))
    }

    /// The commit that `REMOTE/BRANCH` stands for, unless something here has that name.
    pub(super) fn locate_remote_branch(&self, name: &[u8]) -> Result<Option<Location>> {
        match self.locate_at_remote(name)? {
            Some(location) if !self.is_local_name(name)? => Ok(Some(location)),
            _ => Ok(None),
        }
    }

    /// Whether `name` is that of a label, or is a path in `^/branches` or in the root.
    fn is_local_name(&self, name: &[u8]) -> Result<bool> {
        for path in [&[b"branches/", name].concat(), name] {
            if let Ok(path) = RepoPath::new(path)
                && self.tree.lookup(&path)?.is_some()
            {
                return Ok(true);
            }
        }
        Ok(self.registry.label(&name.to_str_lossy())?.is_some())
    }
}

/// Without git there are no remotes.
#[cfg(not(feature = "git"))]
impl Snapshot {
    pub(crate) fn locate_at_remote(&self, _: &[u8]) -> Result<Option<Location>> {
        Ok(None)
    }

    pub(crate) fn dropped_at_remote(
        &self,
        _: &str,
        _: &stemma_model::BranchPath,
    ) -> Result<foldhash::HashSet<stemma_model::StateId>> {
        Ok(foldhash::HashSet::default())
    }

    pub(crate) fn upstream(&self, _: &RepoPath) -> Result<Option<Upstream>> {
        Ok(None)
    }
}
