use anyhow::Result;

use super::Status;
use crate::context::Context;

mod dir;
mod git;
mod table;

subcommands! {
    enum Format;

    Dir: dir,
    Git: git,
    Table: table,
}

/// Write out a tree as plain files, or the history for git or as a table
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma export dir ^/trunk ../release")]
pub struct Args {
    #[command(subcommand)]
    format: Format,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        self.format.run(context)
    }
}
