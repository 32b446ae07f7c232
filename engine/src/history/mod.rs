//! The past of revisions, branches and elements.

mod ancestry;
mod info;
mod log;

use serde::Serialize;
use stemma_model::{
    Branch, BranchState, History, Lineage, Place, RepoPath, RevisionId, Site, StateId, Stored, Time, Tree,
};

pub use ancestry::{BranchRevision, Descent, DescentKind};
pub use info::{CopiedFrom, Info};
pub use log::{Event, LogEntry};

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

    pub(crate) fn describe(&self, Stored { number, id, revision, .. }: Stored) -> Result<RevisionInfo> {
        let parents =
            revision.parents.iter().filter_map(|&parent| self.history().number_of(parent).transpose());
        Ok(RevisionInfo {
            number,
            id,
            parents: parents.collect::<Result<_, _>>()?,
            author: revision.author,
            time: revision.time,
            message: revision.message,
            origin: revision.origin.map(|origin| origin.name),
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

/// The deleted element that was last at `path`, and the last state of its branch that has it.
pub(crate) fn last_seen(tree: &Tree, path: &RepoPath) -> Result<Option<(Site, Branch)>> {
    let (entry, missing) = tree.descend(path)?;
    let (mut site, mut branch) = (entry.site.clone(), tree.branch(&entry.site.branch)?.into_owned());
    for name in missing.names() {
        if let Some(&inner) = branch.element(site.node)?.payload.states().first() {
            branch = Branch::open(tree.store(), inner)?;
            site = Site { branch: site.branch.nested(site.node), node: branch.root() };
        }
        let place = Place { parent: site.node, name };
        let found = match branch.child(place.parent, &place.name)? {
            Some(child) => Some((child, branch)),
            None => last_occupant(&branch, &place)?,
        };
        let Some(found) = found else { return Ok(None) };
        (site.node, branch) = found;
    }
    Ok(Some((site, branch)).filter(|_| !missing.is_root()))
}

/// The element that was last at a vacant place, if it was deleted there, and the last state that has it.
pub(crate) fn last_occupant(
    branch: &Branch,
    place: &Place,
) -> Result<Option<(stemma_model::NodeId, Branch)>> {
    let Some(committed) = committed_state(branch)? else { return Ok(None) };
    let mut past = Branch::open(branch.store(), committed)?;
    let node = match past.child(place.parent, &place.name)? {
        Some(node) => node,
        None => {
            let Some(tombstone) = Lineage::direct(branch.store(), committed)?.tombstone(place)? else {
                return Ok(None);
            };
            past = Branch::open(branch.store(), tombstone.last_seen)?;
            tombstone.node
        }
    };
    Ok((!branch.contains(branch.canonical(node)?)?).then_some((node, past)))
}
