mod dates;
mod filter;
pub mod range;
mod selection;

use std::ffi::{OsStr, OsString};

use anyhow::Result;
use serde::Serialize;
use stemma_engine::{Comparison, Event, Location, LogEntry, RepoPath, Snapshot, escape};

use super::diff::{Format, ListedChange};
use crate::context::Context;
use crate::failure::refusal;
use crate::output::{Colour, Output};
use crate::render::lanes::Lanes;
use crate::render::revisions;
use filter::Filter;
use range::Range;
use selection::Selection;

/// Show the history of a branch, or the life-line of an element
///
/// The range A..B, or A:B, has the revisions that B's log lists and A's does not. Either end is a revision or a
/// branch, and one that is left out is HEAD. A...B has the revisions that either log lists and the other does not.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma log -p src/main.c\n  stemma log --graph --oneline -n 10 ^/trunk\n  \
                        stemma log v1.0..HEAD --author Ann --since '2 weeks ago'"
)]
pub struct Args {
    /// A path, a branch, a revision or a range; by default the working copy's branch. `^/` shows every revision
    location: Option<OsString>,
    /// After a branch, a revision or a range: show only what concerns this path
    #[arg(conflicts_with = "range")]
    path: Option<OsString>,
    /// Show only this range, or this one revision
    #[arg(short, long, value_name = "A:B")]
    range: Option<String>,
    /// For a directory, show the revisions that changed anything in it; -p, -s, --stat and -S imply this
    #[arg(short = 'R', long)]
    recursive: bool,
    /// Show at most N revisions
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
    /// One line per revision
    #[arg(long)]
    oneline: bool,
    /// Draw where the history forks and merges
    #[arg(long, conflicts_with_all = ["grep", "author", "search"])]
    graph: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    filter: Filter,
}

