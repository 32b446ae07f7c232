//! Merging a file again, with a plan's splices made in the two sides' texts.

use super::plan::{Origin, Plan, Replacement, Splice};
use crate::Side;
use crate::text::lines::Lines;
use crate::text::markers::{append_lines, marker_line_end, write_conflict};
use crate::text::regions::Alignment;
use crate::text::{MergedText, Texts, line_origins};

/// What becomes of a file that a plan has splices for.
pub(super) enum Reworked {
    /// One side deleted it, and all of the other's edits have gone elsewhere.
    Emptied,
    Merged {
        text: Vec<u8>,
        /// If it has conflicts: the same text with the base's, our and their lines in place of each marker block.
        /// Choosing one of these neither loses nor doubles what has moved.
        versions: Option<[Vec<u8>; 3]>,
        arrivals: Vec<Arrival>,
    },
}

/// An edit that has followed its text into a file. Lines count from 0.
pub(super) struct Arrival {
    pub editor: Side,
    pub from: Origin,
    pub line: usize,
}

/// What stands in place of each conflict: markers, or the base's, our or their lines.
#[derive(Clone, Copy)]
enum View {
    Markers,
    Only(usize),
}

impl Plan<'_> {
    pub(super) fn rework(&self, index: usize) -> Option<Reworked> {
        let (file, splices) = (&self.files[index], &self.splices[index]);
        if splices.iter().all(Vec::is_empty) {
            return None;
        }
        let original = file.or_empty();
        let line_end = marker_line_end(original);
        let spliced = |side: Side, view, lifts| {
            let is_wanted = |it: &&Splice| lifts || !matches!(it.with, Replacement::Lifted(_));
            splice(
                file.on(side).unwrap_or_default(),
                splices[side.index()].iter().filter(is_wanted),
                view,
                line_end,
            )
        };
        // A file that only one side has is not merged. If it stays, it keeps that side's edits too.
        let only = Side::BOTH.into_iter().find(|side| file.on(side.other()).is_none());
        if let Some(side) = only
            && file.texts[0] == Some(&spliced(side, View::Markers, true).0)
        {
            return Some(Reworked::Emptied);
        }
        let merge = |view| {
            if let Some(side) = only {
                return MergedText::Clean(spliced(side, view, false).0);
            }
            let [ours, theirs] = Side::BOTH.map(|side| spliced(side, view, true).0);
            let alignment = Alignment::of(Texts { base: original.base, ours: &ours, theirs: &theirs });
            alignment.render_with(|region| match view {
                View::Markers => None,
                View::Only(version) => Some(alignment.texts_in(region).all()[version].to_vec()),
            })
        };
        let merged = merge(View::Markers);
        let has_conflict = matches!(merged, MergedText::Conflicted(_))
            || splices.iter().flatten().any(|splice| matches!(splice.with, Replacement::Contested { .. }));
        let versions = has_conflict.then(|| [0, 1, 2].map(|version| merge(View::Only(version)).into_bytes()));
        let text = merged.into_bytes();

        let mut arrivals = Vec::new();
        for side in Side::BOTH {
            let (before, mut found) = spliced(side, View::Markers, only.is_none());
            let origins = if found.is_empty() { Vec::new() } else { line_origins(&before, &text) };
            for arrival in &mut found {
                let is_reached = |origin: &Option<usize>| origin.is_some_and(|origin| origin >= arrival.line);
                arrival.line = origins.iter().position(is_reached).unwrap_or(origins.len().saturating_sub(1));
            }
            arrivals.append(&mut found);
        }
        Some(Reworked::Merged { text, versions, arrivals })
    }
}

/// One side's `text` with `splices` made, and where in that the followed edits are.
fn splice<'a>(
    text: &[u8],
    splices: impl Iterator<Item = &'a Splice>,
    view: View,
    line_end: &[u8],
) -> (Vec<u8>, Vec<Arrival>) {
    let [lines] = Lines::split_by([text], |_| ());
    let mut splices: Vec<_> = splices.collect();
    splices.sort_by_key(|splice| (splice.at.start, splice.at.end));
    let mut out = Vec::with_capacity(text.len());
    let mut arrivals = Vec::new();
    let mut next = 0;
    for Splice { side, at, with, .. } in splices {
        append_lines(&mut out, lines.bytes(next..at.start), line_end);
        next = at.end;
        let own = lines.bytes(at.clone());
        match with {
            Replacement::Lifted(lines) => append_lines(&mut out, lines, line_end),
            Replacement::Followed { lines, from } => {
                let line = memchr::memchr_iter(b'\n', &out).count();
                arrivals.push(Arrival { editor: side.other(), from: *from, line });
                append_lines(&mut out, lines, line_end);
            }
            Replacement::Contested { base, other } => {
                let (ours, theirs) = if *side == Side::Ours { (own, &other[..]) } else { (&other[..], own) };
                let texts = Texts { base, ours, theirs };
                match view {
                    View::Markers => write_conflict(&mut out, texts, line_end),
                    View::Only(version) => append_lines(&mut out, texts.all()[version], line_end),
                }
            }
        }
    }
    append_lines(&mut out, lines.bytes(next..lines.len()), line_end);
    (out, arrivals)
}
