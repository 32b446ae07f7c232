use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::Context;

/// Found a new family, with one empty branch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma mkbranch ^/vendor/zlib")]
pub struct Args {
    /// Where the branch is to be: a repository path, or a NAME under ^/branches
    path: OsString,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let path = context.branch_path(&self.path)?;
        context
            .edit(&self.message.or(format_args!("Found the branch ^/{path}"))?, |edit| edit.mkbranch(&path))
    }
}
