//! One position for each run of changed lines that could sit in several.
//!
//! Adding `b a` after the `a` of `a c` is the same as adding `a b` before it. Two diffs only agree on such
//! a change if both put it in the same place.

use std::ops::Range;

use super::lines::LineId;

/// The run of changed lines that starts at `start`; it is empty if that line is unchanged.
pub(super) fn run_from(changed: &[bool], start: usize) -> Range<usize> {
    start..start + changed[start..].iter().take_while(|&&changed| changed).count()
}

/// Joins the runs of `changed` lines that can slide into each other. Each then goes to the lowest position
/// where it faces a change in the other text, or failing that to the lowest position of all.
pub(super) fn normalize(lines: &[LineId], changed: &mut [bool], other_changed: &[bool]) {
    // For each gap around the unchanged lines, whether the other text has a change in it.
    let faced: Vec<bool> = other_changed.split(|&changed| !changed).map(|run| !run.is_empty()).collect();
    let mut run = Run { lines, at: run_from(changed, 0), changed, gap: 0 };
    loop {
        if !run.at.is_empty() {
            run.settle(&faced);
        }
        if run.at.end == lines.len() {
            return;
        }
        run.at = run_from(run.changed, run.at.end + 1);
        run.gap += 1;
    }
}

/// A maximal run of changed lines.
struct Run<'a> {
    lines: &'a [LineId],
    changed: &'a mut [bool],
    at: Range<usize>,
    /// How many unchanged lines precede the run.
    gap: usize,
}

impl Run<'_> {
    fn settle(&mut self, faced: &[bool]) {
        // A run that has grown can slide differently, so it sweeps again.
        let top = loop {
            let len = self.at.len();
            while self.slide_up() {}
            let top = self.gap;
            while self.slide_down() {}
            if self.at.len() == len {
                break top;
            }
        };
        if let Some(target) = (top..=self.gap).rfind(|&gap| faced[gap]) {
            while self.gap > target && self.slide_up() {}
        }
    }

    fn slide_up(&mut self) -> bool {
        let Range { start, end } = self.at;
        if start == 0 || self.lines[start - 1] != self.lines[end - 1] {
            return false;
        }
        self.changed.swap(start - 1, end - 1);
        let joined = self.changed[..start - 1].iter().rev().take_while(|&&changed| changed).count();
        self.at = start - 1 - joined..end - 1;
        self.gap -= 1;
        true
    }

    fn slide_down(&mut self) -> bool {
        let Range { start, end } = self.at;
        if self.lines.get(end) != Some(&self.lines[start]) {
            return false;
        }
        self.changed.swap(start, end);
        self.at = start + 1..run_from(self.changed, end).end;
        self.gap += 1;
        true
    }
}
