//! The three-way merge proper: from two diffs against the base to the regions of the result.

use std::ops::Range;

use super::Texts;
use super::diff::{Hunk, overlap};
use super::lines::Lines;
use super::realign::diff_sides;

/// Three texts, and how they line up.
pub(crate) struct Alignment<'a> {
    pub(crate) base: Lines<'a>,
    /// Ours and theirs.
    pub(crate) sides: [Lines<'a>; 2],
    /// From the base to each side.
    pub(crate) hunks: [Vec<Hunk>; 2],
    pub(crate) regions: Vec<Region>,
}

impl<'a> Alignment<'a> {
    pub(crate) fn of(texts: Texts<'a>) -> Self {
        let mut alignment = Self::of_lines(Lines::split(texts.all()));
        alignment.contest_displaced_edits();
        alignment
    }

    pub(crate) fn of_lines([base, ours, theirs]: [Lines<'a>; 3]) -> Self {
        let hunks = diff_sides(&base, &ours, &theirs);
        let regions = group(&hunks[0], &hunks[1], |a, b| ours.ids()[a] == theirs.ids()[b]);
        Self { base, sides: [ours, theirs], hunks, regions }
    }

    /// The three versions of a region.
    pub(crate) fn texts_in(&self, region: &Region) -> Texts<'a> {
        Texts {
            base: self.base.bytes(region.base.clone()),
            ours: self.sides[0].bytes(region.ours.clone()),
            theirs: self.sides[1].bytes(region.theirs.clone()),
        }
    }

    /// The hunks of each side that make up a region.
    pub(crate) fn hunks_in(&self, region: &Region) -> [&[Hunk]; 2] {
        self.hunks.each_ref().map(|hunks| {
            let first = hunks.partition_point(|hunk| hunk.old.start < region.base.start);
            let last = hunks.partition_point(|hunk| hunk.old.start <= region.base.end);
            &hunks[first..last]
        })
    }

    /// The regions that both sides changed, alike or not.
    pub(crate) fn shared_regions(&self) -> impl Iterator<Item = &Region> {
        self.regions.iter().filter(|region| matches!(region.outcome, Outcome::Both | Outcome::Conflict))
    }

    /// Whether both sides removed one of the lines in a region.
    pub(crate) fn both_remove_in(&self, region: &Region) -> bool {
        let [ours, theirs] = self.hunks_in(region).map(|hunks| hunks.iter().filter(|it| !it.old.is_empty()));
        { ours }.any(|a| theirs.clone().any(|b| overlap(&a.old, &b.old)))
    }

    /// Makes one conflict of each of these runs of regions.
    pub(crate) fn contest(&mut self, runs: impl IntoIterator<Item = Range<usize>>) {
        let mut joins_previous = vec![false; self.regions.len()];
        for run in runs {
            self.regions[run.clone()].iter_mut().for_each(|region| region.outcome = Outcome::Conflict);
            joins_previous[run.start + 1..run.end].fill(true);
        }
        for (region, joins) in std::mem::take(&mut self.regions).into_iter().zip(joins_previous) {
            match self.regions.last_mut().filter(|_| joins) {
                Some(last) => {
                    (last.base.end, last.ours.end, last.theirs.end) =
                        (region.base.end, region.ours.end, region.theirs.end)
                }
                None => self.regions.push(region),
            }
        }
    }

    pub(crate) fn has_conflict(&self) -> bool {
        self.regions.iter().any(|region| region.outcome == Outcome::Conflict)
    }
}

/// The same stretch of the three texts, changed by at least one side. Lines between regions are the same
/// in all three.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Region {
    pub(crate) base: Range<usize>,
    pub(crate) ours: Range<usize>,
    pub(crate) theirs: Range<usize>,
    pub(crate) outcome: Outcome,
    /// Whether it is a conflict because an edit would end up under another heading.
    pub(crate) is_displaced: bool,
}

/// Whose lines a region contributes to the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Ours,
    Theirs,
    /// Both sides have the same lines.
    Both,
    Conflict,
}

/// The regions in order. Each is a maximal chain of hunks that overlap or touch.
pub(crate) fn group(
    ours: &[Hunk],
    theirs: &[Hunk],
    are_equal: impl Fn(Range<usize>, Range<usize>) -> bool,
) -> Vec<Region> {
    let (mut us, mut them) = (Cursor::new(ours), Cursor::new(theirs));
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
            _ if are_equal(our_lines.clone(), their_lines.clone()) => Outcome::Both,
            _ => Outcome::Conflict,
        };
        regions.push(Region {
            base: start..end,
            ours: our_lines,
            theirs: their_lines,
            outcome,
            is_displaced: false,
        });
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
