use std::ffi::OsString;

use anyhow::Result;

use super::show;
use crate::arguments::{Force, local_paths};
use crate::context::Context;
use crate::render::changes;

/// Discard local changes, and bring back missing files
///
/// A moved element goes back to where it was. An added file stays on disk, untracked. What is discarded
/// is kept in .stemma/discarded.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma revert src/main.c")]
pub struct Args {
    #[arg(required = true)]
    paths: Vec<OsString>,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let copy = self.force.on(context.working_copy()?);
        let undone = copy.revert(&local_paths(&copy, &self.paths)?)?;
        show(context, &undone, |out, undone| {
            undone.iter().try_for_each(|change| {
                out.line(format_args!("reverted  {}", changes::shown(&change.path, change.kind)))
            })
        })
    }
}
