//! Which line of an old text each line of a new one is unchanged from.

use std::cell::OnceCell;

use super::diff::{Hunk, diff};
use super::lines::{self, Lines};

/// The diff of two texts, to be asked about single lines. Lines count from 0.
///
/// The diff is only made once a line between the first difference and the last is asked about.
pub struct LineOrigins<'a> {
    texts: [&'a [u8]; 2],
    /// The two texts without most of what they share at the start and at the end.
    middles: [&'a [u8]; 2],
    /// The first line of the middles, and the line after each of them.
    first: usize,
    ends: [usize; 2],
    diff: OnceCell<([Lines<'a>; 2], Vec<Hunk>)>,
}

impl<'a> LineOrigins<'a> {
    /// Compares `new` with `old`.
    pub fn new(old: &'a [u8], new: &'a [u8]) -> Self {
        let (start, middles) = lines::middles([old, new]);
        let first = lines::count(&new[..start]);
        let ends = middles.map(|middle| first + lines::count(middle));
        Self { texts: [old, new], middles, first, ends, diff: OnceCell::new() }
    }

    /// The old line that this new `line` is unchanged from, or `None` if it was added or edited.
    pub fn of(&self, line: usize) -> Option<usize> {
        let [old_end, new_end] = self.ends;
        if line < self.first {
            return Some(line);
        } else if line >= new_end {
            return Some(old_end + (line - new_end));
        }
        let (hunks, inside) = (&self.diff().1, line - self.first);
        match hunks[..hunks.partition_point(|hunk| hunk.new.start <= inside)].last() {
            None => Some(line),
            Some(hunk) => inside.checked_sub(hunk.new.end).map(|after| self.first + hunk.old.end + after),
        }
    }

    /// The old text and the new one.
    pub(crate) fn texts(&self) -> [&'a [u8]; 2] {
        self.texts
    }

    /// For each change, the lines that it removes, and those that it adds with their places in the new text.
    pub(crate) fn changes(
        &self,
    ) -> impl Iterator<Item = (impl Iterator<Item = &'a [u8]>, impl Iterator<Item = (usize, &'a [u8])>)> {
        let ([old, new], hunks) = self.diff();
        hunks.iter().map(|hunk| {
            (
                hunk.old.clone().map(|at| old.line(at)),
                hunk.new.clone().map(|at| (self.first + at, new.line(at))),
            )
        })
    }

    fn diff(&self) -> &([Lines<'a>; 2], Vec<Hunk>) {
        self.diff.get_or_init(|| {
            let [old, new] = Lines::split(self.middles);
            let hunks = diff(old.ids(), new.ids());
            ([old, new], hunks)
        })
    }
}

/// For each line of `new`, the 0-based line of `old` that it is unchanged from, or `None` if it was added
/// or edited. The origins that are present increase strictly.
pub fn line_origins(old: &[u8], new: &[u8]) -> Vec<Option<usize>> {
    let origins = LineOrigins::new(old, new);
    (0..lines::count(new)).map(|line| origins.of(line)).collect()
}
