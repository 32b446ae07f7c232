//! The finer merge inside a declaration or a section, for those who ask. Each conflict between lines is tried in three ways:
//!
//! | The sides | Result |
//! |---|---|
//! | only inserted lines, and one has all of the other's | the larger insertion |
//! | inserted different statements or changelog entries at one place | ours and then theirs |
//! | changed different tokens of some lines, or words of a comment | both changes |
//! | changed some lines, one of them only in their spacing | the other's lines |
//!
//! An insertion beside an edited line stays a conflict, since the new line often needs the same edit.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::Range;

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_outline::{Outline, Statement};

use super::OutlineRule;
use crate::text::indent::indentation;
use crate::text::lines::{Lines, is_blank, weight};
use crate::text::regions::{Alignment, Region};
use crate::text::words::{is_subsequence, larger_insertion, word_offsets};

/// The same stretch of three outlines, and how its lines line up.
pub(super) struct Passage<'a> {
    pub outlines: [&'a Outline; 3],
    /// Where it starts in each.
    pub starts: [usize; 3],
    pub lines: &'a Alignment<'a>,
}

/// The one of two texts that has all of the other's lines, in their order.
pub(super) fn larger_of<'a>(a: &'a [u8], b: &'a [u8]) -> Option<&'a [u8]> {
    let [smaller, larger] = Lines::split(if a.len() < b.len() { [a, b] } else { [b, a] });
    is_subsequence(smaller.ids(), larger.ids()).then(|| larger.text())
}

impl Passage<'_> {
    /// The merged text, if every conflict in it can be settled.
    pub fn settle(&self, rules: &mut BTreeSet<OutlineRule>) -> Option<Vec<u8>> {
        let rules = RefCell::new(rules);
        let settle = |region: &Region| {
            let (rule, text) = self.settle_region(region)?;
            rules.borrow_mut().insert(rule);
            Some(text)
        };
        self.lines.render_with(settle).clean()
    }

    fn settle_region(&self, region: &Region) -> Option<(OutlineRule, Vec<u8>)> {
        let hunks = self.lines.hunks_in(region);
        if region.is_displaced {
            None
        } else if let Some(text) = larger_insertion(self.lines, region) {
            Some((OutlineRule::LargerInsertion, text))
        } else if region.base.is_empty() {
            Some((OutlineRule::AddedStatements, self.both_insertions(region)?))
        } else {
            let has_insertion = hunks.iter().any(|hunks| hunks.iter().any(|hunk| hunk.old.is_empty()));
            let by_tokens = if has_insertion { None } else { self.by_tokens(region) };
            Some((OutlineRule::Tokens, by_tokens.or_else(|| self.despite_spacing(region))?))
        }
    }

    /// The bytes of a region in each of the three outlines.
    fn bytes_of(&self, region: &Region) -> [Range<usize>; 3] {
        let [ours, theirs] = &self.lines.sides;
        let versions = [(&self.lines.base, &region.base), (ours, &region.ours), (theirs, &region.theirs)];
        [0, 1, 2].map(|version| {
            let (text, lines) = versions[version];
            let start = self.starts[version] + text.bytes(0..lines.start).len();
            start..start + text.bytes(lines.clone()).len()
        })
    }

    fn both_insertions(&self, region: &Region) -> Option<Vec<u8>> {
        let ([_, ours, theirs], is_code) = (self.bytes_of(region), !self.outlines[0].tokens.is_empty());
        let mut both = [Insertion::of(self.outlines[1], ours)?, Insertion::of(self.outlines[2], theirs)?];
        if both[0].may_rival(&both[1], is_code) {
            return None;
        }
        // What is indented further belongs to the statement above, and would otherwise join the other side's last one.
        if self.outlines[0].nests_by_indentation {
            if both[1].first_depth() > both[0].least_depth() {
                both.reverse();
            }
            if both[1].first_depth() > both[0].least_depth() {
                return None;
            }
        }
        // A blank line that both start with parts them from what is above, and not from each other.
        let lead = |text: &[u8]| {
            text.lines_with_terminator().take_while(|line| is_blank(line)).map(<[u8]>::len).sum::<usize>()
        };
        let is_first_in_section = !is_code && !self.follows_entry(region);
        let skipped = if is_first_in_section && lead(both[0].text) > 0 { lead(both[1].text) } else { 0 };
        Some([both[0].text, &both[1].text[skipped..]].concat())
    }

    fn follows_entry(&self, region: &Region) -> bool {
        let above = self.starts[0]..self.bytes_of(region)[0].start;
        self.outlines[0].statements.iter().any(|entry| above.contains(&entry.bytes.start))
    }

    /// The lines of the side that did more than change their spacing, or ours if both have the same tokens.
    fn despite_spacing(&self, region: &Region) -> Option<Vec<u8>> {
        let bytes = self.bytes_of(region);
        let is_respaced =
            |a: usize, b: usize| have_same_tokens([a, b].map(|it| (self.outlines[it], bytes[it].clone())));
        let texts = self.lines.texts_in(region);
        if is_respaced(0, 2) || is_respaced(1, 2) {
            Some(texts.ours.to_vec())
        } else {
            is_respaced(0, 1).then(|| texts.theirs.to_vec())
        }
    }

    /// The merge by lines, with tokens and the spaces between them in the place of lines.
    fn by_tokens(&self, region: &Region) -> Option<Vec<u8>> {
        if self.outlines[0].tokens.is_empty() {
            return None;
        }
        let bytes = self.bytes_of(region);
        let texts = [0, 1, 2]
            .map(|it| (&self.outlines[it].text[bytes[it].clone()], cuts(self.outlines[it], &bytes[it])));
        Alignment::of_lines(Lines::cut_at(texts, |token| token)).render().clean()
    }
}

