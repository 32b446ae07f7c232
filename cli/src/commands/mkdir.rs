use std::ffi::OsString;

use anyhow::Result;

use super::{Message, add, listed};
use crate::arguments::Targets;
use crate::context::Context;

/// Create directories, and any missing ones above them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma mkdir src/net")]
pub struct Args {
    #[arg(required = true)]
    paths: Vec<OsString>,
    /// In a working copy, make new elements even where deleted ones were
    #[arg(long)]
    new: bool,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        match context.targets(&self.paths)? {
            Targets::Local(copy, paths) => add::print(context, &copy.mkdir(&paths, add::identity(self.new))?),
            Targets::Repository(paths) => {
                let message = self.message.or(format_args!("Create {}", listed(&self.paths)))?;
                context.edit(&message, |edit| paths.iter().try_for_each(|path| edit.mkdir(path)))
            }
        }
    }
}
