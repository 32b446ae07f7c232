//! The merge of three outlines: each declaration on its own, from the file inwards.
//!
//! There is a result only if nothing conflicts. Otherwise the merge by lines stands, with its markers.

use std::collections::BTreeSet;
use std::ops::Range;

use bstr::ByteSlice;
use stemma_outline::{Format, Outline, Role};

use super::members::Members;
use super::statements::{Passage, have_same_tokens, larger_of};
use super::{OutlineRule, Outlines, spacing};
use crate::reconcile::declarations::Fates;
use crate::text::lines::common_prefix;
use crate::text::regions::Alignment;
use crate::text::{Texts, merged};
use crate::three_way::{ThreeWay, three_way};
use crate::{Policy, Side};

/// How much a merge by outline may do.
#[derive(Clone, Copy)]
pub(crate) struct Leeway {
    pub policy: Policy,
    /// Whether it also works inside declarations, as `--text syntax` asks.
    pub by_syntax: bool,
}

pub(super) struct TreeMerge<'a> {
    format: Format,
    outlines: [&'a Outline; 3],
    fates: &'a [Fates; 2],
    leeway: Leeway,
    pub rules: BTreeSet<OutlineRule>,
    /// The declarations of the base whose rename by one side the result relies on.
    pub renamed: Vec<(Side, usize)>,
    /// Those that one side took out of their parent and the other edited. The result lacks these edits, so it stands only
    /// if each can be made at a new place.
    pub departed: Vec<(Side, usize)>,
}

impl<'a> TreeMerge<'a> {
    pub fn run(outlines: &'a Outlines, fates: &'a [Fates; 2], leeway: Leeway) -> Option<(Vec<u8>, Self)> {
        let (rules, renamed, departed) = Default::default();
        let mut merge = Self {
            format: outlines.format,
            outlines: outlines.each(),
            fates,
            leeway,
            rules,
            renamed,
            departed,
        };
        Some((merge.declaration([0; 3])?, merge))
    }

    /// Merges a declaration that all three versions have.
    fn declaration(&mut self, at: [usize; 3]) -> Option<Vec<u8>> {
        let [base, ours, theirs] = [0, 1, 2].map(|it| self.outlines[it].bytes(at[it]));
        if let ThreeWay::Settled(bytes) | ThreeWay::Agreed(bytes) = three_way(Some(base), ours, theirs) {
            return Some(bytes.to_vec());
        }
        for side in Side::BOTH {
            if let Some(guess) = self.fates[side.index()].links[at[0]]?.guess {
                if !guess.may_be_used(self.leeway.policy) {
                    return None;
                }
                self.renamed.push((side, at[0]));
            }
        }
        let all = [0, 1, 2].map(|it| &self.outlines[it].declarations[at[it]]);
        let [Some(base), Some(ours), Some(theirs)] = all.map(|it| it.body.clone()) else {
            return self.lines(all.map(|it| it.bytes.clone()));
        };
        let bodies = [base, ours, theirs];
        let heads = [0, 1, 2].map(|it| all[it].bytes.start..bodies[it].start);
        let tails = [0, 1, 2].map(|it| bodies[it].end..all[it].bytes.end);
        // The line breaks in an import's list fit only the brackets that they were written for.
        let head = |it: usize| &self.outlines[it].text[heads[it].clone()];
        if all[0].role == Role::Import && (head(1) != head(0) || head(2) != head(0)) {
            return self.lines(all.map(|it| it.bytes.clone()));
        }
        Some([self.lines(heads)?, self.members(at)?, self.lines(tails)?].concat())
    }

    /// Merges a stretch of the three texts that has no members.
    fn lines(&mut self, ranges: [Range<usize>; 3]) -> Option<Vec<u8>> {
        let texts = [0, 1, 2].map(|it| &self.outlines[it].text[ranges[it].clone()]);
        if let ThreeWay::Settled(bytes) | ThreeWay::Agreed(bytes) =
            three_way(Some(texts[0]), texts[1], texts[2])
        {
            return Some(bytes.to_vec());
        }
        let lines = Alignment::of(Texts::of(&texts));
        let by_lines = merged(&lines, Texts::of(&texts)).clean();
        if by_lines.is_some() || !self.leeway.by_syntax {
            return by_lines;
        }
        let passage = Passage { outlines: self.outlines, starts: ranges.map(|it| it.start), lines: &lines };
        passage.settle(&mut self.rules)
    }

