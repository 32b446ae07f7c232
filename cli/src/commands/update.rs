use anyhow::Result;
use stemma_engine::MergeReport;

use super::{Status, merge};
use crate::arguments::Force;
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
        let snapshot = context.snapshot()?;
        let revision = self
            .revision
            .filter(|name| name != "HEAD")
            .map(|name| snapshot.revision_number(&name))
            .transpose()?;
        let report = self.force.on(context.working_copy()?).update(revision)?;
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
    }
    Ok(Status::trouble_if(!report.conflicts.is_empty()))
}
