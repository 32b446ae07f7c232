use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::{Context, repo_path};

/// Bring back a deleted element, as the same element, with all that was in it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma resurrect ^/trunk/docs@12")]
pub struct Args {
    /// What to bring back: PATH@REV, or PATH for what was last seen there
    from: OsString,
    /// Where to; by default its old directory, wherever that is now
    to: Option<OsString>,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let ((_, from), to) =
            (context.locate(Some(&self.from))?, self.to.as_deref().map(repo_path).transpose()?);
        context.edit(&self.message.or(format_args!("Resurrect {from}"))?, |edit| {
            edit.resurrect(&from, to).map(drop)
        })
    }
}
