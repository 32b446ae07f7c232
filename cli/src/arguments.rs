//! What a path on the command line means: `^/...` is in the repository, and anything else is in the working
//! copy. In a script, or where there is no working copy, every path is in the repository.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context as _, Result};
use bstr::ByteSlice;
use stemma_engine::research::Tool;
use stemma_engine::{Error, Event, Location, RepoPath, Snapshot, ToPath, WorkingCopy, WorkingCopyError};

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
    path_below(copy.root(), copy.root(), argument)
}

/// A path as typed, as a path below `top`. It starts at the current directory if that is inside, and else at `start`.
fn path_below(top: &Path, start: &Path, argument: &OsStr) -> Result<RepoPath> {
    let shown = argument.to_string_lossy();
    if is_in_repository(argument) {
        return Err(refusal(format!("'{shown}' is a repository path"), "name a path in the working copy"));
    }
    let mut full = std::env::current_dir().ok().filter(|dir| dir.starts_with(top)).unwrap_or(start.into());
    for component in Path::new(argument).components() {
        match component {
            Component::ParentDir => drop(full.pop()),
            Component::CurDir => {}
            other => full.push(other),
        }
    }
    // The way to the working copy may lead through symlinks. Those inside it are never followed.
    let root =
        full.ancestors().filter(|dir| *dir == top || dir.canonicalize().is_ok_and(|dir| dir == top)).last();
    match root.and_then(|root| full.strip_prefix(root).ok()) {
        Some(inside) => Ok(RepoPath::new(inside.as_os_str().as_bytes())?),
        None => Err(refusal(
            format!("'{shown}' is outside the working copy"),
            format!("that is {}", top.display()),
        )),
    }
}

pub fn local_paths(copy: &WorkingCopy, arguments: &[OsString]) -> Result<Vec<RepoPath>> {
    arguments.iter().map(|argument| local_path(copy, argument)).collect()
}

/// The repository with the working copy's recorded changes in place of its branch, and that branch's path.
pub fn view_of(copy: &WorkingCopy) -> Result<(Snapshot, RepoPath)> {
    let (snapshot, branch) = copy.snapshot()?;
    Ok((snapshot.seen_from(copy.clone()), branch))
}

/// A tree that the working copy's branch can go back to.
pub enum Past {
    /// Its own, in this revision.
    Own(u64),
    /// That of a branch which it has merged.
    Merged(Location),
}

