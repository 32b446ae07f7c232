//! One snapshot of a repository and of the independent repositories linked to it.

use serde::{Deserialize, Serialize};

use crate::{Name, ObjectId, ObjectKind, RepoPath, RevisionId, Signable, Time};

/// The body of a super commit. It is stored [`Signed`](crate::Signed).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SuperCommit {
    /// The super heads that it replaces.
    pub parents: Vec<ObjectId>,
    /// The repository's own head.
    pub head: RevisionId,
    /// The branch that its working copy showed, unless it was bare.
    pub branch: Option<RepoPath>,
    /// Its direct children.
    pub children: Vec<ChildSnapshot>,
    /// Who made it.
    pub author: String,
    /// When.
    pub time: Time,
    /// Why.
    pub message: String,
}

impl Signable for SuperCommit {
    const KIND: ObjectKind = ObjectKind::SuperCommit;
}

/// A linked repository as a super commit saw it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChildSnapshot {
    /// Where it was, relative to the parent.
    pub path: String,
    /// Its name.
    pub name: Name,
    /// What it was at. This lives in the child's store, and not in the parent's.
    pub at: ChildRef,
}

/// What a child was at.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ChildRef {
    /// Its super head.
    Super(ObjectId),
    /// Its head, for want of a super head.
    Commit {
        /// The revision.
        head: RevisionId,
        /// The branch that its working copy showed, unless it was bare.
        branch: Option<RepoPath>,
    },
}
