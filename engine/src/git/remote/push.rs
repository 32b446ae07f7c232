//! Changing one ref at a git remote. New commits are sent on top of the very commits that they came from.

use std::ffi::OsStr;

use bstr::ByteSlice;
use serde_bytes::Bytes;
use stemma_model::{Error as ModelError, Kind, RepoPath, StateId, Time, escape};

use super::fetch::{branch_of, unsettled};
use super::mirror::Mirror;
use super::push_request::Subject;
use super::taken_off::work_of_others;
use super::transport::{self, Outcome, Update};
use super::{GitPush, GitPushPlan, GitPushRequest, Remote};
use crate::git::export::Exporter;
use crate::git::export::names::{HEADS, TAGS, labelled_state, legal};
use crate::git::objects::{Oid, Pack, Type};
use crate::git::sent::{Sent, identity};
use crate::git::signing::{Signature, Signer};
use crate::git::tags;
use crate::sync::ledger;
use crate::{Error, GitError, HousekeepingError, Location, Progress, Repository, Result, Snapshot};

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
        let (remote, name) = (remote.map(Into::into), name.map(Into::into));
        let request = GitPushRequest { remote, name, ..GitPushRequest::branch(branch.clone()) };
        self.git_push_with(&request, |_| Ok(()), progress).map_err(|error| match error {
            // This call offers no lease, so it has one error for all that is not a fast-forward.
            Error::Git(GitError::WouldRewrite { remote, branch, path }) => {
                GitError::NotFastForward { remote, branch, path }.into()
            }
            other => other,
        })
    }

    /// Sets or deletes one ref at a git remote. New commits and tags are signed if the user's git settings ask for it.
    ///
    /// `check` is called once it is known what will be sent, and before anything is. If it returns a reason, the push
    /// ends with [`GitError::PushStopped`]. No write is under way meanwhile, so it may use the repository.
    pub fn git_push_with(
        &self,
        request: &GitPushRequest,
        check: impl FnOnce(&GitPushPlan) -> Result<(), String>,
        progress: &dyn Progress,
    ) -> Result<GitPush> {
        let view = self.snapshot()?;
        let (path, state) = source(&view, &request.subject)?;
        let (mut remote, others) = Remote::find(&view, request.remote.as_deref())?;
        let mut mirror = Mirror::open(self, &remote, progress)?;
        // The commits that the branch came from must be at hand, so that the new ones follow on from them. The user
        // sees nothing of this download, so it must not count as having seen the refs.
        let mut there = Vec::from_iter(remote.row.refs.values().filter_map(|id| Oid::from_bytes(id)));
        if mirror.is_new || remote.row.trunk.is_none() {
            let refs = mirror.download(&remote, progress)?;
            mirror.find_trunk(&view, &mut remote, &others, &refs, progress)?;
            there.extend(refs.iter().map(|it| it.object));
        }
        let push = Push { repo: self, view, request, path, remote, others, mirror, progress };
        let parcel = match state {
            Some(state) => push.pack(state, &there)?,
            None => push.deletion()?,
        };
        check(&push.plan(&parcel.update)).map_err(GitError::PushStopped)?;
        push.deliver(parcel)
    }
}

/// The branch that a push is about, and the state that it sends, if any.
fn source(view: &Snapshot, subject: &Subject) -> Result<(RepoPath, Option<StateId>)> {
    match subject {
        Subject::Branch(branch) => {
            let ((tree, root), path) = (view.find(branch)?, branch.path.clone());
            match tree.stored_states(&root.site.branch)?[..] {
                [state] if root.is_root && root.kind == Kind::Dir => Ok((path, Some(state))),
                [_, _, ..] if root.is_root => Err(ModelError::Diverged(path).into()),
                _ => Err(GitError::NotABranch(path).into()),
            }
        }
        Subject::Label(name) => {
            let unknown = || HousekeepingError::UnknownLabel(escape(name.as_bytes()));
            let label = view.registry.label(name)?.ok_or_else(unknown)?;
            match labelled_state(view, &label, &RepoPath::new("trunk")?)? {
                Some(state) => Ok((label.branch, Some(state))),
                None => Err(GitError::NotABranch(label.branch).into()),
            }
        }
        Subject::DeleteBranch(path) => Ok((path.clone(), None)),
        Subject::DeleteRef(_) => Ok((RepoPath::ROOT, None)),
    }
}

