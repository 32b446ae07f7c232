use anyhow::Result;
use stemma_engine::MergeReport;

use super::{Status, merge};
use crate::arguments::{Force, Past, past_of_own_branch};
use crate::context::Context;

/// Bring the working copy up to date with its branch. Local changes follow
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma update -r 12")]
pub struct Args {
    /// Go to this revision, and not to the newest
    #[arg(short, long, value_name = "REV")]
    revision: Option<String>,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let copy = self.force.on(context.working_copy()?);
        let snapshot = context.snapshot()?;
        let name = self.revision.filter(|name| name != "HEAD");
        let (report, revision) =
            match name.map(|name| past_of_own_branch(&copy, &snapshot, &name)).transpose()? {
                None => (copy.update(None)?, None),
                Some(Past::Own(number)) => (copy.update(Some(number))?, Some(number)),
                Some(Past::Merged(location)) => (copy.update_to(&location)?, location.revision),
            };
        print(context, &report, format_args!("At r{}", revision.unwrap_or(snapshot.head()?.number)))
    }
}

/// Prints what moving to another base did, and then where the working copy is.
pub fn print(
    context: &mut Context,
    report: &MergeReport,
    arrived: std::fmt::Arguments<'_>,
) -> Result<Status> {
    if context.json || !report.already_merged {
        merge::print(context, report, None)?;
    }
    if !context.json {
        context.out.line(arrived)?;
        if !report.conflicts.is_empty() {
            context.out.line("Here `ours` is your uncommitted work. `stemma merge --abort` goes back")?;
        }
    }
    Ok(Status::trouble_if(!report.conflicts.is_empty()))
}
