use anyhow::Result;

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
            let branches = Vec::from_iter(snapshot.branches(None)?.into_iter().map(|branch| branch.path));
            let holders = snapshot.holders_of(snapshot.revision_number(name)?, &branches)?;
            return show(context, &holders, |out, holders| {
                let how = |holding| eligible::how(holding, &|number| format!("r{number}"));
                holders
                    .iter()
                    .try_for_each(|it| out.line(format_args!("^/{}  [{}]", it.path, how(&it.holding))))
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
