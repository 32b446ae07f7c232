use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::arguments::Targets;
use crate::context::Context;

/// Declare two elements to be one
///
/// This also repairs a move that was committed as a delete and an add.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma unify new.c old.c@11")]
pub struct Args {
    /// One element
    path: OsString,
    /// The other: on another branch of the family, or PATH@REV
    other: OsString,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (_, other) = context.locate(Some(&self.other))?;
        match context.targets(&[self.path])? {
            Targets::Local(copy, paths) => Ok(copy.unify(&paths[0], &other)?),
            Targets::Repository(paths) => context
                .edit(&self.message.or(format_args!("Unify ^/{} with {other}", paths[0]))?, |edit| {
                    edit.unify(&paths[0], &other)
                }),
        }
    }
}
