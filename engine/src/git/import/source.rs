//! Asking git about a repository: its refs, its commit graph, and a stream of its commits.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;
use stemma_model::escape;

use crate::GitError;
use crate::git::object_id;
use crate::git::process::{Git, Running};

/// Refs that hold git's own bookkeeping. They are imported only when named.
const BOOKKEEPING: [&str; 4] = ["refs/notes/", "refs/stash", "refs/replace/", "refs/bisect/"];

/// A name for a commit.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Ref {
    /// In full, such as `refs/heads/main`. Empty for a commit that was named by its id.
    pub name: Vec<u8>,
    pub commit: String,
}

impl Ref {
    pub fn tag(&self) -> Option<&[u8]> {
        self.name.strip_prefix(b"refs/tags/")
    }

    /// What it is called under `^/branches`, if it is neither a tag nor a bare commit.
    pub fn branch(&self) -> Option<&[u8]> {
        let prefixes = ["refs/heads/", "refs/remotes/", "refs/"];
        let short = prefixes.iter().find_map(|prefix| self.name.strip_prefix(prefix.as_bytes()));
        short.filter(|_| self.tag().is_none())
    }

    pub fn is_bookkeeping(&self) -> bool {
        BOOKKEEPING.iter().any(|prefix| self.name.starts_with_str(prefix))
    }
}

/// A git repository.
pub(super) struct Source {
    pub git: Git,
    pub is_shallow: bool,
}

impl Source {
    pub fn open(dir: &Path) -> Result<Self, GitError> {
        let git = Git::open(dir)?;
        let is_shallow = git.ask("rev-parse", &["--is-shallow-repository"], [])?.trim_ascii() == b"true";
        Ok(Self { git, is_shallow })
    }

    /// Every ref that leads to a commit, in order of name, and the names of those that lead to something else.
    pub fn refs(&self) -> Result<(Vec<Ref>, Vec<String>), GitError> {
        let listing = self.git.ask("for-each-ref", &["--format=%(objectname) %(refname) %(symref)"], [])?;
        let fields = listing.lines().map(|line| line.split_str(" ").collect::<Vec<_>>());
        let direct = fields.filter_map(|fields| match fields[..] {
            [object, name, b""] => Some((format!("{}^{{commit}}", object.as_bstr()), name)),
            _ => None,
        });
        let (objects, names): (Vec<_>, Vec<_>) = direct.unzip();
        let peeled =
            self.git.ask("cat-file", &["--batch-check=%(objectname)"], objects.iter().map(|it| &**it))?;
        let (mut refs, mut others) = (Vec::new(), Vec::new());
        for (name, commit) in names.into_iter().zip(peeled.lines()) {
            match object_id(commit) {
                Some(commit) => refs.push(Ref { name: name.to_vec(), commit }),
                None => others.push(escape(name)),
            }
        }
        Ok((refs, others))
    }

    /// The commit that git takes `name` to mean, if any.
    pub fn resolve(&self, name: &[u8]) -> Result<Option<Ref>, GitError> {
        let parse = |option: &str, name: &[u8]| {
            let arguments =
                ["--verify".as_bytes(), b"--quiet", option.as_bytes(), name].map(OsStr::from_bytes);
            match self.git.ask("rev-parse", &arguments, []) {
                Err(GitError::Failed { .. }) => Ok(Vec::new()),
                answer => answer.map(|answer| answer.trim_ascii_end().to_vec()),
            }
        };
        if name.starts_with(b"-") {
            return Ok(None);
        }
        let Some(commit) = object_id(&parse("--revs-only", &[name, b"^{commit}"].concat())?) else {
            return Ok(None);
        };
        let name = Some(parse("--symbolic-full-name", name)?).filter(|name| name.starts_with(b"refs/"));
        Ok(Some(Ref { name: name.unwrap_or_default(), commit }))
    }

    /// The commits that `tips` descend from, each with its parents and after them.
    pub fn graph<'a>(
        &self,
        tips: impl IntoIterator<Item = &'a str>,
    ) -> Result<Vec<(String, Vec<String>)>, GitError> {
        let listing =
            self.git.ask("rev-list", &["--topo-order", "--reverse", "--parents", "--stdin"], tips)?;
        let commit = |line: &[u8]| {
            let mut ids = line.split_str(" ").map(object_id);
            Some((ids.next()??, ids.collect::<Option<_>>()?))
        };
        let unreadable = || GitError::Failed { command: "rev-list", reason: "its output is garbled".into() };
        listing.lines().map(|line| commit(line).ok_or_else(unreadable)).collect()
    }

    /// Starts a fast-import stream of exactly these commits, in this order.
    pub fn export<'a>(&self, commits: impl DoubleEndedIterator<Item = &'a str>) -> Result<Running, GitError> {
        let options = [
            "--no-walk=unsorted",
            "--stdin",
            "--reference-excluded-parents",
            "--show-original-ids",
            "--reencode=no",
            "--ignore-submodules=none",
            "--use-done-feature",
        ];
        // fast-export reverses the order that it is given.
        self.git.start("fast-export", &options, commits.rev())
    }
}
