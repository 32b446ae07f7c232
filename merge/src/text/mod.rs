//! Line-based merging and diffing of file contents.
//!
//! Everything here works on bytes. A line ends after its `\n`, and the line end is part of the line, so
//! no encoding is assumed and [`LineMerger`] converts no line end.
//!
//! A merge splits the texts into `lines`, takes a `diff` from the base to each side (`histogram`, then
//! `slide`), lets `realign` place the ambiguous hunks, groups the hunks into `regions` and writes those
//! out with `markers`. An edit that is `displaced` from its `headings` is a conflict too.
//!
//! Where lines conflict, `reformat` can take a change of line ends or of spacing out of the way, with `indent`
//! for the lines that are new and outside `strings`, and `words` can try smaller pieces.

pub(crate) mod diff;
mod displaced;
pub(crate) mod headings;
mod histogram;
pub(crate) mod indent;
pub(crate) mod lines;
pub(crate) mod markers;
mod origins;
mod realign;
pub(crate) mod reformat;
pub(crate) mod regions;
mod slide;
pub(crate) mod strings;
mod unified;
pub(crate) mod words;

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;

pub use markers::has_conflict_markers;
pub use origins::{LineOrigins, line_origins};
use regions::{Alignment, Outcome};
pub use unified::{unified_diff, unified_diff_ignoring_whitespace};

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

impl<'a> Texts<'a> {
    /// The base, ours and theirs.
    pub(crate) fn all(self) -> [&'a [u8]; 3] {
        [self.base, self.ours, self.theirs]
    }

    /// From the base, ours and theirs.
    pub(crate) fn of(texts: &'a [impl AsRef<[u8]>; 3]) -> Self {
        let [base, ours, theirs] = texts.each_ref().map(AsRef::as_ref);
        Self { base, ours, theirs }
    }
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

impl MergedText {
    pub(crate) fn into_bytes(self) -> Vec<u8> {
        let (Self::Clean(text) | Self::Conflicted(text)) = self;
        text
    }

    pub(crate) fn clean(self) -> Option<Vec<u8>> {
        if let Self::Clean(text) = self { Some(text) } else { None }
    }
}

/// A three-way merge of file contents.
///
/// One of your own gets each file as the three sides have it, and has the last word: moved text is then not
/// followed, and nothing is reformatted.
pub trait TextMerger: Send + Sync {
    /// Combines the changes from `base` to `ours` with those from `base` to `theirs`.
    ///
    /// None of the three texts is binary in the sense of [`is_binary`].
    fn merge(&self, texts: Texts<'_>) -> MergedText;

    /// Whether this is [`LineMerger`], which the merge builds on.
    #[doc(hidden)]
    fn is_built_in(&self) -> bool {
        false
    }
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
        merged(&Alignment::of(texts), texts)
    }

    fn is_built_in(&self) -> bool {
        true
    }
}

/// What the alignment of `texts` comes to.
pub(crate) fn merged(alignment: &Alignment<'_>, texts: Texts<'_>) -> MergedText {
    let first_conflict = alignment.regions.iter().position(|region| region.outcome == Outcome::Conflict);
    let conflicts_only_at_the_end = first_conflict.is_some_and(|at| at + 1 == alignment.regions.len());
    if conflicts_only_at_the_end && let Some(clean) = with_a_last_blank_line(texts) {
        return clean;
    }
    alignment.render()
}

/// The clean merge, if there is one, when the end of the text counts as the blank line after its last paragraph. A
/// paragraph that is appended can then be placed clear of an edit to that one, as it could anywhere else.
fn with_a_last_blank_line(texts: Texts<'_>) -> Option<MergedText> {
    let blank: &[u8] = if texts.base.ends_with(b"\r\n") { b"\r\n" } else { b"\n" };
    let [base, ours, theirs] =
        [texts.base, texts.ours, texts.theirs].map(|it| it.ends_with(blank).then(|| [it, blank].concat()));
    match Alignment::of(Texts { base: &base?, ours: &ours?, theirs: &theirs? }).render() {
        MergedText::Clean(text) if text.ends_with(&blank.repeat(2)) => {
            Some(MergedText::Clean(text.strip_suffix(blank)?.to_vec()))
        }
        _ => None,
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
