use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use crate::Cli;
use crate::context::Context;

/// Print a script that completes commands in a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma completions bash > ~/.local/share/bash-completion/completions/stemma"
)]
pub struct Args {
    shell: clap_complete::Shell,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        // The generator panics if a write fails, as it would on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "stemma", &mut script);
        Ok(context.out.write_all(&script)?)
    }
}
