//! Texts split into lines, with equal lines given equal numbers.

use std::hash::Hash;
use std::ops::Range;

use foldhash::HashMap;

/// Stands for the content of a line, line end included. Ids count from 0 in order of first appearance.
pub(crate) type LineId = usize;

/// A text and its lines.
#[derive(Clone)]
pub(crate) struct Lines<'a> {
    text: &'a [u8],
    /// Where each line starts, followed by the length of the text.
    offsets: Vec<usize>,
    ids: Vec<LineId>,
}

impl<'a> Lines<'a> {
    /// Splits `texts` so that their ids can be compared with each other.
    pub(crate) fn split<const N: usize>(texts: [&'a [u8]; N]) -> [Self; N] {
        Self::split_by(texts, |line| line)
    }

    /// Splits `texts` so that lines with the same `key` have the same id.
    pub(crate) fn split_by<const N: usize, K: Hash + Eq>(
        texts: [&'a [u8]; N],
        key: impl Fn(&'a [u8]) -> K,
    ) -> [Self; N] {
        Self::cut(texts, line_offsets, key)
    }

    /// Splits a text that is compared with none. Each line gets an id of its own, even if it repeats another.
    pub(crate) fn alone(text: &'a [u8]) -> Self {
        let offsets = line_offsets(text);
        Self { text, ids: (0..offsets.len() - 1).collect(), offsets }
    }

    /// Cuts each text at its `offsets`, from 0 to its length. The pieces then play the part of lines.
    pub(super) fn cut<const N: usize, K: Hash + Eq>(
        texts: [&'a [u8]; N],
        offsets: fn(&[u8]) -> Vec<usize>,
        key: impl Fn(&'a [u8]) -> K,
    ) -> [Self; N] {
        Self::cut_at(texts.map(|text| (text, offsets(text))), key)
    }

    /// The same, for texts that come with their offsets.
    pub(crate) fn cut_at<const N: usize, K: Hash + Eq>(
        texts: [(&'a [u8], Vec<usize>); N],
        key: impl Fn(&'a [u8]) -> K,
    ) -> [Self; N] {
        let mut known = HashMap::<K, LineId>::default();
        // The first piece with each id, and the id that last came after it.
        let mut seen = Vec::<(&[u8], LineId)>::new();
        texts.map(|(text, offsets)| {
            known.reserve(offsets.len().saturating_sub(known.len()));
            let mut last = None::<LineId>;
            let intern = |bounds: &[usize]| {
                let piece = &text[bounds[0]..bounds[1]];
                // Most lines follow the one that they followed in the other text, and need no hashing.
                let likely = last.map(|last| seen[last].1).filter(|&next| seen[next].0 == piece);
                let id = likely.unwrap_or_else(|| *known.entry(key(piece)).or_insert(seen.len()));
                if id == seen.len() {
                    seen.push((piece, id));
                }
                last.replace(id).into_iter().for_each(|last| seen[last].1 = id);
                id
            };
            let ids = offsets.windows(2).map(intern).collect();
            Self { text, offsets, ids }
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.ids.len()
    }

    pub(crate) fn ids(&self) -> &[LineId] {
        &self.ids
    }

    /// The bytes of a range of lines.
    pub(crate) fn bytes(&self, lines: Range<usize>) -> &'a [u8] {
        &self.text[self.offsets[lines.start]..self.offsets[lines.end]]
    }

    /// The bytes of one line.
    pub(crate) fn line(&self, index: usize) -> &'a [u8] {
        self.bytes(index..index + 1)
    }

    pub(crate) fn text(&self) -> &'a [u8] {
        self.text
    }
}

/// Lines that are kept on either side of what differs, for a change to slide along.
const MARGIN: usize = 3;

/// Two texts without most of the lines that both start and end with. Those cost a diff more than the rest.
/// Also returns how many bytes come before them.
pub(crate) fn middles([old, new]: [&[u8]; 2]) -> (usize, [&[u8]; 2]) {
    const STRIDE: usize = 64;
    let same = |(a, b): &(&[u8], &[u8])| a == b;
    let head = old.chunks_exact(STRIDE).zip(new.chunks_exact(STRIDE)).take_while(same).count() * STRIDE;
    let start = memchr::memrchr_iter(b'\n', &old[..head]).nth(MARGIN).map_or(0, |newline| newline + 1);
    let tail =
        old[head..].rchunks_exact(STRIDE).zip(new[head..].rchunks_exact(STRIDE)).take_while(same).count();
    let tail = &old[old.len() - tail * STRIDE..];
    let cut = memchr::memchr_iter(b'\n', tail).nth(MARGIN).map_or(0, |newline| tail.len() - newline - 1);
    (start, [old, new].map(|text| &text[start..text.len() - cut]))
}

/// Visits the trimmed lines between what two texts start and end with: the old one's with -1, and the new one's with 1.
pub(crate) fn each_changed_line<'a>(texts: [&'a [u8]; 2], mut visit: impl FnMut(&'a [u8], isize)) {
    for (text, step) in middles(texts).1.into_iter().zip([-1, 1]) {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', text).chain([text.len()]) {
            visit(text[start..end].trim_ascii(), step);
            start = end + 1;
        }
    }
}

/// How many lines a text has.
pub(crate) fn count(text: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', text).count() + usize::from(text.last().is_some_and(|&last| last != b'\n'))
}

fn line_offsets(text: &[u8]) -> Vec<usize> {
    let mut offsets = Vec::with_capacity(count(text) + 1);
    offsets.push(0);
    offsets.extend(memchr::memchr_iter(b'\n', text).map(|newline| newline + 1));
    if offsets.last() != Some(&text.len()) {
        offsets.push(text.len());
    }
    offsets
}

pub(crate) fn is_blank(text: &[u8]) -> bool {
    text.trim_ascii_start().is_empty()
}

/// Whether a byte can be part of a word, in ASCII or in any encoding that extends it.
pub(crate) fn is_in_word(byte: u8) -> bool {
    const IS_IN_WORD: [bool; 256] = {
        let (mut table, mut byte) = ([true; 256], 0u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    IS_IN_WORD[usize::from(byte)]
}

/// The runs of letters, digits and underscores in a text.
pub(crate) fn words(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(|&byte| !is_in_word(byte)).filter(|word| !word.is_empty())
}

/// How much a line says about where it came from: its letters and digits. A brace or the like weighs nothing.
pub(crate) fn weight(line: &[u8]) -> usize {
    const LEAST: usize = 3;
    let weight = line.iter().filter(|&&byte| is_in_word(byte)).count();
    if weight < LEAST { 0 } else { weight }
}

/// Whether one line reads as an edit of the other: half of the shorter is what both start or end with.
pub(crate) fn are_alike(a: &[u8], b: &[u8]) -> bool {
    let (a, b) = (a.trim_ascii(), b.trim_ascii());
    let shared = common_prefix(a, b) + common_suffix(a, b);
    shared > 0 && 2 * shared >= a.len().min(b.len())
}

/// How many items `a` and `b` share at their start.
pub(crate) fn common_prefix<T: PartialEq>(a: &[T], b: &[T]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// How many items `a` and `b` share at their end.
pub(crate) fn common_suffix<T: PartialEq>(a: &[T], b: &[T]) -> usize {
    a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}
