use anyhow::Result;
use stemma_engine::{RevisionId, WithdrawnRevision, escape};

use super::{Status, merge, show};
use crate::arguments::Force;
use crate::context::Context;
use crate::failure::refusal;

/// Bring back a revision that `undo` withdrew
///
/// Withdrawn revisions are kept until the next `gc`. If others have been made since, the changes come back as a new
/// revision.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma undo && stemma redo")]
pub struct Args {
    /// The start of its hash; by default the last one that was withdrawn
    hash: Option<String>,
    /// List the withdrawn revisions
    #[arg(short, long, conflicts_with = "hash")]
    list: bool,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let withdrawn = context.snapshot()?.withdrawn()?;
        if self.list {
            show(context, &withdrawn, |out, all| all.iter().try_for_each(|it| out.line(line(it))))?;
            return Ok(Status::Success);
        }
        let id = self.hash.map(|hash| find(&withdrawn, &hash)).transpose()?;
        let report = match context.working_copy_for(".".as_ref())? {
            Some(copy) => self.force.on(copy).redo(id)?,
            None => context.repo()?.redo(id)?,
        };
        if context.json {
            context.out.json(&report)?;
        } else {
            if !report.update.changes.is_empty() || !report.update.conflicts.is_empty() {
                merge::print(context, &report.update, None)?;
            }
            context.out.line(match &report.revision {
                Some(it) => format!("Brought back r{} ({:.12}): {}", it.number, it.id, subject(&it.message)),
                None => "Its changes have been committed again already".into(),
            })?;
        }
        Ok(Status::trouble_if(!report.update.conflicts.is_empty()))
    }
}

fn find(withdrawn: &[WithdrawnRevision], hash: &str) -> Result<RevisionId> {
    let found: Vec<_> = withdrawn.iter().filter(|it| it.id.to_string().starts_with(hash)).collect();
    let problem = match found[..] {
        [only] => return Ok(only.id),
        [] => "no withdrawn revision has a hash",
        _ => "several withdrawn revisions have a hash",
    };
    Err(refusal(format!("{problem} that starts with '{hash}'"), "`stemma redo --list` lists them"))
}

/// The first line of a message, safe to print.
pub fn subject(message: &str) -> String {
    escape(message.lines().next().unwrap_or_default().as_bytes())
}

pub fn line(revision: &WithdrawnRevision) -> String {
    format!("{:.12}  {}  {}", revision.id, escape(revision.author.as_bytes()), subject(&revision.message))
}