/// Whether two stretches of whole lines differ in nothing but their spacing, in a language where that means nothing.
pub(super) fn have_same_tokens(stretches: [(&Outline, Range<usize>); 2]) -> bool {
    let spacing_counts = stretches[0].0.nests_by_indentation;
    let [a, b] =
        stretches.map(|(outline, lines)| tokens_in(outline, lines).map(|token| &outline.text[token]));
    !spacing_counts && a.eq(b)
}

/// The tokens on some lines, or the parts of them that are.
fn tokens_in(outline: &Outline, lines: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let first = outline.tokens.partition_point(|token| token.end <= lines.start);
    let tokens = outline.tokens[first..].iter().take_while(move |token| token.start < lines.end);
    tokens.map(move |token| token.start.max(lines.start)..token.end.min(lines.end))
}

/// Where to cut some lines of a file, counted from their start: around each token, line end and indentation, and between
/// the words of a comment.
fn cuts(outline: &Outline, lines: &Range<usize>) -> Vec<usize> {
    let mut cuts = BTreeSet::from([lines.start]);
    for token in tokens_in(outline, lines.clone()) {
        if outline.is_in_comment(token.start) {
            cuts.extend(word_offsets(&outline.text[token.clone()]).into_iter().map(|at| token.start + at));
        }
        cuts.extend([token.start, token.end]);
    }
    let mut start = lines.start;
    for line in outline.text[lines.clone()].lines_with_terminator() {
        cuts.extend([
            start + indentation(line).len(),
            start + line.trim_ascii_end().len(),
            start + line.len(),
        ]);
        start += line.len();
    }
    cuts.into_iter().map(|at| at - lines.start).collect()
}

/// Lines that one side inserted, and that are whole statements or entries.
struct Insertion<'a> {
    text: &'a [u8],
    statements: Vec<&'a [u8]>,
}

impl<'a> Insertion<'a> {
    /// There is none if the lines are a part of some statement, or if they would keep what follows from running.
    fn of(outline: &'a Outline, lines: Range<usize>) -> Option<Self> {
        let (mut statements, mut at) = (Vec::new(), lines.start);
        while !is_blank(&outline.text[at..lines.end]) {
            at = lines.end - outline.text[at..lines.end].trim_ascii_start().len();
            let Statement { bytes, ends_flow } =
                outline.statements.get(outline.statements.partition_point(|it| it.bytes.start < at))?;
            if bytes.start != at || bytes.end > lines.end || bytes.is_empty() || *ends_flow {
                return None;
            }
            statements.push(&outline.text[bytes.clone()]);
            at = bytes.end;
        }
        Some(Self { text: &outline.text[lines], statements })
    }

    fn depths(&self) -> impl Iterator<Item = usize> {
        self.text.lines().filter(|line| !is_blank(line)).map(|line| indentation(line).len())
    }

    fn first_depth(&self) -> usize {
        self.depths().next().unwrap_or(0)
    }

    fn least_depth(&self) -> usize {
        self.depths().min().unwrap_or(usize::MAX)
    }

    /// Whether the two may be versions of one change: some statements of theirs set the same variable, or start with the
    /// same line. In code, numbers do not tell two lines apart.
    fn may_rival(&self, other: &Self, is_code: bool) -> bool {
        let gist = |statement: &&[u8]| {
            let line = statement.lines().next()?;
            let target = line
                .split_once_str(" = ")
                .map(|(target, _)| target)
                .filter(|it| is_code && !it.contains(&b'('));
            let gist = target.or(Some(line).filter(|line| weight(line) > 0))?;
            let pieces = word_offsets(gist).windows(2).map(|cut| &gist[cut[0]..cut[1]]).collect::<Vec<_>>();
            Some(
                pieces
                    .into_iter()
                    .filter(|word| !is_code || !word[0].is_ascii_digit())
                    .collect::<Vec<_>>()
                    .concat(),
            )
        };
        let own = HashSet::from_iter(self.statements.iter().filter_map(gist));
        other.statements.iter().filter_map(gist).any(|it| own.contains(&it))
    }
}
