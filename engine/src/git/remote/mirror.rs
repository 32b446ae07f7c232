//! The bare git repository through which everything passes, and what the `git` program does with it.
//!
//! It is only a cache: without it, the next fetch or push downloads everything again.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use bstr::ByteSlice;

use super::transport::ask;
use super::{Remote, repair};
use crate::git::export::names::{HEADS, name_in_git};
use crate::git::import::Ref;
use crate::git::import::layout;
use crate::git::objects::{Format, Oid};
use crate::git::process::Git;
use crate::{Error, Progress, Repository, Result, Snapshot};

pub(super) const MIRROR_DIR: &str = "git";
/// How the names of scratch repositories start. They lie beside the mirror.
pub(super) const SCRATCH_PREFIX: &str = "git-new-";

pub(super) struct Mirror {
    pub git: Git,
    /// Whether it was made just now.
    pub is_new: bool,
    survey: Option<Survey>,
    /// Keeps other processes from taking git's locks for leftovers.
    _in_use: File,
}

/// What a remote says of itself.
struct Survey {
    format: Format,
    /// The branch that its HEAD names, which need not exist.
    head: Option<Vec<u8>>,
}

/// Gives `git` the settings under which it works for the mirror.
fn configured(git: &Git, remotes: &[&Remote]) -> Git {
    // A `git gc` that outlived the command would hold locks that the next one takes for leftovers.
    let mut git = git.with("gc.autoDetach=false").with("maintenance.autoDetach=false");
    // The user's settings may depend on a repository's remotes, through `includeIf "hasconfig:remote.*.url:..."`.
    for remote in remotes {
        let setting = [format!("remote.{}.url=", remote.name).as_bytes(), &remote.row.url].concat();
        git = git.with(OsString::from_vec(setting));
    }
    git
}

fn scratch_in(data_dir: &Path) -> Result<tempfile::TempDir> {
    tempfile::TempDir::with_prefix_in(SCRATCH_PREFIX, data_dir).map_err(Error::io("write to", data_dir))
}

impl Survey {
    fn of(remote: &Remote, others: &[Remote], data_dir: &Path, progress: &dyn Progress) -> Result<Self> {
        // git asks from inside a repository, so that settings under `includeIf "gitdir:..."` apply.
        let scratch = scratch_in(data_dir)?;
        let remotes = Vec::from_iter([remote].into_iter().chain(others));
        let git = configured(&Git::init(scratch.path(), Format::Sha1)?, &remotes);
        let arguments =
            ["--symref".as_ref(), "--".as_ref(), remote.url(), "HEAD".as_ref(), OsStr::new("refs/heads/*")];
        let listing = ask(&git, remote, "ls-remote", &arguments, progress)?;
        let short = |name: &[u8]| name.strip_prefix(HEADS.as_bytes()).map(Vec::from);
        if let Some(any) = listing.lines().find_map(|line| Oid::parse(line.split_once_str("\t")?.0)) {
            let head =
                listing.lines().find_map(|line| short(line.strip_prefix(b"ref: ")?.strip_suffix(b"\tHEAD")?));
            return Ok(Self { format: any.format(), head });
        }
        // Only a clone learns these two of a remote that has no branch.
        let arguments =
            ["--bare".as_ref(), "--quiet".as_ref(), "--".as_ref(), remote.url(), OsStr::new("empty")];
        ask(&git, remote, "clone", &arguments, progress)?;
        let clone = Git::open(&scratch.path().join("empty"))?;
        Ok(Self {
            format: clone.format,
            head: clone.inquire("symbolic-ref", &["HEAD"])?.and_then(|it| short(&it)),
        })
    }
}

impl Mirror {
    pub fn open(repo: &Repository, remote: &Remote, progress: &dyn Progress) -> Result<Self> {
        let data_dir = repo.data_dir().ok_or_else(|| Error::NoRepository("memory".into()))?;
        let in_use = repair::enter(&data_dir)?;
        let mut others = Remote::all(&repo.snapshot()?)?;
        others.retain(|other| other.name != remote.name);
        let (dir, mut survey) = (data_dir.join(MIRROR_DIR), None);
        if !dir.exists() {
            let format = survey.insert(Survey::of(remote, &others, &data_dir, progress)?).format;
            // It appears whole or not at all. If another process made it meanwhile, that one serves.
            let draft = scratch_in(&data_dir)?;
            Git::init(draft.path(), format)?;
            if let Err(error) = fs::rename(draft.path(), &dir)
                && !dir.exists()
            {
                return Err(Error::io("create", &dir)(error));
            }
        }
        let git = configured(&Git::open(&dir)?, &Vec::from_iter([remote].into_iter().chain(&others)));
        Ok(Self { git, is_new: survey.is_some(), survey, _in_use: in_use })
    }

