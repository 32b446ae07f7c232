//! What there is to know about one element: its version's name (M13) and where it came from (M10).

use serde::Serialize;
use stemma_model::{
    Branch, BranchState, CopyId, CopyKind, CopyRecord, Entry, FamilyId, Kind, Lineage, NodeId, RepoPath,
    Site, Tree, TxnId,
};

use super::committed_state;
use crate::{Result, Snapshot, ToLocation};

/// One version of an element. At a branch root it describes the inner branch.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Its path in the repository.
    pub path: RepoPath,
    /// Its kind.
    pub kind: Kind,
    /// Its identity, which repeats in each branch of its family.
    pub node_id: NodeId,
    /// The identity of its branch.
    pub copy_id: CopyId,
    /// The transaction that last changed it; none until it is committed.
    pub txn_id: Option<TxnId>,
    /// The revision of that transaction.
    pub last_changed: Option<u64>,
    /// The family of its branch.
    pub family: FamilyId,
    /// Whether its branch is rooted at it.
    pub is_branch_root: bool,
    /// What it is a copy or a branch of.
    pub copied_from: Option<CopiedFrom>,
    /// Whether it is an executable file.
    pub executable: bool,
    /// A file's length in bytes.
    pub size: Option<u64>,
}

/// Where a copy or a branch came from.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CopiedFrom {
    /// Whether it was copied or branched.
    pub kind: CopyKind,
    /// The source's path.
    pub path: RepoPath,
    /// The source's revision.
    pub revision: u64,
}

impl Snapshot {
    /// Describes what is at a location.
    pub fn info(&self, location: impl ToLocation) -> Result<Info> {
        let location = location.to_location(self)?;
        let (tree, entry) = self.find(&location)?;
        let branch = tree.branch(&entry.site.branch)?;
        let lineage =
            committed_state(&branch)?.map(|state| Lineage::direct(&self.store, state)).transpose()?;
        let last =
            lineage.map(|it| it.changes_of(entry.site.node)).transpose()?.and_then(|it| it.first().copied());
        let copied_from = if entry.is_root {
            self.branched_from(&tree, &entry.site)?.map(|(_, from)| from)
        } else {
            self.copied_from(&tree, &entry)?
        };
        Ok(Info {
            path: location.path,
            kind: entry.kind,
            node_id: entry.site.node,
            copy_id: tree.copy_id(&entry.site.branch),
            txn_id: last
                .map(|(state, _)| BranchState::load(&self.store, state))
                .transpose()?
                .and_then(|it| it.txn),
            last_changed: last.map(|(_, revision)| revision),
            family: branch.family(),
            is_branch_root: entry.is_root,
            copied_from,
            executable: entry.payload.is_executable(),
            size: entry.payload.content().map(|content| content.size),
        })
    }

    fn record_of(&self, tree: &Tree, site: &Site) -> Result<Option<(u64, CopyRecord)>> {
        let here = tree.copy_id(&site.branch);
        let mut records = self.history().copies_of(site.node)?;
        // A copy travels to other branches with its element; an appearance inside one branch does not.
        records.retain(|(_, record)| record.branch == here || record.kind != CopyKind::BranchInto);
        Ok(records.into_iter().max_by_key(|(revision, record)| (record.branch == here, *revision)))
    }

    fn origin(&self, record: &CopyRecord, below: &RepoPath) -> Result<CopiedFrom> {
        let revision = self.history().by_id(record.from_revision)?.number;
        Ok(CopiedFrom { kind: record.kind, path: record.from_path.join(below), revision })
    }

    /// The revision that made the branch of `site`, and from what. Branching an outer branch counts too.
    pub(super) fn branched_from(&self, tree: &Tree, site: &Site) -> Result<Option<(u64, CopiedFrom)>> {
        let mut newest: Option<(u64, CopiedFrom)> = None;
        let mut next = site.branch.point();
        while let Some(point) = next {
            if let Some((made_in, record)) = self.record_of(tree, &point)?
                && newest.as_ref().is_none_or(|(newest, _)| made_in > *newest)
                && let then = self.tree_at(Some(made_in))?
                && let Some(inner) = site.branch.point()
            {
                let below = match then.entry(&inner)? {
                    _ if inner == point => Some(RepoPath::ROOT),
                    Some(_) => then.path_of(&inner)?.strip_prefix(&then.path_of(&point)?),
                    None => None,
                };
                newest = below
                    .map(|below| self.origin(&record, &below))
                    .transpose()?
                    .map(|it| (made_in, it))
                    .or(newest);
            }
            next = point.branch.point();
        }
        Ok(newest)
    }

    /// What a plain element is a copy of, alone or as part of a copied directory.
    pub(super) fn copied_from(&self, tree: &Tree, entry: &Entry) -> Result<Option<CopiedFrom>> {
        if let Some((_, record)) = self.record_of(tree, &entry.site)? {
            return self.origin(&record, &RepoPath::ROOT).map(Some);
        }
        let Some(state) = committed_state(&*tree.branch(&entry.site.branch)?)? else { return Ok(None) };
        let Some(&(first, made_in)) = Lineage::full(&self.store, state)?.changes_of(entry.site.node)?.last()
        else {
            return Ok(None);
        };
        let copies = self.stored(made_in)?.revision.copies;
        let found = self.source_in_copy(Branch::open(&self.store, first)?, entry.site.node, &copies)?;
        found.map(|(record, below)| self.origin(record, &below)).transpose()
    }
}
