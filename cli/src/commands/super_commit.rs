use anyhow::Result;

use super::super_log::child_line;
use super::{Message, show};
use crate::context::Context;
use crate::failure::{refusal, tell};

/// Record one snapshot of this repository and its linked children
///
/// It holds this repository's head and each child's super head, so work from the bottom up. Of a child without a
/// super commit it holds the head, and nothing of that child's own children.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma super-commit -m \"Release 1.0\"")]
pub struct Args {
    #[command(flatten)]
    message: Message,
    /// Refuse a child that has no super commit
    #[arg(long)]
    strict: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let message = self.message.given()?;
        let message =
            message.ok_or_else(|| refusal("a super commit needs a message", "give one with -m MSG"))?;
        let report = context.project()?.super_commit(&message, self.strict)?;
        report.warnings.iter().for_each(|warning| tell("warning", warning));
        show(context, &report, |out, report| {
            out.line(format_args!("Super commit {}", report.commit.id))?;
            report.commit.children.iter().try_for_each(|child| out.line(child_line(child)))
        })
    }
}
