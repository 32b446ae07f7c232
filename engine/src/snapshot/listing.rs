//! Listing directories, branches and families.

use foldhash::HashMap;
use serde::Serialize;
use stemma_model::{BranchPath, CopyId, Entry, FamilyId, Kind, NodeId, RepoPath, Site};

use crate::{Result, Snapshot, ToLocation};

/// One entry of a listing.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Listed {
    /// Its path below the listed directory.
    pub path: RepoPath,
    /// Its kind.
    pub kind: Kind,
    /// Its identity.
    pub node_id: NodeId,
    /// Whether a branch is rooted at it.
    pub is_branch_root: bool,
    /// Whether it is an executable file.
    pub executable: bool,
    /// A file's length in bytes.
    pub size: Option<u64>,
}

impl Listed {
    fn new(path: RepoPath, entry: &Entry) -> Self {
        Self {
            path,
            kind: entry.kind,
            node_id: entry.site.node,
            is_branch_root: entry.is_root,
            executable: entry.payload.is_executable(),
            size: entry.payload.content().map(|content| content.size),
        }
    }
}

/// A living branch.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BranchInfo {
    /// Where it sits.
    pub path: RepoPath,
    /// Its identity.
    pub copy_id: CopyId,
    /// Its family.
    pub family: FamilyId,
    /// Whether it has competing revisions, after a sync.
    pub diverged: bool,
    /// In a git checkout, what git calls it, such as `main` or `origin/7.2`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub git_name: Option<String>,
}

/// A family of branches.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FamilyInfo {
    /// Its identity.
    pub family: FamilyId,
    /// The family that it nests in. The top-level family has none.
    pub outer: Option<FamilyId>,
    /// The revision that founded it.
    pub founded: u64,
    /// The paths of its living branches, of which there may be none.
    pub branches: Vec<RepoPath>,
}

impl Snapshot {
    /// The entries of a directory in path order or, if `recursive`, all that is below it. A file lists itself.
    pub fn list(&self, location: impl ToLocation, recursive: bool) -> Result<Vec<Listed>> {
        let location = location.to_location(self)?;
        let (tree, top) = self.find(&location)?;
        if top.kind != Kind::Dir {
            return Ok(vec![Listed::new(location.path.names().next_back().into_iter().collect(), &top)]);
        }
        let (mut walk, mut listed) = (tree.walk(&top), Vec::new());
        while let Some((path, entry)) = walk.next().transpose()? {
            listed.push(Listed::new(path, &entry));
            if !recursive {
                walk.skip_contents();
            }
        }
        Ok(listed)
    }

    /// The living branches of a revision in path order, nested ones included and the top-level one left out.
    /// In a git checkout they are git's local branches, and then its remote ones.
    pub fn branches(&self, revision: Option<u64>) -> Result<Vec<BranchInfo>> {
        let tree = self.tree_at(revision)?;
        let (mut found, mut waiting) = (Vec::new(), vec![BranchPath::default()]);
        while let Some(outer) = waiting.pop() {
            for node in tree.branch(&outer)?.branch_points()? {
                let inner = outer.nested(node);
                found.push(BranchInfo {
                    path: tree.path_of(&Site { branch: outer.clone(), node })?,
                    copy_id: tree.copy_id(&inner),
                    family: tree.branch(&inner)?.family(),
                    diverged: tree.stored_states(&inner)?.len() > 1,
                    git_name: None,
                });
                waiting.push(inner);
            }
        }
        if let Some(names) = &self.git_names {
            return Ok(names.name_branches(found));
        }
        found.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(found)
    }

    /// Every family there has been, oldest first.
    pub fn families(&self) -> Result<Vec<FamilyInfo>> {
        let mut living: HashMap<_, Vec<_>> = HashMap::from_iter([(FamilyId::TOP, vec![RepoPath::ROOT])]);
        self.branches(None)?
            .into_iter()
            .for_each(|branch| living.entry(branch.family).or_default().push(branch.path));
        let mut records = self.history().families()?;
        records.sort_by_key(|(_, record)| (record.founded, record.root));
        let families = records.into_iter().map(|(family, record)| FamilyInfo {
            family,
            outer: (family != FamilyId::TOP).then_some(record.outer),
            founded: record.founded,
            branches: living.remove(&family).unwrap_or_default(),
        });
        Ok(families.collect())
    }
}
