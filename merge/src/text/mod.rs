//! Line-based merging and diffing of file contents.
//!
//! Everything here works on bytes. A line ends after its `\n`, and the line end is part of the line, so
//! no encoding is assumed and no line end is converted.
//!
//! A merge splits the texts into `lines`, takes a `diff` from the base to each side (`histogram`, then
//! `slide`), lets `realign` place the ambiguous hunks, groups the hunks into `regions` and writes those
//! out with `markers`.

mod diff;
mod histogram;
mod lines;
mod markers;
mod realign;
mod regions;
mod slide;
mod unified;

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;

use lines::Lines;
pub use markers::has_conflict_markers;
pub use unified::unified_diff;

/// The three versions of a text that a merge starts from.
#[derive(Clone, Copy, Debug)]
pub struct Texts<'a> {
    /// The version that both sides derive from.
    pub base: &'a [u8],
    /// The version on the side being merged into.
    pub ours: &'a [u8],
    /// The version on the side being merged from.
    pub theirs: &'a [u8],
}

/// The outcome of a text merge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum MergedText {
    /// The text with the changes of both sides.
    Clean(Vec<u8>),
    /// The text with the changes that combine, and a marker block for each place where they do not:
    ///
    /// ```text
    /// <<<<<<< ours
    /// our lines
    /// ||||||| base
    /// the lines that both sides started from
    /// =======
    /// their lines
    /// >>>>>>> theirs
    /// ```
    Conflicted(Vec<u8>),
}

/// A three-way merge of file contents.
pub trait TextMerger: Send + Sync {
    /// Combines the changes from `base` to `ours` with those from `base` to `theirs`.
    ///
    /// None of the three texts is binary in the sense of [`is_binary`].
    fn merge(&self, texts: Texts<'_>) -> MergedText;
}

/// The default [`TextMerger`], which merges by lines.
///
/// Changes combine when at least one unchanged line lies between them, and a change made on both sides
/// is taken once. Different changes that overlap or touch conflict. Swapping the sides gives the same
/// clean text, or a conflict both ways.
///
/// Repeated lines can leave the position of an insertion or deletion open. A paragraph added or removed
/// next to an edited one is still separated from it by a blank line, for example, and so the two combine.
#[derive(Clone, Copy, Debug, Default)]
pub struct LineMerger;

impl TextMerger for LineMerger {
    fn merge(&self, texts: Texts<'_>) -> MergedText {
        if texts.ours == texts.theirs || texts.base == texts.theirs {
            return MergedText::Clean(texts.ours.to_vec());
        }
        if texts.base == texts.ours {
            return MergedText::Clean(texts.theirs.to_vec());
        }
        let [base, ours, theirs] = Lines::split([texts.base, texts.ours, texts.theirs]);
        let regions = regions::merge(base.ids(), ours.ids(), theirs.ids());
        markers::render(&regions, &base, &ours, &theirs)
    }
}

/// Whether `bytes` cannot be merged by lines: there is a NUL in the first 8,000 bytes, or they start with
/// a UTF-16 or UTF-32 byte order mark.
pub fn is_binary(bytes: &[u8]) -> bool {
    const SNIFFED: usize = 8000;
    // The little-endian UTF-32 mark starts with the UTF-16 one, and the big-endian one holds a NUL.
    bytes.starts_with(b"\xFF\xFE")
        || bytes.starts_with(b"\xFE\xFF")
        || memchr::memchr(0, &bytes[..bytes.len().min(SNIFFED)]).is_some()
}

/// For each line of `new`, the 0-based line of `old` that it is unchanged from, or `None` if it was added
/// or edited. The origins that are present increase strictly.
pub fn line_origins(old: &[u8], new: &[u8]) -> Vec<Option<usize>> {
    let [old, new] = Lines::split([old, new]);
    let mut origins = Vec::with_capacity(new.len());
    let mut next = 0;
    for hunk in diff::diff(old.ids(), new.ids()) {
        origins.extend((next..hunk.old.start).map(Some));
        origins.resize(hunk.new.end, None);
        next = hunk.old.end;
    }
    origins.extend((next..old.len()).map(Some));
    origins
}
