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

use foldhash::{HashMap, HashMapExt};

use super::diff::{Hunk, origins};
use super::headings::{Headings, is_same_heading, name};
use super::lines::{Lines, is_blank, weight};
use super::regions::{Alignment, Outcome, Region};

impl Alignment<'_> {
    /// Joins each displaced edit into one conflict with all that lies between it and the heading that it lost.
    pub(crate) fn contest_displaced_edits(&mut self) {
        if self.hunks.iter().any(Vec::is_empty) {
            return;
        }
        let base = Headings::of(&self.base);
        let mut versions = [0, 1].map(|side| Version::new(self, &base, side));
        let mut regions: Vec<Region> = Vec::with_capacity(self.regions.len());
        for region in &self.regions {
            let mut region = region.clone();
            if let Some(heading) = self.lost_heading(&region, &base, &mut versions) {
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
    fn lost_heading(&self, region: &Region, base: &Headings, versions: &mut [Version; 2]) -> Option<usize> {
        let [ours, theirs] = versions;
        let (writer, own, other, there) = match region.outcome {
            Outcome::Ours => (ours, &region.ours, theirs, region.theirs.start),
            Outcome::Theirs => (theirs, &region.theirs, ours, region.ours.start),
            Outcome::Both | Outcome::Conflict => return None,
        };
        // A deletion is judged by the lines that it takes away.
        let written = writer.text.bytes(own.clone());
        let lines = if is_blank(written) { self.base.bytes(region.base.clone()) } else { written };
        let mut before = base.over(region.base.start, lines);
        let outermost = *before.last().filter(|_| !is_blank(lines))?;
        let next_change = other.hunks.get(other.hunks.partition_point(|hunk| hunk.old.end <= outermost))?;
        if next_change.old.start > region.base.start {
            return None;
        }
        // The writer may have given the lines a heading of its own.
        let as_written = writer.headings().over(own.start, lines);
        before.retain(|&old| {
            as_written.iter().any(|&new| is_same_heading(self.base.line(old), writer.text.line(new)))
        });
        let after = other.headings().over(there, lines);
        before.into_iter().rfind(|&old| other.has_lost(old, &after, region))
    }
}

/// One side's text beside the base's. Most merges need none of what is worked out here.
struct Version<'a> {
    base: &'a Lines<'a>,
    base_headings: &'a Headings,
    text: &'a Lines<'a>,
    hunks: &'a [Hunk],
    headings: OnceCell<Headings>,
    pairing: OnceCell<Pairing>,
    /// Whether a heading of the base and one of this text are the same. Many edits may ask about one pair.
    verdicts: HashMap<(usize, usize), bool>,
}

/// Which lines of the base and of a side belong together.
struct Pairing {
    /// For each line of the side, the base's line that the diff pairs it with.
    by_diff: Vec<Option<usize>>,
    /// A *landmark* is a line that says something, and that each text has just once, however it is indented. It is the
    /// same line wherever the diff puts it. This has, for each landmark of the base, its place in the side.
    landmarks: Vec<Option<usize>>,
    /// For each line of the side, whether it is one.
    is_landmark: Vec<bool>,
}

impl<'a> Version<'a> {
    fn new(alignment: &'a Alignment<'a>, base_headings: &'a Headings, side: usize) -> Self {
        let (base, text, hunks) = (&alignment.base, &alignment.sides[side], &alignment.hunks[side]);
        let (headings, pairing, verdicts) = Default::default();
        Self { base, base_headings, text, hunks, headings, pairing, verdicts }
    }

    fn headings(&self) -> &Headings {
        self.headings.get_or_init(|| Headings::of(self.text))
    }

    fn pairing(&self) -> &Pairing {
        self.pairing.get_or_init(|| {
            // How often each text has a line, and where it has it last.
            let mut places = HashMap::<&[u8], [(usize, usize); 2]>::with_capacity(self.base.len());
            for (which, text) in [self.base, self.text].into_iter().enumerate() {
                for at in (0..text.len()).filter(|&at| weight(text.line(at)) > 0) {
                    let (count, last) = &mut places.entry(text.line(at).trim_ascii()).or_default()[which];
                    (*count, *last) = (*count + 1, at);
                }
            }
            let (mut landmarks, mut is_landmark) =
                (vec![None; self.base.len()], vec![false; self.text.len()]);
            for place in places.into_values() {
                if let [(1, old), (1, new)] = place {
                    (landmarks[old], is_landmark[new]) = (Some(new), true);
                }
            }
            Pairing { by_diff: origins(self.hunks, self.text.len()), landmarks, is_landmark }
        })
    }

    /// Whether the base's heading `old` no longer covers the other side's `edit`, which here stands under the headings
    /// `after`. Many a line is indented oddly, so a doubt about the headings alone does not count.
    fn has_lost(&mut self, old: usize, after: &[usize], edit: &Region) -> bool {
        if after.iter().any(|&new| self.continues(old, new)) {
            return false;
        }
        let depth = self.base_headings.depth(old);
        let Some(&usurper) = after.iter().find(|&&new| self.headings().depth(new) == depth) else {
            return (old..edit.base.start).all(|at| self.removes(at) || weight(self.base.line(at)) == 0);
        };
        let Pairing { by_diff, is_landmark, .. } = self.pairing();
        let is_new = by_diff[usurper].is_none() && !is_landmark[usurper];
        if self.removes(old) || !is_new {
            return true;
        }
        // This side has split the block with a heading of its own.
        let [old, new] = [self.base.line(old), self.text.line(usurper)];
        let opener = |line: &[u8]| line.trim_ascii_end().last().copied().filter(|it| b":{[".contains(it));
        let are_declarations = name(old).is_some() && name(new).is_some();
        are_declarations || (edit.base.is_empty() && opener(old).is_some() && opener(old) == opener(new))
    }

    fn removes(&self, line: usize) -> bool {
        let next = self.hunks.get(self.hunks.partition_point(|hunk| hunk.old.end <= line));
        next.is_some_and(|hunk| hunk.old.contains(&line))
    }

    /// Whether this side's heading `new` is the base's heading `old`, perhaps reworded.
    fn continues(&mut self, old: usize, new: usize) -> bool {
        if let Some(&known) = self.verdicts.get(&(old, new)) {
            return known;
        }
        let verdict = self.judge(old, new);
        self.verdicts.insert((old, new), verdict);
        verdict
    }

    fn judge(&self, old: usize, new: usize) -> bool {
        let Pairing { by_diff, landmarks, is_landmark } = self.pairing();
        let (old_line, new_line) = (self.base.line(old), self.text.line(new));
        if let Some(place) = landmarks[old]
            && (place == new || name(old_line).is_some())
        {
            return place == new;
        } else if name(old_line).is_some() && is_same_heading(old_line, new_line) {
            return true;
        } else if by_diff[new].is_some() && !is_same_heading(old_line, new_line) {
            return false;
        } else if self.headings().depth(new) < self.base_headings.depth(old) {
            // A heading further out has all the landmarks of the old one, wherever that has gone.
            return false;
        }

        // The heading was reworded, or others read alike. The landmarks in its block tell where that has gone.
        let (old_block, new_block) = (self.base_headings.block(old), self.headings().block(new));
        let own = old_block.clone().filter_map(|at| landmarks[at]);
        let (stayed, left): (Vec<_>, Vec<_>) = own.partition(|place| new_block.contains(place));
        if !stayed.is_empty() || !left.is_empty() {
            let is_renamed = name(old_line).is_some() && name(new_line).is_some();
            let gone = old_block
                .skip(1)
                .filter(|&at| is_renamed && self.removes(at) && weight(self.base.line(at)) > 0);
            return stayed.len() > left.len() && stayed.len() >= gone.count();
        } else if new_block.clone().any(|at| is_landmark[at]) {
            return false;
        }
        // Without any landmark, the diff has the last word.
        let keeps_a_line = new_block.filter_map(|at| by_diff[at]).any(|at| old_block.contains(&at));
        keeps_a_line || old_block.len() == 1
    }
}
