//! Sending one branch to a git remote, on top of the very commits that it came from.

use std::ffi::OsStr;

use serde::Serialize;
use stemma_model::{Error as ModelError, Kind, RepoPath, escape};

use super::Remote;
use super::mirror::Mirror;
use crate::git::export::Exporter;
use crate::git::export::names::{HEADS, legal};
use crate::git::objects::Oid;
use crate::schema::git::REMOTES;
use crate::sync::ledger;
use crate::{GitError, Location, Progress, Repository, Result};

/// What a push to a git remote did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GitPush {
    /// The remote's name.
    pub remote: String,
    /// The branch that was pushed.
    pub path: RepoPath,
    /// Its name at the remote.
    pub branch: String,
    /// The commit that it is at there.
    pub commit: String,
    /// How many of its commits the remote was not known to have.
    pub commits: usize,
    /// Whether the branch was not known to be at that commit already.
    pub moved: bool,
}

impl Repository {
    /// Sends a branch to a git remote, under its own `name` or another, and touches no other ref. Anything but a
    /// fast-forward is refused. What was sent can no longer be undone.
    ///
    /// `remote` is a name or a URL; by default it is `origin`.
    pub fn git_push(
        &self,
        remote: Option<&OsStr>,
        branch: &Location,
        name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<GitPush> {
        let (view, path) = (self.snapshot()?, branch.path.clone());
        let (tree, root) = view.find(branch)?;
        let state = match tree.stored_states(&root.site.branch)?[..] {
            [state] if root.is_root && root.kind == Kind::Dir => state,
            [_, _, ..] if root.is_root => return Err(ModelError::Diverged(path).into()),
            _ => return Err(GitError::NotABranch(path).into()),
        };
        let (mut remote, others) = Remote::find(&view, remote)?;
        let mut mirror = Mirror::open(self, &remote)?;
        // The commits that the branch came from must be at hand, so that the new ones follow on from them.
        let mut there = Vec::from_iter(remote.row.refs.values().filter_map(|id| Oid::from_bytes(id)));
        if mirror.is_new || remote.row.trunk.is_none() {
            let refs = mirror.download(&remote, progress)?;
            mirror.find_trunk(&view, &mut remote, &others, &refs)?;
            there.extend(refs.iter().map(|it| it.object));
        }
        let name = name
            .map_or_else(|| remote.branch_for(&path), |name| name.strip_prefix(HEADS).unwrap_or(name).into());
        if legal(&name) != name || name.starts_with(b"-") || name == b"HEAD" {
            return Err(GitError::InvalidBranchName(escape(&name)).into());
        }

        let mut exporter = Exporter::new(&view, &mirror.git)?;
        exporter.write(&[state], progress)?;
        let commit = exporter.commits[&state];
        let sent = exporter.finish(&mirror.git)?;
        let commits = mirror.git.graph(&[commit], &there)?.len();
        if !mirror.upload(&remote, commit, &name, progress)? {
            return Err(GitError::NotFastForward { remote: remote.name, branch: escape(&name), path }.into());
        }

        let revision = view.history().revision_of_state(state)?;
        drop((tree, root));
        let txn = self.database.write()?;
        for (state, sent) in sent {
            sent.save(&txn, state)?;
        }
        ledger::mark_shared(&txn, revision.unwrap_or(view.head.number))?;
        // A fetch may have run meanwhile.
        remote.row.refs = REMOTES.get(&txn, remote.name.as_bytes())?.unwrap_or_default().refs;
        let old = remote
            .row
            .refs
            .insert([HEADS.as_bytes(), &name].concat().into(), commit.as_bytes().to_vec().into());
        remote.save(&txn)?;
        txn.commit()?;
        let moved = old.is_none_or(|old| *old != *commit.as_bytes());
        Ok(GitPush {
            remote: remote.name,
            path,
            branch: escape(&name),
            commit: commit.to_string(),
            commits,
            moved,
        })
    }
}
