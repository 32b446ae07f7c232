//! Telling from the changed lines alone whether a file's outline could matter to its merge.
//!
//! Each test here errs towards yes, but knows no language, so it can miss a case. A miss leaves the merge by lines as it is.

use std::cell::OnceCell;
use std::ops::Range;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_outline::{Format, MAX_BYTES};

use super::placement::{doubled_lines, lines_of, writer_of};
use super::tree::Leeway;
use super::{Outlines, outline_of};
use crate::text::diff::overlap;
use crate::text::headings::{Headings, name};
use crate::text::lines::{Lines, is_blank, is_in_word, weight, words};
use crate::text::reformat::reconciled;
use crate::text::regions::{Alignment, Outcome, Region};
use crate::text::{Texts, is_binary};
use crate::{Policy, Side};

/// Whether the outline of the file at `path` could settle a conflict in it, or find fault with a clean merge of it. This is
/// for a caller that must choose which files to show the merge at all.
pub fn outline_may_matter(path: &[u8], texts: Texts<'_>, by_syntax: bool) -> bool {
    let Some(format) = Format::of(path).filter(|_| can_have_outlines(texts)) else { return false };
    let texts = reconciled(texts, false);
    let texts = Texts::of(&texts);
    let lines = Alignment::of_lines(Lines::split(texts.all()));
    let screen = Screen::new(format, &lines);
    let Some(merged) = lines.render().clean() else {
        let leeway = Leeway { policy: Policy::Permissive, by_syntax };
        return (by_syntax || screen.may_settle())
            && Outlines::of(format, texts).is_some_and(|it| it.are_promising(leeway));
    };
    let has_name_problem = || {
        Some(!outline_of(format, &merged)?.name_problems(Outlines::of(format, texts)?.each(), &[]).is_empty())
    };
    // Only the history of code can show more than its two ends do.
    let may_have_strays =
        |it: Outlines| format != Format::Changelog || !it.stray_edits(&lines, &it.fates_by_ends()).is_empty();
    !doubled_lines(&lines).is_empty()
        || (screen.may_stray() && Outlines::of(format, texts).is_some_and(may_have_strays))
        || ((by_syntax || screen.may_break_names()) && has_name_problem() == Some(true))
}

/// A file that both sides added has no declarations in common.
pub(super) fn can_have_outlines(texts: Texts<'_>) -> bool {
    !texts.base.is_empty() && texts.all().iter().all(|text| text.len() <= MAX_BYTES && !is_binary(text))
}

pub(super) struct Screen<'a> {
    format: Format,
    lines: &'a Alignment<'a>,
    headings: OnceCell<Headings>,
}

impl<'a> Screen<'a> {
    pub fn new(format: Format, lines: &'a Alignment<'a>) -> Self {
        Self { format, lines, headings: OnceCell::new() }
    }

    fn headings(&self) -> &Headings {
        self.headings.get_or_init(|| Headings::of(&self.lines.base))
    }

