//! Fitting one side's edits into a block that the other side moved.

use std::ops::Range;

use super::blocks::{Block, Moves};
use super::runs::{Compared, weight};
use crate::text::diff::Hunk;
use crate::text::indent::{Reindented, indentation};
use crate::text::lines::{Lines, is_blank};
use crate::text::markers::first_line_end;
use crate::text::reformat::with_line_ends;
use crate::text::regions::{Outcome, group};

/// How an edit lies in a block. Where it lies in several, the last of these counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hold {
    /// On lines that the mover changed or left out.
    Between,
    /// On lines that arrived.
    Firm,
}

/// What becomes of some neighbouring edits.
pub(super) struct Landing {
    /// The edits, as hunks from the base to the editor's text.
    pub edits: Vec<Hunk>,
    /// The lines of the mover's text that they concern.
    pub at: Range<usize>,
    /// What the base and the editor have for those lines, in the style of their new place.
    pub base: Vec<u8>,
    pub edited: Vec<u8>,
    /// [`Outcome::Theirs`] if the edited lines can take that place, and [`Outcome::Both`] if they already have.
    pub outcome: Outcome,
}

/// A block, with the texts that it left and arrived in.
#[derive(Clone, Copy)]
pub(super) struct Passage<'a> {
    pub block: &'a Block,
    source: &'a Compared<'a>,
    target: &'a Compared<'a>,
}

/// `lines` without the blank ones at either end.
pub(super) fn trimmed(text: &Lines, lines: &Range<usize>) -> Range<usize> {
    let has_text = |&at: &usize| !is_blank(text.line(at));
    let start = lines.clone().find(has_text).unwrap_or(lines.start);
    start..lines.clone().rfind(has_text).map_or(start, |last| last + 1)
}

impl<'a> Passage<'a> {
    pub fn new(block: &'a Block, moves: &'a Moves<'a>) -> Self {
        Self { block, source: &moves.files[block.from], target: &moves.files[block.to] }
    }

    /// Whether `edit`, a hunk from the base to `edited`, is inside the block.
    pub fn hold(&self, edit: &Hunk, edited: &Lines) -> Option<Hold> {
        let (block, base) = (self.block, &self.source.old);
        if edit.old.start < block.old.start || block.old.end < edit.old.end {
            return None;
        }
        if is_blank(base.bytes(edit.old.clone())) {
            let is_inside = (block.old.start..edit.old.start).any(|at| weight(base.line(at)) > 0)
                && edit.old.end < trimmed(base, &block.old).end;
            if !is_inside && !self.is_attached(edit, edited) {
                return None;
            }
        }
        // An insertion is judged by the lines on either side of it.
        let judged = if edit.old.is_empty() {
            edit.old.start.saturating_sub(1).max(block.old.start)..block.old.end.min(edit.old.end + 1)
        } else {
            edit.old.clone()
        };
        if judged.clone().any(|at| !self.source.removed[at] && weight(base.line(at)) > 0) {
            return None;
        }
        let has_arrived = |at| block.pairs.binary_search_by_key(&at, |&(old, _)| old).is_ok();
        Some(if { judged }.any(has_arrived) { Hold::Firm } else { Hold::Between })
    }

