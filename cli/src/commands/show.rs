use std::ffi::OsString;

use anyhow::Result;
use serde::Serialize;
use stemma_engine::{Change, Comparison, Location, RepoPath, RevisionInfo, Snapshot};

use super::diff::{Format, ListedChange, changes_at_path};
use crate::context::Context;
use crate::failure::refusal;
use crate::render::revisions;

/// Show a revision and what it changed
///
/// A branch, a label of one, or HEAD in a working copy, stands for the revision that last changed that branch. A
/// merge is compared with what its branch had before.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma show\n  stemma show HEAD~2 src")]
pub struct Args {
    /// A revision, or a branch
    #[arg(value_name = "REV", default_value = "HEAD")]
    revision: String,
    /// Show only the changes at or below this path
    path: Option<OsString>,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    revision: &'a RevisionInfo,
    /// The branch that it was made on, or the root if it changed more than one branch.
    branch: &'a RepoPath,
    changes: Vec<ListedChange>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        let name = format!("{}~0", self.revision);
        let number = snapshot.revision_number(&name).or_else(|_| self.plain_number(&snapshot))?;
        let revision = snapshot.revision(number)?;
        let (branch, mut comparison) = changes_on_branch(&snapshot, number)?;
        if let Some(path) = &self.path {
            comparison = changes_at_path(context, path, &name)?;
        }
        let comparison = self.format.filtered(comparison)?;
        if context.json {
            return context.out.json(&Shown {
                revision: &revision,
                branch: &branch,
                changes: self.format.listed(&comparison)?,
            });
        }
        let out = &mut context.out;
        out.page();
        let place = (!branch.is_root() && !out.names.are_gits()).then(|| format!("on ^/{branch}"));
        for line in revisions::heading(out, &revision, &revision.key.to_string(), place) {
            out.line(line)?;
        }
        self.format.print(out, &comparison)
    }

    /// Reads the revision as it was typed, so that an error quotes just that.
    fn plain_number(&self, snapshot: &Snapshot) -> Result<u64> {
        match (snapshot.revision_number(&self.revision), self.revision.rsplit_once(':')) {
            (Err(error), Some((revision, path))) if snapshot.revision_number(revision).is_ok() => Err(
                refusal(error.to_string(), format!("`stemma cat {path}@{revision}` prints a file as it was")),
            ),
            (number, _) => Ok(number?),
        }
    }
}

/// All that a revision changed, and where the paths start: at a branch if it is all in one, and else at the root.
pub fn changes_on_branch(snapshot: &Snapshot, number: u64) -> Result<(RepoPath, Comparison)> {
    let whole = snapshot.changes_in(Location { path: RepoPath::ROOT, revision: Some(number) })?;
    // In a git checkout, a number would be read as the start of a commit's id.
    let commit = snapshot.revision(number)?.origin.filter(|origin| origin.starts_with("git:"));
    let made_on = snapshot.locate_revision(&format!("{}~0", commit.unwrap_or(number.to_string())))?;
    let is_inside = |change: &Change| {
        change.old_path.iter().chain([&change.path]).all(|it| it.starts_with(&made_on.path))
    };
    if made_on.path.is_root() || made_on.revision != Some(number) || !whole.changes.iter().all(is_inside) {
        return Ok((RepoPath::ROOT, whole));
    }
    let comparison = snapshot.changes_in(&made_on)?;
    Ok((made_on.path, comparison))
}
