use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use stemma_engine::{Policy, Replay, ReplayDifference, ReplayOutcome, Replayed, Snapshot, escape};

use super::merge::text::TextFlags;
use crate::context::Context;
use crate::failure::refusal;
use crate::output::{Colour, Output};
use crate::progress::Bar;
use crate::render::changes::{CONTEXT_LINES, coloured_hunks};
use crate::render::moved;

/// Redo every recorded two-parent merge, and compare it with what was committed
///
/// Each merge is `same`, `different` (clean, but something else was committed) or `conflict`. Those that are not
/// the same are listed, and a summary follows. Nothing is changed.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma replay\n  stemma replay --picks\n  stemma replay git:5f7baac1")]
pub struct Args {
    /// Show the merge of this revision in detail
    #[arg(value_name = "REV")]
    revision: Option<String>,
    /// Redo cherry-picks: those recorded, and git commits with an earlier one's author, author date and subject
    #[arg(long)]
    picks: bool,
    /// How much the merges accept without asking
    #[arg(long, value_parser = ["permissive", "strict"], default_value = "permissive")]
    policy: String,
    #[command(flatten)]
    text: TextFlags,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let snapshot = context.snapshot()?;
        let policy = if self.policy == "strict" { Policy::Strict } else { Policy::Permissive };
        let mut replay = Replay::default().policy(policy).text_options(self.text.options(&context.repo()?)?);
        if self.picks {
            replay = replay.picks();
        }
        let only = self.revision.map(|name| snapshot.revision_number(&name)).transpose()?;
        if let Some(number) = only {
            replay = replay.revision(number).with_hunks(CONTEXT_LINES);
        }
        let merges = context.repo()?.replay(&replay, &Bar::new())?;
        let out = &mut context.out;
        match only {
            Some(number) if merges.is_empty() && self.picks => Err(refusal(
                format!("revision {number} is no cherry-pick"),
                "`stemma replay --picks --json` lists those that are",
            )),
            Some(number) if merges.is_empty() => Err(refusal(
                format!("revision {number} recorded no merge of two parents"),
                "`stemma replay --json` lists those that did",
            )),
            _ if context.json => merges.iter().try_for_each(|merge| out.json(merge)),
            Some(_) => merges.iter().try_for_each(|merge| detail(out, &snapshot, merge)),
            None => summary(out, &snapshot, &merges, if self.picks { "Pick" } else { "Merge" }),
        }
    }
}

fn word(outcome: ReplayOutcome) -> (&'static str, Colour) {
    match outcome {
        ReplayOutcome::Same => ("same", Colour::Green),
        ReplayOutcome::Different => ("different", Colour::Yellow),
        ReplayOutcome::Conflict => ("conflict", Colour::Red),
    }
}

/// A revision's number, its commit if it has one, and the first line of its message.
fn titled(snapshot: &Snapshot, number: u64) -> Result<String> {
    let revision = snapshot.revision(number)?;
    let commit = revision.origin.filter(|name| name.starts_with("git:")).map(|name| format!("{name:.16} "));
    let subject = revision.message.lines().next().unwrap_or_default();
    Ok(escape(format!("r{number} {}{subject}", commit.unwrap_or_default()).as_bytes()))
}

fn headline(out: &mut Output, snapshot: &Snapshot, merge: &Replayed) -> Result<()> {
    let (word, colour) = word(merge.outcome);
    out.line(format_args!(
        "{} {}",
        out.paint(colour, format_args!("{word:<9}")),
        titled(snapshot, merge.revision)?
    ))
}

fn summary(out: &mut Output, snapshot: &Snapshot, merges: &[Replayed], noun: &str) -> Result<()> {
    let mut kinds = BTreeMap::new();
    for merge in merges.iter().filter(|merge| merge.outcome != ReplayOutcome::Same) {
        headline(out, snapshot, merge)?;
        let found: BTreeSet<_> = merge.conflicts.iter().map(|conflict| conflict.kind).collect();
        found.into_iter().for_each(|kind| *kinds.entry(kind).or_insert(0) += 1);
    }
    let counts = [ReplayOutcome::Same, ReplayOutcome::Different, ReplayOutcome::Conflict].map(|outcome| {
        format!("{} {}", merges.iter().filter(|merge| merge.outcome == outcome).count(), word(outcome).0)
    });
    let plural = if merges.len() == 1 { "" } else { "s" };
    out.line(format_args!(
        "Replayed {} {}{plural}: {}",
        merges.len(),
        noun.to_lowercase(),
        counts.join(", ")
    ))?;
    if !kinds.is_empty() {
        out.line(format_args!("{noun}s with each kind of conflict:"))?;
    }
    kinds.iter().try_for_each(|(kind, count)| out.line(format_args!("  {kind:<12} {count}")))
}

fn detail(out: &mut Output, snapshot: &Snapshot, merge: &Replayed) -> Result<()> {
    headline(out, snapshot, merge)?;
    let bases = merge.bases.iter().map(|&base| ("base", base));
    for (role, number) in [("ours", merge.ours), ("theirs", merge.theirs)].into_iter().chain(bases) {
        out.line(format_args!("  {role:<7} {}", titled(snapshot, number)?))?;
    }
    moved::followed(out, &merge.followed)?;
    for note in &merge.notes {
        out.line(format_args!("{} {note}", out.paint(Colour::Yellow, "note     ")))?;
    }
    for conflict in &merge.conflicts {
        out.line(format_args!(
            "{} {} ({}): {conflict}",
            out.paint(Colour::Red, "conflict "),
            conflict.path,
            conflict.kind
        ))?;
    }
    for ReplayDifference { path, replayed, recorded, hunks, .. } in &merge.differences {
        let how = match (replayed, recorded) {
            (None, _) => "only in what was committed",
            (_, None) => "only in the replayed merge",
            _ => "committed otherwise",
        };
        out.line(format_args!("{} {path}: {how}", out.paint(Colour::Yellow, "differs  ")))?;
        if let Some(hunks) =
            hunks.as_ref().filter(|hunks| !hunks.is_empty() && replayed.is_some() && recorded.is_some())
        {
            out.line(out.paint(Colour::Bold, format_args!("--- replayed/{path}\n+++ committed/{path}")))?;
            coloured_hunks(out, hunks.as_bytes())?;
        }
    }
    Ok(())
}
