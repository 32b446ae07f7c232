use std::path::PathBuf;

use anyhow::Result;

use crate::context::Context;
use crate::failure::refusal;
use crate::progress::Bar;
use crate::render::counted;

/// Write all branches and labels, with their history, as a stream for `git fast-import`
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  stemma export git --into ../copy.git\n  stemma export git | git -C ../copy.git fast-import"
)]
pub struct Args {
    /// The git branch that ^/trunk becomes; by default the one it was imported from, or else `main`
    #[arg(long, value_name = "NAME")]
    trunk: Option<String>,
    /// Fill this git repository, or a new bare one, and write no stream; this keeps every commit's and tag's id
    #[arg(long, value_name = "GIT_DIR")]
    into: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        if let Some(dir) = &self.into {
            // An open `begin` holds the lock that noting the export would wait for.
            let commits = match context.open_edit {
                Some(_) => snapshot.export_git_into(dir, self.trunk.as_deref(), &Bar::new())?,
                None => context.repo()?.export_git_into(dir, self.trunk.as_deref(), &Bar::new())?,
            };
            return context.out.line(format_args!("Exported {}", counted(commits, "commit")));
        }
        if context.out.is_terminal() {
            return Err(refusal(
                "the stream is not for a terminal",
                "pipe it into `git fast-import`, or name a repository with --into",
            ));
        }
        Ok(snapshot.export_git(&mut context.out, self.trunk.as_deref(), &Bar::new()).map(drop)?)
    }
}
