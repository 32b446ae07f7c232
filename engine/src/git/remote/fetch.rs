//! Bringing in what is new at a git remote.
//!
//! A fetch imports the new commits, and notes where the remote's refs are now. It then has each branch here take
//! account of them, in `settle` and `rebase`. If it is told to leave the branches alone, `unsettled` remembers what is left to do.

mod holding_back;
mod proposed;
mod rebase;
mod settle;
pub(super) mod unsettled;

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use serde::Serialize;
use stemma_merge::is_ancestor;
use stemma_model::{BranchPath, RepoPath};

use super::Remote;
use super::mirror::Mirror;
use crate::git::export::names::HEADS;
use crate::git::import::layout::{self, Line};
use crate::git::import::{BranchMoves, Importer, Plan, Ref};
use crate::git::objects::Oid;
use crate::git::process::Git;
use crate::git::seen;
use crate::schema::WORKING_COPIES;
use crate::sync::ledger;
use crate::{Edit, Error, Note, Progress, Repository, Result, Snapshot, WorkingCopy};
use holding_back::hold_back;
pub use rebase::GitRebase;
use settle::Settler;
pub(super) use settle::branch_of;
use unsettled::Refs;

/// What a fetch does with the branches here, once it has the remote's new commits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GitFetchMode {
    /// A branch follows the remote's if it has no work of its own, and is otherwise merged with it.
    #[default]
    Merge,
    /// Only names such as `origin/main` move. Branches and labels stay as they are until a fetch in another mode.
    NoMerge,
    /// Like [`GitFetchMode::Merge`], but local work is rebased on the remote's. A branch that conflicts stays as it is.
    Rebase,
}

/// Where to fetch from, and how. The default is a fetch from `origin` that merges.
#[derive(Clone, Debug, Default)]
pub struct GitFetchOptions {
    remote: Option<OsString>,
    mode: GitFetchMode,
}

impl GitFetchOptions {
    /// Fetches from the remote that has this name or URL.
    pub fn remote(self, remote: impl Into<OsString>) -> Self {
        Self { remote: Some(remote.into()), ..self }
    }

    /// Treats the branches here in this way.
    pub fn mode(self, mode: GitFetchMode) -> Self {
        Self { mode, ..self }
    }
}

/// What a fetch from a git remote did.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct GitFetch {
    /// The remote's name.
    pub remote: String,
    /// How many commits were new. Those that were made here do not count.
    pub commits: usize,
    /// The branches that are new, or that followed the remote's.
    pub updated: Vec<RepoPath>,
    /// Those in which new commits were merged with local work.
    pub combined: Vec<RepoPath>,
    /// Those in which the two conflict, and which are diverged until someone merges them.
    pub diverged: Vec<RepoPath>,
    /// Those that were deleted, as they were at the remote.
    pub deleted: Vec<RepoPath>,
    /// How many labels were made or moved.
    pub labels: usize,
    /// What the merges with local work have assumed or doubt. Paths are repository paths.
    pub notes: Vec<Note>,
    /// The remote's branches that are new or have moved since they were last seen, by names such as `origin/main`.
    pub remote_updated: Vec<String>,
    /// The remote's branches that have gone since they were last seen, by the same kind of name.
    pub remote_deleted: Vec<String>,
    /// The branches whose local work was to be rebased.
    pub rebased: Vec<GitRebase>,
}

impl Repository {
    /// Brings in the new commits and tags of a git remote. Working copies change only on their next update.
    ///
    /// A branch follows the remote's if it has no work of its own, and is otherwise merged with it, as by
    /// [`Repository::sync`]. One that was deleted there is deleted here, unless it has local work.
    ///
    /// `remote` is a name or a URL; by default it is `origin`.
    pub fn git_fetch(&self, remote: Option<&OsStr>, progress: &dyn Progress) -> Result<GitFetch> {
        let options = GitFetchOptions { remote: remote.map(OsString::from), ..GitFetchOptions::default() };
        self.git_fetch_with(&options, progress)
    }

    /// Like [`Repository::git_fetch`], with a choice of what becomes of the branches here.
    pub fn git_fetch_with(&self, options: &GitFetchOptions, progress: &dyn Progress) -> Result<GitFetch> {
        let (remote, mode) = (options.remote.as_deref(), options.mode);
        let (mut remote, others) = Remote::find(&self.snapshot()?, remote)?;
        let mut mirror = Mirror::open(self, &remote, progress)?;
        let mut refs = mirror.download(&remote, progress)?;
        mirror.find_trunk(&self.snapshot()?, &mut remote, &others, &refs, progress)?;
        // The download may have made it shallow.
        let git = Git::open(mirror.git.dir())?;
        loop {
            let error = match self.take_in(&git, (&mut remote, &others), &refs, mode, progress) {
                Err(Error::Git(error)) => error,
                outcome => return outcome,
            };
            remote.reload_refs(&self.snapshot()?.store)?;
            if !hold_back(&error, (&mirror, &remote), &mut refs, progress)? {
                return Err(Error::Git(error));
            }
        }
    }