    fn regions_of(&self, side: Side) -> impl Iterator<Item = &'a Region> {
        self.lines.regions.iter().filter(move |region| writer_of(region) == Some(side))
    }

    fn removed(&self, region: &Region) -> &'a [u8] {
        self.lines.base.bytes(region.base.clone())
    }

    fn added(&self, region: &Region, side: Side) -> &'a [u8] {
        self.lines.sides[side.index()].bytes(lines_of(region, side))
    }

    /// The headings of the base that a side's change stands under, innermost first.
    fn headings_over(&self, region: &Region, side: Side) -> Vec<usize> {
        let lines =
            if is_blank(self.added(region, side)) { self.removed(region) } else { self.added(region, side) };
        self.headings().over(region.base.start, lines)
    }

    /// False if some conflict is one that the outline leaves by default: the sides rewrote one line in two ways.
    pub fn may_settle(&self) -> bool {
        let is_hopeless = |region: &Region| {
            let [ours, theirs] = self.lines.hunks_in(region);
            let texts = self.lines.texts_in(region);
            let is_rewritten = |at: usize| {
                let line = self.lines.base.line(at).trim_ascii();
                weight(line) > 0 && self.lines.sides.iter().all(|side| !side.text().contains_str(line))
            };
            let mut pairs = ours.iter().flat_map(|a| theirs.iter().map(move |b| (a, b)));
            let is_rewritten_twice = pairs.any(|(a, b)| {
                let are_edits = a.old.len() == a.new.len() && b.old.len() == b.new.len();
                let is_different =
                    self.lines.sides[0].bytes(a.new.clone()) != self.lines.sides[1].bytes(b.new.clone());
                are_edits && a.old == b.old && is_different && a.old.clone().all(is_rewritten)
            });
            let is_in_import = || {
                let around =
                    self.headings_over(region, Side::Ours).into_iter().map(|at| self.lines.base.line(at));
                around.chain(texts.base.lines()).any(is_import)
            };
            is_rewritten_twice && !is_in_import()
        };
        !self.lines.regions.iter().filter(|region| region.outcome == Outcome::Conflict).any(is_hopeless)
    }

    /// Whether one side edited a declaration, while the other added or removed a heading in it, or copied the edited lines.
    /// The outline of a changelog costs no more than this test would.
    pub fn may_stray(&self) -> bool {
        self.format == Format::Changelog
            || Side::BOTH.into_iter().any(|editor| {
                let mover = editor.other();
                let changes_heading = |region: &&Region| {
                    self.removed(region)
                        .lines()
                        .chain(self.added(region, mover).lines())
                        .any(|it| declared_name(it).is_some())
                };
                let reshaped = Vec::from_iter(self.regions_of(mover).filter(changes_heading));
                !reshaped.is_empty()
                    && self.regions_of(editor).any(|edit| self.is_near_any(edit, editor, &reshaped))
            })
    }

    fn is_near_any(&self, edit: &Region, editor: Side, reshaped: &[&Region]) -> bool {
        let base = &self.lines.base;
        let mut headings = self.headings_over(edit, editor).into_iter();
        let Some(heading) = headings.find(|&at| declared_name(base.line(at)).is_some()) else { return false };
        let (block, own) = (self.headings().block(heading), declared_name(base.line(heading)));
        let anchor = base.line(edit.base.start - usize::from(edit.base.is_empty())).trim_ascii();
        reshaped.iter().any(|region| {
            let [removed, added] = [self.removed(region), self.added(region, editor.other())];
            let has_name = |text: &[u8]| text.lines().any(|line| declared_name(line) == own);
            let is_copied = || {
                let body = base.bytes(block.start + 1..block.end).lines().map(<[u8]>::trim_ascii);
                let (copied, others): (Vec<_>, Vec<_>) =
                    body.filter(|line| weight(line) > 0).partition(|line| added.contains_str(line));
                added.contains_str(anchor) && copied.len() > others.len()
            };
            // A class gains and loses members all the time, and a function's parameters change.
            let is_split = overlap(&region.base, &block) && self.opens_beside(added, base.line(heading), own);
            has_name(removed) != has_name(added) || is_split || is_copied()
        })
    }

    /// Whether some lines declare another name, no deeper than a heading is.
    fn opens_beside(&self, lines: &[u8], heading: &[u8], own: Option<&[u8]>) -> bool {
        let depth = |line: &[u8]| line.len() - line.trim_ascii_start().len();
        lines.lines().any(|line| {
            depth(line) <= depth(heading) && declared_name(line).is_some_and(|it| Some(it) != own)
        })
    }

    /// Whether one side added a word that the other has removed all around there, or both added one that is new there.
    pub fn may_break_names(&self) -> bool {
        if self.format == Format::Changelog {
            return false;
        }
        let gained = Side::BOTH.map(|side| self.by_word(side, |removed, added| [added, removed]));
        let declared = Side::BOTH.map(|side| {
            HashSet::from_iter(
                self.regions_of(side).flat_map(|it| self.added(it, side).lines()).filter_map(declared_name),
            )
        });
        let is_added_twice = gained[0].iter().any(|(word, ours)| {
            gained[1].get(word).is_some_and(|theirs| {
                self.shared_block(Side::Ours, ours, theirs)
                    .any(|block| !mentions(self.lines.base.bytes(block), word))
            })
        });
        is_added_twice
            || !declared[0].is_disjoint(&declared[1])
            || Side::BOTH.into_iter().any(|user| self.may_lose_name(user, &gained[user.index()]))
    }

    fn may_lose_name(&self, user: Side, gained: &HashMap<&[u8], Vec<&Region>>) -> bool {
        let remover = user.other();
        let removes_declaration =
            self.regions_of(remover).flat_map(|it| self.removed(it).lines()).any(|line| {
                let is_wildcard = is_import(line) && line.contains(&b'*');
                is_wildcard || declared_name(line).is_some_and(|name| gained.contains_key(name))
            });
        let lost = self.by_word(remover, |removed, added| [removed, added]);
        removes_declaration
            || gained.iter().any(|(word, uses)| {
                lost.get(word).is_some_and(|removals| {
                    self.shared_block(user, uses, removals)
                        .any(|block| !mentions(self.on(remover, block), word))
                })
            })
    }

    /// A side's regions, by the words that the first of two texts has and the second lacks. `pick` gets a region's removed
    /// and added lines.
    fn by_word(
        &self,
        side: Side,
        pick: fn(&'a [u8], &'a [u8]) -> [&'a [u8]; 2],
    ) -> HashMap<&'a [u8], Vec<&'a Region>> {
        let mut found = HashMap::<_, Vec<_>>::default();
        for region in self.regions_of(side) {
            let [having, lacking] = pick(self.removed(region), self.added(region, side)).map(code_words);
            having.difference(&lacking).for_each(|&word| found.entry(word).or_default().push(region));
        }
        found
    }

    /// For each of a side's regions, the smallest block of the base that also has one of the `others`, or else the file.
    fn shared_block(
        &self,
        side: Side,
        own: &[&Region],
        others: &[&Region],
    ) -> impl Iterator<Item = Range<usize>> {
        own.iter().map(move |region| {
            let mut blocks = self.headings_over(region, side).into_iter().map(|at| self.headings().block(at));
            let has_other = |block: &Range<usize>| {
                others.iter().any(|it| (block.start..=block.end).contains(&it.base.start))
            };
            blocks.find(has_other).unwrap_or(0..self.lines.base.len())
        })
    }

    /// What a side has for some lines of the base.
    fn on(&self, side: Side, lines: Range<usize>) -> &'a [u8] {
        let (hunks, text) = (&self.lines.hunks[side.index()], &self.lines.sides[side.index()]);
        let locate = |line: usize| match hunks.partition_point(|hunk| hunk.old.end <= line).checked_sub(1) {
            Some(last) => (hunks[last].new.end + line - hunks[last].old.end).min(text.len()),
            None => line.min(text.len()),
        };
        text.bytes(locate(lines.start).min(locate(lines.end))..locate(lines.end))
    }
}

