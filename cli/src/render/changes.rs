//! Changes, as a line each or as a unified diff.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::Result;
use bstr::ByteSlice;
use stemma_engine::{Action, Change, Comparison, Kind, Payload, RepoPath, Snapshot, escape};

use super::moved::Marks;
use crate::output::{Colour, Output, printable};

pub const CONTEXT_LINES: usize = 3;

/// A path as it is listed: a directory ends in a slash, and the root is `./`.
pub fn shown(path: &RepoPath, kind: Kind) -> String {
    let slash = if kind == Kind::Dir { "/" } else { "" };
    if path.is_root() { format!(".{slash}") } else { format!("{path}{slash}") }
}

/// One change, in one line.
pub fn line(out: &Output, change: &Change) -> String {
    let path = shown(&change.path, change.kind);
    let branch = if change.is_branch { " (branch)" } else { "" };
    let (colour, label, text) = match (change.action, &change.old_path) {
        (Action::Added, _) => (Colour::Green, "added", path),
        (Action::Deleted, _) => (Colour::Red, "deleted", path),
        (Action::Moved, Some(from)) => {
            let modified = if change.is_modified() { " (modified)" } else { "" };
            (Colour::Cyan, "moved", format!("{} -> {path}{modified}", shown(from, change.kind)))
        }
        _ => (Colour::Yellow, "modified", path),
    };
    format!("{} {text}{branch}", out.paint(colour, format_args!("{label:<9}")))
}

pub fn summary(out: &mut Output, changes: &[Change]) -> Result<()> {
    changes.iter().try_for_each(|change| out.line(line(out, change)))
}

/// Each change's line, followed by how its mode, properties and text differ.
pub fn unified(out: &mut Output, comparison: &Comparison) -> Result<()> {
    let (snapshot, changes) = (comparison.snapshot(), &comparison.changes);
    for (change, marks) in changes.iter().zip(Marks::of(out, snapshot, changes)?) {
        out.line(line(out, change))?;
        if change.is_branch {
            continue;
        }
        let [was, is] =
            [&change.old, &change.new].map(|side| side.as_ref().is_some_and(Payload::is_executable));
        if was != is && change.new.is_some() {
            out.line(if is { "executable bit set" } else { "executable bit cleared" })?;
        }
        properties(out, snapshot, change)?;
        match comparison.hunks_of(change, CONTEXT_LINES)? {
            None => out.line("binary contents differ")?,
            Some(hunks) if hunks.is_empty() => {}
            Some(hunks) => text(out, change, &hunks, &marks)?,
        }
    }
    Ok(())
}

fn properties(out: &mut Output, snapshot: &Snapshot, change: &Change) -> Result<()> {
    let [old, new] =
        [&change.old, &change.new].map(|side| snapshot.properties_of(side.as_ref().unwrap_or(&Payload::DIR)));
    let (old, new) = (old?, new?);
    for key in old.keys().chain(new.keys()).collect::<BTreeSet<_>>() {
        let value =
            |value: Option<&Vec<u8>>| value.map_or("(none)".into(), |value| format!("\"{}\"", escape(value)));
        if old.get(key) != new.get(key) {
            let (key, old, new) = (escape(key.as_bytes()), value(old.get(key)), value(new.get(key)));
            out.line(format_args!("property {key}: {old} -> {new}"))?;
        }
    }
    Ok(())
}

fn text(out: &mut Output, change: &Change, hunks: &[u8], marks: &Marks) -> Result<()> {
    // `patch` needs a tab to find the end of a name with spaces.
    let named = |side: &str, path: &RepoPath| {
        format!("{side}/{path}{}", if path.as_bytes().contains(&b' ') { "\t" } else { "" })
    };
    let old = change.old_path.as_ref().map_or("/dev/null".into(), |path| named("a", path));
    let new = change.new.as_ref().map_or("/dev/null".into(), |_| named("b", &change.path));
    out.line(out.paint(Colour::Bold, format_args!("--- {old}\n+++ {new}")))?;
    marked_hunks(out, hunks, marks)
}

/// The hunks of a unified diff: as they are for a program, and safe and in colour for a terminal.
pub fn coloured_hunks(out: &mut Output, hunks: &[u8]) -> Result<()> {
    marked_hunks(out, hunks, &Marks::default())
}

/// Moved lines have colours of their own, and the first of each stretch says where the other end is.
fn marked_hunks(out: &mut Output, hunks: &[u8], marks: &Marks) -> Result<()> {
    if !out.is_terminal() {
        return Ok(out.write_all(hunks)?);
    }
    let mut stretch = None;
    for (line, note) in hunks.lines().zip(marks.notes(hunks)) {
        let safe = printable(line);
        let painted = match (line.first(), &note) {
            (Some(b'+'), Some(_)) => out.paint(Colour::Cyan, safe),
            (Some(b'-'), Some(_)) => out.paint(Colour::Yellow, safe),
            (Some(b'+'), None) => out.paint(Colour::Green, safe),
            (Some(b'-'), None) => out.paint(Colour::Red, safe),
            (Some(b'@'), _) => out.paint(Colour::Cyan, safe),
            _ => safe,
        };
        match note {
            Some((way, number)) if stretch.as_ref() != Some(&way) => {
                out.line(format_args!(
                    "{painted}  {}",
                    out.paint(Colour::Bold, format_args!("[{way}:{number}]"))
                ))?;
                stretch = Some(way);
            }
            _ => out.line(painted)?,
        }
        stretch.take_if(|_| line.starts_with(b"@"));
    }
    Ok(())
}