    /// Imports the commits of the `refs` that were downloaded, and has the branches here take account of them.
    fn take_in(
        &self,
        git: &Git,
        (remote, others): (&mut Remote, &[Remote]),
        refs: &[Ref],
        mode: GitFetchMode,
        progress: &dyn Progress,
    ) -> Result<GitFetch> {
        let view = self.snapshot()?;
        let settled = unsettled::last_settled(&view.store, remote)?;
        let plan = plan(&view, git, (remote, others), (&settled, refs), mode)?;
        let deleted = match mode {
            GitFetchMode::NoMerge => Vec::new(),
            _ => self.deleted_branches(&view, (remote, others), (&settled, refs), progress)?,
        };
        let mut importer = Importer::new(git, &plan, &view)?;
        let start = view.head.clone();
        drop(view);
        let edit = self.begin()?;
        if remote.row.refs.is_empty() || seen::refs(&edit.store, git)?.is_none() {
            seen::recover_headers(&edit.txn, git)?;
            seen::add_refs(&edit.txn, git, [])?;
        }
        let mut edit =
            importer.import_noting(edit, progress, |edit, moved| note_progress(edit, remote, moved))?;
        if importer.imported > 0 {
            importer.tell_what_is_missing(progress);
        }
        note_forced_pushes(&edit, &importer, remote, refs)?;

        let now: Refs =
            refs.iter().map(|it| (it.name.clone().into(), it.object.as_bytes().to_vec().into())).collect();
        let mut report = GitFetch { commits: importer.imported, ..moved_names(remote, &now) };
        layout::tidy(&mut edit.view.tree)?;
        let mut due = Vec::new();
        if mode == GitFetchMode::NoMerge {
            edit.record_changes(&format!("Fetch from {}", remote.name))?;
            unsettled::save(&edit.txn, remote, &settled, &now)?;
        } else {
            let before = start.tree(&edit.store)?;
            let (edit, remote, settled) = (&mut edit, &*remote, &settled);
            let settler =
                Settler { edit, importer, git, remote, settled, mode, progress, report: &mut report };
            due = settler.settle(&before, refs, &deleted)?;
        }

        if edit.head.number != start.number {
            ledger::mark_shared(&edit.txn, edit.head.number)?;
        }
        // These revisions are nowhere else yet, so they can be undone.
        due.into_iter().try_for_each(|due| due.rebase(&mut edit, &mut report))?;
        remote.row.refs = now;
        remote.save(&edit.txn)?;
        edit.finish()?;
        Ok(report)
    }

    /// The names of the remote's branches that are gone, unless another remote or a working copy needs them.
    fn deleted_branches(
        &self,
        view: &Snapshot,
        (remote, others): (&Remote, &[Remote]),
        (settled, refs): (&Refs, &[Ref]),
        progress: &dyn Progress,
    ) -> Result<Vec<Vec<u8>>> {
        let mut deleted = Vec::new();
        for name in settled.keys() {
            if let Some(short) = name.strip_prefix(HEADS.as_bytes())
                && refs.binary_search_by(|it| it.name[..].cmp(name)).is_err()
                && !others.iter().any(|other| other.row.refs.contains_key(name))
                && let line @ Line::Branch(_) = remote.line(short)
                && let Some((path, root)) = branch_of(view, &line)?
            {
                if self.has_uncommitted_work(view, &root.site.branch)? {
                    progress.note(&format!(
                        "kept ^/{path}, which was deleted at {}: a working copy of it has changes",
                        remote.name
                    ));
                } else {
                    deleted.push(short.to_vec());
                }
            }
        }
        Ok(deleted)
    }

