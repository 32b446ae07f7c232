use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use stemma_engine::{Error, WorkingCopyError};

use super::Message;
use crate::arguments::{Force, Targets};
use crate::context::Context;
use crate::failure::refusal;

/// Store a file at a path, creating it or replacing its bytes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma put notes.txt ^/trunk/NOTES")]
pub struct Args {
    /// The file to read, or - for standard input
    file: PathBuf,
    /// Where to put it
    path: OsString,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let bytes: Box<dyn Read> = if self.file.as_os_str() == "-" {
            Box::new(std::io::stdin())
        } else {
            Box::new(
                File::open(&self.file).with_context(|| format!("cannot read '{}'", self.file.display()))?,
            )
        };
        match context.targets(&[self.path])? {
            Targets::Local(copy, paths) => {
                self.force.on(copy).put(&paths[0], bytes).map_err(|error| match error {
                    Error::WorkingCopy(WorkingCopyError::Modified(_)) => {
                        refusal(error.to_string(), "commit them, or use --force to discard them")
                    }
                    other => other.into(),
                })
            }
            Targets::Repository(paths) => context
                .edit(&self.message.or(format_args!("Write ^/{}", paths[0]))?, |edit| {
                    edit.put(&paths[0], bytes)
                }),
        }
    }
}
