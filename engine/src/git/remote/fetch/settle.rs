//! The last part of a fetch, once all commits are in: each branch and label here takes account of the remote's.

use serde_bytes::Bytes;
use stemma_merge::{is_ancestor, own_changes};
use stemma_model::{BranchState, Entry, Kind, Payload, RepoPath, StateId, Store, Tree, escape};

use super::rebase::Due;
use super::unsettled::{self, Refs};
use super::{GitFetch, GitFetchMode};
use crate::git::export::names::HEADS;
use crate::git::import::layout::{self, Line};
use crate::git::import::{Importer, Ref};
use crate::git::objects::Oid;
use crate::git::process::Git;
use crate::git::remote::Remote;
use crate::git::remote::combine::{Theirs, Verdict, only_in};
use crate::schema::extras::COMBINED;
use crate::{Edit, Progress, Result, Snapshot};

/// The branch at a line's usual path, if there is one.
pub(in crate::git::remote) fn branch_of(view: &Snapshot, line: &Line) -> Result<Option<(RepoPath, Entry)>> {
    let Some(path) = line.usual_path() else { return Ok(None) };
    let root = view.tree.lookup(&path)?.filter(|entry| entry.is_root && entry.site.branch.depth() == 1);
    Ok(root.map(|root| (path, root)))
}

pub(super) struct Settler<'a> {
    pub edit: &'a mut Edit,
    pub importer: Importer<'a>,
    pub git: &'a Git,
    pub remote: &'a Remote,
    /// The remote's refs, as they were when the branches and labels here last took account of them.
    pub settled: &'a Refs,
    pub mode: GitFetchMode,
    pub progress: &'a dyn Progress,
    pub report: &'a mut GitFetch,
}

