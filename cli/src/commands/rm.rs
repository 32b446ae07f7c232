use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::{Context, repo_path};

/// Delete files, directories or branches
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma rm src/old.c")]
pub struct Args {
    #[arg(required = true)]
    paths: Vec<OsString>,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let paths = self.paths.iter().map(|path| repo_path(path)).collect::<Result<Vec<_>>>()?;
        let message = self.message.or(format_args!("Delete {}", super::listed(&self.paths)))?;
        context.edit(&message, |edit| paths.iter().try_for_each(|path| edit.rm(path)))
    }
}
