use std::ffi::OsString;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;

use super::show;
use crate::context::Context;

/// List paths with their content hashes, and the parents, comment and labels of their revision
///
/// The lines are sorted, and the same state gives the same bytes on every replica.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma manifest ^/trunk@v1.0")]
pub struct Args {
    /// A revision, a label, a branch or a path; by default the working copy's branch
    location: Option<OsString>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        let location = match &self.location {
            Some(text) => match snapshot.locate_revision_or_branch(text.as_bytes()) {
                Ok(location) => location,
                Err(_) => context.locate(Some(text))?.1,
            },
            None => context.own_branch()?,
        };
        show(context, &snapshot.manifest(location)?, |out, manifest| Ok(write!(out, "{manifest}")?))
    }
}
