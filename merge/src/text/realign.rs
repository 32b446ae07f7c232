//! Placing each side's ambiguous hunks in view of the other side's.
//!
//! A pure insertion or deletion can slide over lines that repeat its own, typically the blank line or the
//! brace that ends a block. The diff picks one position by convention, and a merge should not hang on that:
//!
//! - A hunk that touches an unrelated change only by that convention *steps back* one line. It overlaps the
//!   change in none of its positions, so all of them give the same merged text.
//! - A hunk that may be part of a change a few lines away *closes up* to it. They then conflict, or count
//!   once if equal, where they would otherwise add the same lines twice or delete too many.
//!
//! git does neither, and each is kept narrow. Replays of real merges show that a new paragraph does not belong
//! beside one that was rewritten, and that a blank line too many or too few is not worth a conflict.

use std::ops::Range;

use bstr::ByteSlice;
use foldhash::HashSet;

use super::diff::{Hunk, diff, overlap, touch};
use super::indent::indentation;
use super::lines::{LineId, Lines, are_alike, common_prefix, common_suffix, is_blank, is_in_word, words};

/// Lines of no more bytes than this are too short to tell an edit from a rewrite.
const SHORT_LINE: usize = 8;
/// A deletion of this many lines is usually a move, and what was inserted beside it may have to go along.
const LONG_PASSAGE: usize = 100;

/// The hunks from `base` to `ours` and from `base` to `theirs`. Each side is placed against the other's
/// plain diff, so the order of the sides does not matter.
pub(super) fn diff_sides(base: &Lines, ours: &Lines, theirs: &Lines) -> [Vec<Hunk>; 2] {
    let [ours, theirs] = [ours, theirs].map(|text| Side { text, hunks: diff(base.ids(), text.ids()) });
    let base = Base { text: base, ids: base.ids().iter().max().map_or(0, |id| id + 1) };
    [ours.placed_against(&theirs, &base), theirs.placed_against(&ours, &base)]
}

struct Base<'a> {
    text: &'a Lines<'a>,
    /// The base is numbered first, so exactly the ids below this one occur in it.
    ids: usize,
}

struct Side<'a> {
    text: &'a Lines<'a>,
    hunks: Vec<Hunk>,
}

/// A hunk by its content.
#[derive(Clone, Copy)]
struct Change<'a> {
    removed: &'a Range<usize>,
    added: &'a [LineId],
}

