//! Lines that both sides removed. A merge of each file on its own sees an agreement there, although one side may
//! have moved them and the other deleted them, or each have moved them to a place of its own.

use std::ops::Range;

use super::blocks::{Block, MIN_WEIGHT, Moves};
use super::landing::trimmed;
use super::plan::{Plan, Replacement, Splice};
use super::trail::Trail;
use crate::Side;
use crate::text::diff::{Hunk, overlap};
use crate::text::lines::weight;

/// Between files, a single line that was removed and added is as likely an import or a call as a move.
pub(super) const MIN_LINES_BETWEEN_FILES: usize = 2;

impl Plan<'_> {
    /// Marks a conflict wherever text from `source` arrived that the other side sent elsewhere, or deleted.
    pub(super) fn contest_double_moves(&mut self, source: usize, moves: &[Moves; 2]) {
        if self.alignments[source].is_none() {
            return;
        }
        let blocks =
            moves.each_ref().map(|it| Vec::from_iter(it.blocks.iter().filter(|it| it.from == source)));
        let mut agreed = Vec::new();
        let mut doubled = Vec::new();
        for &ours in &blocks[0] {
            for &theirs in blocks[1].iter().filter(|theirs| overlap(&theirs.old, &ours.old)) {
                let Some(twice) = Twice::of([ours, theirs], moves) else { continue };
                if self.is_one_place(&twice) {
                    agreed.push(twice.old);
                } else if twice.is_telling(moves) && !self.is_reordering(&twice) {
                    doubled.push(twice);
                }
            }
        }
        // What both sides put in one place and one of them in a second as well, that side has doubled itself.
        doubled.retain(|twice| !agreed.iter().any(|old| overlap(old, &twice.old)));
        for twice in doubled.iter().filter(|twice| self.files[twice.blocks[1].to].is_in_scope) {
            let to = Side::BOTH.map(|side| (side, twice.blocks[side.index()].to));
            for (side, file) in to {
                let with = Replacement::Contested { base: Vec::new(), other: Vec::new() };
                if self.add(vec![Splice { file, side, at: twice.new[side.index()].clone(), with }]) {
                    self.tell(file, &Trail { from: source, edited_by: None, to: to.to_vec() });
                }
            }
        }
        for mover in Side::BOTH {
            let hunks = self.alignments[source].iter().flat_map(|it| &it.hunks[mover.other().index()]);
            let deletions: Vec<Hunk> = hunks.filter(|hunk| hunk.new.is_empty()).cloned().collect();
            for block in blocks[mover.index()].iter().filter(|block| block.is_certain) {
                if !blocks[mover.other().index()].iter().any(|other| overlap(&other.old, &block.old))
                    && block.is_covered_by(&deletions)
                {
                    self.contest_deletion(block, mover, moves);
                }
            }
        }
    }

    /// Marks a conflict around a moved block, all of which the other side deleted.
    fn contest_deletion(&mut self, block: &Block, mover: Side, moves: &[Moves; 2]) {
        let Some(alignment) = &self.alignments[block.from] else { return };
        let base = alignment.base.bytes(trimmed(&alignment.base, &block.old)).to_vec();
        let at = trimmed(&moves[mover.index()].files[block.to].new, &block.new);
        let with = Replacement::Contested { base, other: Vec::new() };
        if self.add(vec![Splice { file: block.to, side: mover, at, with }]) {
            self.tell_on_arrival(&Trail { from: block.from, edited_by: None, to: vec![(mover, block.to)] });
        }
    }

    /// Whether the two arrivals meet, so that the merge takes them once or has a conflict between them anyway.
    fn is_one_place(&self, twice: &Twice) -> bool {
        let [ours, theirs] = twice.blocks.map(|block| block.to);
        if ours != theirs {
            return self.files[ours].path == self.files[theirs].path;
        }
        self.alignments[ours]
            .iter()
            .flat_map(|alignment| alignment.shared_regions())
            .any(|region| overlap(&region.ours, &twice.new[0]) && overlap(&region.theirs, &twice.new[1]))
    }

    /// Whether one side only moved the lines about within a larger block that the other moved. That is an edit.
    fn is_reordering(&self, twice: &Twice) -> bool {
        Side::BOTH.into_iter().any(|side| {
            let (inner, outer) = (twice.blocks[side.index()], twice.blocks[side.other().index()]);
            let hunks = self.alignments[inner.from].iter().flat_map(|it| &it.hunks[side.index()]);
            let mut arrivals = hunks.filter(|hunk| overlap(&hunk.new, &twice.new[side.index()]));
            inner.to == inner.from
                && outer.is_certain
                && arrivals.any(|hunk| outer.old.start < hunk.old.start && hunk.old.end < outer.old.end)
        })
    }
}

/// Lines that both sides moved.
struct Twice<'a> {
    /// Ours and theirs.
    blocks: [&'a Block; 2],
    /// Those that are evidence for both blocks.
    lines: Vec<usize>,
    /// All that both blocks span in the base, and where each side has that.
    old: Range<usize>,
    new: [Range<usize>; 2],
}

impl<'a> Twice<'a> {
    fn of(blocks: [&'a Block; 2], moves: &[Moves; 2]) -> Option<Self> {
        let [ours, theirs] = blocks;
        let is_theirs = |line: &usize| theirs.evidence.binary_search_by_key(line, |&(old, _)| old).is_ok();
        let lines: Vec<usize> = ours.evidence.iter().map(|&(old, _)| old).filter(is_theirs).collect();
        let old = ours.old.start.max(theirs.old.start)..ours.old.end.min(theirs.old.end);
        let new = |side: usize| {
            let target = &moves[side].files[blocks[side].to];
            let has_arrived = |&&(was, now): &&(usize, usize)| old.contains(&was) && target.added[now];
            let mut arrived = blocks[side].pairs.iter().filter(has_arrived).map(|&(_, now)| now);
            let first = arrived.next()?;
            Some(first..arrived.next_back().unwrap_or(first) + 1)
        };
        let new = [new(0)?, new(1)?];
        (!lines.is_empty()).then_some(Self { blocks, lines, old, new })
    }

    /// Whether these lines are more than a coincidence. Within a file, one line is, if each text has it just once.
    fn is_telling(&self, moves: &[Moves; 2]) -> bool {
        let source = self.blocks[0].from;
        let files = moves.each_ref().map(|moves| &moves.files[source]);
        let total: usize = self.lines.iter().map(|&at| weight(files[0].old.line(at))).sum();
        let is_unique = |&at: &usize| {
            files.iter().all(|file| {
                let count = |ids: &[usize]| ids.iter().filter(|&&id| id == file.old.ids()[at]).count();
                count(file.old.ids()) == 1 && count(file.new.ids()) == 1
            })
        };
        (self.lines.len() >= MIN_LINES_BETWEEN_FILES && total >= MIN_WEIGHT)
            || (self.blocks.iter().all(|block| block.to == source) && self.lines.iter().any(is_unique))
    }
}
