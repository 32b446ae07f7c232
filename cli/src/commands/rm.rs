use std::ffi::OsString;

use anyhow::Result;

use super::{Message, listed};
use crate::arguments::{Force, Targets};
use crate::context::Context;

/// Delete files, directories or branches
///
/// What --force removes that was never committed is kept in .stemma/discarded.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma rm src/old.c\n  stemma rm ^/branches/finished")]
pub struct Args {
    #[arg(required = true)]
    paths: Vec<OsString>,
    /// Stop tracking, but leave the files on disk
    #[arg(long, alias = "cached", conflicts_with = "force")]
    keep: bool,
    /// Accepted out of habit: a directory always goes with all in it
    #[arg(short, long, hide = true)]
    recursive: bool,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        match context.targets(&self.paths)? {
            Targets::Local(copy, paths) if self.keep => Ok(copy.forget(&paths)?),
            Targets::Local(copy, paths) => Ok(self.force.on(copy).rm(&paths)?),
            Targets::Repository(paths) => {
                let message = self.message.or(format_args!("Delete {}", listed(&self.paths)))?;
                context.edit(&message, |edit| paths.iter().try_for_each(|path| edit.rm(path)))
            }
        }
    }
}