impl Settler<'_> {
    /// `before` is the repository's tree when the fetch began. Returns the branches that are still to be rebased.
    pub fn settle(mut self, before: &Tree, refs: &[Ref], deleted: &[Vec<u8>]) -> Result<Vec<Due>> {
        let main =
            refs.iter().find(|it| it.branch().is_some_and(|name| self.remote.line(name) == Line::Trunk));
        let main =
            main.and_then(|it| it.commit).map(|tip| self.importer.state_of(self.edit, tip)).transpose()?;
        for name in deleted {
            self.delete(name, main)?;
        }
        let (mut merges, mut due) = (Vec::new(), Vec::new());
        for (name, commit) in refs.iter().filter_map(|it| it.branch().zip(it.commit)) {
            let now = self.importer.state_of(self.edit, commit)?;
            let replay = self.check_for_replaced_base(before, name, now, main)?;
            let is_replayed_here = replay.is_some();
            due.extend(replay);
            match self.update(name, now, is_replayed_here)? {
                Some((path, Verdict::Follow)) if layout::state_at(before, &path)? != Some(now) => {
                    self.report.updated.push(path);
                }
                Some((path, Verdict::Combine(draft, notes))) => {
                    self.report.notes.extend(notes.into_iter().map(|note| note.below(&path)));
                    merges.push((name, path, draft));
                }
                Some((path, Verdict::Rebase)) => {
                    let before = self.last_state(name);
                    due.push(Due { path, onto: (now, self.remote.name_of(name)), before });
                }
                Some((path, Verdict::Diverge(_))) => self.report.diverged.push(path),
                _ => {}
            }
        }
        let is_news = |tag: &&Ref| tag.tag().is_some() && self.last_settled(&tag.name) != Some(tag.object);
        let tags: Vec<_> = refs.iter().filter(is_news).cloned().collect();
        let message = format!("Update branches and labels from {}", self.remote.name);
        self.report.labels = self.importer.settle_tags(self.edit, &tags, &message, self.progress)?;

        for (name, path, draft) in merges {
            layout::show(self.edit, &path, draft)?;
            // git users will read this, so it is what git would have written.
            let message = format!("Merge remote-tracking branch '{}'", self.remote.name_of(name));
            self.edit.record(&message, |revision| {
                _ = revision.extras.insert(COMBINED.into(), Default::default())
            })?;
            self.report.combined.push(path);
        }
        unsettled::clear(&self.edit.txn, self.remote).map(|()| due)
    }

    /// Decides what becomes of a branch that has local work, when the remote's has something new too.
    ///
    /// `ours` are the branch's states that hold that work: one, unless it is diverged. `theirs` has the remote's state
    /// as it is now, and as it was when the branch last took account of it. If its new commits are to be replayed on the branch,
    /// they are merged first.
    fn join(&self, ours: &[StateId], theirs: &Theirs, is_replayed_here: bool) -> Result<Verdict> {
        let [state] = *ours else { return Ok(theirs.diverge_from(ours)) };
        let merged = theirs.merge(state)?;
        if self.mode == GitFetchMode::Rebase && !matches!(merged, Some(Verdict::Follow)) && !is_replayed_here
        {
            return Ok(Verdict::Rebase);
        }
        Ok(merged.unwrap_or_else(|| theirs.diverge_from(ours)))
    }

    /// Tells the user if new commits bring back those that were replaced or dropped here. A fetch that rebases then has to
    /// replay the new commits on the branch as it was at the `start` of the fetch. To rebase on them instead would take our
    /// rebase back, and copy its new base.
    fn check_for_replaced_base(
        &self,
        start: &Tree,
        name: &[u8],
        now: StateId,
        main: Option<StateId>,
    ) -> Result<Option<Due>> {
        let (Some((path, root)), Some(before)) =
            (branch_of(self.edit, &self.remote.line(name))?, self.last_state(name))
        else {
            return Ok(None);
        };
        let [ours] = start.stored_states(&root.site.branch)?[..] else { return Ok(None) };
        let (store, was_rebased_away) =
            (&self.edit.store, |it| self.edit.was_rebased_away(&root.site.branch, &[ours], it));
        if before == now || !was_rebased_away(before)? || was_rebased_away(now)? {
            return Ok(None);
        }
        let dropped = self.lacked_by(ours, before)?;
        if !is_ancestor(store, before, now)? {
            for number in &dropped {
                self.progress.note(&format!(
                    "the rewritten commits for ^/{path} may bring back r{number}, which was dropped here"
                ));
            }
            for number in self.lacked_by(now, before)?.iter().filter(|it| !dropped.contains(it)) {
                let remote = &self.remote.name;
                self.progress.note(&format!(
                    "r{number} was dropped or changed at {remote}, but ^/{path} keeps its rebased copy"
                ));
            }
            return Ok(None);
        }
        let mut note = format!("the new commits for ^/{path} build on those that were rebased here");
        note.extend(dropped.iter().map(|number| format!(", and on r{number}, which was dropped")));
        if self.mode != GitFetchMode::Rebase || merges_other_work(store, ours, [before, now], main)? {
            self.progress
                .note(&format!("{note}; the branch has those again, and `stemma rebase -i` sorts them out"));
            return Ok(None);
        }
        self.progress.note(&note);
        let onto = (ours, format!("r{}", self.edit.revision_that_has(ours)?.number));
        Ok(Some(Due { path, onto, before: Some(before) }))
    }

    /// The revisions in the history of `old` that `new` has in no form, apart from merges.
    fn lacked_by(&self, new: StateId, old: StateId) -> Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for (state, is_held) in own_changes(&self.edit.store, old, new)? {
            if !is_held && BranchState::load(&self.edit.store, state)?.parents.len() == 1 {
                numbers.push(self.edit.revision_that_has(state)?.number);
            }
        }
        Ok(numbers)
    }

    fn last_settled(&self, name: &[u8]) -> Option<Oid> {
        Oid::from_bytes(self.settled.get(Bytes::new(name))?)
    }

    /// The state that the remote's branch had when the branch here last took account of it.
    fn last_state(&self, name: &[u8]) -> Option<StateId> {
        self.importer.state_of(self.edit, self.last_settled(&[HEADS.as_bytes(), name].concat())?).ok()
    }

    /// Settles the branch for one of the remote's, but for recording a merge. Returns none if there is no such branch.
    fn update(
        &mut self,
        name: &[u8],
        now: StateId,
        is_replayed_here: bool,
    ) -> Result<Option<(RepoPath, Verdict)>> {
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
        let is_forced_here =
            unsettled::is_forced_here(&store, self.remote, &[HEADS.as_bytes(), name].concat())?;
        let theirs = Theirs { store: &store, format: self.git.format, now, before, is_forced_here };
        let work = if is_unused { Vec::new() } else { theirs.not_superseded(&ours)? };
        // After a rebase here, the remote has the old commits until they are replaced by a push. They are no news.
        let is_replaced = ours != [now] && self.edit.was_rebased_away(&root.site.branch, &ours, now)?;
        let rewritten = match before {
            Some(before) if before != now && !is_ancestor(&store, before, now)? => Some(before),
            _ => None,
        };
        let verdict = if is_replaced {
            Verdict::Keep
        } else if work.is_empty() {
            Verdict::Follow
        } else if theirs.adds_to(&work)? || (self.mode == GitFetchMode::Rebase && rewritten.is_some()) {
            self.join(&work, &theirs, is_replayed_here)?
        } else {
            Verdict::Keep
        };
        if let Some(before) = rewritten {
            let kept = if matches!(verdict, Verdict::Follow | Verdict::Rebase) {
                ""
            } else {
                ", and stays in the local branch"
            };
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
    fn delete(&mut self, name: &[u8], main: Option<StateId>) -> Result<()> {
        let (Some((path, root)), Some(last)) =
            (branch_of(self.edit, &self.remote.line(name))?, self.last_state(name))
        else {
            return Ok(());
        };
        let theirs = Theirs {
            store: &self.edit.store,
            format: self.git.format,
            now: last,
            before: None,
            is_forced_here: false,
        };
        for ours in self.edit.tree.stored_states(&root.site.branch)? {
            if theirs.lacks_work_in(ours, main)? {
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

/// Whether the remote's branch, on its way from `before` to `now`, has merged commits of another, which must not be replayed as its
/// own. Those are the ones that `main` has and, since a fork's `main` may be behind, any that were not made on what `ours` has replaced.
fn merges_other_work(
    store: &Store,
    ours: StateId,
    [before, now]: [StateId; 2],
    main: Option<StateId>,
) -> Result<bool> {
    let (beyond, new) = (only_in(store, &[now], &[ours])?, only_in(store, &[now], &[ours, before])?);
    if let Some(main) = main.filter(|&main| main != now)
        && only_in(store, &[now], &[ours, before, main])?.len() < new.len()
    {
        return Ok(true);
    }
    for state in new {
        if !BranchState::load(store, state)?.parents.iter().any(|parent| beyond.contains(parent)) {
            return Ok(true);
        }
    }
    Ok(false)
}
