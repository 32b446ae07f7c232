//! What a path on the command line means: `^/...` is in the repository, and anything else is in the working
//! copy. In a script, or where there is no working copy, every path is in the repository.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::Result;
use bstr::ByteSlice;
use stemma_engine::{Error, Location, RepoPath, Snapshot, ToPath, WorkingCopy, WorkingCopyError};

use crate::context::Context;
use crate::failure::refusal;

/// The paths that an edit is about, which are all in one place.
pub enum Targets {
    Repository(Vec<RepoPath>),
    Local(WorkingCopy, Vec<RepoPath>),
}

/// An argument as a repository path, with or without its `^/`.
pub fn repo_path(argument: &OsStr) -> Result<RepoPath> {
    Ok(argument.as_bytes().to_repo_path()?)
}

/// Whether an argument names something in the repository, wherever it is typed.
pub fn is_in_repository(argument: &OsStr) -> bool {
    matches!(argument.as_bytes(), [b'^'] | [b'^', b'/' | b'@', ..] | [b'g', b'i', b't', b':', ..])
}

/// A path as typed, relative to the current directory, as a path in the working copy. With `--repo`, a current
/// directory outside the working copy counts as its root.
pub fn local_path(copy: &WorkingCopy, argument: &OsStr) -> Result<RepoPath> {
    let shown = argument.to_string_lossy();
    if is_in_repository(argument) {
        return Err(refusal(format!("'{shown}' is a repository path"), "name a path in the working copy"));
    }
    let mut full =
        std::env::current_dir().ok().filter(|dir| dir.starts_with(copy.root())).unwrap_or(copy.root().into());
    for component in Path::new(argument).components() {
        match component {
            Component::ParentDir => drop(full.pop()),
            Component::CurDir => {}
            other => full.push(other),
        }
    }
    // The way to the working copy may lead through symlinks. Those inside it are never followed.
    let root = full
        .ancestors()
        .filter(|dir| *dir == copy.root() || dir.canonicalize().is_ok_and(|dir| dir == copy.root()))
        .last();
    match root.and_then(|root| full.strip_prefix(root).ok()) {
        Some(inside) => Ok(RepoPath::new(inside.as_os_str().as_bytes())?),
        None => Err(refusal(
            format!("'{shown}' is outside the working copy"),
            format!("that is {}", copy.root().display()),
        )),
    }
}

pub fn local_paths(copy: &WorkingCopy, arguments: &[OsString]) -> Result<Vec<RepoPath>> {
    arguments.iter().map(|argument| local_path(copy, argument)).collect()
}

/// The branch that the label or git commit `name` stands for, if that is not the working copy's.
fn foreign_branch(copy: &WorkingCopy, snapshot: &Snapshot, name: &str) -> Result<Option<RepoPath>> {
    let Location { path, revision: Some(number) } = snapshot.locate_revision(name)? else { return Ok(None) };
    let own = copy.path_in(&RepoPath::ROOT, number)?;
    Ok(Some(path).filter(|path| !own.starts_with(path) && !path.starts_with(&own)))
}

/// A revision for the working copy's branch to go to. Whoever names a label of another branch wants that one's
/// tree, and not what this branch happened to hold at the time.
pub fn revision_of_own_branch(copy: &WorkingCopy, snapshot: &Snapshot, name: &str) -> Result<u64> {
    let number = snapshot.revision_number(name)?;
    match foreign_branch(copy, snapshot, name)? {
        None => Ok(number),
        Some(other) => Err(refusal(
            format!("'{name}' is a state of ^/{other}, which is not the working copy's branch"),
            format!("`stemma switch {name}` shows it; r{number} means this branch at that time"),
        )),
    }
}

/// The `--force` of commands that write files.
#[derive(clap::Args, Clone, Copy)]
pub struct Force {
    /// Replace or remove untracked and modified files that are in the way
    #[arg(short, long)]
    force: bool,
}

impl Force {
    pub fn on(self, copy: WorkingCopy) -> WorkingCopy {
        if self.force { copy.forced() } else { copy }
    }
}

impl Context {
    /// The working copy, for a command that needs one.
    pub fn working_copy(&mut self) -> Result<WorkingCopy> {
        if self.in_script {
            return Err(refusal(
                "a script has no working copy",
                "in a script, every path is a repository path",
            ));
        }
        Ok(WorkingCopy::open_in(self.repo()?, self.root()?)?)
    }

    /// The working copy that `argument` is in, unless it is in the repository.
    pub fn working_copy_for(&mut self, argument: &OsStr) -> Result<Option<WorkingCopy>> {
        if self.in_script || is_in_repository(argument) {
            return Ok(None);
        }
        match WorkingCopy::open_in(self.repo()?, self.root()?) {
            Err(Error::WorkingCopy(WorkingCopyError::Bare(_))) => Ok(None),
            opened => Ok(Some(opened?)),
        }
    }

