//! The hunks of one edit to a text, and what some other version of that text has at each.

use std::ops::Range;

use foldhash::HashSet;

use crate::standing::{Standing, line_set, of_text};
use crate::text::Texts;
use crate::text::diff::diff;
use crate::text::lines::{self, Lines};
use crate::text::regions::{Alignment, Outcome};

/// Hunks that share a conflict are judged one by one, unless there are more than these.
const MOST_IN_ONE_CONFLICT: usize = 16;

struct Hunk {
    /// The lines of the old text that it replaces, and their bytes.
    lines: Range<usize>,
    old: Range<usize>,
    /// The bytes of the new text that take their place.
    new: Range<usize>,
}

#[derive(Default)]
pub(super) struct Hunks {
    old: Vec<u8>,
    new: Vec<u8>,
    list: Vec<Hunk>,
}

/// What a version has at one hunk.
#[derive(Clone)]
pub(super) struct Spot {
    pub standing: Standing,
    /// Its own lines there, if they can be told.
    pub text: Option<Vec<u8>>,
    /// Whether it has made the hunk in another place, or with other indentation.
    pub is_elsewhere: bool,
}

impl Spot {
    pub const UNKNOWN: Self = Self { standing: Standing::Altered, text: None, is_elsewhere: false };
}

impl Hunks {
    pub fn between([old, new]: [Vec<u8>; 2]) -> Self {
        let [before, after] = Lines::split([&old, &new]);
        let bytes = |text: &Lines, lines: &Range<usize>| {
            text.bytes(0..lines.start).len()..text.bytes(0..lines.end).len()
        };
        let hunks = diff(before.ids(), after.ids()).into_iter();
        let list = hunks
            .map(|it| Hunk { old: bytes(&before, &it.old), new: bytes(&after, &it.new), lines: it.old })
            .collect();
        Self { old, new, list }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn lines_written_by(&self, at: usize) -> usize {
        lines::count(&self.new[self.list[at].new.clone()])
    }

    /// The old text with only the chosen hunks made.
    pub fn made(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<u8> {
        let chosen = self.list.iter().enumerate().filter(|&(at, _)| is_chosen(at));
        self.spliced(0..self.old.len(), chosen.map(|(_, hunk)| hunk))
    }

    fn spliced<'a>(&self, bytes: Range<usize>, hunks: impl IntoIterator<Item = &'a Hunk>) -> Vec<u8> {
        let (mut text, mut done) = (Vec::new(), bytes.start);
        for hunk in hunks {
            text.extend_from_slice(&self.old[done..hunk.old.start]);
            text.extend_from_slice(&self.new[hunk.new.clone()]);
            done = hunk.old.end;
        }
        text.extend_from_slice(&self.old[done..bytes.end]);
        text
    }

    pub fn spots_in(&self, version: &[u8]) -> Vec<Spot> {
        let alignment = Alignment::of(Texts { base: &self.old, ours: version, theirs: &self.new });
        let mut spots = vec![Spot::UNKNOWN; self.len()];
        for region in alignment.regions.iter().filter(|region| region.outcome != Outcome::Ours) {
            let first = self.list.partition_point(|hunk| hunk.lines.start < region.base.start);
            let inside = first..self.list.partition_point(|hunk| hunk.lines.end <= region.base.end);
            let (texts, start) =
                (alignment.texts_in(region), alignment.base.bytes(0..region.base.start).len());
            for at in inside.clone() {
                spots[at].text = Some(texts.ours.to_vec());
                spots[at].standing = match region.outcome {
                    Outcome::Both => Standing::Intact,
                    Outcome::Theirs => Standing::Undone,
                    _ if region.is_displaced || inside.len() > MOST_IN_ONE_CONFLICT => Standing::Altered,
                    _ => {
                        let theirs = &self.spliced(start..start + texts.base.len(), [&self.list[at]]);
                        of_text(Texts { theirs, ..texts })
                    }
                };
            }
        }
        let known = [&self.old[..], &self.new, version].map(line_set);
        for (spot, hunk) in spots.iter_mut().zip(&self.list).filter(|(it, _)| it.standing != Standing::Intact)
        {
            if self.is_elsewhere(hunk, &known) {
                (spot.standing, spot.is_elsewhere) = (Standing::Altered, true);
            }
        }
        spots
    }

    /// Whether a version has all the lines that a hunk is the first to write, and none that it does away with.
    fn is_elsewhere(&self, hunk: &Hunk, [old, new, version]: &[HashSet<&[u8]>; 3]) -> bool {
        let written = &line_set(&self.new[hunk.new.clone()]) - old;
        let removed = &line_set(&self.old[hunk.old.clone()]) - new;
        !written.is_empty() && written.is_subset(version) && removed.is_disjoint(version)
    }
}
