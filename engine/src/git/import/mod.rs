//! Importing a git history: a revision for each commit, and a last one for the refs.
//!
//! `source` asks git for its refs, and `plan` puts each new commit on a line. `feed` and `trees` read those commits,
//! and `blobs` stores their files. The `importer` makes a state of each with `delta`, `identity` and `merged`, or
//! knows it for our `own`. `layout` gives it a path, and `describe` keeps what an export needs. `refs` then settles
//! branches and labels. The merge strategy imports only a `selection` of the files.

mod blobs;
mod delta;
mod describe;
mod feed;
mod hidden;
mod identity;
mod importer;
pub(super) mod layout;
mod merged;
mod own;
mod plan;
mod refs;
mod selection;
mod source;
mod trees;

use std::path::Path;

use serde::Serialize;
use stemma_model::{Branch, Element, NodeId, RepoPath};

use super::process::Git;
use super::seen;
use crate::{Progress, Repository, Result, RevisionInfo};
pub(super) use hidden::apply;
pub(super) use importer::Importer;
pub(super) use plan::{BranchMoves, Graph, Known, Plan, Step};
pub(super) use selection::Selection;
pub(super) use source::Ref;
pub(super) use trees::{Difference, Trees};

/// What an import from git did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GitImport {
    /// How many commits were new.
    pub commits: usize,
    /// The branches that stand for the imported refs.
    pub branches: Vec<RepoPath>,
    /// How many labels were made or moved.
    pub labels: usize,
    /// The last revision that it made, if it made any.
    pub revision: Option<RevisionInfo>,
}

impl Repository {
    /// Imports the commits that `refs` lead to in the git repository at `dir`; with no refs, all of them.
    ///
    /// HEAD's first-parent line becomes `^/trunk`, other refs go under `^/branches`, and tags become labels. Each
    /// commit is a revision, and `git:SHA` locates its tree. Commits that are here already are left out, those that
    /// were exported from here included, and a branch with revisions of its own is never overwritten. Work is made
    /// durable every few seconds, so after a failure another call goes on from there.
    pub fn import_git(
        &self,
        dir: impl AsRef<Path>,
        refs: &[&[u8]],
        progress: &dyn Progress,
    ) -> Result<GitImport> {
        let (git, start) = (Git::open(dir.as_ref())?, self.snapshot()?);
        let all = git.refs("refs/")?;
        let (plan, tags) = Plan::of_refs(&start, &git, (&all, refs), progress)?;
        let mut importer = Importer::new(&git, &plan, &start)?;
        let before = start.head.clone();
        drop(start);
        let edit = self.begin()?;
        if seen::refs(&edit.store, &git)?.is_none() {
            seen::recover_headers(&edit.txn, &git)?;
        }
        seen::add_refs(&edit.txn, &git, all.iter().map(Ref::exported_name))?;

        let mut edit = importer.import_all(edit, progress)?;
        importer.tell_what_is_missing(progress);
        let branches = importer.settle_branches(&mut edit, &before, progress)?;
        let labels =
            importer.settle_tags(&mut edit, &tags, "Update branches and labels from git", progress)?;
        let revision = importer.has_recorded.then(|| edit.head()).transpose()?;
        edit.finish()?;
        Ok(GitImport { commits: importer.imported, branches, labels, revision })
    }
}

/// The element at `path` in a branch, short of any that is nested in it.
pub(super) fn element_at(branch: &Branch, path: &RepoPath) -> Result<Option<(NodeId, Element)>> {
    delta::element_at(branch, path)
}
