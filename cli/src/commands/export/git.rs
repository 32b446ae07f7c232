use anyhow::Result;

use crate::context::Context;
use crate::failure::refusal;
use crate::progress::Bar;

/// Write all branches and labels, with their history, as a stream for `git fast-import`
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  git init --bare ../copy.git\n  stemma export git | git -C ../copy.git fast-import"
)]
pub struct Args {
    /// The git branch that ^/trunk becomes; by default the one it was imported from, or else `main`
    #[arg(long, value_name = "NAME")]
    trunk: Option<String>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        if context.out.is_terminal() {
            return Err(refusal(
                "the stream is not for a terminal",
                "pipe it into `git fast-import`, or into a file",
            ));
        }
        Ok(snapshot.export_git(&mut context.out, self.trunk.as_deref(), &Bar::new()).map(drop)?)
    }
}
