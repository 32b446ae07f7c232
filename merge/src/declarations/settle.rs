//! Settling a file's conflict by its outline, and the checks that can veto the result.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use foldhash::HashMap;
use stemma_model::{Branch, Content, NodeId, RepoPath, Result};
use stemma_outline::{Format, NameProblem};

use super::tree::{Leeway, TreeMerge};
use super::{OutlineRule, Outlines, missing_line_end, outline_of};
use crate::reconcile::declarations::past::Past;
use crate::reconcile::declarations::{Fates, Inferred};
use crate::text::indent::indentation;
use crate::text::lines::{common_prefix, weight};
use crate::text::markers::first_line_end;
use crate::text::reformat::reconciled;
use crate::text::regions::Alignment;
use crate::text::{Texts, merged};
use crate::{Policy, Side};

/// A conflict that the outline has settled.
pub(super) struct Settlement {
    pub text: Vec<u8>,
    pub rules: BTreeSet<OutlineRule>,
    /// The renames and the moves within the file that it relies on: who made each, and of which declaration of the base.
    pub guesses: Vec<(Side, usize, Inferred)>,
    pub carried: Vec<Carried>,
    /// The declarations that a side has taken out of the file, and whose edits have yet to find them.
    pub departed: Vec<(Side, usize)>,
}

/// An edit that was made at the new place of its declaration.
pub(super) struct Carried {
    pub editor: Side,
    /// Its first line in the base and in the result, counted from 1.
    pub from_line: usize,
    pub to_line: usize,
}

/// Why a conflict stays.
pub(super) enum Refusal {
    Unsettled,
    Vetoed(NameProblem),
}

impl Outlines {
    pub fn fates_by_ends(&self) -> [Fates; 2] {
        [1, 2].map(|side| Fates::by_ends(self.format, &self.all[0], &self.all[side]))
    }

    /// Which declaration is which matters only for those that the other side has changed, so only they are watched. A
    /// section of a changelog is known by its title alone.
    pub fn fates_by_history(&self, pasts: &[Past; 2]) -> Result<[Fates; 2]> {
        let (base, by_ends) = (&self.all[0], self.fates_by_ends());
        if self.format == Format::Changelog {
            return Ok(by_ends);
        }
        let [ours, theirs] = Side::BOTH.map(|side| {
            let (other, links) = (&self.all[1 + side.other().index()], &by_ends[side.other().index()].links);
            let is_changed =
                |&at: &usize| links[at].is_none_or(|link| other.bytes(link.to) != base.bytes(at));
            let watched = Vec::from_iter((1..links.len()).filter(is_changed));
            Fates::by_history(
                self.format,
                [base, &self.all[1 + side.index()]],
                &pasts[side.index()],
                &watched,
            )
        });
        Ok([ours?, theirs?])
    }

    /// Whether the two ends of each side leave any hope of settling the conflict. The history is read only if they do.
    pub fn are_promising(&self, leeway: Leeway) -> bool {
        TreeMerge::run(self, &self.fates_by_ends(), leeway).is_some()
    }

    /// Merges the `texts` that these are the outlines of.
    pub fn settle(
        &self,
        texts: Texts<'_>,
        fates: &[Fates; 2],
        leeway: Leeway,
    ) -> Result<Settlement, Refusal> {
        let (text, TreeMerge { mut rules, renamed, departed, .. }) =
            TreeMerge::run(self, fates, leeway).ok_or(Refusal::Unsettled)?;
        if !self.keeps_single_lines_single(&text) {
            return Err(Refusal::Unsettled);
        }
        if !departed.is_empty() {
            rules.insert(OutlineRule::MovedDeclaration);
        } else if rules.is_empty() {
            rules.insert(OutlineRule::Neighbours);
        }
        let (guesses, carried, elsewhere) = Default::default();
        let mut settled = Settlement { text, rules, guesses, carried, departed: elsewhere };
        for (side, at) in renamed {
            settled
                .guesses
                .extend(fates[side.index()].links[at].and_then(|link| Some((side, at, link.guess?))));
        }
        for (mover, at) in departed {
            let Some(link) = fates[mover.index()].links[at] else {
                settled.departed.push((mover, at));
                continue;
            };
            let guess =
                link.guess.filter(|guess| guess.may_be_used(leeway.policy)).ok_or(Refusal::Unsettled)?;
            let arrival = self.all[1 + mover.index()].bytes(link.to);
            settled
                .carried
                .push(self.carry(fates, (mover, at), arrival, &mut settled.text).ok_or(Refusal::Unsettled)?);
            settled.guesses.push((mover, at, guess));
        }
        let result = outline_of(self.format, &settled.text).ok_or(Refusal::Unsettled)?;
        let problem = result.name_problems(self.each(), &[]).into_iter().next();
        if let Some(problem) = problem.or_else(|| result.doubt(self.each())) {
            return Err(Refusal::Vetoed(problem));
        }
        let [base, ours, theirs] = texts.all().map(|text| !missing_line_end(text).is_empty());
        let lacks_last_line_end = if base == ours { theirs } else { ours };
        if lacks_last_line_end {
            let line_end = first_line_end(&settled.text).unwrap_or_default();
            settled
                .text
                .truncate(settled.text.strip_suffix(line_end).map_or(settled.text.len(), <[u8]>::len));
        }
        Ok(settled)
    }

