//! Texts split into lines, with equal lines given equal numbers.

use std::ops::Range;

use foldhash::HashMap;

/// Stands for the content of a line, line end included. Ids count from 0 in order of first appearance.
pub(super) type LineId = usize;

/// A text and its lines.
pub(super) struct Lines<'a> {
    text: &'a [u8],
    /// Where each line starts, followed by the length of the text.
    offsets: Vec<usize>,
    ids: Vec<LineId>,
}

impl<'a> Lines<'a> {
    /// Splits `texts` so that their ids can be compared with each other.
    pub(super) fn split<const N: usize>(texts: [&'a [u8]; N]) -> [Self; N] {
        let mut known = HashMap::<&[u8], LineId>::default();
        texts.map(|text| {
            let mut offsets = vec![0];
            offsets.extend(memchr::memchr_iter(b'\n', text).map(|newline| newline + 1));
            if offsets.last() != Some(&text.len()) {
                offsets.push(text.len());
            }
            known.reserve(offsets.len().saturating_sub(known.len()));
            let intern = |bounds: &[usize]| {
                let fresh = known.len();
                *known.entry(&text[bounds[0]..bounds[1]]).or_insert(fresh)
            };
            let ids = offsets.windows(2).map(intern).collect();
            Self { text, offsets, ids }
        })
    }

    pub(super) fn len(&self) -> usize {
        self.ids.len()
    }

    pub(super) fn ids(&self) -> &[LineId] {
        &self.ids
    }

    /// The bytes of a range of lines.
    pub(super) fn bytes(&self, lines: Range<usize>) -> &'a [u8] {
        &self.text[self.offsets[lines.start]..self.offsets[lines.end]]
    }

    /// The bytes of one line.
    pub(super) fn line(&self, index: usize) -> &'a [u8] {
        self.bytes(index..index + 1)
    }
}

/// How many lines `a` and `b` share at their start.
pub(super) fn common_prefix(a: &[LineId], b: &[LineId]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// How many lines `a` and `b` share at their end.
pub(super) fn common_suffix(a: &[LineId], b: &[LineId]) -> usize {
    a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}
