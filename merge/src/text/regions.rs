//! The three-way merge proper: from two diffs against the base to the regions of the result.

use std::ops::Range;

use super::diff::Hunk;
use super::lines::LineId;
use super::realign::diff_sides;

/// The same stretch of the three texts, changed by at least one side. Lines between regions are the same
/// in all three.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Region {
    pub(super) base: Range<usize>,
    pub(super) ours: Range<usize>,
    pub(super) theirs: Range<usize>,
    pub(super) outcome: Outcome,
}

/// Whose lines a region contributes to the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Ours,
    Theirs,
    /// Both sides have the same lines.
    Both,
    Conflict,
}

/// The regions in order. Each is a maximal chain of hunks that overlap or touch.
pub(super) fn merge(base: &[LineId], ours: &[LineId], theirs: &[LineId]) -> Vec<Region> {
    let [our_hunks, their_hunks] = diff_sides(base, ours, theirs);
    let (mut us, mut them) = (Cursor::new(&our_hunks), Cursor::new(&their_hunks));
    let mut regions = Vec::new();
    while let Some(start) = us.next_start().into_iter().chain(them.next_start()).min() {
        let (our_start, their_start) = (us.locate(start), them.locate(start));
        let mut end = start;
        let (mut by_us, mut by_them) = (false, false);
        loop {
            if us.take_touching(&mut end) {
                by_us = true;
            } else if them.take_touching(&mut end) {
                by_them = true;
            } else {
                break;
            }
        }
        let (our_lines, their_lines) = (our_start..us.locate(end), their_start..them.locate(end));
        let outcome = match (by_us, by_them) {
            (true, false) => Outcome::Ours,
            (false, true) => Outcome::Theirs,
            _ if ours[our_lines.clone()] == theirs[their_lines.clone()] => Outcome::Both,
            _ => Outcome::Conflict,
        };
        regions.push(Region { base: start..end, ours: our_lines, theirs: their_lines, outcome });
    }
    regions
}

/// A walk over the hunks of one side.
struct Cursor<'a> {
    pending: &'a [Hunk],
    /// Where the last hunk taken ends, in the base and in the side.
    passed: (usize, usize),
}

impl<'a> Cursor<'a> {
    fn new(pending: &'a [Hunk]) -> Self {
        Self { pending, passed: (0, 0) }
    }

    fn next_start(&self) -> Option<usize> {
        self.pending.first().map(|hunk| hunk.old.start)
    }

    /// The side's position for a base position between the hunks taken and those pending.
    fn locate(&self, base_at: usize) -> usize {
        self.passed.1 + (base_at - self.passed.0)
    }

    /// Takes the next hunk if it starts no later than `end`, and extends `end` over it.
    fn take_touching(&mut self, end: &mut usize) -> bool {
        let Some((hunk, rest)) = self.pending.split_first().filter(|(hunk, _)| hunk.old.start <= *end) else {
            return false;
        };
        *end = hunk.old.end.max(*end);
        *self = Self { pending: rest, passed: (hunk.old.end, hunk.new.end) };
        true
    }
}
