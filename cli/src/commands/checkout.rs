use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::WorkingCopy;

use crate::context::Context;
use crate::progress::Bar;

/// Make another working copy of this repository
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma checkout ^/trunk ../second\n  stemma checkout HEAD~3 ../earlier")]
pub struct Args {
    /// The branch to show, or a revision for the branch that it was made on
    branch: OsString,
    /// A new or empty directory
    dir: PathBuf,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let location = context.snapshot()?.locate_branch(self.branch.as_bytes())?;
        WorkingCopy::checkout(&context.repo()?, &location, &self.dir, &Bar::new())?;
        context.out.line(format_args!("Checked out {location}"))
    }
}
