//! The table of `--stat`, laid out as git does. A moved directory is one row, and so is a whole branch.
//!
//! ```text
//!  {src => lib}/       | 0
//!  {src => lib}/main.c | 3 ++-
//!  logo.png            | Bin 0 -> 512 bytes
//!  2 files changed, 2 insertions(+), 1 deletion(-), 1 directory moved
//! ```

use anyhow::Result;
use bstr::ByteSlice;
use console::{Term, measure_text_width};
use stemma_engine::{Action, Change, Comparison, Kind, Payload};

use super::changes::shown;
use super::counted;
use crate::output::{Colour, Output};

/// The width of the table where there is no terminal.
const DEFAULT_COLUMNS: usize = 80;
/// The columns of a row that are neither name, number nor bar.
const MARGINS: usize = 6;
const LEAST_BAR: usize = 6;
const LEAST_NAME: usize = 10;

/// How many lines a change adds and removes.
#[derive(Clone, Copy, Default)]
pub struct LineCounts {
    pub insertions: usize,
    pub deletions: usize,
}

impl LineCounts {
    /// There are none for a binary file.
    pub fn of(comparison: &Comparison, change: &Change) -> Result<Option<Self>> {
        Ok(comparison.hunks_of(change, 0)?.map(|hunks| {
            let count = |sign| hunks.lines().filter(|line| line.first() == Some(&sign)).count();
            Self { insertions: count(b'+'), deletions: count(b'-') }
        }))
    }

    fn total(self) -> usize {
        self.insertions + self.deletions
    }

    /// The lengths of a bar's two parts, if `most` lines may take up `width` columns. No change shrinks to nothing.
    fn scaled(self, width: usize, most: usize) -> Self {
        if most < width {
            return self;
        }
        let scale = |lines: usize| if lines == 0 { 0 } else { 1 + lines * (width - 1) / most };
        let has_both = self.insertions > 0 && self.deletions > 0;
        let total = scale(self.total()).max(if has_both { 2 } else { 0 });
        if self.insertions < self.deletions {
            Self { insertions: scale(self.insertions), deletions: total - scale(self.insertions) }
        } else {
            Self { insertions: total - scale(self.deletions), deletions: scale(self.deletions) }
        }
    }
}

struct Row {
    name: String,
    counts: LineCounts,
    /// For a binary file, the text that stands in place of the bar.
    sizes: Option<String>,
}

/// Prints the table, and tells whether it has any row.
pub fn write(out: &mut Output, comparison: &Comparison) -> Result<bool> {
    // As in git, a directory that comes or goes shows only through its files.
    let is_listed = |it: &&Change| it.kind != Kind::Dir || it.is_branch || it.action == Action::Moved;
    let mut changes = Vec::from_iter(comparison.changes.iter().filter(is_listed));
    // git sorts by the bytes of the whole path, which puts `merge.rs` before `merge/text.rs`.
    changes.sort_by_cached_key(|it| {
        [it.path.as_bytes(), if it.kind == Kind::Dir { b"/" } else { b"" }].concat()
    });
    if changes.is_empty() {
        return Ok(false);
    }
    let rows = changes.iter().map(|change| row(comparison, change)).collect::<Result<Vec<_>>>()?;
    let terminal = Term::stdout().size_checked().filter(|_| out.is_terminal());
    let layout = Layout::of(&rows, terminal.map_or(DEFAULT_COLUMNS, |(_, columns)| columns.into()));
    for row in &rows {
        out.line(layout.line(out, row))?;
    }
    out.line(totals(&changes, &rows))?;
    Ok(true)
}

fn row(comparison: &Comparison, change: &Change) -> Result<Row> {
    let path = shown(&change.path, change.kind);
    let mut name = match change.old_path.as_ref().filter(|old| **old != change.path) {
        Some(old) => renamed(&shown(old, change.kind), &path),
        None => path,
    };
    if change.is_branch {
        name += " (branch)";
    }
    let size = |side: &Option<Payload>| side.as_ref().and_then(Payload::content).map_or(0, |it| it.size);
    let counts = LineCounts::of(comparison, change)?;
    let sizes = counts.is_none().then(|| format!("{} -> {} bytes", size(&change.old), size(&change.new)));
    Ok(Row { name, counts: counts.unwrap_or_default(), sizes })
}

