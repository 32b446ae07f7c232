//! What a push to a git remote is asked to do, what it is about to do, and what it did.

use std::ffi::OsString;

use serde::Serialize;
use stemma_model::RepoPath;

use crate::Location;

/// What to push to a git remote, or to delete there.
///
/// ```no_run
/// # use stemma_engine::{GitPushRequest, Repository, Silent};
/// let repo = Repository::open(".")?;
/// let request = GitPushRequest::branch(repo.snapshot()?.locate_branch("fix")?).with_lease();
/// repo.git_push_with(&request, |_plan| Ok(()), &Silent)?;
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GitPushRequest {
    pub(super) subject: Subject,
    pub(super) remote: Option<OsString>,
    pub(super) name: Option<String>,
    pub(super) has_lease: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Subject {
    Branch(Location),
    Label(String),
    DeleteBranch(RepoPath),
    DeleteRef(String),
}

impl GitPushRequest {
    fn new(subject: Subject) -> Self {
        Self { subject, remote: None, name: None, has_lease: false }
    }

    /// Sends a branch.
    pub fn branch(branch: Location) -> Self {
        Self::new(Subject::Branch(branch))
    }

    /// Sends a label as a tag.
    pub fn label(name: impl Into<String>) -> Self {
        Self::new(Subject::Label(name.into()))
    }

    /// Deletes the remote's branch that the branch at `path` is pushed to. The branch here stays.
    pub fn delete_branch(path: RepoPath) -> Self {
        Self::new(Subject::DeleteBranch(path))
    }

    /// Deletes the remote's branch or tag of this name, or the very ref if the name starts with `refs/`.
    pub fn delete_ref(name: impl Into<String>) -> Self {
        Self::new(Subject::DeleteRef(name.into()))
    }

    /// Uses the remote with this name or URL, and not `origin`.
    pub fn to(self, remote: impl Into<OsString>) -> Self {
        Self { remote: Some(remote.into()), ..self }
    }

    /// Uses another name at the remote. One that starts with `refs/` means that very ref.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Replaces or deletes what the remote has, but only if that is as the last fetch or push saw it. What was never
    /// seen must not exist there.
    pub fn with_lease(self) -> Self {
        Self { has_lease: true, ..self }
    }
}

/// What a push is about to do. It has what git tells a `pre-push` hook.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GitPushPlan {
    /// The remote's name.
    pub remote: String,
    /// Its URL.
    pub url: OsString,
    /// What is sent, as git would name it: `refs/heads/BRANCH` or `refs/tags/LABEL`. A deletion has none.
    pub local_ref: Option<String>,
    /// The commit or tag object that is sent. A deletion has none.
    pub commit: Option<String>,
    /// The full name of the ref at the remote.
    pub remote_ref: String,
    /// What that ref named when it was last seen, if it ever was.
    pub last_seen: Option<String>,
}

/// What a push to a git remote did.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GitPush {
    /// The remote's name.
    pub remote: String,
    /// The branch that was pushed, or that the label is on. It is the root if there is no such branch.
    pub path: RepoPath,
    /// The name at the remote: the short one of a branch or a tag, and the full one of any other ref.
    pub branch: String,
    /// The commit that it is at there. After a deletion, the object that it named before.
    pub commit: String,
    /// How many of its commits the remote was not known to have.
    pub commits: usize,
    /// Whether the ref at the remote has changed.
    pub moved: bool,
    /// The full name of that ref.
    pub remote_ref: String,
    /// Whether it was replaced by something that does not follow on from it.
    pub forced: bool,
    /// Whether it was deleted.
    pub deleted: bool,
}
