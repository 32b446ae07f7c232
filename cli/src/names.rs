//! What output calls revisions and branches: `r12` and `^/trunk` or, in a git checkout, what git calls them.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use stemma_engine::{Location, RepoPath, Snapshot, escape};

/// How many digits of a commit's id are shown.
const COMMIT_DIGITS: usize = 12;

#[derive(Clone, Default)]
pub struct Names(Option<Rc<InGit>>);

struct InGit {
    snapshot: Snapshot,
    /// git's name for each branch, once one has been needed.
    branches: OnceCell<BTreeMap<RepoPath, String>>,
}

/// A path in the cache of a git checkout, as a path in its commit. Every branch there is at `^/branches/NAME`.
pub fn path_in_git(path: &RepoPath) -> RepoPath {
    path.names().skip(2).collect()
}

impl Names {
    pub fn of_git(snapshot: Snapshot) -> Self {
        Self(Some(Rc::new(InGit { snapshot, branches: OnceCell::new() })))
    }

    pub fn are_gits(&self) -> bool {
        self.0.is_some()
    }

    /// `r12`, or the start of the commit's id.
    pub fn revision(&self, number: u64) -> String {
        let origin = self.0.as_ref().and_then(|git| git.snapshot.revision(number).ok()?.origin);
        self.revision_from(number, origin.as_deref())
    }

    /// The same, for a caller that has the revision's origin at hand.
    pub fn revision_from(&self, number: u64, origin: Option<&str>) -> String {
        match origin.and_then(|origin| origin.strip_prefix("git:")) {
            Some(commit) if self.are_gits() => format!("{commit:.COMMIT_DIGITS$}"),
            _ => format!("r{number}"),
        }
    }

    /// `^/trunk`, or git's name for the branch. A branch of the cache that git does not have gets none.
    pub fn branch(&self, path: &RepoPath) -> Option<String> {
        let Some(git) = &self.0 else { return Some(format!("^/{path}")) };
        git.branches.get_or_init(|| git.branch_names()).get(path).cloned()
    }

    /// `^/trunk/src`, or `src`.
    pub fn path(&self, path: &RepoPath) -> String {
        match path_in_git(path) {
            _ if !self.are_gits() => format!("^/{path}"),
            inside if inside.is_root() => ".".into(),
            inside => inside.to_string(),
        }
    }
}

impl InGit {
    fn branch_names(&self) -> BTreeMap<RepoPath, String> {
        let mut names = BTreeMap::new();
        // A detached HEAD is a branch that is not listed. Any other HEAD gets its branch's name below.
        if let Ok(Location { path, .. }) = self.snapshot.locate_branch("HEAD") {
            names.insert(path, "HEAD".to_owned());
        }
        for branch in self.snapshot.branches(None).unwrap_or_default() {
            if let Some(name) = branch.git_name {
                names.insert(branch.path, escape(name.as_bytes()));
            }
        }
        names
    }
}
