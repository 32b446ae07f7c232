//! A finer merge, for those who ask: each conflict between lines is tried in three more ways.

use super::diff::Hunk;
use super::lines::{LineId, Lines, is_in_word};
use super::reformat::reconciled;
use super::regions::{Alignment, Region};
use super::{MergedText, Texts, is_binary};

/// A line of no more bytes than this, such as a brace, says nothing about where it came from.
const TRIVIAL_LINE: usize = 3;

/// Merges by lines, and then settles the conflicts that it can. Unless lines conflict in these texts, whatever
/// is open about them is nothing that words could settle, and there is no answer.
pub(crate) fn settle(texts: Texts<'_>, ignores_space: bool) -> Option<MergedText> {
    if texts.all().into_iter().any(is_binary) {
        return None;
    }
    let texts = reconciled(texts, ignores_space);
    let lines = Alignment::of(Texts::of(&texts));
    lines.has_conflict().then(|| merge(&lines))
}

fn merge(lines: &Alignment) -> MergedText {
    lines.render_with(|region| {
        if region.is_displaced {
            return None;
        }
        side_by_side(lines, region)
            .or_else(|| by_words(lines.texts_in(region)))
            .or_else(|| larger_insertion(lines, region))
    })
}

/// Applies changes to neighbouring lines, if their order is certain.
fn side_by_side(lines: &Alignment, region: &Region) -> Option<Vec<u8>> {
    let mut changes: Vec<(&Hunk, &Lines)> = Vec::new();
    for (hunks, side) in lines.hunks_in(region).into_iter().zip(&lines.sides) {
        changes.extend(hunks.iter().map(|hunk| (hunk, side)));
    }
    changes.sort_by_key(|(hunk, _)| (hunk.old.start, hunk.old.end));
    let mut out = Vec::new();
    for (at, &(hunk, side)) in changes.iter().enumerate() {
        if let Some(&(next, other)) = changes.get(at + 1) {
            let is_repeated = |line: usize| {
                side.line(line).trim_ascii().len() > TRIVIAL_LINE
                    && other.ids()[next.new.clone()].contains(&side.ids()[line])
            };
            if !are_in_order(hunk, next) || hunk.new.clone().any(is_repeated) {
                return None;
            }
        }
        let added = side.bytes(hunk.new.clone());
        if !added.is_empty() && out.last().is_some_and(|&byte| byte != b'\n') {
            return None;
        }
        out.extend_from_slice(added);
    }
    Some(out)
}

/// Whether `first` plainly comes before `second`. Lines that were added beside a passage which the other side
/// condensed may well belong to what is gone.
fn are_in_order(first: &Hunk, second: &Hunk) -> bool {
    let condenses = |hunk: &Hunk| (1..hunk.old.len()).contains(&hunk.new.len());
    first.old.end <= second.old.start
        && first.old != second.old
        && !(first.old.is_empty() && condenses(second))
        && !(second.old.is_empty() && condenses(first))
}

/// The merge by lines, with words in the place of lines.
fn by_words(texts: Texts<'_>) -> Option<Vec<u8>> {
    Alignment::of_lines(Lines::cut(texts.all(), word_offsets, |word| word)).render().clean()
}

/// Cuts a text into words, runs of spaces and single signs. A version or a date stays whole, since one side's
/// month and the other's day make a date that nobody meant.
pub(crate) fn word_offsets(text: &[u8]) -> Vec<usize> {
    let is_space = |byte| matches!(byte, b' ' | b'\t');
    let is_in_number = |digit: u8, sign| digit.is_ascii_digit() && matches!(sign, b'.' | b'-');
    let belong_together = |&a: &u8, &b: &u8| {
        (is_in_word(a) && is_in_word(b))
            || (is_space(a) && is_space(b))
            || is_in_number(a, b)
            || is_in_number(b, a)
    };
    let mut offsets = vec![0];
    for word in text.chunk_by(belong_together) {
        offsets.push(offsets[offsets.len() - 1] + word.len());
    }
    offsets
}

/// Where both sides only added lines, the version of the side that added all that the other did.
pub(crate) fn larger_insertion(lines: &Alignment, region: &Region) -> Option<Vec<u8>> {
    let base = &lines.base.ids()[region.base.clone()];
    let ours = &lines.sides[0].ids()[region.ours.clone()];
    let theirs = &lines.sides[1].ids()[region.theirs.clone()];
    let texts = lines.texts_in(region);
    let (smaller, larger, text) =
        if ours.len() < theirs.len() { (ours, theirs, texts.theirs) } else { (theirs, ours, texts.ours) };
    (is_subsequence(base, smaller) && is_subsequence(smaller, larger)).then(|| text.to_vec())
}

pub(crate) fn is_subsequence(part: &[LineId], whole: &[LineId]) -> bool {
    let mut rest = whole.iter();
    part.iter().all(|line| rest.any(|other| other == line))
}
