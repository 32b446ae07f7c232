//! The past of revisions, branches and elements.

mod ancestry;
mod arrival;
mod below;
mod blame;
mod branch_log;
mod changes;
mod copy_source;
mod graveyard;
mod info;
mod life_line;
mod lines;
mod log;
mod merge_base;

use serde::Serialize;
use stemma_model::{
    Branch, BranchState, History, NodeId, NumberedRevision, PublicKey, RevisionId, StateId, Time,
};

pub use ancestry::{BranchRevision, Descent, DescentKind};
pub use blame::{BlameLine, LineSource};
pub(crate) use graveyard::{Graveyard, last_seen};
pub use info::{CopiedFrom, Info};
pub(crate) use lines::path_of_branch;
pub use log::{Event, LogEntry};
pub use merge_base::FromMergeBase;

use crate::schema::extras::REBASED;
use crate::{Result, Snapshot};

/// Who made a revision, when and why.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RevisionInfo {
    /// Its number in this replica.
    #[serde(rename = "revision")]
    pub number: u64,
    /// Its name in every replica.
    pub id: RevisionId,
    /// The numbers of its parents.
    pub parents: Vec<u64>,
    /// Who made it.
    pub author: String,
    /// When.
    pub time: Time,
    /// Why.
    pub message: String,
    /// The commit that it was imported from, such as `git:SHA`.
    pub origin: Option<String>,
    /// The key that signed it. Unlike `author`, which is free text, this cannot be made up.
    pub key: PublicKey,
    /// That key's name on the list of writers, which may be empty. A key that was never listed has none.
    pub writer: Option<String>,
    /// If a rebase made it, the numbers of the revisions whose place it takes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub replaces: Vec<u64>,
}

impl Snapshot {
    /// The newest revision.
    pub fn head(&self) -> Result<RevisionInfo> {
        self.describe(self.head.clone())
    }

    /// The revision with this number.
    pub fn revision(&self, number: u64) -> Result<RevisionInfo> {
        self.describe(self.stored(number)?)
    }

    pub(crate) fn describe(
        &self,
        NumberedRevision { number, id, revision, writer: key }: NumberedRevision,
    ) -> Result<RevisionInfo> {
        let parents = revision.parents.iter().map(|&parent| {
            let unnumbered = || stemma_model::Error::Damaged(format!("revision {parent} has no number"));
            // Most follow the one before, and a log finds that without a search through the hashes.
            match number.checked_sub(1) {
                Some(before) if self.history().id_of(before)? == Some(parent) => Ok(before),
                _ => self.history().number_of(parent)?.ok_or_else(unnumbered),
            }
        });
        let mut replaces = Vec::new();
        for id in REBASED.get(&revision).into_iter().flat_map(|rebased| rebased.replaces) {
            replaces.extend(self.history().number_of(id)?);
        }
        Ok(RevisionInfo {
            replaces,
            number,
            id,
            parents: parents.collect::<Result<_, _>>()?,
            author: revision.author,
            time: revision.time,
            message: revision.message,
            origin: revision.origin.map(|origin| origin.name),
            key,
            writer: self.writer_name(key)?,
        })
    }
}

/// The newest state of a branch that is part of a revision, leaving out any changes in progress.
pub(crate) fn committed_state(branch: &Branch) -> Result<Option<StateId>> {
    let mut next = branch.parents().first().copied();
    while let Some(state) = next
        && History(branch.store()).revision_of_state(state)?.is_none()
    {
        next = BranchState::load(branch.store(), state)?.parents.first().copied();
    }
    Ok(next)
}

/// The id that an element goes by on a branch, followed by those that were unified into it.
fn ids_of(branch: &Branch, node: NodeId) -> Result<Vec<NodeId>> {
    let mut ids = vec![branch.canonical(node)?];
    for (retired, _) in branch.aliases()? {
        ids.extend((branch.canonical(retired)? == ids[0]).then_some(retired));
    }
    Ok(ids)
}
