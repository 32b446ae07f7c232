//! The base that a rebase takes if it is given none.

use stemma_model::{BranchPath, CopyKind, RepoPath};

use super::RebaseError;
use crate::history::path_of_branch;
use crate::schema::extras::REMOTE_SOURCES;
use crate::{Location, Result, Snapshot};

impl Snapshot {
    /// The branch that this one was made from or, if that is gone, the one that it was made from in turn. Failing that, trunk.
    /// It comes with the name that the user knows it by.
    pub(super) fn origin_of(&self, branch: &BranchPath, path: &RepoPath) -> Result<(Location, String)> {
        let (family, mut next) = (self.tree.branch(branch)?.family(), branch.clone());
        while let Some(point) = next.point()
            && let records = self.history().copies_of(point.node)?
            && let Some((made_in, record)) = records.into_iter().find(|(_, it)| it.kind == CopyKind::Branch)
        {
            // For a remote's branch, the record has only the line that its commit happened to be imported on.
            let remote_sources = REMOTE_SOURCES.get(&self.stored(made_in)?.revision).unwrap_or_default();
            if let Some((_, name)) = remote_sources.into_iter().find(|it| it.0 == point.node) {
                if let Some(location) = self.locate_at_remote(name.as_bytes())? {
                    return Ok((location, name));
                }
                // Remotes are not synced, so a replica may have only the branch that follows the remote's.
                let (remote, short) = name.split_once('/').unwrap_or_default();
                let main = self.locate_at_remote(format!("{remote}/HEAD").as_bytes())?;
                let (None, Ok(namesake)) = (main, RepoPath::new(format!("branches/{short}"))) else { break };
                if self.tree.lookup(&namesake)?.is_some_and(|it| it.is_root && it.site.branch != *branch) {
                    return Ok(with_name(namesake.into()));
                }
                break;
            }
            // A branch may come from one that the same revision made, which its source's revision does not have yet.
            let then = self.history().by_id(record.from_revision)?.tree(&self.store)?;
            let source = then.lookup(&record.from_path)?.or(self.tree.lookup(&record.from_path)?);
            let Some(source) = source.filter(|it| it.is_root && it.site.branch != next) else { break };
            next = source.site.branch;
            if next != *branch && self.tree.find_branch(&next)?.is_some_and(|it| it.family() == family) {
                return Ok(with_name(path_of_branch(&self.tree, &next)?.into()));
            }
        }
        let trunk = RepoPath::new("trunk")?;
        match self.tree.lookup(&trunk)? {
            Some(entry) if entry.is_root && entry.site.branch != *branch => Ok(with_name(trunk.into())),
            _ => Err(RebaseError::NoOrigin(path.clone()).into()),
        }
    }
}

pub(super) fn with_name(location: Location) -> (Location, String) {
    let name = location.to_string();
    (location, name)
}
