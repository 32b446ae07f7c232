//! What a rebase has done, and where it has stopped.

use anyhow::Result;
use serde_json::json;
use stemma_engine::{LeftOutReason, RebaseReport, RebaseStatus, RebaseStop, escape};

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
        out.line(format_args!("{label} left out r{revision} ({}): {}", subject(&it.subject), it.reason))?;
        if it.reason == LeftOutReason::DroppedUpstream {
            out.line(format_args!("          `stemma merge -c {revision}` brings it back"))?;
        }
    }
    for path in &report.differs_from_merge {
        out.line(format_args!(
            "{} '{path}' is not as a merge would have it: a merge that was left out had edits of its own there, a \
             commit takes back a change that the new base has too, the new base has not kept all of a commit that it picked, or one \
             side has declined a change of the other",
            out.paint(Colour::Red, "warning  ")
        ))?;
    }
    Ok(())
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
