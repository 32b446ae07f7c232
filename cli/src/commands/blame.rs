use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use anyhow::{Result, bail};
use bstr::ByteSlice;
use stemma_engine::{BlameLine, LineSource, escape};

use super::show;
use crate::context::Context;
use crate::names::{Names, path_in_git};
use crate::output::{Colour, printable};
use crate::render::counted;

/// Show the revision that wrote each line of a file, through moves and merges
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma blame src/main.c\n  stemma blame -L 10,20 ^/trunk/README@12")]
pub struct Args {
    location: OsString,
    /// Show only these lines: 10,20 or 10,+5 or 10, or ,20. It may be repeated
    #[arg(short = 'L', value_name = "FIRST,LAST", value_parser = line_range)]
    lines: Vec<RangeInclusive<usize>>,
}

/// As in git, a number alone reaches to the end of the file, and the two may come in either order.
fn line_range(text: &str) -> Result<RangeInclusive<usize>, &'static str> {
    let number = |text: &str| {
        let number = text.parse::<NonZeroUsize>().ok().filter(|_| !text.starts_with('+'));
        number.map(usize::from).ok_or("write FIRST,LAST or FIRST,+COUNT, with lines counted from 1")
    };
    let (first, last) = text.split_once([',', ':']).unwrap_or((text, ""));
    let first = if first.is_empty() && !last.is_empty() { 1 } else { number(first)? };
    let last = match last.split_at_checked(1) {
        Some(("+", count)) => first.saturating_add(number(count)? - 1),
        Some(("-", count)) => first.saturating_sub(number(count)? - 1).max(1),
        _ if last.is_empty() => usize::MAX,
        _ => number(last)?,
    };
    Ok(first.min(last)..=first.max(last))
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = context.locate_path(&self.location)?;
        let mut lines = snapshot.blame(&location)?;
        if let Some(beyond) = self.lines.iter().find(|range| *range.start() > lines.len()) {
            bail!(
                "there is no line {}: '{}' has {}",
                beyond.start(),
                if context.git_checkout.is_some() { path_in_git(&location.path) } else { location.path },
                counted(lines.len(), "line")
            );
        }
        lines.retain(|line| {
            self.lines.is_empty() || self.lines.iter().any(|range| range.contains(&line.line))
        });
        show(context, &lines, |out, lines| {
            out.page();
            let mut paths = lines.iter().flat_map(|line| &line.source).map(|source| &source.path);
            let has_moved = paths.next().is_some_and(|first| paths.any(|path| path != first));
            let rows: Vec<_> = lines.iter().map(|line| columns(&out.names, line, has_moved)).collect();
            let widths: [_; 5] =
                std::array::from_fn(|at| rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0));
            for (row, line) in rows.iter().zip(lines) {
                let cells = row.iter().zip(widths).filter(|&(_, width)| width > 0);
                let margin: String = cells.map(|(cell, width)| format!("{cell:<width$} ")).collect();
                let text = printable(line.text.lines().next().unwrap_or_default());
                out.line(format_args!("{}{text}", out.paint(Colour::Yellow, format_args!("{margin}| "))))?;
            }
            Ok(())
        })
    }
}

/// The revision, the author's name, the day, the path if it is to be shown, and the line's number.
fn columns(names: &Names, line: &BlameLine, with_path: bool) -> [String; 5] {
    let number = line.line.to_string();
    let Some(LineSource { revision, author, time, path, origin, .. }) = &line.source else {
        return ["-".into(), "(not committed)".into(), String::new(), String::new(), number];
    };
    let name = author.split_once(" <").map_or(&**author, |(name, _)| name);
    let path = if with_path { path.to_string() } else { String::new() };
    [
        names.revision_from(*revision, origin.as_deref()),
        escape(name.as_bytes()),
        format!("{:.10}", time.to_string()),
        path,
        number,
    ]
}
