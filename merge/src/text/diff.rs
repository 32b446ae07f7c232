//! The two-way diff that the merge, the unified diff and blame share.

use std::ops::Range;

use foldhash::HashMap;
use gix_imara_diff::{Algorithm, Diff, Token};

use super::lines::LineId;
use super::{histogram, slide};

/// Lines of the old text and the lines of the new text that replace them. Either range may be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hunk {
    pub(crate) old: Range<usize>,
    pub(crate) new: Range<usize>,
}

/// Which lines of each text are changed. The unchanged lines of the two texts pair up in order.
pub(super) struct Changes {
    pub(super) removed: Vec<bool>,
    pub(super) added: Vec<bool>,
}

/// The hunks that turn `old` into `new`, in order, with at least one unchanged line between any two.
pub(crate) fn diff(old: &[LineId], new: &[LineId]) -> Vec<Hunk> {
    let mut changes = Changes::all(old, new);
    histogram::align(old, new, &mut changes);
    changes.into_hunks(old, new)
}

/// For each of the `len` lines of the new text, the old line that `hunks` leave it paired with.
pub(crate) fn origins(hunks: &[Hunk], len: usize) -> Vec<Option<usize>> {
    let mut origins = Vec::with_capacity(len);
    let mut next = 0;
    for hunk in hunks {
        origins.extend((next..hunk.old.start).map(Some));
        origins.resize(hunk.new.end, None);
        next = hunk.old.end;
    }
    origins.extend((next..).take(len - origins.len()).map(Some));
    origins
}

/// Whether no unchanged line lies between `a` and `b`.
pub(crate) fn touch(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start <= b.end && b.start <= a.end
}

/// Whether `a` and `b` share a line, or one is empty and strictly inside the other.
pub(crate) fn overlap(a: &Range<usize>, b: &Range<usize>) -> bool {
    a.start < b.end && b.start < a.end
}

impl Changes {
    /// Every line is changed.
    fn all(old: &[LineId], new: &[LineId]) -> Self {
        Self { removed: vec![true; old.len()], added: vec![true; new.len()] }
    }

    /// Aligns the lines of `span` with Myers' algorithm, whose heuristics bound its cost on any input.
    pub(super) fn align_with_myers(&mut self, old: &[LineId], new: &[LineId], span: Hunk) {
        if span.old.len() + span.new.len() >= i32::MAX as usize / 2 {
            // More lines than the library can count: the span stays changed as a whole.
            return;
        }
        // The library's tables are as large as the largest token, so each span is numbered afresh.
        let mut tokens = HashMap::<LineId, Token>::default();
        let [before, after] = [&old[span.old.clone()], &new[span.new.clone()]].map(|lines| {
            let renumber = |&id: &LineId| {
                let fresh = Token(tokens.len() as u32);
                *tokens.entry(id).or_insert(fresh)
            };
            lines.iter().map(renumber).collect::<Vec<_>>()
        });
        let mut diff = Diff::default();
        diff.compute_with(Algorithm::Myers, &before, &after, tokens.len() as u32);
        for (removed, index) in self.removed[span.old].iter_mut().zip(0..) {
            *removed = diff.is_removed(index);
        }
        for (added, index) in self.added[span.new].iter_mut().zip(0..) {
            *added = diff.is_added(index);
        }
    }

    fn into_hunks(mut self, old: &[LineId], new: &[LineId]) -> Vec<Hunk> {
        slide::normalize(old, &mut self.removed, &self.added);
        slide::normalize(new, &mut self.added, &self.removed);
        let mut hunks = Vec::new();
        let (mut old_at, mut new_at) = (0, 0);
        while old_at <= old.len() && new_at <= new.len() {
            let hunk = Hunk {
                old: slide::run_from(&self.removed, old_at),
                new: slide::run_from(&self.added, new_at),
            };
            (old_at, new_at) = (hunk.old.end + 1, hunk.new.end + 1);
            if !hunk.old.is_empty() || !hunk.new.is_empty() {
                hunks.push(hunk);
            }
        }
        hunks
    }
}
