//! Writing a merge out, and recognizing the conflict markers in it.

use super::MergedText;
use super::lines::Lines;
use super::regions::{Outcome, Region};

const MARKERS: [&[u8]; 4] = [b"<<<<<<< ours", b"||||||| base", b"=======", b">>>>>>> theirs"];

/// Whether `bytes` hold a complete marker block as [`LineMerger`](super::LineMerger) writes it: all four
/// markers, in order, each alone on its line.
pub fn has_conflict_markers(bytes: &[u8]) -> bool {
    let Some(first) = memchr::memmem::find(bytes, MARKERS[0]) else {
        return false;
    };
    let line_start = memchr::memrchr(b'\n', &bytes[..first]).map_or(0, |newline| newline + 1);
    let mut lines =
        bytes[line_start..].split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    MARKERS.iter().all(|&marker| lines.any(|line| line == marker))
}

/// The base with each of `regions` replaced by its outcome.
pub(super) fn render(regions: &[Region], base: &Lines, ours: &Lines, theirs: &Lines) -> MergedText {
    let line_end = marker_line_end(base, ours, theirs);
    let mut out = Vec::with_capacity(ours.bytes(0..ours.len()).len());
    let mut conflicted = false;
    let mut base_at = 0;
    for region in regions {
        out.extend_from_slice(base.bytes(base_at..region.base.start));
        base_at = region.base.end;
        let (ours, theirs) = (ours.bytes(region.ours.clone()), theirs.bytes(region.theirs.clone()));
        match region.outcome {
            Outcome::Ours | Outcome::Both => out.extend_from_slice(ours),
            Outcome::Theirs => out.extend_from_slice(theirs),
            Outcome::Conflict => {
                conflicted = true;
                let sections = [ours, base.bytes(region.base.clone()), theirs, b""];
                for (marker, section) in MARKERS.into_iter().zip(sections) {
                    if out.last().is_some_and(|&byte| byte != b'\n') {
                        out.extend_from_slice(line_end);
                    }
                    for part in [marker, line_end, section] {
                        out.extend_from_slice(part);
                    }
                }
            }
        }
    }
    out.extend_from_slice(base.bytes(base_at..base.len()));
    if conflicted { MergedText::Conflicted(out) } else { MergedText::Clean(out) }
}

/// CRLF if the sides end their first lines that way. The base decides when neither side has a line end.
fn marker_line_end(base: &Lines, ours: &Lines, theirs: &Lines) -> &'static [u8] {
    let is_crlf = |text: &Lines| {
        let first = text.bytes(0..text.len().min(1));
        first.ends_with(b"\n").then(|| first.ends_with(b"\r\n"))
    };
    let sides = is_crlf(ours).into_iter().chain(is_crlf(theirs)).reduce(|a, b| a && b);
    if sides.or(is_crlf(base)) == Some(true) { b"\r\n" } else { b"\n" }
}
