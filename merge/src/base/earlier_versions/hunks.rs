//! The hunks of one edit to a text, and what some other version of that text has at each.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::standing::{Standing, line_set, of_text};
use crate::text::Texts;
use crate::text::diff::diff;
use crate::text::lines::{self, Lines};
use crate::text::regions::{Alignment, Outcome};

/// A hunk among other edits is judged on its own, by a merge of the whole text. That is done for at most so many.
const MOST_JUDGED_ALONE: usize = 32;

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
    /// Whether those are at least as many as the edit has there.
    pub is_as_long: bool,
}

impl Spot {
    pub const UNKNOWN: Self = Self { standing: Standing::Altered, text: None, is_as_long: false };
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

    /// The old text with only the chosen hunks made.
    pub fn made(&self, is_chosen: impl Fn(usize) -> bool) -> Vec<u8> {
        let (mut text, mut done) = (Vec::new(), 0);
        for (_, hunk) in self.list.iter().enumerate().filter(|&(at, _)| is_chosen(at)) {
            text.extend_from_slice(&self.old[done..hunk.old.start]);
            text.extend_from_slice(&self.new[hunk.new.clone()]);
            done = hunk.old.end;
        }
        text.extend_from_slice(&self.old[done..]);
        text
    }

    pub fn spots_in(&self, version: &[u8]) -> Vec<Spot> {
        let texts = Texts { base: &self.old, ours: version, theirs: &self.new };
        let (alignment, mut spots) = (Alignment::of(texts), vec![Spot::UNKNOWN; self.len()]);
        for region in alignment.regions.iter().filter(|region| region.outcome != Outcome::Ours) {
            let standing = match region.outcome {
                Outcome::Both => Standing::Intact,
                Outcome::Theirs => Standing::Undone,
                _ => Standing::Altered,
            };
            let first = self.list.partition_point(|hunk| hunk.lines.start < region.base.start);
            for spot in spots
                .iter_mut()
                .take(self.list.partition_point(|hunk| hunk.lines.end <= region.base.end))
                .skip(first)
            {
                *spot = Spot {
                    standing,
                    text: Some(alignment.texts_in(region).ours.to_vec()),
                    is_as_long: region.ours.len() >= region.theirs.len(),
                };
            }
        }
        let unsettled = spots.iter_mut().enumerate().filter(|(_, spot)| spot.standing == Standing::Altered);
        for (at, spot) in unsettled.take(MOST_JUDGED_ALONE) {
            spot.standing = of_text(Texts { theirs: &self.made(|it| it == at), ..texts });
        }
        spots
    }

    /// Whether `another` edit can have taken this one back, by a count of lines that is much faster than a diff.
    pub fn may_be_undone_by(&self, another: [&[u8]; 2]) -> bool {
        let texts = self.list.iter().flat_map(|it| [&self.old[it.old.clone()], &self.new[it.new.clone()]]);
        let (changed, other) = (HashSet::from_iter(texts.flat_map(line_set)), growth(another));
        other.is_empty() || other.into_keys().any(|line| line.is_empty() || changed.contains(line))
    }

    /// Whether `another` edit has made each hunk, in whatever place and with whatever indentation. It must add and remove each of
    /// the hunk's lines as often as all the hunks do.
    pub fn made_anywhere_by(&self, another: [&[u8]; 2]) -> Vec<bool> {
        let (own, other) = (growth([&self.old, &self.new]), growth(another));
        let is_matched = |line: &&[u8]| own.get(line) == other.get(line);
        let is_made = |hunk: &Hunk| {
            let [removed, written] =
                [line_set(&self.old[hunk.old.clone()]), line_set(&self.new[hunk.new.clone()])];
            written.iter().any(|line| own.get(line) > Some(&0) && lines::weight(line) > 0)
                && written.union(&removed).all(is_matched)
        };
        self.list.iter().map(is_made).collect()
    }
}

/// The trimmed lines of which an edit leaves more copies or fewer, and how many more.
pub(super) fn growth(texts: [&[u8]; 2]) -> HashMap<&[u8], isize> {
    let mut growth = HashMap::default();
    lines::each_changed_line(texts, |line, step| *growth.entry(line).or_default() += step);
    growth.retain(|_, growth| *growth != 0);
    growth
}
