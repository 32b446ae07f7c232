//! Edits that would merge cleanly by lines, but end up under another heading than they were written under.
//!
//! ```text
//! base             ours             theirs               by lines alone
//! class Reader:    class Reader:    class Reader:        class Reader:
//!     def read         def read         def read             def read
//! class Writer:                     class Writer:            def close      <- it was written for Writer
//!     def write                         def write
//!                                       def close
//! ```
//!
//! Such an edit conflicts with the change that took its heading away. A heading that was only reworded is still there.

use std::cell::OnceCell;

use super::diff::Hunk;
use super::lines::{Lines, is_blank, weight};
use super::outline::{Outline, is_same_heading};
use super::regions::{Alignment, Outcome, Region};

impl Alignment<'_> {
    /// Joins each displaced edit into one conflict with all that lies between it and the heading that it lost.
    pub(super) fn contest_displaced_edits(&mut self) {
        if self.hunks.iter().any(Vec::is_empty) {
            return;
        }
        let base = Outline::of(&self.base);
        let outlines = [OnceCell::new(), OnceCell::new()];
        let outline = |side: usize| outlines[side].get_or_init(|| Outline::of(&self.sides[side]));
        let mut regions: Vec<Region> = Vec::with_capacity(self.regions.len());
        for region in &self.regions {
            let mut region = region.clone();
            if let Some(heading) = self.lost_heading(&region, &base, &outline) {
                let first = regions.partition_point(|earlier| earlier.base.end <= heading);
                if let Some(first) = regions.drain(first..).next() {
                    region.base.start = first.base.start;
                    region.ours.start = first.ours.start;
                    region.theirs.start = first.theirs.start;
                    (region.outcome, region.is_displaced) = (Outcome::Conflict, true);
                }
            }
            regions.push(region);
        }
        self.regions = regions;
    }

    /// The line of the base that is a heading of one side's edit, and that the other side took away from it.
    fn lost_heading<'a>(
        &self,
        region: &Region,
        base_outline: &Outline,
        outline: &impl Fn(usize) -> &'a Outline,
    ) -> Option<usize> {
        let (writer, own, there) = match region.outcome {
            Outcome::Ours => (0, &region.ours, region.theirs.start),
            Outcome::Theirs => (1, &region.theirs, region.ours.start),
            Outcome::Both | Outcome::Conflict => return None,
        };
        let (base, other, hunks) = (&self.base, &self.sides[1 - writer], &self.hunks[1 - writer]);
        let written = self.sides[writer].bytes(own.clone());
        let lines = if is_blank(written) { base.bytes(region.base.clone()) } else { written };
        let before = base_outline.headings(region.base.start, lines);
        let outermost = *before.last().filter(|_| !is_blank(lines))?;
        let next_change = hunks.get(hunks.partition_point(|hunk| hunk.old.end <= outermost))?;
        if next_change.old.start > region.base.start {
            return None;
        }

        let has = |text: &Lines, headings: &[usize], heading: &[u8]| {
            headings.iter().any(|&at| is_same_heading(text.line(at), heading))
        };
        let after = outline(1 - writer).headings(there, lines);
        let as_written = outline(writer).headings(own.start, lines);
        let lost = before.iter().copied().rfind(|&at| {
            has(&self.sides[writer], &as_written, base.line(at)) && !has(other, &after, base.line(at))
        })?;

        let is_unique =
            |id| [base, other].iter().all(|it| it.ids().iter().filter(|&&it| it == id).count() == 1);
        let is_adopted = after.iter().any(|&at| {
            let is_old = !is_added(hunks, at) || is_unique(other.ids()[at]);
            is_old && !has(base, &before, other.line(at))
        });
        let mut block = (lost + 1..region.base.start).filter(|&at| weight(base.line(at)) > 0).peekable();
        let is_block_gone = block.peek().is_some() && block.chain([lost]).all(|at| is_removed(hunks, at));
        let has_moved = is_removed(hunks, lost) && is_unique(base.ids()[lost]);
        (is_adopted || is_block_gone || has_moved).then_some(lost)
    }
}

fn is_added(hunks: &[Hunk], line: usize) -> bool {
    hunks.get(hunks.partition_point(|hunk| hunk.new.end <= line)).is_some_and(|hunk| hunk.new.contains(&line))
}

fn is_removed(hunks: &[Hunk], line: usize) -> bool {
    hunks.get(hunks.partition_point(|hunk| hunk.old.end <= line)).is_some_and(|hunk| hunk.old.contains(&line))
}