    /// Whether lines that were inserted at an edge of the block belong to it, and not to what stayed behind: a last
    /// statement, a decorator, or anything at an end of a file that is gone.
    fn is_attached(&self, edit: &Hunk, edited: &Lines) -> bool {
        let (base, moved) = (&self.source.old, &self.target.new);
        let (old, new) = (trimmed(base, &self.block.old), trimmed(moved, &self.block.new));
        if !edit.old.is_empty() {
            return false;
        }
        let is_gap =
            |text: &Lines, at: Option<usize>| at.is_none_or(|at| at >= text.len() || is_blank(text.line(at)));
        let depth = |text: &Lines, at: usize| indentation(text.line(at)).len();
        let is_nested =
            |text: &Lines, at: usize| !is_blank(text.line(at)) && depth(text, at) > depth(base, old.start);
        let (at, is_gone) = (edit.old.start, self.source.new.len() == 0);
        // If the mover has added something at the same edge, nothing orders the two.
        if at <= old.start {
            let is_heading = at == old.start
                && !is_blank(edited.line(edit.new.end - 1))
                && is_gap(base, at.checked_sub(1))
                && old.clone().any(|at| is_nested(base, at));
            (is_heading && is_gap(moved, new.start.checked_sub(1))) || (is_gone && at == 0 && new.start == 0)
        } else {
            let continues = at == old.end
                && edit.new.clone().all(|at| is_nested(edited, at) || is_blank(edited.line(at)));
            let was_continued = (new.end..moved.len())
                .find(|&at| !is_blank(moved.line(at)))
                .is_some_and(|next| depth(moved, next) > depth(moved, new.start) && self.target.added[next]);
            !was_continued && (continues || (is_gone && at == base.len() && is_gap(moved, Some(new.end))))
        }
    }

    /// Whether `edits` leave nothing of the block, and so are not inside it.
    pub fn is_covered_by(&self, edits: &[Hunk]) -> bool {
        self.block.evidence.iter().all(|(old, _)| {
            edits
                .get(edits.partition_point(|edit| edit.old.end <= *old))
                .is_some_and(|it| it.old.contains(old))
        })
    }

    /// Merges `edits`, which the block holds, with what the mover changed in it.
    pub fn land(&self, edits: &[Hunk], edited: &Lines) -> Vec<Landing> {
        let (block, base, moved) = (self.block, &self.source.old, &self.target.new);
        // The block as the editor has it, and the hunks that lead there.
        let mut lines: Vec<&[u8]> = Vec::new();
        let mut hunks = Vec::new();
        let mut next = block.old.start;
        for edit in edits {
            lines.extend((next..edit.old.start).map(|at| base.line(at)));
            let old = edit.old.start - block.old.start..edit.old.end - block.old.start;
            hunks.push(Hunk { old, new: lines.len()..lines.len() + edit.new.len() });
            lines.extend(edit.new.clone().map(|at| edited.line(at)));
            next = edit.old.end;
        }
        lines.extend((next..block.old.end).map(|at| base.line(at)));

        let are_equal = |by_mover: Range<usize>, by_editor: Range<usize>| {
            let by_mover = by_mover.map(|at| moved.line(block.new.start + at).trim_ascii());
            by_mover.eq(lines[by_editor].iter().map(|line| line.trim_ascii()))
        };
        let reindented =
            Reindented::new(block.pairs.iter().map(|&(old, new)| (old, base.line(old), moved.line(new))));
        let line_end = first_line_end(moved.bytes(block.new.clone())).unwrap_or(b"\n");
        let mut landings = Vec::new();
        for region in
            group(&block.changes, &hunks, are_equal).into_iter().filter(|it| it.outcome != Outcome::Ours)
        {
            let old = block.old.start + region.base.start..block.old.start + region.base.end;
            let at = block.new.start + region.ours.start..block.new.start + region.ours.end;
            let texts = [base.bytes(old.clone()).to_vec(), lines[region.theirs].concat()];
            let ([base, edited], outcome) =
                match texts.each_ref().map(|it| reindented.apply(old.start, old.end, it)) {
                    [Some(base), Some(edited)] => ([base, edited], region.outcome),
                    _ if region.outcome == Outcome::Both => (texts, Outcome::Both),
                    _ => (texts, Outcome::Conflict),
                };
            let [base, edited] = [base, edited].map(|text| with_line_ends(&text, line_end));
            let edits = edits.iter().filter(|edit| (old.start..=old.end).contains(&edit.old.start));
            landings.push(Landing { edits: edits.cloned().collect(), at, base, edited, outcome });
        }
        landings
    }
}