/// `src/{a => b}/main.c`: both paths, with the directories and names that they share written once.
fn renamed(old: &str, new: &str) -> String {
    let [old, new] = [old, new].map(|path| Vec::from_iter(path.split('/')));
    let shorter = old.len().min(new.len());
    let head = old.iter().zip(&new).take(shorter - 1).take_while(|(a, b)| a == b).count();
    // One middle may be empty, as in `src/{ => util}/a.c`, but only between two slashes.
    let room = shorter - head.max(1);
    let tail = old.iter().rev().zip(new.iter().rev()).take(room).take_while(|(a, b)| a == b).count();
    let [from, to] = [&old, &new].map(|names| names[head..names.len() - tail].join("/"));
    if head + tail == 0 {
        return format!("{from} => {to}");
    }
    let middle = format!("{{{from} => {to}}}");
    [&new[..head], &[&*middle], &new[new.len() - tail..]].concat().join("/")
}

/// The widths of the three columns, and the most lines that one row has.
struct Layout {
    name: usize,
    number: usize,
    bar: usize,
    most: usize,
}

impl Layout {
    fn of(rows: &[Row], columns: usize) -> Self {
        let most = rows.iter().map(|row| row.counts.total()).max().unwrap_or(0);
        let sizes = rows.iter().filter_map(|row| Some(row.sizes.as_ref()?.len())).max();
        let number = most.to_string().len().max(sizes.map_or(0, |_| "Bin".len()));
        let mut name = rows.iter().map(|row| measure_text_width(&row.name)).max().unwrap_or(0);
        let mut bar = most.max(sizes.unwrap_or(0));
        let room = columns.saturating_sub(number + MARGINS).max(LEAST_NAME + LEAST_BAR);
        if name + bar > room {
            // Names get at least five eighths of the line, and bars get what names leave.
            bar = bar.min((columns * 3 / 8).saturating_sub(number + MARGINS).max(LEAST_BAR));
            name = name.min(room - bar);
            bar = room - name;
        }
        Self { name, number, bar, most }
    }

    fn line(&self, out: &Output, row: &Row) -> String {
        let name = shortened(&row.name, self.name);
        let start = format!(" {name}{} |", " ".repeat(self.name.saturating_sub(measure_text_width(&name))));
        let width = self.number;
        match &row.sizes {
            Some(sizes) => format!("{start} {:>width$} {sizes}", "Bin"),
            None if row.counts.total() == 0 => format!("{start} {:>width$}", 0),
            None => {
                let bar = row.counts.scaled(self.bar, self.most);
                let added = out.paint(Colour::Green, "+".repeat(bar.insertions));
                let removed = out.paint(Colour::Red, "-".repeat(bar.deletions));
                format!("{start} {:>width$} {added}{removed}", row.counts.total())
            }
        }
    }
}

/// `name` or, if that is too wide, its end after `...`, from a slash on if there is one.
fn shortened(name: &str, width: usize) -> String {
    if measure_text_width(name) <= width {
        return name.to_owned();
    }
    let mut ends = name.char_indices().map(|(at, _)| &name[at..]);
    let end = ends.find(|end| measure_text_width(end) + "...".len() <= width).unwrap_or_default();
    // The slash that ends a directory's name would leave nothing of it.
    let slash = end.trim_end_matches('/').find('/');
    format!("...{}", &end[slash.unwrap_or(0)..])
}

fn totals(changes: &[&Change], rows: &[Row]) -> String {
    let count = |is_counted: fn(&Change) -> bool| changes.iter().filter(|it| is_counted(it)).count();
    let files = count(|it| it.kind != Kind::Dir);
    let insertions: usize = rows.iter().map(|row| row.counts.insertions).sum();
    let deletions: usize = rows.iter().map(|row| row.counts.deletions).sum();
    let mut parts = vec![format!(" {} changed", counted(files, "file"))];
    if files > 0 && (insertions > 0 || deletions == 0) {
        parts.push(format!("{}(+)", counted(insertions, "insertion")));
    }
    if files > 0 && (deletions > 0 || insertions == 0) {
        parts.push(format!("{}(-)", counted(deletions, "deletion")));
    }
    match count(|it| it.kind == Kind::Dir && it.action == Action::Moved) {
        0 => {}
        1 => parts.push("1 directory moved".into()),
        many => parts.push(format!("{many} directories moved")),
    }
    for (branches, verb) in [
        (count(|it| it.is_branch && it.action == Action::Added), "added"),
        (count(|it| it.is_branch && it.action == Action::Deleted), "deleted"),
    ] {
        if branches > 0 {
            parts.push(format!("{} {verb}", counted(branches, "branch")));
        }
    }
    parts.join(", ")
}
