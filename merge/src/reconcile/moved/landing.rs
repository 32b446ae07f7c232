//! Fitting one side's edits into a block that the other side moved.

use std::ops::Range;

use super::blocks::{Block, Moves};
use super::runs::Compared;
use crate::text::diff::Hunk;
use crate::text::headings::{is_same_heading, name};
use crate::text::indent::{Reindented, indentation};
use crate::text::lines::{Lines, is_blank, weight, words};
use crate::text::markers::first_line_end;
use crate::text::reformat::with_line_ends;
use crate::text::regions::{Outcome, group};

/// How an edit lies in a block. Where it lies in several, the last of these counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EditPosition {
    /// On lines that the mover changed or left out.
    OnChangedLines,
    /// On lines that arrived.
    OnMovedLines,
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
pub(super) struct MovedBlock<'a> {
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

impl<'a> MovedBlock<'a> {
    pub fn new(block: &'a Block, moves: &'a Moves<'a>) -> Self {
        Self { block, source: &moves.files[block.from], target: &moves.files[block.to] }
    }

    /// Whether `edit`, a hunk from the base to `edited`, is inside the block.
    pub fn position_of(&self, edit: &Hunk, edited: &Lines) -> Option<EditPosition> {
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
        Some(if { judged }.any(has_arrived) {
            EditPosition::OnMovedLines
        } else {
            EditPosition::OnChangedLines
        })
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

    /// Whether `lines`, which the editor wrote at the base's line `old`, stand under the same headings at the mover's line
    /// `new`, where they read `moved`. There may be more headings around those, as when a function becomes a method.
    fn keeps_headings(&self, (old, lines): (usize, &[u8]), (new, moved): (usize, &[u8])) -> bool {
        let (source, target) = (self.source, self.target);
        let before = source.old_headings().over(old, lines);
        let after = target.new_headings().over(new, moved);
        let is_same = |(&old, &new): (&usize, &usize)| self.is_one_heading(old, new);
        // A heading that stayed in its file has not moved, although the new place may have one that reads alike.
        let has_left =
            before.first().is_none_or(|&at| source.removed[at] || self.block.from == self.block.to);
        if before.len() > after.len() || !before.iter().zip(&after).all(is_same) || !has_left {
            return false;
        }
        let is_declaration = |text: &Lines, at: usize| at < text.len() && name(text.line(at)).is_some();
        if is_declaration(&source.old, old)
            && is_declaration(&target.new, new)
            && !self.have_fitting_decorators(old, new)
        {
            return false;
        }
        let own_line = Some(old).filter(|&at| at < source.old.len() && before.is_empty());
        match before.iter().copied().chain(own_line).find(|&at| name(source.old.line(at)).is_some()) {
            Some(declaration) => !self.is_still_declared(declaration),
            // Without a name, less says that the new place is about the same thing as the old one.
            None => {
                let is_telling = |&at: &usize| words(source.old.line(at)).nth(1).is_some();
                let is_anonymous = !before.is_empty() && !before.iter().any(is_telling);
                source.old_title(old).is_none_or(|title| target.new_title(new) == Some(title))
                    && (!is_anonymous || self.block.changes.is_empty())
            }
        }
    }

    /// Whether the base's line `old` and the mover's line `new` are the same heading.
    fn is_one_heading(&self, old: usize, new: usize) -> bool {
        is_same_heading(self.source.old.line(old), self.target.new.line(new))
            && self.have_fitting_decorators(old, new)
    }

    /// A function may gain or lose a decorator as it moves. If it has another one instead, such as `@route("/orders")`
    /// for `@route("/users")`, it may well be another function of that name.
    fn have_fitting_decorators(&self, old: usize, new: usize) -> bool {
        let before = self.source.old_headings().decorators(&self.source.old, old);
        let after = self.target.new_headings().decorators(&self.target.new, new);
        before.iter().all(|it| after.contains(it)) || after.iter().all(|it| before.contains(it))
    }

    /// Whether the function or class that the base declares at this line is still in its file, beside the block's new
    /// place. The block is then a copy that was set aside, and the edit may be meant for the one that stayed.
    fn is_still_declared(&self, declaration: usize) -> bool {
        let (block, Compared { old, new, .. }) = (self.block, self.source);
        let is_namesake = |line: &[u8]| is_same_heading(line, old.line(declaration));
        let is_in_block = |at: &usize| block.from == block.to && block.new.contains(at);
        let remaining = (0..new.len()).filter(|at| !is_in_block(at) && is_namesake(new.line(*at))).count();
        block.old.contains(&declaration)
            && remaining > 0
            && remaining >= (0..old.len()).filter(|&at| is_namesake(old.line(at))).count()
    }

    /// Merges `edits`, which the block holds, with what the mover changed in it. Those that would end up under another
    /// heading are left out. `in_string` tells which lines of the base, and of the `edited` text, may be inside a string.
    pub fn land(&self, edits: &[Hunk], edited: &Lines, in_string: &[Vec<bool>; 2]) -> Vec<Landing> {
        let (block, base, moved) = (self.block, &self.source.old, &self.target.new);
        // The block as the editor has it, and the hunks that lead there.
        let mut lines: Vec<&[u8]> = Vec::new();
        let mut is_quoted = Vec::new();
        let mut hunks = Vec::new();
        let mut next = block.old.start;
        for edit in edits {
            lines.extend((next..edit.old.start).map(|at| base.line(at)));
            is_quoted.extend([&in_string[0][next..edit.old.start], &in_string[1][edit.new.clone()]].concat());
            let old = edit.old.start - block.old.start..edit.old.end - block.old.start;
            hunks.push(Hunk { old, new: lines.len()..lines.len() + edit.new.len() });
            lines.extend(edit.new.clone().map(|at| edited.line(at)));
            next = edit.old.end;
        }
        lines.extend((next..block.old.end).map(|at| base.line(at)));
        is_quoted.extend(&in_string[0][next..block.old.end]);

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
            let texts = [base.bytes(old.clone()).to_vec(), lines[region.theirs.clone()].concat()];
            let restyled = [(&texts[0], &in_string[0][old.clone()]), (&texts[1], &is_quoted[region.theirs])]
                .map(|(text, is_quoted)| reindented.apply(old.start, old.end, text, is_quoted));
            // A deletion is judged by the lines that it takes away.
            let judged = usize::from(!is_blank(&texts[1]));
            let moved_text = restyled[judged]
                .clone()
                .or_else(|| reindented.apply(old.start, old.end, &texts[judged], &[]));
            if !moved_text
                .is_none_or(|moved| self.keeps_headings((old.start, &texts[judged]), (at.start, &moved)))
            {
                continue;
            }
            let ([base, edited], outcome) = match restyled {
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
