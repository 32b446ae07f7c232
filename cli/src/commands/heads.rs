use anyhow::Result;
use stemma_engine::{RevisionInfo, escape};

use super::show;
use crate::context::Context;
use crate::output::Colour;

/// Show the newest revision of the repository and of each branch, and the competing ones of a diverged branch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma heads")]
pub struct Args {}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let heads = context.snapshot()?.heads()?;
        show(context, &heads, |out, branches| {
            for branch in branches {
                let path = format!("^/{}", branch.path);
                if let [head] = &branch.heads[..] {
                    out.line(format_args!("{path}  {}", summary(head)))?;
                    continue;
                }
                let state = if branch.path.is_root() { "(not yet combined)" } else { "(diverged)" };
                out.line(format_args!("{path}  {}", out.paint(Colour::Red, state)))?;
                branch.heads.iter().try_for_each(|head| out.line(format_args!("    {}", summary(head))))?;
            }
            Ok(())
        })
    }
}

fn summary(RevisionInfo { number, id, author, message, .. }: &RevisionInfo) -> String {
    let subject = message.lines().next().unwrap_or_default();
    format!("r{number} ({id:.12})  {}  {}", escape(author.as_bytes()), escape(subject.as_bytes()))
}
