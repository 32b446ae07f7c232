use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::Repository;

use crate::context::Context;

/// Create a repository, with a working copy of its branch ^/trunk
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma init my-project")]
pub struct Args {
    /// Where; by default the current directory
    dir: Option<PathBuf>,
    /// The repository's name; by default the directory's
    #[arg(long)]
    name: Option<String>,
    /// Make it empty, and without a working copy
    #[arg(long)]
    bare: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let dir = self.dir.or_else(|| context.repo_dir.clone()).unwrap_or_else(|| ".".into());
        let init = if self.bare { Repository::init_bare } else { Repository::init };
        let repo = init(&dir, self.name.as_deref())?;
        context.out.line(format_args!("Created the repository '{}'", repo.snapshot()?.name()?))
    }
}
