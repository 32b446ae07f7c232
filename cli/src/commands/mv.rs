use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::{Context, repo_path};

/// Move or rename, keeping identities
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma mv lib core")]
pub struct Args {
    /// What to move, followed by where to
    #[arg(required = true, num_args = 2.., value_name = "PATH")]
    paths: Vec<OsString>,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let mut paths = self.paths.iter().map(|path| repo_path(path)).collect::<Result<Vec<_>>>()?;
        let to = paths.pop().unwrap_or_default();
        context.edit(&self.message.or(format_args!("Move to ^/{to}"))?, |edit| {
            paths.iter().try_for_each(|from| edit.mv(from, &to))
        })
    }
}