#[derive(Serialize)]
struct Listed {
    #[serde(flatten)]
    entry: LogEntry,
    #[serde(skip_serializing_if = "Option::is_none")]
    changes: Option<Vec<ListedChange>>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, selections) = self.select(context)?;
        let shows_changes = self.format.is_given();
        let needs_changes = shows_changes || self.filter.searches_text();
        // git does not record directories, so its users mean the files in one.
        let is_recursive = self.recursive || needs_changes || context.git_checkout.is_some();
        let mut entries = selection::entries(&snapshot, selections, is_recursive)?;
        let mut lanes = Lanes::default();
        let mut listed = Vec::new();
        let mut left = self.limit.unwrap_or(usize::MAX);
        if !context.json {
            context.out.page();
        }
        while left > 0
            && let Some(entry) = entries.next().transpose()?
        {
            context.out.deliver()?;
            if !self.filter.admits(&entry.revision) {
                continue;
            }
            let mut comparison = if needs_changes { Some(snapshot.changes_of(&entry)?) } else { None };
            if let Some(comparison) = &mut comparison
                && !self.filter.narrow(comparison)?
            {
                continue;
            }
            left -= 1;
            let comparison = comparison.filter(|_| shows_changes);
            if context.json {
                let changes = comparison.map(|it| self.listed_changes(&snapshot, &entry, it)).transpose()?;
                listed.push(Listed { entry, changes });
            } else {
                let comparison = comparison.map(|it| self.format.filtered(it)).transpose()?;
                self.print(&mut context.out, &mut lanes, &entry, comparison)?;
                context.out.deliver()?;
            }
        }
        if context.json { context.out.json(&listed) } else { Ok(()) }
    }

    /// The text of a log leaves a merge's changes out. An empty list would say that there are none, so it has its own.
    fn listed_changes(
        &self,
        snapshot: &Snapshot,
        entry: &LogEntry,
        found: Comparison,
    ) -> Result<Vec<ListedChange>> {
        let found = if found.changes.is_empty() { snapshot.own_changes_of(entry)? } else { found };
        self.format.listed(&self.format.filtered(found)?)
    }

    fn select(&self, context: &mut Context) -> Result<(Snapshot, Vec<Selection>)> {
        let (first, second) = (self.location.as_deref(), self.path.as_deref());
        let (range, path) = match (&self.range, first.and_then(|text| Range::unless_path(context, text))) {
            (Some(text), _) => {
                (Some(Range::parse(context, text).unwrap_or_else(|| Range::only(text))), first)
            }
            (None, Some(range)) => (Some(range), second),
            (None, None) => match first.zip(second) {
                Some((tip, path)) => (Some(Self::up_to(context, tip)?), Some(path)),
                None => (None, first),
            },
        };
        let (snapshot, location) = match (&range, path) {
            // Each end names a commit by itself there, even if HEAD has none.
            (Some(_), None) if context.git_checkout.is_some() => (context.snapshot()?, RepoPath::ROOT.into()),
            _ => subject(context, path)?,
        };
        let selections = match range {
            Some(range) => range.select(&snapshot, location, path.is_some())?,
            None => vec![Selection { location, revisions: None }],
        };
        Ok((snapshot, selections))
    }

    /// The first of two arguments that is not a range.
    fn up_to(context: &mut Context, tip: &OsStr) -> Result<Range> {
        let tip = tip.to_string_lossy();
        match context.snapshot()?.locate_revision_or_branch(&*tip) {
            Ok(_) => Ok(Range::up_to(&tip)),
            Err(error) => {
                Err(refusal(error.to_string(), "a log has one path, after any branch, revision or range"))
            }
        }
    }

    fn print(
        &self,
        out: &mut Output,
        lanes: &mut Lanes,
        entry: &LogEntry,
        changes: Option<Comparison>,
    ) -> Result<()> {
        let LogEntry { revision, follows, .. } = entry;
        let mut lines = if self.oneline {
            let subject = escape(revision.message.lines().next().unwrap_or_default().as_bytes());
            let event = event(entry).map(|event| format!(" [{}]", out.paint(Colour::Cyan, event)));
            vec![format!("{} {subject}{}", revisions::number(out, revision), event.unwrap_or_default())]
        } else {
            revisions::heading(out, revision, &format!("{:.16}", revision.key), event(entry))
        };
        let write_changes = |out: &mut Output| match changes.filter(|it| !it.changes.is_empty()) {
            Some(changes) if self.oneline => self.format.print(out, &changes),
            Some(changes) => self.format.print(out, &changes).and_then(|()| out.line("")),
            None => Ok(()),
        };
        if self.graph {
            lines.extend(out.collect(write_changes)?);
            return lanes.draw(revision.number, follows, &lines).iter().try_for_each(|line| out.line(line));
        }
        lines.iter().try_for_each(|line| out.line(line))?;
        write_changes(out)
    }
}

/// What the log is of. A deleted element of some name comes before a revision of that name.
fn subject(context: &mut Context, text: Option<&OsStr>) -> Result<(Snapshot, Location)> {
    let Some(text) = text else {
        if context.git_checkout.is_some() {
            return Ok((context.snapshot()?, context.current_branch()?));
        }
        return match context.working_copy_for(".".as_ref())? {
            Some(copy) => {
                crate::arguments::view_of(&copy).map(|(snapshot, branch)| (snapshot, branch.into()))
            }
            None => context.locate_path("".as_ref()),
        };
    };
    let (snapshot, path) = context.locate_path(text)?;
    match context.revision_instead(&snapshot, &path, text)? {
        Some(revision) if snapshot.walk_log(&path, false).is_err() => Ok((snapshot, revision)),
        _ => Ok((snapshot, path)),
    }
}

/// What the revision did, unless that goes without saying.
fn event(LogEntry { event, path, merged, .. }: &LogEntry) -> Option<String> {
    let text = match event {
        _ if path.is_root() => return merged.then(|| "merge".into()),
        Event::Added => format!("added {path}"),
        Event::Copied { from } => format!("copied {path} from ^/{}@{}", from.path, from.revision),
        Event::Branched { from } => format!("branched ^/{path} from ^/{}@{}", from.path, from.revision),
        Event::Moved { from, modified } => {
            format!("moved {from} -> {path}{}", if *modified { " (modified)" } else { "" })
        }
        Event::Deleted => format!("deleted {path}"),
        Event::Resurrected => format!("resurrected {path}"),
        Event::Unified => format!("unified {path}"),
        _ => format!("modified {path}"),
    };
    Some(if *merged { format!("{text}, by a merge") } else { text })
}
