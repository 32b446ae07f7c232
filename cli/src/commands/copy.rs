use std::ffi::OsString;

use anyhow::Result;

use super::Message;
use super::mv::Exact;
use crate::arguments::{Force, Targets, is_in_repository, local_path};
use crate::context::Context;

/// Copy into new elements, which are not a branch
#[derive(clap::Args)]
#[command(visible_alias = "cp", after_help = "Example:\n  stemma copy src/tcp.c src/udp.c")]
pub struct Args {
    /// What to copy: a tracked path, or a location in the repository
    from: OsString,
    /// Where to
    to: OsString,
    /// Copy a branch, or something that contains one, as plain elements
    #[arg(long)]
    flatten: bool,
    #[command(flatten)]
    exact: Exact,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (_, from) = context.locate(Some(&self.from))?;
        match context.targets(&[self.to])? {
            Targets::Local(copy, to) if is_in_repository(&self.from) || from.revision.is_some() => {
                Ok(self.exact.on(self.force.on(copy)).copy_from(&from, &to[0], self.flatten)?)
            }
            Targets::Local(copy, to) => Ok(self.exact.on(self.force.on(copy.clone())).copy(
                &local_path(&copy, &self.from)?,
                &to[0],
                self.flatten,
            )?),
            Targets::Repository(to) => {
                context.edit(&self.message.or(format_args!("Copy {from} to ^/{}", to[0]))?, |edit| {
                    self.exact.check(edit, &to[0])?;
                    if self.flatten { edit.copy_flattened(&from, &to[0]) } else { edit.copy(&from, &to[0]) }
                })
            }
        }
    }
}
