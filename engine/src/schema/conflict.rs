//! A conflict as it is stored, which leaves the public [`Conflict`] free to grow.

use serde::{Deserialize, Serialize};
use stemma_merge::{Conflict, ConflictKind, Involved, Version};
use stemma_model::{BranchPath, Element, Error as ModelError, NodeId, RepoPath, StateId};

use crate::{Error, Result};

/// A kind is stored as its position here, so a new one goes last.
const KINDS: [ConflictKind; 11] = {
    use ConflictKind::*;
    [MoveMove, MoveDelete, EditDelete, AddAdd, Text, Property, Clash, Cycle, Orphan, Duplicate, Location]
};

#[derive(Serialize, Deserialize)]
pub(crate) struct ConflictRow {
    kind: usize,
    path: RepoPath,
    branch: BranchPath,
    subject: InvolvedRow,
    others: Vec<InvolvedRow>,
    /// For a text conflict, this is its reason.
    property: Option<String>,
    picked: bool,
    states: [StateId; 2],
}

#[derive(Serialize, Deserialize)]
struct InvolvedRow {
    node_id: NodeId,
    /// Its path and element in the base, on our side and on theirs.
    versions: [Option<(RepoPath, Element)>; 3],
}

impl TryFrom<&Conflict> for ConflictRow {
    type Error = Error;

    fn try_from(conflict: &Conflict) -> Result<Self> {
        let kind = KINDS.iter().position(|&kind| kind == conflict.kind);
        Ok(Self {
            kind: kind.ok_or(Error::InvalidMerge("a working copy cannot hold this kind of conflict"))?,
            path: conflict.path.clone(),
            branch: conflict.branch.clone(),
            subject: InvolvedRow::from(&conflict.subject),
            others: conflict.others.iter().map(InvolvedRow::from).collect(),
            property: conflict.property.clone().or_else(|| conflict.reason.clone()),
            picked: conflict.picked,
            states: conflict.states,
        })
    }
}

impl TryFrom<ConflictRow> for Conflict {
    type Error = Error;

    fn try_from(row: ConflictRow) -> Result<Self> {
        let unknown = || ModelError::Damaged("a working copy has a conflict of an unknown kind".into());
        let kind = *KINDS.get(row.kind).ok_or_else(unknown)?;
        let mut conflict = Self::new(kind, row.path, row.subject.into(), row.states);
        conflict.branch = row.branch;
        conflict.others = row.others.into_iter().map(Involved::from).collect();
        if kind == ConflictKind::Text {
            conflict.reason = row.property;
        } else {
            conflict.property = row.property;
        }
        conflict.picked = row.picked;
        Ok(conflict)
    }
}

impl From<&Involved> for InvolvedRow {
    fn from(it: &Involved) -> Self {
        let row = |version: &Option<Version>| version.clone().map(|it| (it.path, it.element));
        Self { node_id: it.node_id, versions: [&it.base, &it.ours, &it.theirs].map(row) }
    }
}

impl From<InvolvedRow> for Involved {
    fn from(row: InvolvedRow) -> Self {
        Self::new(row.node_id, row.versions)
    }
}