impl Side<'_> {
    fn change<'a>(&'a self, hunk: &'a Hunk) -> Change<'a> {
        Change { removed: &hunk.old, added: &self.text.ids()[hunk.new.clone()] }
    }

    fn added(&self, hunk: &Hunk) -> &[u8] {
        self.text.bytes(hunk.new.clone())
    }

    /// Whether `hunk` brings lines that are not edits, line for line, of those that it removes. Any of them may
    /// be an insertion, and nothing orders two insertions at one point.
    fn rewrites(&self, hunk: &Hunk, base: &Base) -> bool {
        let is_edit = |(old, new)| {
            let (old, new) = (base.text.line(old), self.text.line(new));
            old.len().max(new.len()) <= SHORT_LINE || are_alike(old, new)
        };
        let is_line_for_line = hunk.old.len() == hunk.new.len();
        !(hunk.new.is_empty() || (is_line_for_line && hunk.old.clone().zip(hunk.new.clone()).all(is_edit)))
    }

    fn placed_against(&self, other: &Side, base: &Base) -> Vec<Hunk> {
        let mut placed: Vec<Hunk> = Vec::with_capacity(self.hunks.len());
        for (index, hunk) in self.hunks.iter().enumerate() {
            // One unchanged line stays between the hunks of a side.
            let floor = placed.last().map_or(0, |previous| previous.old.end + 1);
            let ceiling = self.hunks.get(index + 1).map_or(base.text.len(), |next| next.old.start - 1);
            let reach = self.reach(hunk, floor..ceiling, base);
            let start = self.place(hunk, reach, other, base).unwrap_or(hunk.old.start);
            let new_start = hunk.new.start + start - hunk.old.start;
            placed.push(Hunk {
                old: start..start + hunk.old.len(),
                new: new_start..new_start + hunk.new.len(),
            });
        }
        placed
    }

    /// The base lines within `bounds` that `hunk` removes or slides over in any of its positions.
    fn reach(&self, hunk: &Hunk, bounds: Range<usize>, base: &Base) -> Range<usize> {
        let (text, run) = match (hunk.old.is_empty(), hunk.new.is_empty()) {
            (true, _) => (self.text.ids(), &hunk.new),
            (_, true) => (base.text.ids(), &hunk.old),
            _ => return hunk.old.clone(),
        };
        let (above, below) = (hunk.old.start - bounds.start, bounds.end - hunk.old.end);
        let up = common_suffix(&text[run.start - above..run.start], &text[..run.end]);
        let down = common_prefix(&text[run.end..run.end + below], &text[run.start..]);
        hunk.old.start - up..hunk.old.end + down
    }

    /// Where in the base `hunk` should start, if not where it does.
    fn place(&self, hunk: &Hunk, reach: Range<usize>, other: &Side, base: &Base) -> Option<usize> {
        if reach == hunk.old {
            return None;
        }
        let (change, at) = (self.change(hunk), &hunk.old);
        let first = other.hunks.partition_point(|near| near.old.end < reach.start);
        let last = other.hunks.partition_point(|near| near.old.start <= reach.end);
        let in_reach = &other.hunks[first..last];
        if let Some(touched) = in_reach.iter().find(|near| touch(&near.old, at)) {
            if in_reach.iter().any(|near| overlap(&near.old, &reach))
                || !change.is_unrelated_to(other.change(touched), base)
                || (at.is_empty() && other.rewrites(touched, base))
                || (at.is_empty() && touched.new.is_empty() && !stands_alone(self.added(hunk), touched, base))
                || (hunk.new.is_empty()
                    && touched.old.is_empty()
                    && !stands_alone(other.added(touched), hunk, base))
            {
                return None;
            }
            let start = if touched.old.start == at.end { at.start.checked_sub(1)? } else { at.start + 1 };
            let moved = start..start + at.len();
            let fits = reach.start <= moved.start && moved.end <= reach.end;
            (fits && !in_reach.iter().any(|near| touch(&near.old, &moved))).then_some(start)
        } else if is_blank(base.text.bytes(at.clone())) && is_blank(self.text.bytes(hunk.new.clone())) {
            None
        } else {
            let twin = in_reach.iter().find(|near| change.may_be_part_of(other.change(near), &reach))?;
            Some(if twin.old.end < at.start { twin.old.end } else { twin.old.start - at.len() })
        }
    }
}

/// Whether lines that were `inserted` beside a `deletion` are a block of their own, and no part of the one that is gone.
/// They are if they begin as that block did, at its depth: a `def` beside a `def`, or `## b` beside `## a`. An `else`
/// beside an `if` does not, nor does `### b` beside `## a`.
fn stands_alone(inserted: &[u8], deletion: &Hunk, base: &Base) -> bool {
    fn opening(text: &[u8]) -> Option<&[u8]> {
        let says_something = |line: &&[u8]| line.trim_ascii().len() > 2 && words(line).next().is_some();
        let line = text.lines().find(says_something)?;
        let start = indentation(line).len();
        let is_word = is_in_word(line[start]);
        let goes_on = |&&byte: &&u8| if is_word { is_in_word(byte) } else { !byte.is_ascii_whitespace() };
        Some(&line[..start + line[start..].iter().take_while(goes_on).count()])
    }
    let deleted = opening(base.text.bytes(deletion.old.clone()));
    deletion.old.len() < LONG_PASSAGE
        && (deleted.is_none() || opening(inserted).is_none() || opening(inserted) == deleted)
}

impl Change<'_> {
    /// Whether this insertion or deletion and a change that it touches have no new line in common.
    fn is_unrelated_to(self, other: Change, base: &Base) -> bool {
        let novel: HashSet<_> = other.added.iter().filter(|&&id| id >= base.ids).collect();
        !self.added.iter().any(|id| novel.contains(id))
    }

    /// Whether `other` may already make this insertion or deletion, which can slide over `reach`.
    fn may_be_part_of(self, other: Change, reach: &Range<usize>) -> bool {
        if self.added.is_empty() {
            return overlap(other.removed, reach);
        }
        other.added.len() >= self.added.len() && {
            let added: HashSet<_> = other.added.iter().collect();
            self.added.iter().all(|id| added.contains(id))
        }
    }
}
