use std::ffi::OsString;

use anyhow::Result;
use bstr::ByteSlice;
use stemma_engine::{BlameLine, LineSource, escape};

use super::show;
use crate::context::Context;
use crate::output::{Colour, printable};

/// Show the revision that wrote each line of a file, through moves and merges
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma blame src/main.c\n  stemma blame ^/trunk/README@12")]
pub struct Args {
    location: OsString,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let (snapshot, location) = context.locate(Some(&self.location))?;
        show(context, &snapshot.blame(location)?, |out, lines| {
            let mut paths = lines.iter().flat_map(|line| &line.source).map(|source| &source.path);
            let has_moved = paths.next().is_some_and(|first| paths.any(|path| path != first));
            let rows: Vec<_> = lines.iter().map(|line| columns(line, has_moved)).collect();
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
fn columns(line: &BlameLine, with_path: bool) -> [String; 5] {
    let number = line.line.to_string();
    let Some(LineSource { revision, author, time, path, .. }) = &line.source else {
        return ["-".into(), "(not committed)".into(), String::new(), String::new(), number];
    };
    let name = author.split_once(" <").map_or(&**author, |(name, _)| name);
    let path = if with_path { path.to_string() } else { String::new() };
    [format!("r{revision}"), escape(name.as_bytes()), format!("{:.10}", time.to_string()), path, number]
}
