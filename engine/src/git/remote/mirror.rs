//! The bare git repository through which everything passes, and what the `git` program does with it.
//!
//! It is only a cache: without it, the next fetch or push downloads everything again.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bstr::ByteSlice;

use super::Remote;
use crate::git::export::names::{HEADS, name_in_git};
use crate::git::import::Ref;
use crate::git::import::layout;
use crate::git::objects::{Format, Oid};
use crate::git::process::Git;
use crate::{Error, GitError, Progress, Repository, Result, Snapshot};

const MIRROR_DIR: &str = "git";

pub(super) struct Mirror {
    pub git: Git,
    /// Whether it was made just now.
    pub is_new: bool,
    survey: Option<Survey>,
}

/// What a remote says of itself.
struct Survey {
    format: Format,
    /// The branch that its HEAD names, which need not exist.
    head: Option<Vec<u8>>,
}

fn unreachable(error: GitError) -> GitError {
    if let GitError::Failed { reason, .. } = error { GitError::Transport(reason) } else { error }
}

impl Survey {
    fn of(remote: &Remote, data_dir: &Path) -> Result<Self> {
        let scratch = tempfile::tempdir_in(data_dir).map_err(Error::io("write to", data_dir))?;
        let git = Git::outside(scratch.path())?;
        let arguments =
            ["--symref".as_ref(), "--".as_ref(), remote.url(), "HEAD".as_ref(), OsStr::new("refs/heads/*")];
        let listing = git.ask("ls-remote", &arguments, b"").map_err(unreachable)?;
        let short = |name: &[u8]| name.strip_prefix(HEADS.as_bytes()).map(Vec::from);
        if let Some(any) = listing.lines().find_map(|line| Oid::parse(line.split_once_str("\t")?.0)) {
            let head =
                listing.lines().find_map(|line| short(line.strip_prefix(b"ref: ")?.strip_suffix(b"\tHEAD")?));
            return Ok(Self { format: any.format(), head });
        }
        // Only a clone learns these two of a remote that has no branch.
        let arguments =
            ["--bare".as_ref(), "--quiet".as_ref(), "--".as_ref(), remote.url(), OsStr::new("empty")];
        git.ask("clone", &arguments, b"").map_err(unreachable)?;
        let clone = Git::open(&scratch.path().join("empty"))?;
        Ok(Self {
            format: clone.format,
            head: clone.inquire("symbolic-ref", &["HEAD"])?.and_then(|it| short(&it)),
        })
    }
}

impl Mirror {
    pub fn open(repo: &Repository, remote: &Remote) -> Result<Self> {
        let data_dir = repo.data_dir().ok_or_else(|| Error::NoRepository("memory".into()))?;
        let dir = data_dir.join(MIRROR_DIR);
        if dir.exists() {
            return Ok(Self { git: Git::open(&dir)?, is_new: false, survey: None });
        }
        let survey = Survey::of(remote, &data_dir)?;
        // It appears whole or not at all. If another process made it meanwhile, that one serves.
        let draft = tempfile::tempdir_in(&data_dir).map_err(Error::io("write to", &data_dir))?;
        Git::init(draft.path(), survey.format)?;
        if let Err(error) = fs::rename(draft.path(), &dir)
            && !dir.exists()
        {
            return Err(Error::io("create", &dir)(error));
        }
        Ok(Self { git: Git::open(&dir)?, is_new: true, survey: Some(survey) })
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
        self.git.ask("fetch", &arguments, b"").map_err(unreachable)?;
        let mut refs = self.git.refs(&prefix)?;
        for it in &mut refs {
            it.name.splice(..prefix.len(), *b"refs/");
        }
        Ok(refs)
    }

    /// Settles which of the remote's branches `^/trunk` stands for, given all its `refs`.
    pub fn find_trunk(
        &mut self,
        view: &Snapshot,
        remote: &mut Remote,
        others: &[Remote],
        refs: &[Ref],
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
            None => Survey::of(remote, self.git.dir())?.head,
        };
        let likely = [accustomed, head, Some("main".into()), Some("master".into())].into_iter().flatten();
        let mut likely = likely.collect::<Vec<_>>().into_iter();
        let first = likely.as_slice().first().cloned();
        let has_no_trunk = layout::trunk_in_use(&view.tree)?.is_none();
        let any = branches.first().filter(|_| has_no_trunk).cloned();
        remote.row.trunk = likely.find(exists).or(any).or(current).or(first).map(Into::into);
        Ok(())
    }

    /// Has the remote's `branch` name `commit`, if that is a fast-forward. Returns whether it was.
    pub fn upload(
        &self,
        remote: &Remote,
        commit: Oid,
        branch: &[u8],
        progress: &dyn Progress,
    ) -> Result<bool> {
        progress.stage("Pushing to git", None);
        let spec = [format!("{commit}:{HEADS}").as_bytes(), branch].concat();
        let options = ["--porcelain", "--no-follow-tags", "--recurse-submodules=no", "--"];
        let arguments = [&options.map(OsStr::new)[..], &[remote.url(), OsStr::from_bytes(&spec)]].concat();
        let (answer, mut running) = self.git.run("push", &arguments, b"")?;
        // A host says here how to open a pull request, or why it refuses.
        let remarks = running.remarks();
        for remark in remarks.iter().filter_map(|line| line.strip_prefix("remote: ")) {
            progress.note(&format!("{} says: {}", remote.name, remark.trim_start()));
        }
        let rejection =
            answer.lines().find(|line| line.starts_with(b"!")).and_then(|line| line.rsplit_str("\t").next());
        match rejection {
            Some(reason) if reason.starts_with(b"[rejected]") => return Ok(false),
            Some(reason) => {
                let reason = stemma_model::escape(reason);
                return Err(GitError::PushRefused { remote: remote.name.clone(), reason }.into());
            }
            None => running.finish().map_err(unreachable)?,
        }
        // This keeps the commits from `git gc`, and from being downloaded. The next fetch sets it if this cannot.
        let name = [format!("{}heads/", prefix(remote)).as_bytes(), branch].concat();
        self.git.inquire("update-ref", &[OsStr::from_bytes(&name), commit.to_string().as_ref()])?;
        Ok(true)
    }
}

/// Where the mirror has a remote's refs.
fn prefix(remote: &Remote) -> String {
    format!("refs/remotes/{}/", remote.name)
}
