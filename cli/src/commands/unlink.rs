use std::path::PathBuf;

use anyhow::Result;

use super::link::{described, from_here};
use super::show;
use crate::context::Context;

/// Forget a child; its directory stays as it is
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma unlink vendor/parser")]
pub struct Args {
    /// The child's path, which need not exist any more, or its name
    path: PathBuf,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let project = context.project()?;
        let link = project.unlink(from_here(&project, self.path))?;
        show(context, &link, |out, link| out.line(format_args!("Unlinked {}", described(link))))
    }
}