    /// Downloads all the remote's branches and tags, and returns them under the names that they have there.
    pub fn download(&self, remote: &Remote, progress: &dyn Progress) -> Result<Vec<Ref>> {
        progress.stage("Fetching from git", None);
        let prefix = prefix(remote);
        let specs = ["heads", "tags"].map(|kind| format!("+refs/{kind}/*:{prefix}{kind}/*"));
        let options =
            ["--quiet", "--prune", "--no-tags", "--update-shallow", "--recurse-submodules=no", "--"];
        let arguments =
            [&options.map(OsStr::new)[..], &[remote.url()], &specs.each_ref().map(OsStr::new)].concat();
        ask(&self.git, remote, "fetch", &arguments, progress)?;
        let mut refs = self.git.refs(&prefix)?;
        for it in &mut refs {
            it.name.splice(..prefix.len(), *b"refs/");
        }
        Ok(refs)
    }

    /// The full names of the downloaded branches and tags whose history has this commit.
    pub fn refs_containing(&self, remote: &Remote, commit: &str) -> Result<Vec<Vec<u8>>> {
        let prefix = prefix(remote);
        let listing =
            self.git.ask("for-each-ref", &["--format=%(refname)", "--contains", commit, &prefix], b"")?;
        Ok(listing.lines().map(|name| name.replacen(&prefix, "refs/", 1)).collect())
    }

    /// Settles which of the remote's branches `^/trunk` stands for, given all its `refs`.
    pub fn find_trunk(
        &mut self,
        view: &Snapshot,
        remote: &mut Remote,
        others: &[Remote],
        refs: &[Ref],
        progress: &dyn Progress,
    ) -> Result<()> {
        let branches: Vec<_> = refs.iter().filter_map(Ref::branch).map(Vec::from).collect();
        let exists = |name: &Vec<u8>| branches.contains(name);
        let current = remote.row.trunk.clone().map(|name| name.into_vec());
        if current.as_ref().is_some_and(|name| exists(name) || branches.is_empty()) {
            return Ok(());
        }
        let elsewhere = others.iter().find_map(|other| other.row.trunk.clone()).map(|name| name.into_vec());
        let accustomed = match (elsewhere, layout::trunk_in_use(&view.tree)?) {
            (None, Some(trunk)) => name_in_git(view, trunk)?,
            (elsewhere, _) => elsewhere,
        };
        let head = match self.survey.take() {
            Some(survey) => survey.head,
            None => {
                Survey::of(remote, others, self.git.dir().parent().unwrap_or(self.git.dir()), progress)?.head
            }
        };
        let likely = [accustomed, head, Some("main".into()), Some("master".into())].into_iter().flatten();
        let mut likely = likely.collect::<Vec<_>>().into_iter();
        let first = likely.as_slice().first().cloned();
        let has_no_trunk = layout::trunk_in_use(&view.tree)?.is_none();
        let any = branches.first().filter(|_| has_no_trunk).cloned();
        remote.row.trunk = likely.find(exists).or(any).or(current).or(first).map(Into::into);
        Ok(())
    }

    /// Notes that a push has set or deleted the remote's branch or tag with this full `name`. That keeps the commits from
    /// `git gc`, and from being downloaded. The next fetch does it if this cannot.
    pub fn note(&self, remote: &Remote, name: &[u8], object: Option<Oid>) -> Result<()> {
        let name = [prefix(remote).as_bytes(), name.strip_prefix(b"refs/").unwrap_or(name)].concat();
        let name = OsStr::from_bytes(&name);
        match object {
            Some(object) => self.git.inquire("update-ref", &[name, object.to_string().as_ref()])?,
            None => self.git.inquire("update-ref", &["-d".as_ref(), name])?,
        };
        Ok(())
    }
}

/// Where the mirror has a remote's refs.
fn prefix(remote: &Remote) -> String {
    format!("refs/remotes/{}/", remote.name)
}
