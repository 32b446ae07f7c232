use anyhow::Result;
use stemma_engine::{RevisionInfo, escape};

use super::show;
use crate::context::Context;
use crate::output::{Colour, Output};

/// Show the newest revision of the repository and of each branch, and the competing ones of a diverged branch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma heads")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let mut heads = context.snapshot()?.heads()?;
        heads.retain(|branch| context.show_branch(&branch.path).is_some());
        show(context, &heads, |out, branches| {
            for branch in branches {
                let path = out.names.branch(&branch.path).unwrap_or_default();
                if let [head] = &branch.heads[..] {
                    out.line(format_args!("{path}  {}", summary(out, head)))?;
                    continue;
                }
                let state = if branch.path.is_root() { "(not yet combined)" } else { "(diverged)" };
                out.line(format_args!("{path}  {}", out.paint(Colour::Red, state)))?;
                branch
                    .heads
                    .iter()
                    .try_for_each(|head| out.line(format_args!("    {}", summary(out, head))))?;
            }
            Ok(())
        })
    }
}

fn summary(out: &Output, RevisionInfo { number, id, author, message, .. }: &RevisionInfo) -> String {
    let subject = message.lines().next().unwrap_or_default();
    let name =
        if out.names.are_gits() { out.names.revision(*number) } else { format!("r{number} ({id:.12})") };
    format!("{name}  {}  {}", escape(author.as_bytes()), escape(subject.as_bytes()))
}