/// A push under way.
struct Push<'a> {
    repo: &'a Repository,
    view: Snapshot,
    request: &'a GitPushRequest,
    path: RepoPath,
    /// As it was last seen.
    remote: Remote,
    others: Vec<Remote>,
    mirror: Mirror,
    progress: &'a dyn Progress,
}

/// What is ready to be sent.
struct Parcel {
    update: Update,
    /// The state that is sent, unless this is a deletion.
    state: Option<StateId>,
    /// Its commit, or the object that is deleted.
    commit: Oid,
    new_commits: usize,
    sent: Vec<(StateId, Sent)>,
    /// The signatures that were made for it just now.
    signatures: Vec<Signature>,
}

impl Push<'_> {
    /// The name that is asked for at the remote, which may be short or full.
    fn wanted_name(&self) -> Result<Vec<u8>> {
        let name = match (&self.request.name, &self.request.subject) {
            (Some(name), _) | (None, Subject::Label(name) | Subject::DeleteRef(name)) => name.clone().into(),
            (None, _) => self.remote.branch_for(&self.path),
        };
        let short = short_name(&name);
        let lacks_a_kind = name.strip_prefix(b"refs/").is_some_and(|rest| !rest.contains(&b'/'));
        if legal(&name) != name || short.starts_with(b"-") || short == b"HEAD" || lacks_a_kind {
            return Err(GitError::InvalidBranchName(escape(&name)).into());
        }
        Ok(name)
    }

    /// The full name of the ref at the remote. A short name is taken to be of this `kind`.
    fn full_name(&self, kind: &str) -> Result<Vec<u8>> {
        let name = self.wanted_name()?;
        let is_given = self.request.name.is_some() || matches!(self.request.subject, Subject::DeleteRef(_));
        Ok(if is_given && name.starts_with(b"refs/") { name } else { [kind.as_bytes(), &name].concat() })
    }

    fn update(&self, name: Vec<u8>, new: Option<Oid>) -> Update {
        Update { last_seen: self.remote.last_seen(&name), name, new, has_lease: self.request.has_lease }
    }

    /// Writes into the mirror all that is to be sent. The remote is known to have what is `there`.
    fn pack(&self, state: StateId, there: &[Oid]) -> Result<Parcel> {
        let name = self.full_name(if self.label().is_some() { TAGS } else { HEADS })?;
        if let Some(label) = self.label()
            && name.starts_with_str(HEADS)
        {
            return Err(GitError::LabelAsBranch(escape(label.as_bytes())).into());
        }
        let git = &self.mirror.git;
        let mut exporter = Exporter::new(&self.view, git)?;
        exporter.signer = Signer::if_asked(git, "commit.gpgsign", self.progress)?;
        exporter.write(&[state], self.progress)?;
        let (commit, mut signatures) = (exporter.commits[&state], std::mem::take(&mut exporter.signatures));
        let sent = exporter.finish(git)?;
        let object = match name.strip_prefix(TAGS.as_bytes()) {
            Some(tag) => self.tag(tag, commit, &mut signatures)?,
            None => commit,
        };
        let new_commits = git.graph(&[commit], there)?.len();
        let update = self.update(name, Some(object));
        Ok(Parcel { update, state: Some(state), commit, new_commits, sent, signatures })
    }

    fn label(&self) -> Option<&str> {
        if let Subject::Label(name) = &self.request.subject { Some(name) } else { None }
    }

    /// Writes the object that the tag `name` is to have. A tag that is in git already stays as it is there.
    fn tag(&self, name: &[u8], commit: Oid, signatures: &mut Vec<Signature>) -> Result<Oid> {
        let (git, annotations) = (&self.mirror.git, tags::annotations(&self.view)?);
        let (mut pack, mut object) = (Pack::new(git.format)?, None);
        for name in [name].into_iter().chain(self.label().map(str::as_bytes)) {
            if object.is_none() {
                object = tags::write(&self.view, &annotations, name, commit, &mut pack)?;
            }
        }
        let full = [TAGS.as_bytes(), name].concat();
        let is_lightweight =
            self.others.iter().chain([&self.remote]).any(|it| it.last_seen(&full) == Some(commit));
        if object.is_none()
            && !is_lightweight
            && let Some(signer) = Signer::if_asked(git, "tag.gpgsign", self.progress)?
        {
            let signature = signer.tag(name, commit, &identity(self.repo.author()?, Time::now()))?;
            object = Some(pack.add(Type::Tag, &signature.bytes, None)?);
            signatures.push(signature);
        }
        pack.send(git)?;
        Ok(object.unwrap_or(commit))
    }

    /// Finds the ref that is to be deleted.
    fn deletion(&self) -> Result<Parcel> {
        let mut names = vec![self.full_name(HEADS)?];
        if matches!(self.request.subject, Subject::DeleteRef(_)) {
            names.push(self.full_name(TAGS)?);
        }
        let mut found = transport::look_up(&self.mirror.git, &self.remote, &names, self.progress)?;
        let (remote, name) = (self.remote.name.clone(), escape(&self.wanted_name()?));
        match found.pop() {
            None => Err(GitError::NothingToDelete { remote, name }.into()),
            Some(_) if !found.is_empty() => Err(GitError::AmbiguousRef { remote, name }.into()),
            Some((name, commit)) => {
                let (update, sent, signatures) = (self.update(name, None), Vec::new(), Vec::new());
                Ok(Parcel { update, state: None, commit, new_commits: 0, sent, signatures })
            }
        }
    }

    fn plan(&self, update: &Update) -> GitPushPlan {
        let local = match self.label() {
            Some(label) => [TAGS.as_bytes(), label.as_bytes()].concat(),
            None => [HEADS.as_bytes(), &self.remote.branch_for(&self.path)].concat(),
        };
        GitPushPlan {
            remote: self.remote.name.clone(),
            url: self.remote.url().into(),
            local_ref: update.new.map(|_| escape(&local)),
            commit: update.new.map(|id| id.to_string()),
            remote_ref: escape(&update.name),
            last_seen: update.last_seen.map(|id| id.to_string()),
        }
    }

    fn deliver(mut self, parcel: Parcel) -> Result<GitPush> {
        let Parcel { update, signatures, .. } = &parcel;
        let warning = self.warning_of_loss(&parcel)?;
        // If this process is killed once the remote has them, the next push must send the same signatures.
        self.for_each(signatures, Signature::save)?;
        let outcome = match transport::upload(&self.mirror.git, &self.remote, update, self.progress) {
            Ok(Outcome::Rejected) => Err(self.why_rejected(update).into()),
            Ok(Outcome::Refused(reason)) => {
                Err(GitError::PushRefused { remote: self.remote.name.clone(), reason }.into())
            }
            other => other,
        };
        if outcome.is_err() {
            // A hook or the host may have objected to the key, so the next push signs anew.
            self.for_each(signatures, Signature::forget)?;
        }
        let outcome = outcome?;
        let report = GitPush {
            remote: self.remote.name.clone(),
            path: self.path.clone(),
            branch: escape(short_name(&update.name)),
            commit: parcel.commit.to_string(),
            commits: parcel.new_commits,
            moved: outcome != Outcome::UpToDate,
            remote_ref: escape(&update.name),
            forced: outcome == Outcome::Forced,
            deleted: update.new.is_none(),
        };
        self.remember(parcel, report.forced)?;
        warning.filter(|_| report.forced).inspect(|it| self.progress.note(it));
        Ok(report)
    }

    /// What to say if the push is forced. A fetch renews the lease, so that does not protect commits which were fetched and not taken.
    fn warning_of_loss(&self, Parcel { update, state, .. }: &Parcel) -> Result<Option<String>> {
        let (Some(branch), Some(state), true) =
            (update.name.strip_prefix(HEADS.as_bytes()), *state, update.has_lease)
        else {
            return Ok(None);
        };
        let lost = Vec::from_iter(
            work_of_others(&self.view, (&self.remote, branch), state)?.iter().map(u64::to_string),
        );
        Ok((!lost.is_empty()).then(|| {
            format!(
                "the push has taken commits off {} that were not made here; `stemma merge -c {}` brings them back",
                self.remote.name_of(branch),
                lost.join(",")
            )
        }))
    }

    fn for_each(
        &self,
        signatures: &[Signature],
        write: fn(&Signature, &stemma_model::Transaction) -> Result<()>,
    ) -> Result<()> {
        if signatures.is_empty() {
            return Ok(());
        }
        let txn = self.repo.database.write()?;
        signatures.iter().try_for_each(|signature| write(signature, &txn))?;
        Ok(txn.commit()?)
    }

    fn why_rejected(&self, update: &Update) -> GitError {
        let (remote, name, path) =
            (self.remote.name.clone(), escape(short_name(&update.name)), self.path.clone());
        if short_name(&update.name) == update.name {
            return GitError::RefExists { remote, name };
        }
        if update.has_lease {
            return GitError::StaleLease { remote, name };
        }
        if update.name.starts_with_str(TAGS) {
            return GitError::TagExists { remote, tag: name };
        }
        // git's own reason depends on what the mirror happens to hold, so the remote is asked where the branch is.
        let names = std::slice::from_ref(&update.name);
        let is_as_last_seen = update.last_seen.is_some_and(|seen| {
            transport::look_up(&self.mirror.git, &self.remote, names, self.progress)
                .is_ok_and(|now| now.iter().any(|&(_, object)| object == seen))
        });
        if is_as_last_seen {
            GitError::WouldRewrite { remote, branch: name, path }
        } else {
            GitError::NotFastForward { remote, branch: name, path }
        }
    }

    /// Notes what the remote has now.
    fn remember(&mut self, Parcel { update, state, sent, .. }: Parcel, is_forced: bool) -> Result<()> {
        // A tag that no label here is named after must be news to the next fetch, which then makes one.
        let is_tracked = match update.name.strip_prefix(TAGS.as_bytes()) {
            Some(tag) => update.new.is_none() || self.label().is_some_and(|label| label.as_bytes() == tag),
            None => update.name.starts_with_str(HEADS),
        };
        if is_tracked {
            self.mirror.note(&self.remote, &update.name, update.new)?;
        }
        let txn = self.repo.database.write()?;
        for (state, sent) in sent {
            sent.save(&txn, state)?;
        }
        if let Some(state) = state {
            let revision = self.view.history().revision_of_state(state)?;
            ledger::mark_shared(&txn, revision.unwrap_or(self.view.head.number))?;
        }
        if let Some(branch) = update.name.strip_prefix(HEADS.as_bytes()).filter(|_| is_forced)
            && let Some(tip) = self.remote.state_of(&self.view, branch)?
        {
            self.remote.note_former_tip(&txn, branch, tip)?;
        }
        // A fetch may have run meanwhile.
        self.remote.reload_refs(&txn)?;
        if let (Some(name), Some(object)) = (update.name.strip_prefix(HEADS.as_bytes()), update.new)
            && branch_of(&self.view, &self.remote.line(name))?.is_some_and(|(path, _)| path != self.path)
        {
            unsettled::note_push(&txn, &self.remote, (&update.name, object.as_bytes()), is_forced)?;
        }
        let refs = &mut self.remote.row.refs;
        match update.new {
            Some(object) if is_tracked => {
                _ = refs.insert(update.name.into(), object.as_bytes().to_vec().into())
            }
            Some(_) => {}
            None => _ = refs.remove(Bytes::new(&update.name)),
        }
        self.remote.save(&txn)?;
        Ok(txn.commit()?)
    }
}

/// The name of a branch or a tag without its prefix. Any other ref keeps its full name.
fn short_name(name: &[u8]) -> &[u8] {
    name.strip_prefix(HEADS.as_bytes()).or(name.strip_prefix(TAGS.as_bytes())).unwrap_or(name)
}
