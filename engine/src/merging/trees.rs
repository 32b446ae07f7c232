//! The trees that went into a merge and the one that came out, for showing side by side.

use serde::Serialize;
use stemma_model::{Branch, BranchPath, Kind, NodeId, Payload, RepoPath, Site, Tree};

use crate::Result;

/// The four trees of a merge, each in path order. See [`Merge::with_trees`](crate::Merge::with_trees).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MergeTrees {
    /// What the sides were compared with: an ancestor, a virtual base, or the start of a picked change.
    pub base: Vec<TreeEntry>,
    /// What came in: the source, or the end of a picked change.
    pub source: Vec<TreeEntry>,
    /// The target before the merge.
    pub target: Vec<TreeEntry>,
    /// The target after it. If there are conflicts, this holds both sides' data.
    pub result: Vec<TreeEntry>,
}

/// An element in one of the [`MergeTrees`]. Its `branch` and `node_id` are the same in all four, even if it
/// was unified with another on the way.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TreeEntry {
    /// Its path below the merged branch or subtree, whose root comes first.
    pub path: RepoPath,
    /// The nested branch that it is in, counted from the merged one.
    pub branch: BranchPath,
    /// Which element it is; for a nested branch, the branch point.
    pub node_id: NodeId,
    /// Its kind.
    pub kind: Kind,
    /// Whether it is a nested branch.
    pub is_branch: bool,
    /// What it holds; for a nested branch, what its root does.
    pub payload: Payload,
}

impl TreeEntry {
    /// The element.
    pub fn site(&self) -> Site {
        Site { branch: self.branch.clone(), node: self.node_id }
    }
}

impl MergeTrees {
    /// The trees of a merge that had nothing to compare.
    pub(crate) fn unchanged(tree: Vec<TreeEntry>) -> Self {
        Self { base: tree.clone(), source: tree.clone(), target: tree.clone(), result: tree }
    }

    /// Lists what is under `root` on each side.
    pub(super) fn list([base, source, target]: [Branch; 3], result: &Tree, root: NodeId) -> Result<Self> {
        let list = |side| list_tree(&Tree::new(side), result, root);
        Ok(Self {
            base: list(base)?,
            source: list(source)?,
            target: list(target)?,
            result: list_tree(result, result, root)?,
        })
    }
}

/// What is under `root` in `tree`, with the ids that the elements go by in `result`.
pub(crate) fn list_tree(tree: &Tree, result: &Tree, root: NodeId) -> Result<Vec<TreeEntry>> {
    let outermost = BranchPath::default();
    let root = Site { node: tree.branch(&outermost)?.canonical(root)?, branch: outermost };
    let Some(top) = tree.entry(&root)? else { return Ok(Vec::new()) };
    let below = (top.kind == Kind::Dir).then(|| tree.walk(&top)).into_iter().flatten();
    let entries = [Ok((RepoPath::ROOT, top.clone()))].into_iter().chain(below).map(|found| {
        let (path, entry) = found?;
        let Site { branch, node } = entry.placed().unwrap_or(entry.site);
        let node_id = result.find_branch(&branch)?.map_or(Ok(node), |merged| merged.canonical(node))?;
        let is_branch = entry.is_root && !path.is_root();
        Ok(TreeEntry { path, branch, node_id, kind: entry.kind, is_branch, payload: entry.payload })
    });
    entries.collect()
}
