use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;

use super::{Status, update};
use crate::arguments::Force;
use crate::context::Context;

/// Show another branch in the working copy. Local changes follow
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma switch feature")]
pub struct Args {
    /// A branch's name or path
    branch: OsString,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let location = context.snapshot()?.locate_branch(self.branch.as_bytes())?;
        let report = self.force.on(context.working_copy()?).switch(&location)?;
        update::print(context, &report, format_args!("Switched to {location}"))
    }
}