    fn members(&mut self, parents: [usize; 3]) -> Option<Vec<u8>> {
        let members = Members::of(self.outlines, parents, self.fates);
        if !(0..members.entries.len()).all(|number| self.allows_absence(&members, number)) {
            return None;
        }
        let order = members.order(self.leeway.by_syntax, &mut self.rules)?;
        let mut texts = Vec::new();
        for &number in &order {
            texts.push(match members.entries[number] {
                [Some(base), Some(ours), Some(theirs)] => self.declaration([base, ours, theirs])?,
                [None, Some(ours), Some(theirs)] => self.added_twice(ours, theirs)?,
                [_, Some(ours), None] => self.outlines[1].bytes(ours).to_vec(),
                [_, _, theirs] => self.outlines[2].bytes(theirs?).to_vec(),
            });
        }
        // Each side has removed what the other kept of an import's list, which may not be empty.
        let is_emptied_import =
            order.is_empty() && self.outlines[0].declarations[parents[0]].role == Role::Import;
        if is_emptied_import || (self.outlines[0].nests_by_indentation && !members.are_indented_alike(&order))
        {
            return None;
        }
        spacing::join(&members, &order, &texts)
    }

    /// False for a member of the base that a side lacks, and that may not be left out.
    fn allows_absence(&mut self, members: &Members, number: usize) -> bool {
        let (base, mover, kept) = match members.entries[number] {
            [None, ..] | [_, Some(_), Some(_)] => return true,
            [Some(base), None, None] => return self.is_gone_on_both_sides(members, number, base),
            [Some(base), None, Some(kept)] => (base, Side::Ours, kept),
            [Some(base), Some(kept), None] => (base, Side::Theirs, kept),
        };
        let (editor, role) = (mover.other(), self.outlines[0].declarations[base].role);
        if !self.are_alike((0, base), (1 + editor.index(), kept)) {
            if role != Role::Member || self.format == Format::Changelog {
                return false;
            }
            self.departed.push((mover, base));
        }
        role == Role::Import || !members.is_moved(editor, number)
    }

    /// Whether two declarations, each given with its version, have the same bytes. By syntax, the same tokens will do.
    fn are_alike(&self, a: (usize, usize), b: (usize, usize)) -> bool {
        let both = [a, b].map(|(version, at)| {
            (self.outlines[version], self.outlines[version].declarations[at].bytes.clone())
        });
        self.outlines[a.0].bytes(a.1) == self.outlines[b.0].bytes(b.1)
            || (self.leeway.by_syntax && have_same_tokens(both))
    }

    /// Whether both sides simply deleted a member. If one has put something in its place, that may be the member under
    /// another name, and so may what the other has put there.
    fn is_gone_on_both_sides(&self, members: &Members, number: usize, base: usize) -> bool {
        let places = Side::BOTH.map(|side| {
            let link = self.fates[side.index()].links[base]?;
            Some(self.outlines[1 + side.index()].full_name(link.to))
        });
        matches!(self.outlines[0].declarations[base].role, Role::Import | Role::Comment)
            || (places[0] == places[1] && !members.has_successor(number))
    }

    /// Merges what both sides added under one name.
    fn added_twice(&mut self, ours: usize, theirs: usize) -> Option<Vec<u8>> {
        let [a, b] = [self.outlines[1].bytes(ours), self.outlines[2].bytes(theirs)];
        if self.are_alike((1, ours), (2, theirs)) {
            return Some(a.to_vec());
        }
        if !self.leeway.by_syntax {
            None
        } else if let Some(larger) = larger_of(a, b) {
            self.rules.insert(OutlineRule::LargerInsertion);
            Some(larger.to_vec())
        } else {
            self.section_added_twice(
                [a, b],
                self.outlines[1].declarations[ours].name_at.end
                    - self.outlines[1].declarations[ours].bytes.start,
            )
        }
    }

    /// Merges two new sections of a changelog, from the lines that both start with. Those must go past the `title`.
    fn section_added_twice(&mut self, [ours, theirs]: [&[u8]; 2], title: usize) -> Option<Vec<u8>> {
        let base = &ours[..ours[..common_prefix(ours, theirs)].rfind_byte(b'\n')? + 1];
        if self.format != Format::Changelog || base.len() <= title {
            return None;
        }
        // The base ends with its last entry or title, so both sides add the blank line that follows.
        let outlines = Outlines::of(self.format, Texts { base: base.trim_ascii_end(), ours, theirs })?;
        if outlines.all[0].declarations.get(1)?.name.is_empty() {
            return None;
        }
        let fates = outlines.fates_by_ends();
        let (text, merge) = TreeMerge::run(&outlines, &fates, self.leeway)?;
        self.rules.extend(merge.rules);
        Some(text)
    }
}
