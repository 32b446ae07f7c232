use anyhow::{Result, bail};

use crate::context::Context;

/// Reserved
#[derive(clap::Args)]
#[command(hide = true, after_help = "Example:\n  stemma shelve")]
pub struct Args {}

impl Args {
    pub fn run(self, _: &mut Context) -> Result<()> {
        bail!("this command is reserved, and does nothing")
    }
}
