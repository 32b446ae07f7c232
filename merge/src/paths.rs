//! The paths of many elements of one branch, working out each directory's once.

use foldhash::HashMap;
use stemma_model::{Branch, Element, NodeId, RepoPath, Result};

pub(crate) struct Paths<'a> {
    branch: &'a Branch,
    dirs: HashMap<NodeId, RepoPath>,
}

impl<'a> Paths<'a> {
    /// Paths in `branch`, whose root is at `root`.
    pub fn new(branch: &'a Branch, root: RepoPath) -> Self {
        Self { branch, dirs: HashMap::from_iter([(branch.root(), root)]) }
    }

    pub fn of(&mut self, element: &Element) -> Result<RepoPath> {
        let Some(place) = &element.place else { return Ok(self.dirs[&self.branch.root()].clone()) };
        let (mut unknown, mut dir) = (Vec::new(), place.parent);
        while !self.dirs.contains_key(&dir) {
            // Only a virtual base has a cycle or a missing directory. It is shown as hanging from the root.
            self.dirs.insert(dir, RepoPath::ROOT);
            if let Some(above) = self.branch.get(dir)?.and_then(|element| element.place) {
                unknown.push((std::mem::replace(&mut dir, above.parent), above));
            }
        }
        for (dir, above) in unknown.into_iter().rev() {
            self.dirs.insert(dir, self.dirs[&above.parent].child(&above.name));
        }
        Ok(self.dirs[&place.parent].child(&place.name))
    }
}
