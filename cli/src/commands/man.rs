use std::path::PathBuf;

use anyhow::{Context as _, Result};
use clap::CommandFactory;

use crate::Cli;
use crate::context::Context;

/// Write the man pages
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma man ~/.local/share/man/man1")]
pub struct Args {
    /// Where to write a page for each command; without it, the main page is printed
    dir: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let Some(dir) = self.dir else {
            return Ok(clap_mangen::Man::new(Cli::command()).render(&mut context.out)?);
        };
        let write =
            || std::fs::create_dir_all(&dir).and_then(|()| clap_mangen::generate_to(Cli::command(), &dir));
        write().with_context(|| format!("cannot write to '{}'", dir.display()))
    }
}
