use anyhow::Result;
use stemma_engine::{ChildInfo, RefType, escape};

use super::show;
use crate::context::Context;
use crate::output::{Colour, printable};

/// List the super commits, newest first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma super-log -n 1")]
pub struct Args {
    /// Show at most N
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let mut commits = context.project()?.super_log()?;
        commits.truncate(self.limit.unwrap_or(usize::MAX));
        show(context, &commits, |out, commits| {
            for commit in commits {
                let (id, author) = (out.paint(Colour::Yellow, &commit.id), escape(commit.author.as_bytes()));
                out.line(format_args!("{id}  {author}  {}", commit.time))?;
                let branch = commit.branch.as_ref().map(|path| format!(" on ^/{path}")).unwrap_or_default();
                out.line(format_args!("  head r{} ({:.12}){branch}", commit.revision, commit.head))?;
                commit.children.iter().try_for_each(|child| out.line(child_line(child)))?;
                for line in commit.message.trim_end().lines() {
                    out.line(format!("    {}", printable(line.as_bytes())).trim_end())?;
                }
                out.line("")?;
            }
            Ok(())
        })
    }
}

pub fn child_line(ChildInfo { path, name, reference, ref_type, .. }: &ChildInfo) -> String {
    let ref_type = if *ref_type == RefType::Super { "super" } else { "commit" };
    escape(format!("  '{name}' at {path}: {ref_type} {reference:.12}").as_bytes())
}
