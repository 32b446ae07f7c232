use std::ffi::OsString;

use anyhow::Result;
use stemma_engine::Repository;

use super::Status;
use crate::context::Context;
use crate::failure::refusal;

mod clone;
mod fetch;
mod push;
mod remote;

subcommands! {
    enum Command;

    Clone: clone,
    Fetch: fetch,
    Push: push,
    Remote: remote,
}

/// Work with a git remote: clone, fetch and push
///
/// The `git` program does the transport, so your credentials and ssh settings apply.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma git clone https://example.org/project.git\n  stemma git fetch && stemma update\n  stemma git push --as my-fix"
)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        self.command.run(context)
    }
}

/// Which git remote to use.
#[derive(clap::Args)]
struct Which {
    /// The name or URL of another remote than `origin`; a URL is remembered
    #[arg(long, value_name = "REMOTE")]
    remote: Option<OsString>,
}

/// The repository, for a command that writes to it by itself.
fn repo(context: &mut Context) -> Result<Repository> {
    if context.open_edit.is_some() {
        return Err(refusal(
            "this command cannot be part of a revision",
            "run it outside `begin` and `commit`",
        ));
    }
    context.repo()
}
