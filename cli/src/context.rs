//! What every command needs: the repository and the output.

use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::{Edit, GitCheckout, Project, RepoPath, Repository, RevisionInfo, Snapshot};

use crate::failure::tell;
use crate::names::Names;
use crate::output::Output;
use crate::progress::Bar;

pub struct Context {
    pub out: Output,
    /// Whether `--json` was given.
    pub json: bool,
    /// The directory given with `--repo`.
    pub repo_dir: Option<PathBuf>,
    /// The repository, once it is open. A script sets this itself.
    pub repo: Option<Repository>,
    /// The git checkout that a reading command is in. The repository is then its cache.
    pub git_checkout: Option<GitCheckout>,
    /// Whether commands come from a script, where every path is a repository path.
    pub in_script: bool,
    /// Between a script's `begin` and `commit`, the revision that edits go into.
    pub open_edit: Option<Edit>,
}

impl Context {
    pub fn new(repo_dir: Option<PathBuf>, json: bool) -> Self {
        Self {
            out: Output::stdout(),
            json,
            repo_dir,
            repo: None,
            git_checkout: None,
            in_script: false,
            open_edit: None,
        }
    }

    /// The directory of the repository or working copy that commands work on.
    pub fn root(&self) -> Result<PathBuf> {
        if let Some(checkout) = &self.git_checkout {
            return Ok(checkout.root().to_owned());
        }
        Ok(match &self.repo_dir {
            Some(dir) => dir.clone(),
            None => Repository::find_root(std::env::current_dir()?)?,
        })
    }

    pub fn repo(&mut self) -> Result<Repository> {
        if let Some(repo) = &self.repo {
            return Ok(repo.clone());
        }
        if let Some(checkout) = &self.git_checkout {
            let repo = checkout.open(&Bar::also_in_lines())?;
            self.out.names = Names::of_git(repo.snapshot()?);
            return Ok(self.repo.insert(repo).clone());
        }
        let repo = Repository::open(self.root()?)?;
        repo.on_wait(|| tell("note", "waiting for another process that is writing to the repository"));
        Ok(self.repo.insert(repo).clone())
    }

    /// Prints a warning for each key without effect in the repository's configuration and the user's.
    pub fn warn_of_unknown_config_keys(&self) {
        // If the command needs a repository and there is none, the command itself says so.
        let repo = self.root().ok().and_then(|root| Repository::open(root).ok());
        for key in stemma_engine::unknown_config_keys(repo.as_ref()) {
            tell("warning", &key.to_string());
        }
    }

    /// The directory as one of a hierarchy of linked repositories.
    pub fn project(&mut self) -> Result<Project> {
        Ok(Project::open_in(self.repo()?, self.root()?)?)
    }

    /// The repository as it is now, with the edits of an open `begin`.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        let snapshot = match &self.open_edit {
            Some(edit) => Snapshot::clone(edit),
            None => self.repo()?.snapshot()?,
        };
        Ok(match self.working_copy_for(".".as_ref())? {
            Some(copy) => snapshot.seen_from(copy),
            None => snapshot,
        })
    }

    /// `r12` or, in a git checkout, the start of the commit's id.
    pub fn show_revision(&self, number: u64) -> String {
        self.out.names.revision(number)
    }

    /// `^/trunk` or, in a git checkout, git's name for the branch. A branch that git does not have gets none.
    pub fn show_branch(&self, path: &RepoPath) -> Option<String> {
        self.out.names.branch(path)
    }

    /// Makes a change in the repository: as a revision of its own, or as part of an open `begin`.
    pub fn edit<T>(
        &mut self,
        message: &str,
        change: impl FnOnce(&mut Edit) -> stemma_engine::Result<T>,
    ) -> Result<T> {
        if let Some(edit) = &mut self.open_edit {
            return Ok(change(edit)?);
        }
        let mut edit = self.repo()?.begin()?;
        let result = change(&mut edit)?;
        self.announce(edit.commit(message)?.as_ref())?;
        Ok(result)
    }

    /// Says that a revision was made, or that there was nothing to make one of.
    pub fn announce(&mut self, revision: Option<&RevisionInfo>) -> Result<()> {
        match revision {
            _ if self.json => self.out.json(&revision),
            Some(revision) => {
                self.out.line(format_args!("Committed r{} ({:.12})", revision.number, revision.id))
            }
            None => self.out.line("Nothing changed"),
        }
    }
}
