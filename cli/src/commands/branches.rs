use anyhow::Result;
use stemma_engine::Holder;

use super::show;
use crate::context::Context;
use crate::render::eligible;

/// List the branches, nested ones included
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma branches -r 12\n  stemma branches --containing 12")]
pub struct Args {
    /// As of this revision
    #[arg(short, long, value_name = "REV")]
    revision: Option<String>,
    /// List only those that hold the change which this revision made, by whatever route, and say how
    #[arg(long, value_name = "REV", conflicts_with = "revision", visible_alias = "contains")]
    containing: Option<String>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        if let Some(name) = &self.containing {
            let holders = snapshot.holders_of(snapshot.revision_number(name)?)?;
            return show(context, &holders, |out, holders| {
                holders.iter().try_for_each(|Holder { branch, holding, .. }| {
                    let how = eligible::how(holding, &|number| out.names.revision(number));
                    out.line(format_args!("{}  [{how}]", out.names.branch(&branch.path).unwrap_or_default()))
                })
            });
        }
        let revision = self.revision.map(|name| snapshot.revision_number(&name)).transpose()?;
        show(context, &snapshot.branches(revision)?, |out, branches| {
            branches.iter().try_for_each(|branch| {
                out.line(format_args!(
                    "{}{}",
                    out.names.branch(&branch.path).unwrap_or_default(),
                    if branch.diverged { "  (diverged)" } else { "" }
                ))
            })
        })
    }
}
