use anyhow::Result;
use stemma_engine::VerifyReport;

use super::{Status, show};
use crate::context::Context;
use crate::failure::tell;
use crate::output::printable;
use crate::progress::Bar;

/// Rehash every object, and check signatures and their writers, the model's rules and the indexes
///
/// Exits with 1, and names what is damaged, if anything is.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma verify")]
pub struct Args {
    /// Regenerate the indexes first
    #[arg(long)]
    rebuild: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let report = match self.verify(context) {
            Ok(report) => report,
            Err(error) => VerifyReport::unreadable(error.downcast()?)?,
        };
        show(context, &report, |out, VerifyReport { revisions, objects, problems, .. }| {
            problems
                .iter()
                .try_for_each(|it| out.line(format_args!("damaged: {}", printable(it.as_bytes()))))?;
            match problems.len() {
                0 => out.line(format_args!("OK: checked {revisions} revisions and {objects} objects")),
                1 => out.line("1 problem found"),
                count => out.line(format_args!("{count} problems found")),
            }
        })?;
        context.out.finish()?;
        if report.needs_rebuild {
            tell("hint", "`stemma verify --rebuild` regenerates the indexes");
        } else if let Some(key) = report.unlisted_signers.first() {
            tell(
                "hint",
                &format!("if that work is welcome, the owner admits it with `stemma writer add {key}`"),
            );
        } else if !report.problems.is_empty() {
            tell(
                "hint",
                "`stemma gc` mends bookkeeping and unused objects; for the rest, use a replica or a backup",
            );
        }
        Ok(Status::trouble_if(!report.problems.is_empty()))
    }

    fn verify(&self, context: &mut Context) -> Result<VerifyReport> {
        let (repo, bar) = (context.repo()?, Bar::new());
        if self.rebuild {
            match repo.rebuild_indexes(&bar) {
                Ok(()) if context.json => {}
                Ok(()) => context.out.line("Rebuilt the indexes")?,
                // The check says what the damage is.
                Err(error) if error.is_damage() => tell("note", "the indexes cannot be rebuilt"),
                Err(error) => return Err(error.into()),
            }
        }
        Ok(repo.verify(&bar)?)
    }
}
