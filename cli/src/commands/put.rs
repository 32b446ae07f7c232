use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use crate::context::{Context, repo_path};

/// Store a file at a path, creating it or replacing its bytes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma put notes.txt ^/trunk/NOTES")]
pub struct Args {
    /// The file to read, or - for standard input
    file: std::path::PathBuf,
    /// Where to put it
    path: OsString,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let path = repo_path(&self.path)?;
        let bytes: Box<dyn std::io::Read> = if self.file.as_os_str() == "-" {
            Box::new(std::io::stdin())
        } else {
            Box::new(std::fs::File::open(&self.file)?)
        };
        context.edit(&self.message.or(format_args!("Write ^/{path}"))?, |edit| edit.put(&path, bytes))
    }
}
