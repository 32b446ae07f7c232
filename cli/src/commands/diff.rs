use std::ffi::OsString;

use anyhow::Result;

use super::show;
use crate::context::Context;
use crate::render::changes;

/// Show what differs, following moves
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma diff ^/trunk ^/branches/feature --summary")]
pub struct Args {
    left: OsString,
    right: OsString,
    /// One line per change, without the text
    #[arg(short, long)]
    summary: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let ((snapshot, left), (_, right)) =
            (context.locate(Some(&self.left))?, context.locate(Some(&self.right))?);
        show(context, &snapshot.diff(left, right)?, |out, found| {
            if self.summary { changes::summary(out, found) } else { changes::unified(out, &snapshot, found) }
        })
    }
}
