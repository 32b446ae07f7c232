use std::ffi::{OsStr, OsString};

use anyhow::Result;
use stemma_engine::{Change, Kind, Location, Snapshot};

use super::show;
use crate::arguments::local_path;
use crate::context::Context;
use crate::failure::{refusal, tell};
use crate::render::changes;

/// Show what differs, following moves
///
/// With no argument or a path in the working copy, shows the local changes. With one location, compares it with
/// the working copy. With two, compares them. A revision alone stands for the working copy's branch as it was then.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma diff\n  stemma diff ^/trunk ^/branches/feature --summary")]
pub struct Args {
    left: Option<OsString>,
    right: Option<OsString>,
    /// Show what this revision changed, in LEFT or in the whole repository
    #[arg(short, long, value_name = "REV", conflicts_with = "right")]
    change: Option<String>,
    /// One line per change, without the text
    #[arg(short, long)]
    summary: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, found) = match (self.left.as_deref(), self.right.as_deref(), &self.change) {
            (left, _, Some(revision)) => of_revision(context, left.unwrap_or("^/".as_ref()), revision)?,
            (Some(left), Some(right), _) => between(context, left, right)?,
            (left, ..) => against_working_copy(context, left)?,
        };
        show(context, &found, |out, found| {
            if self.summary { changes::summary(out, found) } else { changes::unified(out, &snapshot, found) }
        })
    }
}

type Found = (Snapshot, Vec<Change>);

fn of_revision(context: &mut Context, argument: &OsStr, revision: &str) -> Result<Found> {
    let ((_, Location { path, .. }), snapshot) = (context.locate(Some(argument))?, context.snapshot()?);
    let revision = snapshot.revision(snapshot.revision_number(revision)?)?;
    let at = |number| Location { path: path.clone(), revision: Some(number) };
    let found = snapshot
        .diff(at(revision.parents.first().copied().unwrap_or(revision.number)), at(revision.number))?;
    Ok((snapshot, found))
}

fn between(context: &mut Context, left: &OsStr, right: &OsStr) -> Result<Found> {
    let (mut snapshot, mut sides) = (context.snapshot()?, Vec::new());
    let (head, mut committed) = (snapshot.head()?.number, Vec::new());
    let mut shows_disk = false;
    for argument in [left, right] {
        let (_, location) = context.locate_or_revision(argument)?;
        let on_disk = is_local(context, argument, &location)?;
        shows_disk |= on_disk;
        committed.push(!on_disk);
        sides.push(location);
    }
    if shows_disk {
        snapshot = context.working_copy()?.diff(&[])?.0;
        // In that snapshot, only a numbered revision is free of the local changes.
        sides
            .iter_mut()
            .zip(committed)
            .filter(|(_, it)| *it)
            .for_each(|(side, _)| side.revision = side.revision.or(Some(head)));
    }
    let mut found = snapshot.diff(&sides[0], &sides[1])?;
    // Two unrelated files have no path below them to go by.
    for change in found.iter_mut().filter(|change| change.path.is_root() && change.kind != Kind::Dir) {
        (change.old_path, change.path) =
            (change.old.as_ref().map(|_| sides[0].path.clone()), sides[1].path.clone());
    }
    Ok((snapshot, found))
}

/// Whether `argument`, which names `location`, is a path in the working copy as it is now.
fn is_local(context: &mut Context, argument: &OsStr, location: &Location) -> Result<bool> {
    let Some(copy) = context.working_copy_for(argument)? else { return Ok(false) };
    Ok(location.revision.is_none() && location.path == copy.snapshot()?.1.join(&local_path(&copy, argument)?))
}

fn against_working_copy(context: &mut Context, argument: Option<&OsStr>) -> Result<Found> {
    let Some(copy) = context.working_copy_for("".as_ref())? else {
        return Err(refusal(
            "there is no working copy to compare with",
            "name two locations, or a revision with -c",
        ));
    };
    let Some(argument) = argument else {
        if context.out.is_terminal() && !copy.status(&[])?.likely_moves.is_empty() {
            tell(
                "note",
                "files that were moved on disk are not compared until `stemma mv --after` records that",
            );
        }
        return Ok(copy.diff(&[])?);
    };
    let (snapshot, mut old) = context.locate_or_revision(argument)?;
    if is_local(context, argument, &old)? {
        let (on_disk, found) = copy.diff(&[local_path(&copy, argument)?])?;
        if found.is_empty() {
            snapshot.info(&old)?;
        }
        return Ok((on_disk, found));
    }
    old.revision = old.revision.or(Some(snapshot.head()?.number));
    let (snapshot, new) = (copy.diff(&[])?.0, copy.counterpart(&old)?);
    let found = snapshot.diff(old, copy.snapshot()?.1.join(&new))?;
    Ok((snapshot, found))
}
