//! The rows of a replay, in summary and in detail.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use stemma_engine::{ReplayDifference, ReplayRow, RowOutcome, Snapshot, TestOutcome, escape};

use super::changes::coloured_hunks;
use super::{moved, notes};
use crate::output::{Colour, Output};

/// The outcomes that a summary counts even if there are none.
const USUAL: [RowOutcome; 3] = [RowOutcome::Same, RowOutcome::Different, RowOutcome::Conflict];

fn painted(out: &Output, outcome: RowOutcome) -> String {
    let colour = match outcome {
        RowOutcome::Same | RowOutcome::Clean => Colour::Green,
        RowOutcome::Conflict => Colour::Red,
        _ => Colour::Yellow,
    };
    out.paint(colour, format_args!("{outcome:<9}"))
}

/// A revision's number, its commit if it has one, and the first line of its message.
fn titled(out: &Output, snapshot: &Snapshot, number: u64) -> Result<String> {
    let revision = snapshot.revision(number)?;
    let name = out.names.revision_from(number, revision.origin.as_deref());
    let commit = revision.origin.filter(|origin| origin.starts_with("git:") && !out.names.are_gits());
    let commit = commit.map(|origin| format!("{origin:.16} "));
    let subject = revision.message.lines().next().unwrap_or_default();
    Ok(escape(format!("{name} {}{subject}", commit.unwrap_or_default()).as_bytes()))
}

fn headline(out: &mut Output, snapshot: &Snapshot, row: &ReplayRow) -> Result<()> {
    let mut words = vec![painted(out, row.outcome)];
    words.extend(row.git.map(|outcome| format!("git: {}", painted(out, outcome))));
    words.extend(row.test.map(|outcome| format!("test: {outcome:<9}")));
    words.extend(row.line.map(|line| format!("line {line}:")));
    words.push(match (row.revision, row.ours.zip(row.theirs)) {
        (Some(revision), _) => titled(out, snapshot, revision)?,
        (None, Some((ours, theirs))) => {
            format!("{} into {}", out.names.revision(theirs), out.names.revision(ours))
        }
        (None, None) => row.problem.clone().unwrap_or_default(),
    });
    out.line(words.join(" "))
}

/// Lists the rows that have something to tell, and every pair. `noun` is what a row is of.
pub fn summary(out: &mut Output, snapshot: &Snapshot, rows: &[ReplayRow], noun: &str) -> Result<()> {
    let mut kinds = BTreeMap::new();
    for row in rows {
        let is_dull = [Some(row.outcome), row.git].iter().flatten().all(|it| *it == RowOutcome::Same)
            && row.test.is_none_or(|test| test == TestOutcome::Passed);
        if !is_dull || row.line.is_some() {
            headline(out, snapshot, row)?;
        }
        for kind in BTreeSet::from_iter(row.conflicts.iter().map(|conflict| conflict.kind)) {
            *kinds.entry(kind).or_insert(0) += 1;
        }
    }
    let count = |outcome| format!("{} {outcome}", rows.iter().filter(|row| row.outcome == outcome).count());
    let counts = Vec::from_iter(outcomes_among(rows.iter().map(|row| row.outcome)).into_iter().map(count));
    let plural = if rows.len() == 1 { "" } else { "s" };
    out.line(format_args!("Replayed {} {}{plural}: {}", rows.len(), noun.to_lowercase(), counts.join(", ")))?;
    if !kinds.is_empty() {
        out.line(format_args!("{noun}s with each kind of conflict:"))?;
    }
    kinds.iter().try_for_each(|(kind, count)| out.line(format_args!("  {kind:<12} {count}")))?;
    if rows.iter().any(|row| row.test.is_some()) {
        let count =
            |outcome| format!("{} {outcome}", rows.iter().filter(|row| row.test == Some(outcome)).count());
        let counts = [TestOutcome::Passed, TestOutcome::Failed, TestOutcome::TimedOut].map(count);
        out.line(format_args!("Tests of the clean results: {}", counts.join(", ")))?;
    }
    if rows.iter().any(|row| row.git.is_some()) {
        against_git(out, rows)?;
    }
    Ok(())
}

fn outcomes_among(found: impl Iterator<Item = RowOutcome>) -> BTreeSet<RowOutcome> {
    found.chain(USUAL).collect()
}

/// A table with Stemma's outcomes down its side, and git's along its top.
fn against_git(out: &mut Output, rows: &[ReplayRow]) -> Result<()> {
    let outcomes = outcomes_among(rows.iter().flat_map(|row| [Some(row.outcome), row.git]).flatten());
    let header: String = outcomes.iter().map(|outcome| format!("{:>17}", format!("git {outcome}"))).collect();
    out.line(format_args!("{:18}{header}", ""))?;
    for &own in &outcomes {
        let count = |&git| rows.iter().filter(|row| (row.outcome, row.git) == (own, Some(git))).count();
        let counts: String = outcomes.iter().map(|git| format!("{:>17}", count(git))).collect();
        out.line(format_args!("Stemma {own:<11}{counts}"))?;
    }
    Ok(())
}

pub fn detail(out: &mut Output, snapshot: &Snapshot, merge: &ReplayRow) -> Result<()> {
    headline(out, snapshot, merge)?;
    let sides =
        [merge.ours.map(|it| ("ours", it)), merge.theirs.map(|it| ("theirs", it))].into_iter().flatten();
    for (role, number) in sides.chain(merge.bases.iter().map(|&base| ("base", base))) {
        out.line(format_args!("  {role:<7} {}", titled(out, snapshot, number)?))?;
    }
    moved::followed(out, &merge.followed)?;
    for note in &merge.notes {
        notes::line(out, note)?;
    }
    for conflict in &merge.conflicts {
        out.line(format_args!(
            "{} {} ({}): {conflict}",
            out.paint(Colour::Red, "conflict "),
            conflict.path,
            conflict.kind
        ))?;
    }
    for path in merge.git_conflicts.iter().flatten() {
        out.line(format_args!("{} {path}: a conflict", out.paint(Colour::Red, "in git   ")))?;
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
