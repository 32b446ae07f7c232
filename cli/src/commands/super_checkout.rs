use std::path::PathBuf;

use anyhow::Result;
use stemma_engine::{Restored, SuperCheckoutReport, escape};

use super::show;
use crate::context::Context;
use crate::failure::tell;
use crate::output::Output;
use crate::progress::Bar;

/// Restore a whole hierarchy of repositories as a super commit recorded it
///
/// In place, each working copy goes to its recorded revision, and none may have local changes. In DIR, each
/// repository becomes a new replica, and nothing outside DIR is written. A missing child is fetched from its
/// remote.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma super-checkout 3f9a1c ../release-1.0")]
pub struct Args {
    /// The start of a super commit's id, or HEAD
    id: String,
    /// A new or empty directory; by default, restore in place
    dir: Option<PathBuf>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let project = context.project()?;
        let report = match self.dir.filter(|dir| !dir.canonicalize().is_ok_and(|dir| dir == project.root())) {
            Some(dir) => project.super_checkout_into(&self.id, dir, &Bar::new())?,
            None => project.super_checkout(&self.id, &Bar::new())?,
        };
        report.warnings.iter().for_each(|warning| tell("warning", warning));
        show(context, &report, print)
    }
}

pub fn print(out: &mut Output, report: &SuperCheckoutReport) -> Result<()> {
    report.restored.iter().try_for_each(|Restored { name, dir, revision, .. }| {
        out.line(escape(format!("Restored '{name}' at r{revision} in {dir}").as_bytes()))
    })
}
