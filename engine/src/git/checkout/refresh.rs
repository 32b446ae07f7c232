//! Importing what is new in git into the cache, and making its branches those that git has now.
//!
//! Each local or remote branch, and a detached HEAD, is at `^/branches/NAME`, with a tilde for each slash. No ref has a
//! tilde, so `a` and `a/b` never clash. There is no trunk, since HEAD may name another branch tomorrow. Tags and
//! other refs only name commits. Commits that no ref leads to any more stay in the cache.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use stemma_model::RepoPath;

use super::GitCheckout;
use crate::git::import::layout::Line;
use crate::git::import::{Importer, Plan};
use crate::git::objects::Oid;
use crate::git::process::Git;
use crate::schema::git::{CHECKOUTS, CheckoutRow};
use crate::snapshot::git_names::{HEAD, short_name};
use crate::{Edit, Progress, Repository, Result, Silent};

impl GitCheckout {
    /// Returns this worktree's row, which it has stored too.
    pub(super) fn refresh(
        &self,
        repo: &Repository,
        git: &Git,
        progress: &dyn Progress,
    ) -> Result<CheckoutRow> {
        let before = self.fingerprint()?;
        let (head, tips) = read_refs(git)?;
        // If a ref changed while git listed them, no fingerprint is known to go with the list.
        let fingerprint = (self.fingerprint()? == before).then_some(before);
        let commits = BTreeMap::from_iter(tips.iter().map(|(name, tip)| (name.clone(), tip.to_string())));

        let start = repo.snapshot()?;
        let last = CHECKOUTS.get(&start.store, self.worktree_name())?;
        let imported =
            Vec::from_iter(last.iter().flat_map(|row| row.commits.values()).filter_map(Oid::parse));
        let graph = git.graph(&Vec::from_iter(tips.values().copied()), &imported)?;
        let mut names = Vec::from_iter(tips.keys().filter(|name| is_branch(name)));
        // The first line gets the commits that several have, and HEAD's is the one that is read most.
        names.sort_by_key(|&name| Some(name) != head.as_ref());
        let line = |name: &str| Line::Branch(short_name(&commits, name).replace('/', "~").into());
        let mut plan = Plan::knowing(&start)?;
        plan.lay_out(&graph, names.iter().map(|&name| (line(name), tips[name])).collect());

        let (mut importer, start_head) = (Importer::new(git, &plan, &start)?, start.head.clone());
        drop(start);
        let mut edit = importer.import_all(repo.begin()?, progress)?;
        if last.is_none() {
            importer.tell_what_is_missing(progress);
        }
        let paths = importer.settle_branches(&mut edit, &start_head, &Silent)?;
        remove_other_branches(&mut edit, &paths)?;
        edit.record_changes("Update branches from git")?;

        let branches = names.into_iter().cloned().zip(paths).collect();
        let row = CheckoutRow { fingerprint, revision: edit.head.number, head, commits, branches };
        CHECKOUTS.set(&edit.txn, self.worktree_name(), &row)?;
        edit.finish()?;
        Ok(row)
    }
}

/// The full name of HEAD's branch, if HEAD has a commit, and the commit of each ref by its full name. A detached HEAD
/// counts as a branch named `HEAD`.
fn read_refs(git: &Git) -> Result<(Option<String>, BTreeMap<String, Oid>)> {
    let mut tips = BTreeMap::new();
    for found in git.refs("refs/")? {
        if let Some(commit) = found.commit
            && !found.is_bookkeeping()
        {
            tips.insert(found.name.to_str_lossy().into_owned(), commit);
        }
    }
    let Some(head) = git.resolve(HEAD.as_bytes())? else { return Ok((None, tips)) };
    let mut name = head.name.to_str_lossy().into_owned();
    if !is_branch(&name) {
        name = HEAD.to_owned();
    }
    tips.entry(name.clone()).or_insert(head.object);
    Ok((Some(name), tips))
}

fn is_branch(full_name: &str) -> bool {
    full_name == HEAD || full_name.starts_with("refs/heads/") || full_name.starts_with("refs/remotes/")
}

fn remove_other_branches(edit: &mut Edit, kept: &[RepoPath]) -> Result<()> {
    let kept = BTreeSet::from_iter(kept);
    for branch in edit.branches(None)? {
        if !kept.contains(&branch.path) {
            edit.view.tree.remove(&branch.path)?;
        }
    }
    Ok(())
}
