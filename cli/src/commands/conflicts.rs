use anyhow::Result;

use super::show;
use crate::context::Context;
use crate::render::conflicts;

/// List the unresolved conflicts, and how to resolve each
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma conflicts")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let found = context.working_copy()?.conflicts(None)?;
        show(context, &conflicts::told(&found), |out, _| {
            if found.is_empty() { out.line("No conflicts") } else { conflicts::list(out, &found) }
        })
    }
}