    /// The working copy's branch or, without a working copy, the root.
    pub fn own_branch(&mut self) -> Result<Location> {
        Ok(self.working_copy_for(".".as_ref())?.map_or(Ok(RepoPath::ROOT.into()), |copy| copy.branch())?)
    }

    /// The repository path for a new branch. In a working copy, a plain `NAME` means `^/branches/NAME`.
    pub fn branch_path(&mut self, argument: &OsStr) -> Result<RepoPath> {
        let path = repo_path(argument)?;
        let is_short_name = self.working_copy_for(argument)?.is_some() && argument != "trunk";
        Ok(if is_short_name { RepoPath::new("branches")?.join(&path) } else { path })
    }

    pub fn targets(&mut self, arguments: &[OsString]) -> Result<Targets> {
        let local = arguments.iter().find(|argument| !is_in_repository(argument));
        match local.map(|argument| self.working_copy_for(argument)).transpose()?.flatten() {
            None => Ok(Targets::Repository(arguments.iter().map(|it| repo_path(it)).collect::<Result<_>>()?)),
            Some(_) if arguments.iter().any(|argument| is_in_repository(argument)) => Err(refusal(
                "repository paths and working copy paths cannot be mixed here",
                "write all of them with ^/ to commit at once, or none to edit the working copy",
            )),
            Some(copy) => local_paths(&copy, arguments).map(|paths| Targets::Local(copy, paths)),
        }
    }

    /// The location that an argument names, and a snapshot to read it in.
    ///
    /// A path in the working copy shows the recorded changes; if there is no such path, a branch's short name will
    /// do. No argument means the current directory.
    pub fn locate(&mut self, argument: Option<&OsStr>) -> Result<(Snapshot, Location)> {
        self.locate_or(argument.unwrap_or_default(), |_| true)
    }

    /// Like [`Context::locate`], but where no path or branch has that name, a revision will do. It stands for the
    /// working copy's branch as it was then or, without a working copy, for the root.
    pub fn locate_or_revision(&mut self, text: &OsStr) -> Result<(Snapshot, Location)> {
        let (snapshot, location) = self.locate(Some(text))?;
        if snapshot.kind(&location)?.is_none()
            && let Ok(mut then) = snapshot.locate_revision(&text.to_string_lossy())
        {
            if let Some((copy, number)) = self.working_copy_for(text)?.zip(then.revision)
                && then.path.is_root()
            {
                then.path = copy.path_in(&RepoPath::ROOT, number)?;
            }
            return Ok((snapshot, then));
        }
        Ok((snapshot, location))
    }

    /// Like [`Context::locate`], but a branch's short name does only if `will_do` says so of its location.
    pub fn locate_or(
        &mut self,
        text: &OsStr,
        will_do: fn(&Location) -> bool,
    ) -> Result<(Snapshot, Location)> {
        let Some(copy) = self.working_copy_for(text)? else {
            let snapshot = self.snapshot()?;
            let location = snapshot.locate(text.as_bytes())?;
            let is_short_name = !is_in_repository(text) && snapshot.kind(&location)?.is_none();
            let branch = is_short_name.then(|| snapshot.locate_branch(text.as_bytes()).ok()).flatten();
            return Ok((snapshot, branch.filter(will_do).unwrap_or(location)));
        };
        let (snapshot, branch) = copy.snapshot()?;
        let local = |text: &[u8]| local_path(&copy, OsStr::from_bytes(text));
        // Fails with the right message if the path is outside the working copy.
        local(text.as_bytes().rsplit_once_str("@").map_or(text.as_bytes(), |(path, _)| path))?;
        let mut location = snapshot.locate_with(text.as_bytes(), |text| {
            local(text)
                .map(|path| branch.join(&path))
                .map_err(|_| Error::NoRepository(PathBuf::from(OsStr::from_bytes(text))))
        })?;
        if let Some((revision, path)) = location.revision.zip(location.path.strip_prefix(&branch)) {
            let name = text.as_bytes().rsplit_str("@").next().unwrap_or_default().to_str_lossy();
            location.path = match foreign_branch(&copy, &snapshot, &name)? {
                Some(labelled) => labelled.join(&path),
                None => copy.path_in(&path, revision)?,
            };
        }
        if snapshot.kind(&location)?.is_none() {
            let committed = self.snapshot()?;
            if let Some(branch) = committed.locate_branch(text.as_bytes()).ok().filter(will_do) {
                return Ok((committed, branch));
            }
        }
        Ok((snapshot, location))
    }
}
