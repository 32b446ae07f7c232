//! The unified diff format.

use std::ops::Range;

use super::diff::diff;
use super::lines::Lines;

/// The hunks of a unified diff from `old` to `new`, each with up to `context` unchanged lines around it.
///
/// The result is empty if the texts are equal. It has no `---` and `+++` headers; with those in front,
/// `patch` accepts it. Every `@@` line gives both counts, even when they are 1.
pub fn unified_diff(old: &[u8], new: &[u8], context: usize) -> Vec<u8> {
    hunks_between(Lines::split([old, new]), context)
}

/// Like [`unified_diff`], but lines that differ only in whitespace are equal, as for `git diff -w`. They are shown as
/// `new` has them.
pub fn unified_diff_ignoring_whitespace(old: &[u8], new: &[u8], context: usize) -> Vec<u8> {
    let visible =
        |line: &[u8]| Vec::from_iter(line.iter().copied().filter(|byte| !b" \t\r\n".contains(byte)));
    hunks_between(Lines::split_by([old, new], visible), context)
}

fn hunks_between([old, new]: [Lines; 2], context: usize) -> Vec<u8> {
    let hunks = diff(old.ids(), new.ids());
    let mut out = Vec::new();
    for group in hunks.chunk_by(|a, b| b.old.start - a.old.end <= context.saturating_mul(2)) {
        let (first, last) = (&group[0], &group[group.len() - 1]);
        let (above, below) = (context.min(first.old.start), context.min(old.len() - last.old.end));
        let old_lines = first.old.start - above..last.old.end + below;
        let new_lines = first.new.start - above..last.new.end + below;
        out.extend(format!("@@ -{} +{} @@\n", position(&old_lines), position(&new_lines)).bytes());
        let mut new_at = new_lines.start;
        for hunk in group {
            write_lines(&mut out, b' ', &new, new_at..hunk.new.start);
            write_lines(&mut out, b'-', &old, hunk.old.clone());
            write_lines(&mut out, b'+', &new, hunk.new.clone());
            new_at = hunk.new.end;
        }
        write_lines(&mut out, b' ', &new, new_at..new_lines.end);
    }
    out
}

/// Lines count from 1, and an empty range is named by the line before it.
fn position(lines: &Range<usize>) -> String {
    format!("{},{}", lines.start + usize::from(!lines.is_empty()), lines.len())
}

fn write_lines(out: &mut Vec<u8>, sign: u8, text: &Lines, lines: Range<usize>) {
    for line in lines.map(|index| text.line(index)) {
        out.push(sign);
        out.extend_from_slice(line);
        if !line.ends_with(b"\n") {
            out.extend_from_slice(b"\n\\ No newline at end of file\n");
        }
    }
}
