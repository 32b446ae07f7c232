use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::GitPush;

use super::Which;
use crate::context::Context;
use crate::failure::refusal;
use crate::progress::Bar;
use crate::render::counted;

/// Send one branch to the git remote
///
/// It touches no other ref, and refuses what is not a fast-forward. What was pushed can no longer be undone.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma git push\n  stemma git push trunk --as my-fix")]
pub struct Args {
    /// The branch to send; by default the working copy's
    branch: Option<OsString>,
    /// Its name at the remote; by default its own, and for ^/trunk that of the remote's main branch
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    #[command(flatten)]
    which: Which,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let repo = super::repo(context)?;
        let branch = match &self.branch {
            Some(name) => repo.snapshot()?.locate_branch(name.as_bytes())?,
            None => context.own_branch()?.path.into(),
        };
        if self.branch.is_none() && branch.path.is_root() {
            return Err(refusal(
                "there is no branch to push by default",
                "name one: `stemma git push trunk`",
            ));
        }
        let report =
            repo.git_push(self.which.remote.as_deref(), &branch, self.name.as_deref(), &Bar::new())?;
        let GitPush { remote, path, branch, commit, commits, moved, .. } = &report;
        match moved {
            _ if context.json => context.out.json(&report),
            true => context.out.line(format_args!(
                "Pushed ^/{path} to '{branch}' at {remote}, now at {commit:.12} ({})",
                counted(*commits, "new commit")
            )),
            false => context.out.line(format_args!("Nothing to push: '{branch}' at {remote} is up to date")),
        }
    }
}
