mod format;

use std::ffi::{OsStr, OsString};

use anyhow::Result;
use stemma_engine::{Comparison, Kind, Location, RepoPath};

use super::log::range::Range;
use super::show::changes_on_branch;
use crate::arguments::{local_path, view_of};
use crate::context::Context;
use crate::failure::{refusal, tell};
pub use format::{Format, ListedChange};

/// Show what differs, following moves
///
/// With no argument or a path in the working copy, shows the local changes. With one location, compares it with
/// the working copy. With two, or with A..B, compares them. A revision alone stands for the working copy's branch
/// as it was then, and a revision before a path for that path.
///
/// A...B shows what B has changed since it parted from A. An end that is left out is HEAD.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma diff\n  stemma diff ^/trunk ^/branches/feature --summary\n  \
                        stemma diff --stat trunk...feature src\n  stemma diff --git HEAD~3 HEAD > three.patch")]
pub struct Args {
    left: Option<OsString>,
    right: Option<OsString>,
    /// After a range, or two branches or revisions: show only these paths, wherever they have moved
    paths: Vec<OsString>,
    /// Show what this revision changed, in LEFT or in the whole repository
    #[arg(short, long, value_name = "REV", conflicts_with = "right")]
    change: Option<String>,
    #[command(flatten)]
    format: Format,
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
            (Some(left), right, _) => match (Range::unless_path(context, left), right) {
                (Some(range), _) => {
                    let paths = Vec::from_iter(self.right.iter().chain(&self.paths).cloned());
                    across(context, &range, &paths)?
                }
                (None, Some(right)) => between(context, left, right, &self.paths)?,
                (None, None) => against_working_copy(context, Some(left))?,
            },
            (None, ..) => against_working_copy(context, None)?,
        };
        let comparison = self.format.filtered(comparison)?;
        if context.json {
            return context.out.json(&self.format.listed(&comparison)?);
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

/// Compares the ends of `A..B`, or the merge base of `A...B` with B.
fn across(context: &mut Context, range: &Range, paths: &[OsString]) -> Result<Comparison> {
    let Range { from, to, .. } = range;
    if !range.has_three_dots() {
        return between(context, from.as_ref(), to.as_ref(), paths);
    }
    let snapshot = context.snapshot()?;
    let (other, branch) = (snapshot.locate_branch(from)?, snapshot.locate_branch(to)?);
    let Some(found) = snapshot.compare_from_merge_base(other, branch)? else {
        return Err(refusal(
            format!("'{from}' and '{to}' have no merge base"),
            format!("`stemma diff {from}..{to}` compares them as they are"),
        ));
    };
    if let [used, _, ..] = found.bases[..] {
        let used = context.show_revision(used);
        tell("warning", &format!("'{from}' and '{to}' have several merge bases; this diff starts at {used}"));
    }
    only_below(context, found.comparison, paths)
}

/// Keeps the changes to what `paths` name or, if there are none, all.
fn only_below(context: &mut Context, comparison: Comparison, paths: &[OsString]) -> Result<Comparison> {
    if paths.is_empty() {
        return Ok(comparison);
    }
    // A path names its element as the working copy has it, recorded moves included.
    let view = match context.working_copy_for(".".as_ref())? {
        Some(copy) => view_of(&copy)?.0,
        None => context.snapshot()?,
    };
    let mut locations = Vec::new();
    for path in paths {
        locations.push(context.locate_or(path, |_| false)?.1);
    }
    Ok(comparison.only_below(&view, &locations)?)
}

fn between(context: &mut Context, left: &OsStr, right: &OsStr, paths: &[OsString]) -> Result<Comparison> {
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
    if !paths.is_empty() {
        for (side, argument) in [(&new, right), (&old, left)] {
            if !side.path.is_root() && !snapshot.info(side)?.is_branch_root {
                return Err(refusal(
                    format!("'{}' is not a branch or a revision", argument.to_string_lossy()),
                    "further paths can follow only a range, or two branches or revisions",
                ));
            }
        }
    }
    let mut comparison = only_below(context, snapshot.compare(&old, &new)?, paths)?;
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
