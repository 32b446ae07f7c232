use std::ffi::OsString;

use anyhow::Result;
use stemma_engine::{Error, Event, LogEntry, ModelError, escape};

use super::show;
use crate::context::Context;
use crate::output::{Colour, Output, printable};
use crate::render::lanes::Lanes;

/// Show the history of a branch, or the life-line of an element
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma log src/main.c\n  stemma log --graph --oneline -n 10 ^/trunk")]
pub struct Args {
    /// A path, a branch or a revision; by default the working copy's branch. `^/` shows every revision
    location: Option<OsString>,
    /// For a directory, show the revisions that changed anything in it
    #[arg(short = 'R', long)]
    recursive: bool,
    /// Show at most N revisions
    #[arg(short = 'n', long, value_name = "N")]
    limit: Option<usize>,
    /// One line per revision
    #[arg(long)]
    oneline: bool,
    /// Draw where the history forks and merges
    #[arg(long)]
    graph: bool,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = match (&self.location, context.working_copy_for(".".as_ref())?) {
            (None, Some(copy)) => copy.snapshot().map(|(snapshot, branch)| (snapshot, branch.into()))?,
            (text, _) => context.locate(text.as_deref())?,
        };
        let entries = match snapshot.log(&location, self.limit) {
            Ok(_) if self.recursive => snapshot.log_below(location, self.limit)?,
            // A deleted element of that name comes before a revision.
            Err(Error::Model(ModelError::NotFound(_))) if let Some(text) = &self.location => {
                let (snapshot, location) = context.locate_or_revision(text)?;
                snapshot.log(location, self.limit)?
            }
            entries => entries?,
        };
        show(context, &entries, |out, entries| {
            let mut lanes = Lanes::default();
            entries.iter().try_for_each(|entry| {
                let mut lines = lines(out, entry, self.oneline);
                if self.graph {
                    lines = lanes.draw(entry.revision.number, &entry.follows, &lines);
                }
                lines.iter().try_for_each(|line| out.line(line))
            })
        })
    }
}

fn lines(out: &Output, entry: &LogEntry, oneline: bool) -> Vec<String> {
    let revision = &entry.revision;
    let number = out.paint(Colour::Yellow, format_args!("r{}", revision.number));
    let event = event(entry).map(|event| out.paint(Colour::Cyan, event));
    if oneline {
        let subject = escape(revision.message.lines().next().unwrap_or_default().as_bytes());
        return vec![format!(
            "{number} {subject}{}",
            event.map(|event| format!(" [{event}]")).unwrap_or_default()
        )];
    }
    let origin =
        revision.origin.as_ref().map(|origin| format!("  {}", escape(origin.as_bytes()))).unwrap_or_default();
    let author = escape(revision.author.as_bytes());
    let mut lines = vec![format!("{number}  {:.12}  {author}  {}{origin}", revision.id, revision.time)];
    lines.extend(event.map(|event| format!("  {event}")));
    lines.extend(
        revision
            .message
            .trim_end()
            .lines()
            .map(|line| format!("    {}", printable(line.as_bytes())).trim_end().into()),
    );
    lines.push(String::new());
    lines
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
