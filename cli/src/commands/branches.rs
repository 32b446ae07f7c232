use anyhow::Result;

use super::show;
use crate::context::Context;

/// List the branches, nested ones included
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma branches -r 12")]
pub struct Args {
    /// As of this revision
    #[arg(short, long, value_name = "REV")]
    revision: Option<String>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        let revision = self.revision.map(|name| snapshot.revision_number(&name)).transpose()?;
        show(context, &snapshot.branches(revision)?, |out, branches| {
            branches.iter().try_for_each(|branch| {
                out.line(format_args!(
                    "^/{}{}",
                    branch.path,
                    if branch.diverged { "  (diverged)" } else { "" }
                ))
            })
        })
    }
}
