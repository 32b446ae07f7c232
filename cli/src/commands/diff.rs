use std::ffi::{OsStr, OsString};

use anyhow::Result;
use stemma_engine::{Comparison, Kind, Location, RepoPath};

use super::log::range::Range;
use super::show::changes_on_branch;
use crate::arguments::local_path;
use crate::context::Context;
use crate::failure::refusal;
use crate::output::Output;
use crate::render::{changes, git_patch};

/// Show what differs, following moves
///
/// With no argument or a path in the working copy, shows the local changes. With one location, compares it with
/// the working copy. With two, or with A..B, compares them. A revision alone stands for the working copy's branch
/// as it was then, and a revision before a path for that path.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma diff\n  stemma diff ^/trunk ^/branches/feature --summary\n  \
                        stemma diff --git HEAD~3 HEAD > three.patch")]
pub struct Args {
    left: Option<OsString>,
    right: Option<OsString>,
    /// Show what this revision changed, in LEFT or in the whole repository
    #[arg(short, long, value_name = "REV", conflicts_with = "right")]
    change: Option<String>,
    #[command(flatten)]
    format: Format,
}

/// How changes are printed.
#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// One line per change, without the text
    #[arg(short, long)]
    summary: bool,
    /// Write a patch for `git apply`, which has no place for properties or empty directories
    #[arg(long, conflicts_with = "summary")]
    git: bool,
}

impl Format {
    pub fn is_given(self) -> bool {
        self.summary || self.git
    }

    pub fn print(self, out: &mut Output, comparison: &Comparison) -> Result<()> {
        if self.summary {
            changes::summary(out, &comparison.changes)
        } else if self.git {
            git_patch::write(out, comparison)
        } else {
            changes::unified(out, comparison.snapshot(), &comparison.changes)
        }
    }
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let comparison = match (self.left.as_deref(), self.right.as_deref(), &self.change) {
            (None, _, Some(revision)) => {
                let snapshot = context.snapshot()?;
                let number = snapshot.revision_number(revision)?;
                if self.format.git || context.git_checkout.is_some() {
                    // The paths are those in a checkout of the branch.
                    changes_on_branch(&snapshot, number)?.1
                } else {
                    snapshot.changes_in(Location { path: RepoPath::ROOT, revision: Some(number) })?
                }
            }
            (Some(path), _, Some(revision)) => changes_at_path(context, path, revision)?,
            (Some(left), Some(right), _) => between(context, left, right)?,
            (Some(left), ..) => match Range::unless_path(context, left) {
                Some(range) => between(context, range.from.as_ref(), range.to.as_ref())?,
                None => against_working_copy(context, Some(left))?,
            },
            (None, ..) => against_working_copy(context, None)?,
        };
        if context.json {
            return context.out.json(&comparison.changes);
        }
        context.out.page();
        self.format.print(&mut context.out, &comparison)
    }
}

/// What a revision changed in the element that `argument` names, wherever that was then.
pub fn changes_at_path(context: &mut Context, argument: &OsStr, revision: &str) -> Result<Comparison> {
    let (snapshot, location) = context.locate_path(argument)?;
    let then = snapshot.locate_element(&location.path, revision)?;
    Ok(snapshot.changes_in(then)?)
}

fn between(context: &mut Context, left: &OsStr, right: &OsStr) -> Result<Comparison> {
    let mut snapshot = context.snapshot()?;
    let head = snapshot.head()?.number;
    let (_, mut old) = context.locate_or_revision(left)?;
    let (working, mut new) = context.locate_or_revision(right)?;
    let is_old_local = is_local(context, left, &old)?;
    let is_new_local = is_local(context, right, &new)?;
    // As in `git diff REV PATH`.
    let name = left.to_string_lossy();
    let is_path_in_git = context.git_checkout.is_some()
        && new.revision.is_none()
        && working.locate_revision(&right.to_string_lossy()).is_err();
    if (is_path_in_git || (is_new_local && old.revision.is_some())) && working.locate_revision(&name).is_ok()
    {
        old = working.locate_element(&new.path, &name)?;
    }
    if is_old_local || is_new_local {
        snapshot = context.working_copy()?.diff(&[])?.0;
        // In that snapshot, only a numbered revision is free of the local changes.
        for (side, is_local) in [(&mut old, is_old_local), (&mut new, is_new_local)] {
            if !is_local {
                side.revision = side.revision.or(Some(head));
            }
        }
    }
    let mut comparison = snapshot.compare(&old, &new)?;
    // Two unrelated files have no path below them to go by.
    for change in comparison.changes.iter_mut().filter(|it| it.path.is_root() && it.kind != Kind::Dir) {
        change.old_path = change.old.as_ref().map(|_| old.path.clone());
        change.path = new.path.clone();
    }
    Ok(comparison)
}

/// Whether `argument`, which names `location`, is a path in the working copy as it is now.
fn is_local(context: &mut Context, argument: &OsStr, location: &Location) -> Result<bool> {
    let Some(copy) = context.working_copy_for(argument)? else { return Ok(false) };
    Ok(location.revision.is_none() && location.path == copy.snapshot()?.1.join(&local_path(&copy, argument)?))
}

fn against_working_copy(context: &mut Context, argument: Option<&OsStr>) -> Result<Comparison> {
    if context.git_checkout.is_some() {
        return Err(refusal(
            "in a git checkout, only what is committed is read",
            "use `git diff`; or name two commits, or one with -c",
        ));
    }
    let Some(copy) = context.working_copy_for("".as_ref())? else {
        return Err(refusal(
            "there is no working copy to compare with",
            "name two locations, or a revision with -c",
        ));
    };
    let Some(argument) = argument else { return Ok(copy.compare(&[])?) };
    let (snapshot, mut old) = context.locate_or_revision(argument)?;
    if is_local(context, argument, &old)? {
        let comparison = copy.compare(&[local_path(&copy, argument)?])?;
        if comparison.changes.is_empty() && comparison.snapshot().kind(&old)?.is_none() {
            // Fails with the right message if there is no such path.
            snapshot.info(&old)?;
        }
        return Ok(comparison);
    }
    old.revision = old.revision.or(Some(snapshot.head()?.number));
    let (snapshot, new) = (copy.diff(&[])?.0, copy.counterpart(&old)?);
    Ok(snapshot.compare(old, copy.snapshot()?.1.join(&new))?)
}
