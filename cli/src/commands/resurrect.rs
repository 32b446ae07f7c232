use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::arguments::{Force, local_path, repo_path};
use crate::context::Context;

/// Bring back a deleted element, as the same element, with all that was in it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma resurrect docs\n  stemma resurrect ^/branches/old@12")]
pub struct Args {
    /// What to bring back: PATH@REV, or PATH for what was last seen there
    from: OsString,
    /// Where to; by default its old directory, wherever that is now
    to: Option<OsString>,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        // A deleted path may be spelled like a branch, which is alive and so cannot be what is meant.
        let (_, from) = context.locate_or(&self.from, |on_branch| on_branch.revision.is_some())?;
        if let Some(copy) = context.working_copy_for(self.to.as_ref().unwrap_or(&self.from))? {
            let to = self.to.map(|to| local_path(&copy, &to)).transpose()?;
            let path = self.force.on(copy).resurrect(&from, to.as_ref())?;
            return context.out.line(format_args!("resurrected {path}"));
        }
        let to = self.to.as_deref().map(repo_path).transpose()?;
        context.edit(&self.message.or(format_args!("Resurrect {from}"))?, |edit| {
            edit.resurrect(&from, to).map(drop)
        })
    }
}
