//! Choosing changes line by line, in scm-record's full-screen view.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use anyhow::Result;
use bstr::ByteSlice;
use scm_record::helpers::CrosstermInput;
use scm_record::{
    ChangeType, File, FileMode, RecordError, RecordState, Recorder, Section, SectionChangedLine, Tristate,
};
use stemma_engine::{Action, Change, Kind, Snapshot};

use crate::failure::refusal;
use crate::output::Output;
use crate::render::changes;

/// A line of a file's diff. The view holds only text, so the bytes to commit are taken from here.
struct Line {
    /// None for a line that both versions have.
    change: Option<ChangeType>,
    bytes: Vec<u8>,
}

/// Asks which of `changes` to commit. A file that is chosen in part comes with the bytes that it is to have.
pub fn choose(snapshot: Snapshot, changes: Vec<Change>) -> Result<Vec<(Change, Option<Vec<u8>>)>> {
    if !std::io::stdin().is_terminal() || !std::io::stdout().is_terminal() {
        return Err(refusal("--interactive needs a terminal", "name the paths to commit"));
    }
    if changes.is_empty() {
        return Ok(Vec::new());
    }
    let diffs = changes.iter().map(|change| lines_of(&snapshot, change)).collect::<Result<Vec<_>>>()?;
    drop(snapshot);
    let files = changes.iter().zip(&diffs).map(|(change, lines)| shown(change, lines)).collect();
    let answer =
        match Recorder::new(RecordState { files, ..RecordState::default() }, &mut CrosstermInput).run() {
            Err(RecordError::Cancelled) => {
                return Err(refusal("the choice was cancelled", "nothing was committed"));
            }
            answer => answer.inspect_err(|_| restore_terminal())?,
        };
    let mut chosen = Vec::new();
    for ((change, lines), file) in changes.into_iter().zip(&diffs).zip(&answer.files) {
        match file.tristate() {
            Tristate::False => {}
            Tristate::Partial => chosen.push((change, Some(chosen_bytes(lines, file)))),
            Tristate::True => chosen.push((change, None)),
        }
    }
    Ok(chosen)
}

/// scm-record leaves the terminal raw if that does not answer when it starts.
fn restore_terminal() {
    const MOUSE_OFF_AND_MAIN_SCREEN: &[u8] = b"\x1b[?1006;1015;1003;1002;1000;1049l";
    let mut stdout = std::io::stdout();
    let _ = stdout.write_all(MOUSE_OFF_AND_MAIN_SCREEN).and_then(|()| stdout.flush());
    let _ = std::process::Command::new("stty").arg("sane").status();
}

/// Both versions of a text file, line by line. There are none for a change that can only be taken whole.
fn lines_of(snapshot: &Snapshot, change: &Change) -> Result<Vec<Line>> {
    let mut lines: Vec<Line> = Vec::new();
    if change.kind != Kind::File || change.is_branch || change.action == Action::Deleted {
        return Ok(lines);
    }
    for line in snapshot.hunks(change, usize::MAX)?.unwrap_or_default().lines_with_terminator() {
        let change = match line[0] {
            b' ' => None,
            b'+' => Some(ChangeType::Added),
            b'-' => Some(ChangeType::Removed),
            b'\\' => {
                // "No newline at end of file"
                lines.last_mut().and_then(|last| last.bytes.pop());
                continue;
            }
            _ => continue,
        };
        lines.push(Line { change, bytes: line[1..].to_vec() });
    }
    Ok(lines)
}

fn shown<'a>(change: &Change, lines: &'a [Line]) -> File<'a> {
    let section = |run: &'a [Line]| {
        let changed = |line: &'a Line| {
            Some(SectionChangedLine {
                is_checked: false,
                change_type: line.change?,
                line: line.bytes.to_str_lossy(),
            })
        };
        match run[0].change {
            Some(_) => Section::Changed { lines: run.iter().filter_map(changed).collect() },
            None => Section::Unchanged { lines: run.iter().map(|line| line.bytes.to_str_lossy()).collect() },
        }
    };
    let mut sections: Vec<_> =
        lines.chunk_by(|a, b| a.change.is_some() == b.change.is_some()).map(section).collect();
    if sections.is_empty() {
        let description = changes::line(&Output::captured().0, change);
        sections.push(Section::Binary {
            is_checked: false,
            old_description: None,
            new_description: Some(description.into()),
        });
    }
    let name = |path| PathBuf::from(changes::shown(path, change.kind)).into();
    let old_path = change.old_path.as_ref().filter(|_| change.action == Action::Moved);
    File {
        old_path: old_path.map(name),
        path: name(&change.path),
        file_mode: FileMode::FILE_DEFAULT,
        sections,
    }
}

/// The old version with the checked additions and removals.
fn chosen_bytes(lines: &[Line], file: &File<'_>) -> Vec<u8> {
    let changed = file.sections.iter().flat_map(|section| match section {
        Section::Changed { lines } => &lines[..],
        _ => &[],
    });
    let mut checks = changed.map(|line| line.is_checked);
    let mut bytes = Vec::new();
    for line in lines {
        let is_kept = line.change.is_none_or(|change| checks.next() == Some(change == ChangeType::Added));
        if is_kept {
            // An old last line without an end must not run into a line that is added after it.
            if bytes.last().is_some_and(|&last| last != b'\n') {
                bytes.push(b'\n');
            }
            bytes.extend_from_slice(&line.bytes);
        }
    }
    bytes
}
