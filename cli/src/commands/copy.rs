use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::{Context, repo_path};

/// Copy into new elements, which are not a branch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma copy src/tcp.c src/udp.c")]
pub struct Args {
    /// What to copy
    from: OsString,
    /// Where to
    to: OsString,
    /// Copy a branch, or something that contains one, as plain elements
    #[arg(long)]
    flatten: bool,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let ((_, from), to) = (context.locate(Some(&self.from))?, repo_path(&self.to)?);
        context.edit(&self.message.or(format_args!("Copy {from} to ^/{to}"))?, |edit| {
            if self.flatten { edit.copy_flattened(&from, &to) } else { edit.copy(&from, &to) }
        })
    }
}
