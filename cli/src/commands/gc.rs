use anyhow::Result;
use indicatif::DecimalBytes;

use super::show;
use crate::context::Context;
use crate::progress::Bar;

/// Free what nothing refers to any more, and compact the store
///
/// Every revision is kept, and so is all that a super commit or a working copy needs. Other commands can run
/// meanwhile: those that write wait for their turn.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma undo && stemma revert dump.iso && stemma gc")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let report = context.repo()?.gc(&Bar::new())?;
        show(context, &report, |out, report| {
            out.line(format_args!(
                "Freed {} objects and kept {}",
                report.objects_freed, report.objects_kept
            ))?;
            let [before, after] = [report.bytes_before, report.bytes_after].map(DecimalBytes);
            out.line(format_args!(
                "Saved {} bytes: the store was {before} and is {after}",
                report.bytes_saved
            ))
        })
    }
}
