//! Histogram alignment: pair up the common run with the rarest line, then do the same on either side of it.
//!
//! Rare lines identify a place far better than blank lines and braces do, so the result follows what the
//! author did more often than a shortest edit script does.
//!
//! `gix-imara-diff` has this algorithm too, but cannot be given a budget: it gives up only on lines that repeat.
//! Evenly spread edits of distinct lines, as in a regenerated table, take it quadratic time, and it recurses
//! once for each anchor. This search keeps its own stack, and leaves to that crate's Myers what it cannot afford.

use std::ops::Range;

use super::diff::{Changes, Hunk};
use super::lines::{LineId, common_prefix, common_suffix};

/// A line that occurs more often than this in a span is no use as an anchor.
const MAX_OCCURRENCES: usize = 64;

/// Evenly spread edits make the search quadratic. It may take this many steps, plus `STEPS_PER_LINE` for
/// each line; the spans that are left then go to Myers' algorithm.
const FREE_STEPS: usize = 1 << 22;
const STEPS_PER_LINE: usize = 64;

/// Marks the lines that `old` and `new` share as unchanged in `changes`, where all start as changed.
pub(super) fn align(old: &[LineId], new: &[LineId], changes: &mut Changes) {
    let budget = FREE_STEPS.saturating_add(STEPS_PER_LINE.saturating_mul(old.len() + new.len()));
    let mut search = Search::new(old, new, budget);
    let mut spans = vec![Hunk { old: 0..old.len(), new: 0..new.len() }];
    while let Some(span) = spans.pop() {
        if span.old.is_empty() || span.new.is_empty() {
            continue;
        }
        match search.anchor(&span) {
            Anchor::NothingShared => {}
            Anchor::Undecided => changes.align_with_myers(old, new, span),
            Anchor::Run(run) => {
                spans.push(Hunk { old: run.old.end..span.old.end, new: run.new.end..span.new.end });
                spans.push(Hunk { old: span.old.start..run.old.start, new: span.new.start..run.new.start });
                changes.removed[run.old].fill(false);
                changes.added[run.new].fill(false);
            }
        }
    }
}

enum Anchor {
    /// These lines are equal in both texts.
    Run(Hunk),
    NothingShared,
    /// Every shared line is too frequent, or the budget is spent.
    Undecided,
}

struct Search<'a> {
    old: &'a [LineId],
    new: &'a [LineId],
    /// By line id: how often it occurs in the old side of the current span. All zero between spans.
    count: Vec<usize>,
    /// By line id: its first position in the old side of the current span, if it occurs there.
    first: Vec<usize>,
    /// By position in `old`: the next position of the same line, or `usize::MAX`.
    next: Vec<usize>,
    steps_left: usize,
}

impl<'a> Search<'a> {
    fn new(old: &'a [LineId], new: &'a [LineId], steps_left: usize) -> Self {
        let ids = old.iter().chain(new).max().map_or(0, |id| id + 1);
        Self { old, new, count: vec![0; ids], first: vec![0; ids], next: vec![0; old.len()], steps_left }
    }

    fn anchor(&mut self, span: &Hunk) -> Anchor {
        if !self.spend(span.old.len() + span.new.len()) {
            return Anchor::Undecided;
        }
        self.index(span.old.clone());
        let anchor = self.best_run(span);
        for &id in &self.old[span.old.clone()] {
            self.count[id] = 0;
        }
        anchor
    }

    /// Takes `steps` from the budget, and tells whether any is left.
    fn spend(&mut self, steps: usize) -> bool {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.steps_left > 0
    }

    fn index(&mut self, lines: Range<usize>) {
        for at in lines.rev() {
            let id = self.old[at];
            self.next[at] = if self.count[id] == 0 { usize::MAX } else { self.first[id] };
            self.first[id] = at;
            self.count[id] += 1;
        }
    }

    /// Scans the new side of `span`. A run replaces the best so far if it is longer or has a rarer line.
    fn best_run(&mut self, span: &Hunk) -> Anchor {
        let mut best = Anchor::NothingShared;
        let (mut best_len, mut best_count) = (0, MAX_OCCURRENCES);
        let mut new_at = span.new.start;
        while new_at < span.new.end {
            let id = self.new[new_at];
            let mut resume_at = new_at + 1;
            if self.count[id] > best_count && best_len == 0 {
                best = Anchor::Undecided;
            } else if (1..=best_count).contains(&self.count[id]) {
                let mut old_at = self.first[id];
                while old_at < span.old.end {
                    let run = self.run_through(old_at, new_at, span);
                    if !self.spend(run.old.len()) {
                        return Anchor::Undecided;
                    }
                    resume_at = resume_at.max(run.new.end);
                    while old_at < run.old.end {
                        old_at = self.next[old_at];
                    }
                    let counts = self.old[run.old.clone()].iter().map(|&id| self.count[id]);
                    let count = counts.fold(usize::MAX, usize::min);
                    if run.old.len() > best_len || count < best_count {
                        (best_len, best_count) = (run.old.len(), count);
                        best = Anchor::Run(run);
                    }
                }
            }
            new_at = resume_at;
        }
        best
    }

    /// The longest common run within `span` that pairs line `old_at` with line `new_at`.
    fn run_through(&self, old_at: usize, new_at: usize, span: &Hunk) -> Hunk {
        let up = common_suffix(&self.old[span.old.start..old_at], &self.new[span.new.start..new_at]);
        let down = common_prefix(&self.old[old_at..span.old.end], &self.new[new_at..span.new.end]);
        Hunk { old: old_at - up..old_at + down, new: new_at - up..new_at + down }
    }
}
