use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;

use crate::arguments::repo_path;
use crate::commands::Message;
use crate::context::Context;
use crate::progress::Bar;

/// Commit all that is in a directory, but for `.git` and `.stemma`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma import dir ../sources ^/trunk")]
pub struct Args {
    dir: PathBuf,
    /// The repository path to put it at. What is there already keeps its identity
    #[arg(value_name = "DST")]
    to: OsString,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let to = repo_path(&self.to)?;
        let message = self.message.or(format_args!("Import into ^/{to}"))?;
        context.edit(&message, |edit| edit.import_dir(&self.dir, &to, &Bar::new()).map(drop))
    }
}
