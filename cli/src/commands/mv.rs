use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::{ModelError, RepoPath, Snapshot, WorkingCopy};

use super::{Message, listed};
use crate::arguments::{Force, Targets};
use crate::context::Context;
use crate::failure::refusal;

/// Move or rename, keeping identities
///
/// As with Unix `mv`, a destination that is a directory receives the sources. Missing directories are created.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma mv lib core\n  stemma mv --after old.c new.c")]
pub struct Args {
    /// What to move, followed by where to
    #[arg(required = true, num_args = 2.., value_name = "PATH")]
    paths: Vec<OsString>,
    /// Record a move that was already made on disk
    #[arg(long)]
    after: bool,
    #[command(flatten)]
    exact: Exact,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

/// The `-T` of `mv` and `copy`.
#[derive(clap::Args, Clone, Copy)]
pub struct Exact {
    /// Take the destination as the exact new path, and never as a directory to go into
    #[arg(short = 'T', long = "no-target-directory")]
    is_set: bool,
}

impl Exact {
    pub fn on(self, copy: WorkingCopy) -> WorkingCopy {
        if self.is_set { copy.with_exact_destinations() } else { copy }
    }

    /// Refuses a destination in the repository that would receive the source, and not become it.
    pub fn check(self, snapshot: &Snapshot, to: &RepoPath) -> stemma_engine::Result<()> {
        if self.is_set && snapshot.kind(to)?.is_some() {
            return Err(ModelError::AlreadyExists(to.clone()).into());
        }
        Ok(())
    }
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (sources, last) = self.paths.split_at(self.paths.len() - 1);
        if self.exact.is_set && sources.len() > 1 {
            return Err(refusal("-T takes one source", "leave it out to move several into a directory"));
        }
        let ends_in_slash = last[0].as_bytes().ends_with(b"/") && !self.exact.is_set;
        match context.targets(&self.paths)? {
            Targets::Local(copy, mut paths) => {
                let to = paths.pop().unwrap_or_default();
                let copy = self.exact.on(self.force.on(copy));
                match &paths[..] {
                    _ if self.after => Ok(copy.mv_after(&paths, &to)?),
                    [from] if ends_in_slash && is_file(&copy, from) => {
                        Ok(copy.mv(&paths, &inside(&to, from))?)
                    }
                    _ => Ok(copy.mv(&paths, &to)?),
                }
            }
            Targets::Repository(_) if self.after => {
                Err(refusal("--after is for a working copy", "leave it out"))
            }
            Targets::Repository(mut paths) => {
                let to = paths.pop().unwrap_or_default();
                let message = self.message.or(format_args!("Move {} to ^/{to}", listed(sources)))?;
                context.edit(&message, |edit| {
                    self.exact.check(edit, &to)?;
                    paths.iter().try_for_each(|from| {
                        let is_file = edit.kind(from)? != Some(stemma_engine::Kind::Dir);
                        let goes_inside = paths.len() > 1 || (is_file && ends_in_slash);
                        if goes_inside && edit.kind(&to)?.is_none() {
                            edit.mkdir(&to)?;
                        }
                        edit.mv(from, &to)
                    })
                })
            }
        }
    }
}

fn is_file(copy: &WorkingCopy, path: &RepoPath) -> bool {
    copy.root()
        .join(std::ffi::OsStr::from_bytes(path.as_bytes()))
        .symlink_metadata()
        .is_ok_and(|it| !it.is_dir())
}

/// Where a file lands when the destination ends in a slash.
fn inside(dir: &RepoPath, file: &RepoPath) -> RepoPath {
    dir.join(&file.names().next_back().into_iter().collect())
}
