//! What a rebase has done, and where it has stopped.

use anyhow::Result;
use serde_json::json;
use stemma_engine::{LeftOutReason, PartOfCommit, RebaseReport, RebaseStatus, RebaseStop, escape};

use super::{conflicts, counted, moved, notes};
use crate::context::Context;
use crate::output::{Colour, Output};

fn subject(message: &str) -> String {
    escape(message.lines().next().unwrap_or_default().as_bytes())
}

/// Prints the report of a rebase in a working copy.
pub fn print(context: &mut Context, report: &RebaseReport) -> Result<()> {
    print_with(context, report, stop)
}

/// Prints the report of a rebase that a conflict has ended.
pub fn print_without_stops(context: &mut Context, report: &RebaseReport) -> Result<()> {
    print_with(context, report, |out, status| {
        out.line(format_args!("{} conflicts, so nothing has changed.", commit(status)))?;
        out.line("Rebase in a working copy of the branch to resolve the conflicts.")
    })
}

fn print_with(
    context: &mut Context,
    report: &RebaseReport,
    stopped: fn(&mut Output, &RebaseStatus) -> Result<()>,
) -> Result<()> {
    if context.json {
        let mut json = json!(report);
        json["conflicts"] = json!(conflicts::told(&report.conflicts));
        return context.out.json(&json);
    }
    let out = &mut context.out;
    remarks(out, report)?;
    conflicts::list(out, &report.conflicts)?;
    if let Some(status) = &report.stopped {
        return stopped(out, status);
    } else if report.revisions.is_empty() {
        return out.line(format_args!("Already up to date: the branch is based on {}", report.onto));
    }
    for revision in &report.revisions {
        let old = Vec::from_iter(revision.replaces.iter().map(|number| format!("r{number}")));
        let old = if old.is_empty() { String::new() } else { format!("  (was {})", old.join(" and ")) };
        out.line(format_args!("r{}  {}{old}", revision.number, subject(&revision.message)))?;
    }
    let count = counted(report.revisions.len(), "revision");
    out.line(format_args!("Rebased on {}, in {count}. `stemma undo` takes that back", report.onto))
}

/// Prints what a rebase has left out, assumed or doubts.
pub fn remarks(out: &mut Output, report: &RebaseReport) -> Result<()> {
    moved::followed(out, &report.followed)?;
    notes::list(out, &report.notes, None)?;
    for it in &report.left_out {
        let (label, revision) = (out.paint(Colour::Yellow, "note     "), it.revision);
        let reason = match it.reason {
            LeftOutReason::Upstream if report.to_restore.contains(&revision) => {
                "the new base has had it".to_owned()
            }
            reason => reason.to_string(),
        };
        out.line(format_args!("{label} left out r{revision} ({}): {reason}", subject(&it.subject)))?;
        if it.reason == LeftOutReason::DroppedUpstream {
            out.line(format_args!("          `stemma merge -c {revision}` brings it back"))?;
        }
    }
    warnings(out, report)
}

/// Prints where the result differs from the old branch or from a merge, although the user has not asked for that.
fn warnings(out: &mut Output, report: &RebaseReport) -> Result<()> {
    let label = out.paint(Colour::Red, "warning  ");
    for part in &report.lost {
        out.line(format_args!("{label} the branch no longer has {}", work(part)))?;
    }
    if !report.lost.is_empty() {
        let revisions = Vec::from_iter(report.to_restore.iter().map(u64::to_string)).join(",");
        out.line("          The new base took those changes, and has reworded, moved or removed them.")?;
        out.line(format_args!(
            "          If you still want them, run `stemma merge -c {revisions}` on the branch after the rebase"
        ))?;
    }
    for part in &report.brought_back {
        out.line(format_args!("{label} the branch brings back {}", work(part)))?;
    }
    if !report.brought_back.is_empty() {
        out.line("          The new base left those changes out of a pick, or has reverted them")?;
    }
    let is_explained = |path| report.brought_back.iter().any(|part| part.paths.contains(path));
    let others = Vec::from_iter(report.differs_from_merge.iter().filter(|&path| !is_explained(path)));
    for path in &others {
        out.line(format_args!("{label} '{path}' is not as a merge would have it"))?;
    }
    if !others.is_empty() {
        out.line(
            "          Either a merge that was left out had edits of its own there, a commit takes back a change that the new \
             base has too, a commit now comes before one that it corrects, or one side has declined a change of the other",
        )?;
    }
    Ok(())
}

fn work(part: &PartOfCommit) -> String {
    let paths = Vec::from_iter(part.paths.iter().map(|path| format!("'{path}'")));
    format!("changes of r{} ({}) in {}", part.revision, subject(&part.subject), paths.join(", "))
}

/// Says where a rebase has stopped, and how to go on.
pub fn stop(out: &mut Output, status: &RebaseStatus) -> Result<()> {
    let (onto, at, rest) = (&status.onto, commit(status), counted(status.remaining, "more commit"));
    out.line(format_args!("Rebasing on {onto}: stopped at {at}, with {rest} to go"))?;
    out.line(match status.stop {
        RebaseStop::Conflict => {
            "Resolve its conflicts, and run `stemma rebase --continue`. `--skip` leaves it out, and `--abort` goes back"
        }
        RebaseStop::Message => {
            "`stemma rebase --continue` asks for its message, or takes it from -m. `--abort` goes back"
        }
        _ => "Edit it, or make more commits, and run `stemma rebase --continue`. `--abort` goes back",
    })
}

fn commit(status: &RebaseStatus) -> String {
    match status.revision {
        Some(number) => format!("r{number} ({})", subject(&status.message)),
        None => format!("a new commit ({})", subject(&status.message)),
    }
}
