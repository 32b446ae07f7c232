//! Bringing in what is new at a git remote, and having each branch here take account of it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde::Serialize;
use serde_bytes::Bytes;
use stemma_model::{BranchPath, BranchState, Entry, Kind, Payload, RepoPath, StateId, Tree, escape};

use super::Remote;
use super::combine::{COMBINED, Theirs, Verdict};
use super::mirror::Mirror;
use crate::git::export::names::HEADS;
use crate::git::import::layout::{self, Line};
use crate::git::import::{Importer, Known, Plan, Ref};
use crate::git::objects::Oid;
use crate::git::process::Git;
use crate::git::seen;
use crate::schema::WORKING_COPIES;
use crate::sync::ledger;
use crate::{Edit, Note, Progress, Repository, Result, Snapshot, WorkingCopy};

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
}

impl Repository {
    /// Brings in the new commits and tags of a git remote. Working copies change only on their next update.
    ///
    /// A branch follows the remote's if it has no work of its own, and is otherwise merged with it, as by
    /// [`Repository::sync`]. One that was deleted there is deleted here, unless it has local work.
    ///
    /// `remote` is a name or a URL; by default it is `origin`.
    pub fn git_fetch(&self, remote: Option<&OsStr>, progress: &dyn Progress) -> Result<GitFetch> {
        let (mut remote, others) = Remote::find(&self.snapshot()?, remote)?;
        let mut mirror = Mirror::open(self, &remote)?;
        let refs = mirror.download(&remote, progress)?;
        let view = self.snapshot()?;
        mirror.find_trunk(&view, &mut remote, &others, &refs)?;
        // The download may have made it shallow.
        let git = Git::open(mirror.git.dir())?;

        let plan = plan(&view, &git, (&remote, &others), &refs)?;
        let deleted = self.deleted_branches(&view, (&remote, &others), &refs, progress)?;
        let mut importer = Importer::new(&git, &plan, &view)?;
        let start = view.head.clone();
        drop(view);
        let edit = self.begin()?;
        if remote.row.refs.is_empty() || seen::refs(&edit.store, &git)?.is_none() {
            seen::recover_headers(&edit.txn, &git)?;
            seen::add_refs(&edit.txn, &git, [])?;
        }
        let mut edit = importer.import_all(edit, progress)?;
        if importer.imported > 0 {
            importer.tell_what_is_missing(progress);
        }

        let report =
            GitFetch { remote: remote.name.clone(), commits: importer.imported, ..GitFetch::default() };
        let mut fetch = Fetch { edit: &mut edit, importer, git: &git, remote: &remote, progress, report };
        let before = start.tree(&fetch.edit.store)?;
        fetch.settle(&before, &refs, &deleted)?;
        let report = fetch.report;

        if edit.head.number != start.number {
            ledger::mark_shared(&edit.txn, edit.head.number)?;
        }
        remote.row.refs =
            refs.into_iter().map(|it| (it.name.into(), it.object.as_bytes().to_vec().into())).collect();
        remote.save(&edit.txn)?;
        drop(before);
        edit.finish()?;
        Ok(report)
    }

