//! Taking a reformatting out of a merge's way, by making it in all three texts.
//!
//! ```text
//! base   a CRLF  b CRLF          a LF  b LF
//! ours   a LF    b LF      =>    a LF  b LF
//! theirs a CRLF  B CRLF          a LF  B LF
//! ```

use std::borrow::Cow;

use bstr::ByteSlice;
use foldhash::HashSet;

use super::Texts;
use super::diff::{diff, origins};
use super::indent::Reindented;
use super::lines::Lines;
use super::regions::Alignment;
use super::strings::perhaps_in_string;
use crate::three_way::{ThreeWay, three_way};

/// The base, ours and theirs as they are to be merged. They stay as they are unless they would conflict.
pub(crate) fn reconciled(texts: Texts<'_>, ignores_space: bool) -> [Cow<'_, [u8]>; 3] {
    let mut all = texts.all().map(Cow::Borrowed);
    let line_end = converted_line_end(texts);
    if (line_end.is_none() && !ignores_space) || !Alignment::of(texts).has_conflict() {
        return all;
    }
    if let Some(line_end) = line_end {
        all = all.map(|text| with_line_ends(&text, line_end).into());
    }
    if ignores_space && let Some(respaced) = respaced(Texts::of(&all)) {
        all = respaced.map(Cow::Owned);
    }
    all
}

/// `text` with each line that has an end ending in `line_end`.
pub(crate) fn with_line_ends(text: &[u8], line_end: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    for (whole, line) in text.lines_with_terminator().zip(text.lines()) {
        out.extend_from_slice(line);
        if whole.ends_with(b"\n") {
            out.extend_from_slice(line_end);
        }
    }
    out
}

/// The line end that a side converted the whole file to, unless the other side chose another.
fn converted_line_end(texts: Texts<'_>) -> Option<&'static [u8]> {
    if texts.all().iter().all(|text| memchr::memchr(b'\r', text).is_none()) {
        return None;
    }
    match [texts.ours, texts.theirs].map(|side| conversion(texts.base, side)) {
        [Some(ours), Some(theirs)] if ours != theirs => None,
        [ours, theirs] => ours.or(theirs),
    }
}

/// The one line end of `side`, if it has a line that ended otherwise in `base`.
pub(crate) fn conversion(base: &[u8], side: &[u8]) -> Option<&'static [u8]> {
    let line_end: &[u8] = match side.find_iter("\r\n").count() {
        0 => b"\n",
        count if count == side.find_iter("\n").count() => b"\r\n",
        _ => return None,
    };
    let ends_otherwise = |(whole, line): &(&[u8], &[u8])| ![line_end, b""].contains(&&whole[line.len()..]);
    let others: HashSet<_> =
        base.lines_with_terminator().zip(base.lines()).filter(ends_otherwise).map(|(_, line)| line).collect();
    (!others.is_empty() && side.lines().any(|line| others.contains(line))).then_some(line_end)
}

/// Gives each line that one side only spaced differently that spacing in all three texts, and indents the other
/// side's new lines to match. A line that the sides spaced in two ways is left to conflict. There is no answer if some
/// new lines cannot be indented to match, since their old indentation may put them into another block.
fn respaced(texts: Texts<'_>) -> Option<[Vec<u8>; 3]> {
    let words = |line: &[u8]| {
        let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        (bstr::join(" ", words), line.ends_with(b"\n"))
    };
    let [base, ours, theirs] = Lines::split_by(texts.all(), words);
    let sides = [ours, theirs];
    let hunks = sides.each_ref().map(|side| diff(base.ids(), side.ids()));
    // By line of the base: each side's version of it, if the side has kept its words.
    let kept = [0, 1].map(|side| {
        let mut kept = vec![None; base.len()];
        for (at, origin) in origins(&hunks[side], sides[side].len()).into_iter().enumerate() {
            if let Some(origin) = origin {
                kept[origin] = Some(sides[side].line(at));
            }
        }
        kept
    });
    let spaced = |at: usize| {
        let [ours, theirs] = kept.each_ref().map(|kept| kept[at].unwrap_or(base.line(at)));
        match three_way(Some(base.line(at)), ours, theirs) {
            ThreeWay::Settled(line) | ThreeWay::Agreed(line) => Some(line),
            ThreeWay::Contested => None,
        }
    };
    let [ours, theirs] = [0, 1].map(|side| {
        // Where this side has made the other's change itself, its new lines need no more of it.
        let samples = (0..base.len()).filter_map(|at| {
            Some((at, kept[side][at].unwrap_or(base.line(at)), kept[1 - side][at].and(spaced(at))?))
        });
        let reindented = Reindented::new(samples);
        let is_quoted = perhaps_in_string(sides[side].text().lines_with_terminator());
        let unchanged = |at: usize| spaced(at).or(kept[side][at]).unwrap_or_default();
        let mut out = Vec::new();
        let mut next = 0;
        for hunk in &hunks[side] {
            out.extend((next..hunk.old.start).flat_map(unchanged));
            let lines = sides[side].bytes(hunk.new.clone());
            out.extend(reindented.apply(
                hunk.old.start,
                hunk.old.end,
                lines,
                &is_quoted[hunk.new.clone()],
            )?);
            next = hunk.old.end;
        }
        out.extend((next..base.len()).flat_map(unchanged));
        Some(out)
    });
    let base = (0..base.len()).flat_map(|at| spaced(at).unwrap_or(base.line(at))).copied().collect();
    Some([base, ours?, theirs?])
}
