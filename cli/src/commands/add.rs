use std::ffi::OsString;

use anyhow::Result;
use stemma_engine::{Added, Identity};

use super::show;
use crate::arguments::local_paths;
use crate::context::Context;
use crate::render::changes::shown;

/// Track files and directories
///
/// Where a deleted element was last, that element comes back: a directory always, and a file if it is similar.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma add src/net.c")]
pub struct Args {
    /// What to add. A directory brings all in it that is not ignored
    #[arg(required = true)]
    paths: Vec<OsString>,
    /// Always make new elements
    #[arg(long)]
    new: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let copy = context.working_copy()?;
        let added = copy.add(&local_paths(&copy, &self.paths)?, identity(self.new))?;
        print(context, &added)
    }
}

pub fn identity(is_new: bool) -> Identity {
    if is_new { Identity::New } else { Identity::Revive }
}

pub fn print(context: &mut Context, added: &[Added]) -> Result<()> {
    show(context, &added, |out, added| {
        added.iter().try_for_each(|it| match shown(&it.path, it.kind) {
            path if it.resurrected => {
                out.line(format_args!("resurrected {path} (the element that was deleted here is back)"))
            }
            path => out.line(format_args!("added     {path}")),
        })
    })
}