    fn has_uncommitted_work(&self, view: &Snapshot, branch: &BranchPath) -> Result<bool> {
        for (_, row) in WORKING_COPIES.all(&view.store)? {
            // One that cannot be opened has been moved or deleted.
            if row.standing.branch == *branch
                && let Ok(copy) = WorkingCopy::open_in(self.clone(), OsStr::from_bytes(&row.root))
                && copy.status(&[])?.has_local_changes()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Notes the commits up to which a fetch has `moved` branches here, in case it does not finish. They count as seen at the remote, or
/// else they would pass for local work.
fn note_progress(edit: &Edit, remote: &Remote, moved: &[(&Line, Oid)]) -> Result<()> {
    let mut updated = remote.clone();
    updated.reload_refs(&edit.txn)?;
    for (path, commit) in moved.iter().filter_map(|(line, commit)| line.usual_path().zip(Some(commit))) {
        let branch = remote.branch_for(&path);
        // The next fetch can no longer tell whether what was seen before has been replaced. If it has not, this note does no harm.
        if let Some(tip) = remote.state_of(edit, &branch)? {
            remote.note_former_tip(&edit.txn, &branch, tip)?;
        }
        let name = [HEADS.as_bytes(), &branch].concat();
        updated.row.refs.insert(name.into(), commit.as_bytes().to_vec().into());
    }
    updated.save(&edit.txn)
}

/// Remembers where each of the remote's branches was last seen, if it does not descend from that any more.
fn note_forced_pushes(edit: &Edit, importer: &Importer, remote: &Remote, refs: &[Ref]) -> Result<()> {
    for it in refs {
        if let Some((branch, commit)) = it.branch().zip(it.commit)
            && let Some(seen) = remote.last_seen(&it.name).filter(|&seen| seen != commit)
            && let Ok(tip) = importer.state_of(edit, seen)
            && !is_ancestor(&edit.store, tip, importer.state_of(edit, commit)?)?
        {
            remote.note_former_tip(&edit.txn, branch, tip)?;
        }
    }
    Ok(())
}

/// A report that says which of the remote's branches differ between when it was last seen and `now`.
fn moved_names(remote: &Remote, now: &Refs) -> GitFetch {
    let name_of = |full: &[u8]| full.strip_prefix(HEADS.as_bytes()).map(|branch| remote.name_of(branch));
    let updated = now.iter().filter(|&(full, id)| remote.row.refs.get(full) != Some(id));
    let deleted = remote.row.refs.keys().filter(|&full| !now.contains_key(full));
    GitFetch {
        remote: remote.name.clone(),
        remote_updated: updated.filter_map(|(full, _)| name_of(full)).collect(),
        remote_deleted: deleted.filter_map(|full| name_of(full)).collect(),
        ..GitFetch::default()
    }
}

fn plan(
    view: &Snapshot,
    git: &Git,
    (remote, others): (&Remote, &[Remote]),
    (settled, refs): (&Refs, &[Ref]),
    mode: GitFetchMode,
) -> Result<Plan> {
    let head = remote.row.trunk.clone().map(|name| name.into_vec());
    let moves = if mode == GitFetchMode::NoMerge { BranchMoves::Never } else { BranchMoves::Forward };
    let mut plan = Plan { head, moves, ..Plan::knowing(view)? };
    let mut lines: Vec<_> =
        refs.iter().filter_map(|it| Some((remote.line(it.branch()?), it.commit?))).collect();
    lines.sort_by_key(|(line, _)| *line != Line::Trunk);

    let last_seen = others.iter().chain([remote]).flat_map(|remote| &remote.row.refs).chain(settled);
    let last_seen = last_seen.filter(|(name, _)| name.starts_with(HEADS.as_bytes()));
    let last_seen: BTreeSet<_> = last_seen
        .filter_map(|(_, id)| Oid::from_bytes(id))
        .filter(|id| plan.known.contains_key(id))
        .collect();
    let last_seen = Vec::from_iter(last_seen);
    let tips: Vec<_> =
        refs.iter().filter_map(|it| it.commit).filter(|id| !plan.known.contains_key(id)).collect();
    let graph = git.graph(&tips, &last_seen)?;
    if plan.has_sent && !graph.is_empty() {
        let trunk =
            Vec::from_iter(lines.iter().filter(|(line, _)| *line == Line::Trunk).map(|&(_, tip)| tip));
        plan.proposed = proposed::sent_and_added_to(view, &plan, &git.graph(&last_seen, &trunk)?)?;
    }
    if !graph.is_empty() {
        let mut more = proposed::built_on(view, remote, git.format)?;
        more.retain(|state| !plan.proposed.contains(state));
        plan.proposed.extend(more);
        // The last that fits is taken, so a commit wins over its earlier versions.
        plan.proposed.splice(..0, proposed::replaced_by(view, &plan.proposed, git.format)?);
    }
    plan.lay_out(&graph, lines);
    Ok(plan)
}
