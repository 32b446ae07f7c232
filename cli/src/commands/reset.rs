use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;

use super::Message;
use crate::arguments::{Past, past_of_own_branch};
use crate::context::Context;
use crate::failure::refusal;

/// Return a branch and its working copy to the tree of a revision, as a new revision
///
/// What was deleted since comes back as the same elements. No history is lost.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma reset v1.0\n  stemma reset 12 ^/branches/stable")]
pub struct Args {
    /// The revision to return to
    #[arg(value_name = "REV")]
    revision: String,
    /// A branch to reset in the repository alone; by default the working copy's
    branch: Option<OsString>,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        let number = snapshot.revision_number(&self.revision)?;
        let message = self.message.or(format_args!("Reset to r{number}"))?;
        // A git commit is one tree, on whichever line it was made.
        let commit = snapshot.revision(number)?.origin.filter(|origin| origin.starts_with("git:"));
        let commit = commit.map(|name| snapshot.locate(name)).transpose()?;
        let Some(branch) = self.branch else {
            let copy = context.working_copy()?;
            let past = commit.map(|commit| Ok(Past::Merged(commit)));
            let revision =
                match past.unwrap_or_else(|| past_of_own_branch(&copy, &snapshot, &self.revision))? {
                    Past::Merged(tree) => copy.reset_to(&tree, &message)?,
                    Past::Own(number) => copy.reset(number, &message)?,
                };
            return context.announce(revision.as_ref());
        };
        let branch = snapshot.locate_branch(branch.as_bytes())?;
        if branch.revision.is_some() {
            return Err(refusal("the past of a branch cannot be changed", "name the branch without @REV"));
        }
        context.edit(&message, |edit| match &commit {
            Some(commit) => edit.reset_to(branch.path, commit),
            None => edit.reset(branch.path, number),
        })
    }
}
