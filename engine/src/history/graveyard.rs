//! Finding deleted elements by where they were.

use stemma_model::{Branch, Lineage, NodeId, Place, RepoPath, Site, Tree};

use super::committed_state;
use crate::Result;

/// The deleted elements of one branch, including those whose deletion is not committed yet.
pub(crate) struct Graveyard {
    committed: Option<(Branch, Lineage)>,
}

impl Graveyard {
    pub fn of(branch: &Branch) -> Result<Self> {
        let Some(state) = committed_state(branch)? else { return Ok(Self { committed: None }) };
        Ok(Self {
            committed: Some((Branch::open(branch.store(), state)?, Lineage::direct(branch.store(), state)?)),
        })
    }

    /// The element that was last at a vacant place of `branch`, if it was deleted there, and the last state
    /// that has it.
    pub fn last_occupant(&self, branch: &Branch, place: &Place) -> Result<Option<(NodeId, Branch)>> {
        let Some((committed, lineage)) = &self.committed else { return Ok(None) };
        let (node, past) = match committed.child(place.parent, &place.name)? {
            Some(node) => (node, committed.clone()),
            None => match lineage.tombstone(place)? {
                Some(tombstone) => (tombstone.node, Branch::open(branch.store(), tombstone.last_seen)?),
                None => return Ok(None),
            },
        };
        Ok((!branch.contains(branch.canonical(node)?)?).then_some((node, past)))
    }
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
            None => Graveyard::of(&branch)?.last_occupant(&branch, &place)?,
        };
        let Some(found) = found else { return Ok(None) };
        (site.node, branch) = found;
    }
    Ok(Some((site, branch)).filter(|_| !missing.is_root()))
}
