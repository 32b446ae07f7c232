use anyhow::Result;

use super::{Status, merge, shelve};
use crate::arguments::Force;
use crate::context::Context;

/// Bring shelved changes back, uncommitted
///
/// They are merged, so they follow what has moved since, on any branch. The shelf is then gone, unless there are
/// conflicts.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma unshelve half-done")]
pub struct Args {
    /// Which shelf; by default the newest
    name: Option<String>,
    /// List the shelves, as `shelve --list` does
    #[arg(short, long)]
    list: bool,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        if self.list {
            return shelve::list(context, self.name.as_deref()).map(Status::from);
        }
        let (name, report) = self.force.on(context.working_copy()?).unshelve(self.name.as_deref())?;
        merge::print(context, &report, None)?;
        if !context.json {
            context.out.line(match report.conflicts[..] {
                [] => format!("Unshelved '{name}'"),
                _ => format!(
                    "Here `theirs` is the shelf '{name}', which stays until `stemma shelve --delete`. \
                     `stemma merge --abort` goes back"
                ),
            })?;
        }
        Ok(Status::trouble_if(!report.conflicts.is_empty()))
    }
}
