use std::io::Write;

use anyhow::Result;
use indicatif::DecimalBytes;
use stemma_engine::WithdrawnRevision;

use super::{redo, show};
use crate::context::Context;
use crate::output::Output;
use crate::progress::Bar;

/// Free what nothing refers to any more, and compact the store
///
/// Every revision is kept, and so is all that a super commit, a working copy or a shelf needs. Revisions that
/// `undo` withdrew are listed, and then freed for good. Other commands can run meanwhile: those that write wait for their turn.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma undo && stemma revert dump.iso && stemma gc")]
pub struct Args {
    /// Only list the withdrawn revisions that would be freed for good
    #[arg(short = 'n', long)]
    dry_run: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        if self.dry_run {
            let withdrawn = context.snapshot()?.withdrawn()?;
            return show(context, &withdrawn, |out, all| match all[..] {
                [] => out.line("No withdrawn revision would be freed"),
                _ => list(out, "Would free", all),
            });
        }
        // If the store is too damaged to say, `gc` itself reports that or mends it.
        let withdrawn = context.snapshot().and_then(|it| Ok(it.withdrawn()?)).unwrap_or_default();
        if !context.json && !withdrawn.is_empty() {
            list(&mut context.out, "Freeing", &withdrawn)?;
            context.out.flush()?;
        }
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

fn list(out: &mut Output, verb: &str, withdrawn: &[WithdrawnRevision]) -> Result<()> {
    out.line(format_args!(
        "{verb} these withdrawn revisions for good, so that `redo` cannot bring them back:"
    ))?;
    withdrawn.iter().try_for_each(|it| out.line(format_args!("  {}", redo::line(it))))
}
