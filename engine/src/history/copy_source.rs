//! What an element is a copy of, if it came to be as part of a copied directory (M10).
//!
//! Only the top of a copy has a record. The elements below it got the node-ids that follow the top's, in the order
//! in which the source is walked. So an element's id says which entry of the source it was made from, wherever it
//! was moved before the commit, and an element that was added afterwards has an id beyond them all.

use foldhash::HashMap;
use stemma_model::{Branch, BranchPath, CopyKind, CopyRecord, Entry, NodeId, RepoPath, Site, Tree};

use crate::{Result, Snapshot};

/// How many ids were issued between `first` and `later`, if one transaction issued both, in that order.
fn ids_between(first: NodeId, later: NodeId) -> Option<usize> {
    let [first, later] = [first, later].map(|id| u128::from_be_bytes(*id.as_bytes()));
    let is_one_transaction = first >> 32 == later >> 32;
    (is_one_transaction && first < later).then(|| (later - first - 1) as usize)
}

impl Snapshot {
    /// The copy that made `node`, and the path of its source below that copy's source. `born` is the first state
    /// that has it, and `copies` are those of that state's revision.
    pub(super) fn source_in_copy<'a>(
        &self,
        born: Branch,
        node: NodeId,
        copies: &'a [CopyRecord],
    ) -> Result<Option<(&'a CopyRecord, RepoPath)>> {
        let copies = copies.iter().filter(|record| record.kind == CopyKind::Copy);
        let earlier = copies.filter_map(|record| Some((ids_between(record.node, node)?, record)));
        let Some((position, record)) = earlier.min_by_key(|&(position, _)| position) else { return Ok(None) };
        let source = self.history().by_id(record.from_revision)?.tree(&self.store)?;
        let tree = Tree::new(born);
        let entry = |node| tree.entry(&Site { branch: BranchPath::default(), node });
        let (Some(from), Some(own)) = (source.lookup(&record.from_path)?, entry(node)?) else {
            return Ok(None);
        };
        let top = entry(record.node)?;
        let has_same_bytes = |other: &Entry| !own.payload.is_dir() && other.payload == own.payload;

        let mut namesake = None;
        if let Some(top) = &top
            && let Some(path) = tree.path_of(&own.site)?.strip_prefix(&tree.path_of(&top.site)?)
            && let Some(other) =
                source.lookup(&record.from_path.join(&path))?.filter(|it| it.kind == own.kind)
        {
            // The usual case needs no walk.
            if has_same_bytes(&other) {
                return Ok(Some((record, path)));
            }
            namesake = Some(path);
        }

        let listed = source.walk(&from).collect::<Result<Vec<_>, _>>()?;
        let Some((path, counted)) = listed.get(position) else { return Ok(None) };
        let is_source = counted.kind == own.kind
            && (has_same_bytes(counted) || top.map_or(Ok(true), |top| is_in_step(&tree, &top, &listed))?);
        Ok(if is_source { Some(path.clone()) } else { namesake }.map(|path| (record, path)))
    }
}

/// Whether the copy's ids count the entries of the source as it is `listed`. They do not if the source had
/// uncommitted additions or deletions, which shows in an element whose path and id point to different entries.
fn is_in_step(tree: &Tree, top: &Entry, listed: &[(RepoPath, Entry)]) -> Result<bool> {
    let positions: HashMap<_, _> = listed.iter().enumerate().map(|(at, (path, _))| (path, at)).collect();
    for found in tree.walk(top) {
        let (path, entry) = found?;
        if let Some((by_id, &by_path)) = ids_between(top.site.node, entry.site.node).zip(positions.get(&path))
            && by_id != by_path
        {
            return Ok(false);
        }
    }
    Ok(true)
}