    /// The names of the remote's branches that are gone, unless another remote or a working copy needs them.
    fn deleted_branches(
        &self,
        view: &Snapshot,
        (remote, others): (&Remote, &[Remote]),
        refs: &[Ref],
        progress: &dyn Progress,
    ) -> Result<Vec<Vec<u8>>> {
        let mut deleted = Vec::new();
        for name in remote.row.refs.keys() {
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

/// The branch at a line's usual path, if there is one.
fn branch_of(view: &Snapshot, line: &Line) -> Result<Option<(RepoPath, Entry)>> {
    let Some(path) = line.usual_path() else { return Ok(None) };
    let root = view.tree.lookup(&path)?.filter(|entry| entry.is_root && entry.site.branch.depth() == 1);
    Ok(root.map(|root| (path, root)))
}

fn plan(view: &Snapshot, git: &Git, (remote, others): (&Remote, &[Remote]), refs: &[Ref]) -> Result<Plan> {
    let head = remote.row.trunk.clone().map(|name| name.into_vec());
    let mut plan = Plan { head, only_advances: true, ..Plan::knowing(view)? };
    let mut lines: Vec<_> =
        refs.iter().filter_map(|it| Some((remote.line(it.branch()?), it.commit?))).collect();
    lines.sort_by_key(|(line, _)| *line != Line::Trunk);

    let last_seen = others.iter().chain([remote]).flat_map(|remote| &remote.row.refs);
    let last_seen = last_seen.filter(|(name, _)| name.starts_with(HEADS.as_bytes()));
    let last_seen: Vec<_> = last_seen
        .filter_map(|(_, id)| Oid::from_bytes(id))
        .filter(|id| plan.known.contains_key(id))
        .collect();
    let tips: Vec<_> =
        refs.iter().filter_map(|it| it.commit).filter(|id| !plan.known.contains_key(id)).collect();
    let graph = git.graph(&tips, &last_seen)?;
    if plan.has_sent && !graph.is_empty() {
        let trunk =
            Vec::from_iter(lines.iter().filter(|(line, _)| *line == Line::Trunk).map(|&(_, tip)| tip));
        for (commit, _) in git.graph(&last_seen, &trunk)? {
            if let Some(&Known::State(state)) = plan.known.get(&commit) {
                plan.proposed.push(state);
            }
        }
    }
    plan.lay_out(&graph, lines);
    Ok(plan)
}

/// The last part of a fetch, once all commits are in.
struct Fetch<'a> {
    edit: &'a mut Edit,
    importer: Importer<'a>,
    git: &'a Git,
    /// As it was last seen.
    remote: &'a Remote,
    progress: &'a dyn Progress,
    report: GitFetch,
}

impl Fetch<'_> {
    /// `before` is the repository's tree when the fetch began.
    fn settle(&mut self, before: &Tree, refs: &[Ref], deleted: &[Vec<u8>]) -> Result<()> {
        layout::tidy(&mut self.edit.view.tree)?;
        for name in deleted {
            self.delete(name, refs)?;
        }
        let mut merges = Vec::new();
        for (name, commit) in refs.iter().filter_map(|it| it.branch().zip(it.commit)) {
            let now = self.importer.state_of(self.edit, commit)?;
            match self.update(name, now)? {
                Some((path, Verdict::Follow)) if layout::state_at(before, &path)? != Some(now) => {
                    self.report.updated.push(path);
                }
                Some((path, Verdict::Combine(draft, notes))) => {
                    self.report.notes.extend(notes.into_iter().map(|note| note.below(&path)));
                    merges.push((name, path, draft));
                }
                Some((path, Verdict::Diverge(_))) => self.report.diverged.push(path),
                _ => {}
            }
        }
        let is_news = |tag: &&Ref| tag.tag().is_some() && self.last_seen(&tag.name) != Some(tag.object);
        let tags: Vec<_> = refs.iter().filter(is_news).cloned().collect();
        let message = format!("Update branches and labels from {}", self.remote.name);
        self.report.labels = self.importer.settle_tags(self.edit, &tags, &message, self.progress)?;

        for (name, path, draft) in merges {
            layout::show(self.edit, &path, draft)?;
            // git users will read this, so it is what git would have written.
            let message = format!("Merge remote-tracking branch '{}/{}'", self.remote.name, escape(name));
            self.edit.record(&message, |revision| {
                _ = revision.extras.insert(COMBINED.into(), Default::default())
            })?;
            self.report.combined.push(path);
        }
        Ok(())
    }

    fn last_seen(&self, name: &[u8]) -> Option<Oid> {
        Oid::from_bytes(self.remote.row.refs.get(Bytes::new(name))?)
    }

    /// The state that the remote's branch had when it was last seen.
    fn last_state(&self, name: &[u8]) -> Option<StateId> {
        self.importer.state_of(self.edit, self.last_seen(&[HEADS.as_bytes(), name].concat())?).ok()
    }

    /// Settles the branch for one of the remote's, but for recording a merge. Returns none if there is no such branch.
    fn update(&mut self, name: &[u8], now: StateId) -> Result<Option<(RepoPath, Verdict)>> {
        let (line, store, before) = (self.remote.line(name), self.edit.store.clone(), self.last_state(name));
        let family = BranchState::load(&store, now)?.family;
        let mut existing = branch_of(self.edit, &line)?;
        if let Some((_, root)) = &existing
            && self.edit.tree.branch(&root.site.branch)?.family() != family
        {
            existing = None;
        }
        let Some((path, root)) = existing else {
            // If the remote's has not moved, it was deleted or renamed here, or pushed under that name.
            if before == Some(now) {
                return Ok(None);
            }
            let path = line.path(&self.edit.tree, now, |_| false)?;
            if line.usual_path().as_ref() != Some(&path) {
                self.progress
                    .note(&format!("git's '{}' is at ^/{path}, as its usual place is taken", escape(name)));
            }
            layout::show(self.edit, &path, now)?;
            return Ok(Some((path, Verdict::Follow)));
        };
        let ours = self.edit.tree.stored_states(&root.site.branch)?;
        let is_unused = ours.len() == 1 && layout::is_unused(&self.edit.tree, ours[0])?;
        let theirs = Theirs { store: &store, format: self.git.format, now, before };
        let verdict = if is_unused { Verdict::Follow } else { theirs.against(&ours)? };
        if let Some(before) = before.filter(|&before| before != now)
            && !stemma_merge::is_ancestor(&store, before, now)?
        {
            let kept =
                if matches!(verdict, Verdict::Follow) { "" } else { ", and stays in the local branch" };
            let old = self.edit.history().revision_of_state(before)?.unwrap_or_default();
            self.progress.note(&format!(
                "'{}' was rewritten at {}; what it had is r{old}{kept}",
                escape(name),
                self.remote.name
            ));
        }
        match (&verdict, root.site.branch.point()) {
            (Verdict::Follow, _) if ours != [now] => layout::show(self.edit, &path, now)?,
            (Verdict::Diverge(states), Some(point)) => {
                let top = self.edit.view.tree.branch_mut(&point.branch)?;
                top.set_payload(point.node, Payload::BranchPoint { states: states.clone() })?;
            }
            _ => {}
        }
        Ok(Some((path, verdict)))
    }

    /// Deletes the branch for one that is gone from the remote, unless it has more than that had.
    fn delete(&mut self, name: &[u8], refs: &[Ref]) -> Result<()> {
        let (Some((path, root)), Some(last)) =
            (branch_of(self.edit, &self.remote.line(name))?, self.last_state(name))
        else {
            return Ok(());
        };
        let trunk =
            refs.iter().find(|it| it.branch().is_some_and(|name| self.remote.line(name) == Line::Trunk));
        let trunk =
            trunk.and_then(|it| it.commit).map(|tip| self.importer.state_of(self.edit, tip)).transpose()?;
        let theirs = Theirs { store: &self.edit.store, format: self.git.format, now: last, before: None };
        for ours in self.edit.tree.stored_states(&root.site.branch)? {
            if theirs.lacks_work_in(ours, trunk)? {
                self.progress.note(&format!(
                    "kept ^/{path}, which was deleted at {}: it has local work",
                    self.remote.name
                ));
                return Ok(());
            }
        }
        let tree = &mut self.edit.view.tree;
        tree.remove(&path)?;
        // The directories that a name with slashes made go with it, so that a branch can have their names.
        let mut dir = path.clone();
        while let Some((above, _)) = dir.split_last().filter(|(above, _)| above.names().count() > 1)
            && tree.list(&tree.find_kind(&above, Kind::Dir)?.site)?.is_empty()
        {
            tree.remove(&above)?;
            dir = above;
        }
        self.report.deleted.push(path);
        Ok(())
    }
}
