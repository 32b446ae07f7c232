use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::Eligible;

use super::merge::below_either;
use super::merge::text::TextFlags;
use super::show;
use crate::arguments::{is_in_repository, repo_path};
use crate::context::Context;
use crate::progress::Bar;
use crate::render::eligible;

/// List the changes of one branch that another lacks, oldest first
///
/// These are the changes that a merge would bring. It changes nothing.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma eligible trunk 7.2 --check")]
pub struct Args {
    /// The branch that has the changes
    #[arg(value_name = "SRC")]
    source: OsString,
    /// The branch that may lack them; by default the one that is checked out
    #[arg(value_name = "DST")]
    target: Option<OsString>,
    /// List every change since the two forked, and say what became of it in DST
    #[arg(long)]
    all: bool,
    /// Try to pick each, and say which others must be picked first
    #[arg(long)]
    check: bool,
    /// List only the changes to this file or directory, wherever it was at the time
    #[arg(long, value_name = "PATH")]
    path: Option<OsString>,
    #[command(flatten)]
    text: TextFlags,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        let source = snapshot.locate_branch(self.source.as_bytes())?;
        let target = match &self.target {
            Some(name) => snapshot.locate_branch(name.as_bytes())?,
            None => context.current_branch()?,
        };
        let mut request = Eligible::of(source.clone()).text_options(self.text.options(&context.repo()?)?);
        request = if self.all { request.all() } else { request };
        request = if self.check { request.check() } else { request };
        if let Some(argument) = &self.path {
            let path = if is_in_repository(argument) {
                repo_path(argument)?
            } else {
                context.path_in_branch(argument)?
            };
            let is_from_top = is_in_repository(argument) || context.in_script;
            request =
                request.path(if is_from_top { below_either(path, &target.path, &source.path) } else { path });
        }
        let changes = snapshot.eligible(&request, &target, &Bar::also_in_lines())?;
        show(context, &changes, |out, changes| eligible::list(out, changes, self.all))
    }
}
