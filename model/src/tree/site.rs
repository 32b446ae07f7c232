//! Addresses of branches and elements that no move changes.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{CopyId, Kind, NodeId, Payload};

/// A branch, as the chain of branch points that lead to it from the outermost one. The default is that one.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Vec<NodeId>", into = "Vec<NodeId>")]
pub struct BranchPath(Arc<[NodeId]>);

impl BranchPath {
    /// The branch points, outermost first.
    pub fn points(&self) -> &[NodeId] {
        &self.0
    }

    /// How many branches lie around this one.
    pub fn depth(&self) -> usize {
        self.0.len()
    }

    /// Whether this is the outermost branch.
    pub fn is_top(&self) -> bool {
        self.0.is_empty()
    }

    /// The branch that sits in this one at `point`.
    #[doc(hidden)]
    pub fn nested(&self, point: NodeId) -> Self {
        Self(self.0.iter().copied().chain([point]).collect())
    }

    /// The branch that `inner` leads to from this one.
    pub fn join(&self, inner: &Self) -> Self {
        Self(self.0.iter().chain(inner.points()).copied().collect())
    }

    /// Whether this is `outer`, or nested in it.
    pub fn starts_with(&self, outer: &Self) -> bool {
        self.0.starts_with(&outer.0)
    }

    /// The branch point at which this branch sits.
    #[doc(hidden)]
    pub fn point(&self) -> Option<Site> {
        self.0.split_last().map(|(&node, outer)| Site { branch: Self(outer.into()), node })
    }

    /// This branch's copy-id, given that of the outermost one.
    #[doc(hidden)]
    pub fn copy_id(&self, outermost: CopyId) -> CopyId {
        self.0.iter().fold(outermost, |outer, &point| outer.nested(point))
    }
}

impl From<Vec<NodeId>> for BranchPath {
    fn from(points: Vec<NodeId>) -> Self {
        Self(points.into())
    }
}

impl From<BranchPath> for Vec<NodeId> {
    fn from(path: BranchPath) -> Self {
        path.0.to_vec()
    }
}

/// One element on one branch.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Site {
    /// The branch.
    pub branch: BranchPath,
    /// The element.
    pub node: NodeId,
}

/// What is found at a path. At a branch point, that is the root of the branch inside.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Which element it is.
    pub site: Site,
    /// Its kind.
    pub kind: Kind,
    /// What it holds; never a branch point.
    pub payload: Payload,
    /// Whether it is the root of its branch (M4).
    pub is_root: bool,
}

impl Entry {
    /// The element that gives this entry its place: itself or, for a branch's root, the branch point. The
    /// outermost root has none.
    pub fn placed(&self) -> Option<Site> {
        if self.is_root { self.site.branch.point() } else { Some(self.site.clone()) }
    }
}
