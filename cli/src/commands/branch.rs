use std::ffi::OsString;

use anyhow::Result;
use stemma_engine::{BranchMode, Error, Location, ModelError, Snapshot};

use super::Message;
use crate::context::Context;
use crate::failure::refusal;

/// Make a branch
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma branch feature\n  stemma branch ^/trunk@12 ^/releases/1.0")]
pub struct Args {
    /// What to branch; alone, the NAME of a new branch of the working copy's branch
    from: OsString,
    /// Where the new branch is to be: a repository path, or a NAME under ^/branches
    to: Option<OsString>,
    /// Found a new family as a copy of something that is not a branch
    #[arg(long, group = "mode")]
    new_family: bool,
    /// Root the branch at a plain directory, whose identities it shares
    #[arg(long, group = "mode")]
    subtree: bool,
    /// Make the elements appear inside an existing branch, with their identities
    #[arg(long, group = "mode")]
    into: bool,
    /// With --into, give the elements that are there already the source's place and content
    #[arg(short, long, requires = "into", conflicts_with_all = ["new_family", "subtree"])]
    force: bool,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let mode = match (self.new_family, self.subtree, self.into) {
            (true, ..) => BranchMode::NewFamily,
            (_, true, _) => BranchMode::Subtree,
            (.., true) if self.force => BranchMode::Over,
            (.., true) => BranchMode::Into,
            _ => BranchMode::Member,
        };
        let (from, to) = match &self.to {
            Some(to) => (context.locate(Some(&self.from))?.1, context.branch_path(to)?),
            None if self.from == "list" => {
                return Err(refusal(
                    "that would make a branch named 'list'",
                    "`stemma branches` lists them; `stemma branch ^/branches/list` does make one",
                ));
            }
            None => (context.working_copy()?.branch()?, context.branch_path(&self.from)?),
        };
        if let (Some(name), BranchMode::Member, Some(_)) = (self.from.to_str(), mode, &self.to)
            && means_remote(&context.snapshot()?, name, &from)?
        {
            let message = self.message.or(format_args!("Branch {name} as ^/{to}"))?;
            return context.edit(&message, |edit| edit.branch_from_remote(name, &to));
        }
        let message = self.message.or(format_args!("Branch {from} as ^/{to}"))?;
        let outcome = context.edit(&message, |edit| edit.branch_as(&from, &to, mode));
        // Only a working copy can say which of a diverged branch's states is meant.
        if let Err(error) = &outcome
            && let Some(Error::Model(ModelError::Diverged(diverged))) = error.downcast_ref()
            && let Some(copy) = context.working_copy_for(".".as_ref())?
            && let own = copy.branch()?
            && (*diverged == own.path && from.path == own.path)
            && (from.revision.is_none() || from.revision == own.revision)
        {
            return context.announce(copy.branch_to(&to, mode, &message)?.as_ref());
        }
        outcome
    }
}

/// Whether `name` was read as a git remote's branch when it gave this `location`, and not as a path in the working copy.
fn means_remote(view: &Snapshot, name: &str, location: &Location) -> Result<bool> {
    Ok(view.is_remote_name(name)? && view.locate_branch(name)? == *location)
}