    /// Makes the other side's edit of a declaration that has `moved` in `text`, where that stands as `arrival`.
    pub fn carry(
        &self,
        fates: &[Fates; 2],
        moved: (Side, usize),
        arrival: &[u8],
        text: &mut Vec<u8>,
    ) -> Option<Carried> {
        let (editor, at) = (moved.0.other(), moved.1);
        // An editor who renamed the declaration may have meant something else by it than the mover.
        let edit = fates[editor.index()].links[at].filter(|link| link.guess.is_none())?;
        let (base, edited) = (self.all[0].bytes(at), self.all[1 + editor.index()].bytes(edit.to));
        let is_reindented = indentation(base) != indentation(arrival);
        let texts = reconciled(Texts { base, ours: arrival, theirs: edited }, is_reindented);
        let result = merged(&Alignment::of(Texts::of(&texts)), Texts::of(&texts)).clean()?;
        let [start] =
            Vec::from_iter(text.find_iter(arrival).filter(|&at| at == 0 || text[at - 1] == b'\n'))[..]
        else {
            return None;
        };
        let from_line =
            self.all[0].line_number(self.all[0].declarations[at].bytes.start + common_prefix(base, edited));
        let to_line = text[..start + common_prefix(arrival, &result)].find_iter("\n").count() + 1;
        text.splice(start..start + arrival.len(), result);
        Some(Carried { editor, from_line, to_line })
    }

    /// Whether each line that all three versions have once is in the result once. That can fail where a comment belongs to
    /// another declaration on each side. In a changelog, it also goes for an entry that both sides have added.
    fn keeps_single_lines_single(&self, result: &[u8]) -> bool {
        let mut counts = HashMap::<&[u8], [usize; 4]>::default();
        for (version, text) in
            self.each().map(|input| &input.text[..]).into_iter().chain([result]).enumerate()
        {
            for line in text.lines().filter(|line| weight(line) > 0) {
                counts.entry(line.trim_ascii()).or_default()[version] += 1;
            }
        }
        counts.into_iter().all(|(line, counts)| match counts {
            [1, 1, 1, merged] => merged == 1,
            [0, 1, 1, 2] => {
                self.format != Format::Changelog || !matches!(line, [b'-' | b'*' | b'+', b' ', ..])
            }
            _ => true,
        })
    }
}

/// Merges one file by syntax after its merge is over, if its lines conflict and that needs no change to another file.
/// `sides` are ours and theirs, and `start` is what the file held in the base.
pub(crate) fn settle_alone(
    path: &RepoPath,
    texts: Texts<'_>,
    (node, start): (NodeId, Content),
    sides: [Branch; 2],
) -> Result<Option<Vec<u8>>> {
    let (texts, leeway) = (reconciled(texts, false), Leeway { policy: Policy::Permissive, by_syntax: true });
    let texts = Texts::of(&texts);
    let format =
        Format::of(path.as_bytes()).filter(|_| !texts.base.is_empty() && Alignment::of(texts).has_conflict());
    let Some(outlines) = format.and_then(|it| Outlines::of(it, texts)).filter(|it| it.are_promising(leeway))
    else {
        return Ok(None);
    };
    let [ours, theirs] = sides.map(|side| Past::find(&side, node, start, None));
    let settled = outlines.settle(texts, &outlines.fates_by_history(&[ours?, theirs?])?, leeway).ok();
    Ok(settled.filter(|settled| settled.departed.is_empty()).map(|settled| settled.text))
}
