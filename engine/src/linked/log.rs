//! Listing and naming super commits.

use serde::Serialize;
use stemma_model::{
    ChildRef, ChildSnapshot, History, ObjectId, RepoPath, RevisionId, Signed, Store, SuperCommit, Time,
    escape,
};

use super::remotes::split_trailer;
use super::{LinkError, Project};
use crate::Result;
use crate::snapshot::revision_names::MIN_PREFIX_DIGITS;
use crate::sync::ledger;

/// One snapshot of a repository and its children.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SuperCommitInfo {
    /// Its hash, in hexadecimal.
    pub id: String,
    /// The super heads that it replaced.
    pub parents: Vec<String>,
    /// The repository's own head.
    pub head: RevisionId,
    /// That revision's number in this replica.
    pub revision: u64,
    /// The branch that its working copy showed, unless it was bare.
    pub branch: Option<RepoPath>,
    /// Who made it.
    pub author: String,
    /// When.
    pub time: Time,
    /// Why.
    pub message: String,
    /// The direct children.
    pub children: Vec<ChildInfo>,
}

/// A child, as a super commit saw it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ChildInfo {
    /// Where it was, relative to the parent.
    pub path: String,
    /// Its name.
    pub name: String,
    /// The hash, in hexadecimal, of the super commit or revision that it was at.
    #[serde(rename = "ref")]
    pub reference: String,
    /// Which of the two that is.
    #[serde(rename = "type")]
    pub ref_type: RefType,
    /// Where it can be fetched, if that was known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub remote: Option<String>,
}

/// What a child's ref names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RefType {
    /// A super commit, which takes in the child's own children.
    Super,
    /// A revision.
    Commit,
}

impl SuperCommitInfo {
    pub(super) fn new(store: &Store, id: ObjectId, commit: SuperCommit) -> Result<Self> {
        let (message, remotes) = split_trailer(&commit.message);
        let child = |ChildSnapshot { path, name, at }| {
            let (reference, ref_type) = match at {
                ChildRef::Super(id) => (id.to_string(), RefType::Super),
                ChildRef::Commit { head, .. } => (head.to_string(), RefType::Commit),
            };
            let name = name.to_string();
            ChildInfo { path, remote: remotes.get(&name).cloned(), name, reference, ref_type }
        };
        Ok(Self {
            id: id.to_string(),
            parents: commit.parents.iter().map(ObjectId::to_string).collect(),
            head: commit.head,
            revision: History(store).by_id(commit.head)?.number,
            branch: commit.branch,
            author: commit.author,
            time: commit.time,
            message: message.to_owned(),
            children: commit.children.into_iter().map(child).collect(),
        })
    }
}

impl Project {
    /// This repository's super commits, each before those that it replaced.
    pub fn super_log(&self) -> Result<Vec<SuperCommitInfo>> {
        let store = self.repo.database.read()?;
        all(&store)?
            .into_iter()
            .rev()
            .map(|(id, signed)| SuperCommitInfo::new(&store, id, signed.body))
            .collect()
    }

    /// The super commit that `name` stands for: `HEAD`, or the start of an id.
    pub(super) fn find_super_commit(&self, name: &str) -> Result<ObjectId> {
        let (store, digits) = (self.repo.database.read()?, name.to_ascii_lowercase());
        let matches: Vec<_> = match name {
            "HEAD" => newest_head(&store)?.into_iter().map(|(id, _)| id).collect(),
            _ if name.len() < MIN_PREFIX_DIGITS => Vec::new(),
            _ => all(&store)?
                .into_iter()
                .map(|(id, _)| id)
                .filter(|id| id.to_string().starts_with(&digits))
                .collect(),
        };
        match matches[..] {
            [id] => Ok(id),
            [] => Err(LinkError::UnknownSuperCommit(escape(name.as_bytes())).into()),
            _ => Err(LinkError::AmbiguousSuperCommit(digits).into()),
        }
    }
}

/// Every super commit, each after its parents.
pub(super) fn all(store: &Store) -> Result<Vec<(ObjectId, Signed<SuperCommit>)>> {
    ledger::super_history(store, &ledger::super_heads(store)?, &mut Default::default())
}

/// The super head or, of several that a sync has left, the one made last.
pub(super) fn newest_head(store: &Store) -> Result<Option<(ObjectId, SuperCommit)>> {
    let heads = ledger::super_heads(store)?
        .into_iter()
        .map(|id| Ok((id, Signed::<SuperCommit>::load(store, id)?.body)));
    Ok(heads.collect::<Result<Vec<_>>>()?.into_iter().max_by_key(|(id, commit)| (commit.time.seconds, *id)))
}
