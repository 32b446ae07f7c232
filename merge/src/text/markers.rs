//! Writing a merge out, and recognizing the conflict markers in it.

use bstr::ByteSlice;

use super::regions::{Alignment, Outcome, Region};
use super::{MergedText, Texts};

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

impl Alignment<'_> {
    /// The base with each region replaced by its outcome.
    pub(crate) fn render(&self) -> MergedText {
        self.render_with(|_| None)
    }

    /// Like [`Self::render`], with no markers where `settle` gives the text for a conflict.
    pub(crate) fn render_with(&self, settle: impl Fn(&Region) -> Option<Vec<u8>>) -> MergedText {
        let [ours, theirs] = self.sides.each_ref().map(|side| side.text());
        let line_end = marker_line_end(Texts { base: self.base.text(), ours, theirs });
        let mut out = Vec::with_capacity(ours.len());
        let mut conflicted = false;
        let mut base_at = 0;
        for region in &self.regions {
            out.extend_from_slice(self.base.bytes(base_at..region.base.start));
            base_at = region.base.end;
            let texts = self.texts_in(region);
            match region.outcome {
                Outcome::Ours | Outcome::Both => out.extend_from_slice(texts.ours),
                Outcome::Theirs => out.extend_from_slice(texts.theirs),
                Outcome::Conflict => match settle(region) {
                    Some(text) => out.extend(text),
                    None => {
                        conflicted = true;
                        write_conflict(&mut out, texts, line_end);
                    }
                },
            }
        }
        out.extend_from_slice(self.base.bytes(base_at..self.base.len()));
        if conflicted { MergedText::Conflicted(out) } else { MergedText::Clean(out) }
    }

    /// Whether `text` is this merge with something in the place of each conflict, and the same everywhere else.
    pub(crate) fn differs_only_in_conflicts(&self, text: &[u8]) -> bool {
        const GAP: &[u8] = b"\0conflict\0";
        let pattern = self.render_with(|_| Some(GAP.to_vec())).into_bytes();
        let parts: Vec<&[u8]> = pattern.split_str(GAP).collect();
        let [first, middle @ .., last] = &parts[..] else { return pattern == text };
        let rest = text.strip_prefix(*first).and_then(|rest| rest.strip_suffix(*last));
        rest.and_then(|rest| middle.iter().try_fold(rest, |rest, part| Some(rest.split_once_str(part)?.1)))
            .is_some()
    }
}

/// Appends a marker block.
pub(crate) fn write_conflict(out: &mut Vec<u8>, texts: Texts<'_>, line_end: &[u8]) {
    for (marker, section) in MARKERS.into_iter().zip([texts.ours, texts.base, texts.theirs, b""]) {
        for lines in [&[marker, line_end].concat(), section] {
            append_lines(out, lines, line_end);
        }
    }
}

/// Appends `lines`, after ending the last line of `out` if that is still open.
pub(crate) fn append_lines(out: &mut Vec<u8>, lines: &[u8], line_end: &[u8]) {
    if !lines.is_empty() && out.last().is_some_and(|&byte| byte != b'\n') {
        out.extend_from_slice(line_end);
    }
    out.extend_from_slice(lines);
}

/// How the first line of `text` ends, if it does.
pub(crate) fn first_line_end(text: &[u8]) -> Option<&'static [u8]> {
    let newline = memchr::memchr(b'\n', text)?;
    Some(if text[..newline].ends_with(b"\r") { b"\r\n" } else { b"\n" })
}

/// CRLF if the sides end their first lines that way. The base decides when neither side has a line end.
pub(crate) fn marker_line_end(texts: Texts<'_>) -> &'static [u8] {
    let sides = [texts.ours, texts.theirs].into_iter().filter_map(first_line_end).min_by_key(|end| end.len());
    sides.or(first_line_end(texts.base)).unwrap_or(b"\n")
}
