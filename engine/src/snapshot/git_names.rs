//! git's names for branches and commits, in a snapshot of a git checkout.

use std::collections::{BTreeMap, BTreeSet};

use stemma_model::{RepoPath, escape};

use super::revision_names::{Back, MIN_PREFIX_DIGITS};
use crate::git::Imported;
use crate::{BranchInfo, Error, Location, Result, Snapshot};

pub(crate) const HEAD: &str = "HEAD";
/// What git puts before a name to find its ref, in the order in which it tries them.
const PREFIXES: [&str; 5] = ["", "refs/", "refs/tags/", "refs/heads/", "refs/remotes/"];

/// Gives the full name of the ref that git takes a name to mean, which is empty if it is no ref, and its commit.
type AskGit = dyn Fn(&str) -> Result<Option<(String, String)>> + Send + Sync;

/// The refs of a git checkout at one moment. All are by their full names, and a detached HEAD is the branch `HEAD`.
#[cfg_attr(not(feature = "git"), allow(dead_code, reason = "only a git checkout makes one"))]
pub(crate) struct GitNames {
    /// The revision of the cache that shows these branches.
    pub revision: u64,
    /// HEAD's branch, unless it has no commit yet.
    pub head: Option<String>,
    /// The id of each ref's commit.
    pub commits: BTreeMap<String, String>,
    /// The path of each ref that is a branch.
    pub branches: BTreeMap<String, RepoPath>,
    /// For the names that only git can read, such as `@{upstream}` and `ORIG_HEAD`.
    pub ask_git: Box<AskGit>,
}

/// The full name of the ref that `name` stands for.
fn full_name(commits: &BTreeMap<String, String>, name: &str) -> Option<String> {
    PREFIXES.iter().map(|prefix| format!("{prefix}{name}")).find(|full| commits.contains_key(full))
}

/// The shortest name that stands for a ref: `main`, or `heads/main` if there is a tag `main` too.
pub(crate) fn short_name<'a>(commits: &BTreeMap<String, String>, full: &'a str) -> &'a str {
    let mut candidates = PREFIXES.iter().rev().filter_map(|prefix| full.strip_prefix(prefix));
    candidates.find(|short| full_name(commits, short).as_deref() == Some(full)).unwrap_or(full)
}

fn may_start_an_id(name: &str) -> bool {
    name.len() >= MIN_PREFIX_DIGITS && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

impl GitNames {
    /// The full name and the commit of what `name` stands for. An id, and a name with `~N` after it, are not read here.
    fn resolve(&self, name: &str) -> Result<Option<(String, String)>> {
        let full = if name == HEAD { self.head.clone() } else { full_name(&self.commits, name) };
        if let Some(full) = full {
            return Ok(self.commits.get(&full).cloned().map(|commit| (full, commit)));
        }
        let is_read_elsewhere =
            may_start_an_id(name) || Back::split_off(name).is_some() || name.contains("..");
        if name.is_empty() || is_read_elsewhere { Ok(None) } else { (self.ask_git)(name) }
    }

    /// Reads a name without `~` or `^` after it as a commit.
    pub fn locate_commit(&self, view: &Snapshot, name: &str) -> Result<Option<Location>> {
        match self.resolve(name)? {
            Some((_, commit)) => view.locate_commit(&commit, name),
            None if may_start_an_id(name) => view.locate_commit(&name.to_ascii_lowercase(), name),
            None => Ok(None),
        }
    }

    /// Reads a name as a branch or, if it is a tag or the like, as its commit.
    pub fn locate_branch(&self, view: &Snapshot, name: &str) -> Result<Location> {
        let unknown = || Error::UnknownBranch(escape(name.as_bytes()));
        let (full, commit) = self.resolve(name)?.ok_or_else(unknown)?;
        match self.branches.get(&full) {
            Some(path) => Ok(path.clone().into()),
            None => view.locate_commit(&commit, name)?.ok_or_else(unknown),
        }
    }

    /// Those of some branches that git has, with their names: the local ones first, and then the remote ones.
    pub fn name_branches(&self, found: Vec<BranchInfo>) -> Vec<BranchInfo> {
        let mut by_path = BTreeMap::from_iter(found.into_iter().map(|branch| (branch.path.clone(), branch)));
        let mut named = Vec::new();
        for (full, path) in &self.branches {
            if full != HEAD
                && let Some(branch) = by_path.remove(path)
            {
                named.push(BranchInfo { git_name: Some(short_name(&self.commits, full).into()), ..branch });
            }
        }
        named
    }
}

impl Snapshot {
    /// In a snapshot of a git checkout, the revisions of the commits that HEAD or a ref leads to. Its cache also has
    /// commits that were since rewritten or deleted. Any other snapshot gives none.
    pub fn reachable_in_git(&self) -> Result<Option<BTreeSet<u64>>> {
        let Some(names) = &self.git_names else { return Ok(None) };
        let mut tips = Vec::new();
        for commit in BTreeSet::from_iter(names.commits.values()) {
            if let Some(number) = self.locate_commit(commit, commit)?.and_then(|it| it.revision)
                && let Some(imported) = Imported::of(self.stored(number)?)
            {
                tips.push(imported.state(&self.store)?);
            }
        }
        let revisions = self.history().ancestors(tips)?.map(|ancestor| Ok(ancestor?.revision));
        revisions.collect::<Result<_>>().map(Some)
    }
}