/// Whoever names a state of another branch, by a label or as a git commit, wants that tree, and not what this branch
/// happened to hold at the time.
pub fn past_of_own_branch(copy: &WorkingCopy, snapshot: &Snapshot, name: &str) -> Result<Past> {
    let number = snapshot.revision_number(name)?;
    let is_commit = snapshot.revision(number)?.origin.is_some_and(|origin| origin.starts_with("git:"));
    if snapshot.locate_revision(name)?.path.is_root() && !is_commit {
        return Ok(Past::Own(number));
    }
    let (view, branch) = view_of(copy)?;
    let meant = view.locate_element(&branch, name)?;
    let own_in =
        |number| copy.path_in(&RepoPath::ROOT, number).map(|path| Location { path, revision: Some(number) });
    if meant == own_in(number)? {
        return Ok(Past::Own(number));
    }
    let made_in = snapshot.revision_number(&format!("{name}~0"))?;
    for entry in snapshot.walk_log(&branch.into(), false)? {
        let entry = entry?;
        let later = entry.revision.number;
        // The branch had that very tree if it was branched from there.
        if later >= number
            && matches!(entry.event, Event::Branched { .. })
            && view.diff(&meant, own_in(later)?).is_ok_and(|it| it.is_empty())
        {
            return Ok(Past::Own(later));
        } else if later == made_in {
            return Ok(Past::Merged(meant));
        } else if later < made_in {
            break;
        }
    }
    let by_number =
        if is_commit { String::new() } else { format!("; r{number} means this branch at that time") };
    Err(refusal(
        format!("'{name}' is a state of ^/{}, which the working copy's branch has not merged", meant.path),
        format!("`stemma switch {name}` shows it{by_number}"),
    ))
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

/// The revision that `text` names, unless something is at the `path` that it would name.
fn revision_named(snapshot: &Snapshot, path: &Location, text: &OsStr) -> Result<Option<Location>> {
    if snapshot.kind(path)?.is_some() {
        return Ok(None);
    }
    match snapshot.locate_revision(&text.to_string_lossy()) {
        Err(
            error @ (Error::NoSuchAncestor(_)
            | Error::AmbiguousRevision(_)
            | Error::Rebase(_)
            | Error::UnknownSvnRevision(_)
            | Error::AmbiguousSvnRevision { .. }),
        ) => Err(error.into()),
        located => Ok(located.ok()),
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
        if self.in_script || self.git_checkout.is_some() || is_in_repository(argument) {
            return Ok(None);
        }
        match WorkingCopy::open_in(self.repo()?, self.root()?) {
            Err(Error::WorkingCopy(WorkingCopyError::Bare(_))) => Ok(None),
            opened => Ok(Some(opened?)),
        }
    }

    /// The working copy's branch or, in a git checkout, HEAD's. Fails where there is neither.
    pub fn current_branch(&mut self) -> Result<Location> {
        if self.git_checkout.is_none() {
            return Ok(self.working_copy()?.branch()?);
        }
        match self.snapshot()?.locate_named_branch("HEAD") {
            Err(Error::UnknownBranch(_)) => {
                Err(refusal("git's HEAD has no commit yet", "name a branch; `stemma branches` lists them"))
            }
            located => Ok(located?),
        }
    }

    /// A path as typed, relative to the current directory, as a path from the root of a branch. Where there are no
    /// working files, it is one already.
    pub fn path_in_branch(&mut self, argument: &OsStr) -> Result<RepoPath> {
        if let Some(checkout) = &self.git_checkout {
            let given = self.repo_dir.as_ref().and_then(|dir| dir.canonicalize().ok());
            return path_below(checkout.root(), given.as_deref().unwrap_or(checkout.root()), argument);
        }
        match self.working_copy_for(".".as_ref())? {
            Some(copy) => local_path(&copy, argument),
            None => repo_path(argument),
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
    /// A path in the working copy shows the recorded changes. If there is no such path, a branch's short name will
    /// do, or a revision for the branch that it was made on. No argument means the current directory.
    pub fn locate(&mut self, argument: Option<&OsStr>) -> Result<(Snapshot, Location)> {
        let text = argument.unwrap_or_default();
        let (snapshot, location) = self.locate_path(text)?;
        if revision_named(&snapshot, &location, text)?.is_some() {
            let committed = self.snapshot()?;
            let branch = committed.locate_branch(text.as_bytes())?;
            return Ok((committed, branch));
        }
        Ok((snapshot, location))
    }

    /// Like [`Context::locate`], but a revision alone will not do.
    pub fn locate_path(&mut self, text: &OsStr) -> Result<(Snapshot, Location)> {
        self.locate_or(text, |_| true)
    }

    /// Like [`Context::locate`], but a revision alone is read as [`Context::revision_instead`] does.
    pub fn locate_or_revision(&mut self, text: &OsStr) -> Result<(Snapshot, Location)> {
        let (snapshot, location) = self.locate_path(text)?;
        let location = self.revision_instead(&snapshot, &location, text)?.unwrap_or(location);
        Ok((snapshot, location))
    }

    /// The revision that `text` names, if nothing is at the `path` that it would name. It stands for the working
    /// copy's branch as `.@REV` at its root would or, without a working copy, for the repository's root.
    pub fn revision_instead(
        &mut self,
        snapshot: &Snapshot,
        path: &Location,
        text: &OsStr,
    ) -> Result<Option<Location>> {
        let Some(then) = revision_named(snapshot, path, text)? else { return Ok(None) };
        match self.working_copy_for(text)? {
            Some(copy) if then.path.is_root() => {
                let (view, branch) = view_of(&copy)?;
                Ok(Some(view.locate_element(&branch, &text.to_string_lossy())?))
            }
            _ => Ok(Some(then)),
        }
    }

    /// Like [`Context::locate_path`], but a branch's short name does only if `will_do` says so of its location.
    pub fn locate_or(
        &mut self,
        text: &OsStr,
        will_do: fn(&Location) -> bool,
    ) -> Result<(Snapshot, Location)> {
        if self.git_checkout.is_some() && !is_in_repository(text) {
            return self.locate_in_git(text);
        }
        let Some(copy) = self.working_copy_for(text)? else {
            let snapshot = self.snapshot()?;
            let location = snapshot.locate(text.as_bytes())?;
            let is_short_name = !is_in_repository(text) && snapshot.kind(&location)?.is_none();
            let branch = is_short_name.then(|| snapshot.locate_named_branch(text.as_bytes()).ok()).flatten();
            return Ok((snapshot, branch.filter(will_do).unwrap_or(location)));
        };
        let (snapshot, branch) = view_of(&copy)?;
        let local = |text: &[u8]| local_path(&copy, OsStr::from_bytes(text));
        // Fails with the right message if the path is outside the working copy.
        local(text.as_bytes().rsplit_once_str("@").map_or(text.as_bytes(), |(path, _)| path))?;
        let mut location = snapshot.locate_with(text.as_bytes(), |text| {
            local(text)
                .map(|path| branch.join(&path))
                .map_err(|_| Error::NoRepository(PathBuf::from(OsStr::from_bytes(text))))
        })?;
        if location.revision.is_some() {
            let name = text.as_bytes().rsplit_str("@").next().unwrap_or_default().to_str_lossy();
            location = snapshot.locate_element(&location.path, &name)?;
        }
        if snapshot.kind(&location)?.is_none() {
            let committed = self.snapshot()?;
            if let Some(branch) = committed.locate_named_branch(text.as_bytes()).ok().filter(will_do) {
                return Ok((committed, branch));
            }
        }
        Ok((snapshot, location))
    }

    /// In a git checkout, reads a path in HEAD's commit, or else a branch or a tag, or else `PATH@COMMIT`.
    fn locate_in_git(&mut self, text: &OsStr) -> Result<(Snapshot, Location)> {
        let snapshot = self.snapshot()?;
        let mut in_head = |text: &[u8]| -> Result<RepoPath> {
            Ok(self.current_branch()?.path.join(&self.path_in_branch(OsStr::from_bytes(text))?))
        };
        let whole = in_head(text.as_bytes());
        let location = if let Ok(path) = &whole
            && snapshot.kind(path)?.is_some()
        {
            path.clone().into()
        } else if let Ok(branch) = snapshot.locate_named_branch(text.as_bytes()) {
            branch
        } else if let Some((path, name)) = text.as_bytes().rsplit_once_str("@") {
            let path = in_head(path)?;
            match snapshot.locate_element(&path, &name.to_str_lossy()) {
                Err(Error::UnknownRevision(_)) if name.is_empty() => path.into(),
                // The `@` may be part of the name of something that was deleted.
                Err(Error::UnknownRevision(_)) if snapshot.kind(&path)?.is_none() => whole?.into(),
                located => located?,
            }
        } else {
            whole?.into()
        };
        Ok((snapshot, location))
    }
}

/// What is in a file or, for `-`, on the standard input.
pub fn bytes_of(file: &std::path::Path) -> Result<Vec<u8>> {
    if file != "-" {
        return std::fs::read(file).with_context(|| format!("cannot read '{}'", file.display()));
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).context("cannot read standard input")?;
    Ok(bytes)
}

/// A tool to compare with, by its name.
pub fn tool(name: &str) -> Result<Tool, String> {
    let names = Vec::from_iter(Tool::ALL.iter().map(|tool| tool.name()));
    name.parse().map_err(|_| format!("the tools are {}", names.join(" and ")))
}
