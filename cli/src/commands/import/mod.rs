use anyhow::Result;

use super::Status;
use crate::context::Context;

mod dir;
mod git;
mod svn;

subcommands! {
    enum Source;

    Dir: dir,
    Svn: svn,
    Git: git,
}

/// Bring in a directory, or a history from git or Subversion
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma import dir ../sources ^/trunk")]
pub struct Args {
    #[command(subcommand)]
    source: Source,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        self.source.run(context)
    }
}
