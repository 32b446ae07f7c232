//! Asking git about a repository's refs, and having a partial clone fetch what it lacks.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use bstr::ByteSlice;

use super::plan::Plan;
use super::trees::Trees;
use crate::git::objects::{Objects, Oid};
use crate::git::process::{Git, lines};
use crate::{GitError, Progress};

/// Refs that hold the bookkeeping of git, or of a tool that works on top of it. They are imported only when named.
const BOOKKEEPING: &[&str] = &[
    "refs/notes/",
    "refs/stash",
    "refs/replace/",
    "refs/bisect/",
    // `git maintenance`, and a rebase that is under way
    "refs/prefetch/",
    "refs/rewritten/",
    // Jujutsu and git-branchless, which keep abandoned commits alive
    "refs/jj/",
    "refs/branchless/",
    // Stacked Git
    "refs/stacks/",
    "refs/patches/",
];

/// A name for an object.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::git) struct Ref {
    /// In full, such as `refs/heads/main`. Empty for a commit that was named by its id.
    pub name: Vec<u8>,
    pub object: Oid,
    /// The commit that the object is or leads to, if any.
    pub commit: Option<Oid>,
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

    /// The full name that an export gives it back under.
    pub fn exported_name(&self) -> Vec<u8> {
        self.branch().map_or_else(|| self.name.clone(), |short| [b"refs/heads/", short].concat())
    }

    pub fn is_bookkeeping(&self) -> bool {
        BOOKKEEPING.iter().any(|prefix| self.name.starts_with_str(prefix))
    }
}

impl Git {
    /// Every ref below `prefix` that is not symbolic, in order of name.
    pub(in crate::git) fn refs(&self, prefix: &str) -> Result<Vec<Ref>, GitError> {
        let format = "--format=%(objectname) %(objecttype) %(refname) %(symref)";
        let mut refs = Vec::new();
        for line in self.ask("for-each-ref", &[format, prefix], b"")?.lines() {
            if let [object, kind, name, b""] = line.split_str(" ").collect::<Vec<_>>()[..]
                && let Some(object) = Oid::parse(object)
            {
                refs.push(Ref { name: name.to_vec(), object, commit: (kind == b"commit").then_some(object) });
            }
        }
        let tags: Vec<_> = refs.iter_mut().filter(|it| it.commit.is_none()).collect();
        if !tags.is_empty() {
            let names = lines(tags.iter().map(|tag| format!("{}^{{commit}}", tag.object)));
            let peeled = self.ask("cat-file", &["--batch-check=%(objectname)"], &names)?;
            for (tag, commit) in tags.into_iter().zip(peeled.lines()) {
                tag.commit = Oid::parse(commit);
            }
        }
        Ok(refs)
    }

    /// The commit that git takes `name` to mean, if any.
    pub(in crate::git) fn resolve(&self, name: &[u8]) -> Result<Option<Ref>, GitError> {
        let parse = |option: &[u8], name: &[u8]| {
            self.inquire("rev-parse", &[&b"--verify"[..], b"--quiet", option, name].map(OsStr::from_bytes))
        };
        if name.starts_with(b"-") {
            return Ok(None);
        }
        let Some(commit) = parse(b"--revs-only", &[name, b"^{commit}"].concat())?.and_then(Oid::parse) else {
            return Ok(None);
        };
        let name = parse(b"--symbolic-full-name", name)?.filter(|name| name.starts_with(b"refs/"));
        Ok(Some(Ref { name: name.unwrap_or_default(), object: commit, commit: Some(commit) }))
    }

    /// If this is a partial clone, downloads what it lacks for the plan at once. Left to itself, git would
    /// connect anew for each file.
    pub(super) fn complete(&self, plan: &Plan, progress: &dyn Progress) -> Result<(), GitError> {
        let pattern = r"^(remote\..*\.promisor|extensions\.partialclone)$";
        let settings = self.inquire("config", &["--get-regexp", pattern])?.unwrap_or_default();
        let remote = settings.lines().find_map(|line| {
            let promisor =
                line.strip_prefix(b"remote.").and_then(|rest| rest.strip_suffix(b".promisor true"));
            promisor.or(line.strip_prefix(b"extensions.partialclone "))
        });
        let Some(remote) = remote else { return Ok(()) };
        let missing = self.missing_objects(plan)?;
        if missing.is_empty() {
            return Ok(());
        }
        progress.note(&format!(
            "the git repository is a partial clone, so git downloads what it lacks ({} objects)",
            missing.len()
        ));
        let options = [
            "--no-tags",
            "--no-write-fetch-head",
            "--recurse-submodules=no",
            "--filter=blob:none",
            "--stdin",
            "--",
        ];
        let arguments = [&options.map(OsStr::new)[..], &[OsStr::from_bytes(remote)]].concat();
        if let Err(error) =
            self.with("fetch.negotiationAlgorithm=noop").ask("fetch", &arguments, &lines(missing))
        {
            progress.note(&format!("{error}; git will try for each file in turn"));
        }
        Ok(())
    }

    fn missing_objects(&self, plan: &Plan) -> Result<Vec<Oid>, GitError> {
        let commits = lines(plan.steps.iter().map(|step| step.commit));
        let Some(only) = &plan.only else {
            let listing =
                self.ask("rev-list", &["--objects", "--no-walk", "--missing=print", "--stdin"], &commits)?;
            return Ok(listing.lines().filter_map(|line| Oid::parse(line.strip_prefix(b"?")?)).collect());
        };
        let (mut trees, mut wanted) = (Trees::new(Objects::new(self)?), BTreeSet::new());
        for step in &plan.steps {
            let before = step.parents.first().map(|&parent| trees.objects.commit(parent)).transpose()?;
            let after = trees.objects.commit(step.commit)?;
            let files = trees.differences(before.map(|it| it.tree), after.tree, Some(only))?;
            wanted.extend(files.into_iter().filter_map(|(_, [_, new])| Some(new?.1)));
        }
        self.lacking(wanted.into_iter().filter(|id| !plan.unread.contains(id)))
    }

    /// Those of some objects that a partial clone has not downloaded.
    pub fn lacking(&self, ids: impl Iterator<Item = Oid>) -> Result<Vec<Oid>, GitError> {
        let listing = self.offline().ask("cat-file", &["--batch-check=%(objectname)"], &lines(ids))?;
        Ok(listing.lines().filter_map(|line| Oid::parse(line.strip_suffix(b" missing")?)).collect())
    }
}
