use anyhow::Result;
use stemma_engine::UndoReport;

use super::redo::subject;
use super::show;
use crate::context::Context;
use crate::render::counted;

/// Withdraw the newest revision, if it has never been synced
///
/// Its changes stay in the working copy, uncommitted. `redo` brings the revision back, until the next `gc`.
/// A rebase is withdrawn whole, and the files go back with it.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma undo && stemma commit -m \"A better message\"")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let report = match context.working_copy_for(".".as_ref())? {
            Some(copy) => copy.undo()?,
            None => context.repo()?.undo()?,
        };
        show(
            context,
            &report,
            |out, UndoReport { withdrawn, working_copies, discarded_files, rebase_revisions, .. }| {
                if let Some(count) = *rebase_revisions {
                    let (count, last) = (counted(count, "revision"), withdrawn.number);
                    out.line(format_args!(
                        "Withdrew a rebase of {count}, up to r{last}. The branch is as it was before"
                    ))?;
                    if *discarded_files > 0 {
                        out.line("The files that you edited during it have copies in .stemma/discarded")?;
                    }
                    return out.line("`stemma redo` brings it back, until the next `stemma gc`");
                }
                let subject = subject(&withdrawn.message);
                out.line(format_args!("Withdrew r{} ({:.12}): {subject}", withdrawn.number, withdrawn.id))?;
                match working_copies {
                    0 => out.line("No working copy has changes from it"),
                    1 => out.line("Its changes stay in the working copy"),
                    count => out.line(format_args!("Its changes stay in {count} working copies")),
                }?;
                if *discarded_files > 0 {
                    out.line("Its files that are not on disk have copies in .stemma/discarded")?;
                }
                out.line("`stemma redo` brings it back, until the next `stemma gc`")
            },
        )
    }
}
