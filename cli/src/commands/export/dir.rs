use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;

use crate::context::Context;
use crate::progress::Bar;

/// Write a tree as plain files
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma export dir ^/trunk@12 ../release")]
pub struct Args {
    location: OsString,
    /// An empty or new directory
    dir: PathBuf,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = context.locate(Some(&self.location))?;
        Ok(snapshot.export_dir(location, &self.dir, &Bar::new())?)
    }
}