fn is_import(line: &[u8]) -> bool {
    words(line).take(2).any(|word| matches!(word, b"import" | b"from" | b"use" | b"include"))
}

fn is_comment(line: &[u8]) -> bool {
    matches!(
        line.trim_ascii(),
        [b'/', b'/' | b'*', ..] | [b'*' | b'#'] | [b'*' | b'#', b' ' | b'/' | b':', ..]
    )
}

/// The name that a line seems to declare: that of a function or a class, or of a variable at the top of the file.
fn declared_name(line: &[u8]) -> Option<&[u8]> {
    const STATEMENTS: [&[u8]; 16] = [
        b"return", b"if", b"else", b"elif", b"for", b"while", b"with", b"case", b"new", b"throw", b"raise",
        b"assert", b"await", b"yield", b"except", b"match",
    ];
    let first = words(line).next().filter(|first| !is_comment(line) && !STATEMENTS.contains(first))?;
    let start = line.trim_ascii_start();
    if line.starts_with(first) && line[first.len()..].starts_with(b" = ") {
        return Some(first);
    } else if !start.starts_with(first) {
        return None;
    }
    // Go names a method's receiver in brackets of its own.
    let start =
        start.strip_prefix(b"func (").map_or(start, |rest| rest.split_once_str(")").map_or(rest, |it| it.1));
    let head = &start[..start.find_byteset(b"({:").unwrap_or(start.len())];
    let opens_body = line.trim_ascii_end().ends_with(b"{");
    let is_call = head.find_byteset(b"=.\"'").is_some();
    let is_prose = !start[head.len()..].starts_with(b"(") && !opens_body && first != b"class";
    if is_call || is_prose { None } else { name(start).or(words(head).next_back().filter(|_| opens_body)) }
}

/// The words of the lines that are no comments. Numbers are left out.
fn code_words(lines: &[u8]) -> HashSet<&[u8]> {
    lines
        .lines()
        .filter(|line| !is_comment(line))
        .flat_map(words)
        .filter(|word| !word[0].is_ascii_digit())
        .collect()
}

/// Whether some line has this word outside of comments and strings.
fn mentions(text: &[u8], word: &[u8]) -> bool {
    text.find_iter(word).any(|at| {
        let (before, after) = (&text[..at], &text[at + word.len()..]);
        let start = before.rfind_byte(b'\n').map_or(0, |newline| newline + 1);
        !before.last().into_iter().chain(after.first()).any(|&byte| is_in_word(byte))
            && !is_comment(&text[start..at + word.len()])
            && ["\"", "'"].iter().all(|quote| before[start..].find_iter(quote).count() % 2 == 0)
    })
}
