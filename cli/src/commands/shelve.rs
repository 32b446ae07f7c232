use anyhow::Result;

use super::show;
use crate::arguments::Force;
use crate::context::Context;
use crate::failure::refusal;
use crate::render::changes;

/// Set the local changes aside, until `unshelve`
///
/// Moves made on disk and missing files are shelved too. A shelf stays in this repository, is never synced, and
/// survives `gc`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma shelve half-done\n  stemma shelve --list")]
pub struct Args {
    /// What to call the shelf; by default a number
    name: Option<String>,
    /// Take untracked files too
    #[arg(short = 'A', long, group = "action")]
    all: bool,
    /// List the shelves, the newest first; with NAME, the changes on that one
    #[arg(short, long, group = "action")]
    list: bool,
    /// Delete the shelf, by default the newest. Its files go to .stemma/discarded
    #[arg(short, long, visible_alias = "drop", group = "action")]
    delete: bool,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let name = self.name.as_deref();
        if self.list {
            return list(context, name);
        }
        let copy = self.force.on(context.working_copy()?);
        if self.delete {
            let name = copy.drop_shelf(name)?;
            return show(context, &name, |out, name| out.line(format_args!("Deleted the shelf '{name}'")));
        }
        if let Some(word @ ("list" | "pop")) = name {
            let hint = "`stemma shelve --list` lists the shelves, and `stemma unshelve` brings one back";
            return Err(refusal(format!("that would make a shelf named '{word}'"), hint));
        }
        show(context, &copy.shelve(name, self.all)?, |out, shelf| {
            let Some(shelf) = shelf else { return out.line("Nothing to shelve") };
            changes::summary(out, &shelf.changes)?;
            out.line(format_args!("Shelved as '{}'; `stemma unshelve` brings it back", shelf.name))
        })
    }
}

pub fn list(context: &mut Context, name: Option<&str>) -> Result<()> {
    let mut shelves = context.snapshot()?.shelves()?;
    if let Some(name) = name {
        shelves.retain(|shelf| shelf.name == name);
        if shelves.is_empty() {
            return Err(stemma_engine::Error::from(stemma_engine::WorkingCopyError::UnknownShelf(
                name.into(),
            ))
            .into());
        }
    }
    show(context, &shelves, |out, shelves| {
        for shelf in shelves {
            let count = shelf.changes.len();
            let plural = if count == 1 { "" } else { "s" };
            out.line(format_args!(
                "{}  {}  ^/{}  {count} change{plural}",
                shelf.name, shelf.time, shelf.branch
            ))?;
            if name.is_some() {
                changes::summary(out, &shelf.changes)?;
            }
        }
        Ok(())
    })
}
