use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::{Context, repo_path};

/// Declare two elements to be one
///
/// This also repairs a move that was committed as a delete and an add.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma unify ^/trunk/new.c ^/trunk/old.c@11")]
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
        let (path, (_, other)) = (repo_path(&self.path)?, context.locate(Some(&self.other))?);
        context.edit(&self.message.or(format_args!("Unify ^/{path} with {other}"))?, |edit| {
            edit.unify(&path, &other)
        })
    }
}
