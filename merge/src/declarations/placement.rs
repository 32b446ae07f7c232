//! Edits that merge cleanly by lines, and yet end up where they do not belong.
//!
//! ```text
//! base              ours                theirs            by lines alone
//! total: lock; a    total: lock; b      total: LOCK; a    total: LOCK; b       <- it was meant for `counted`
//!                   counted: lock; a                      counted: lock; a
//! ```
//!
//! Each is made a conflict. Sending it to its own declaration would let a guess change a clean result.

use std::ops::Range;

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_outline::{Format, Outline, Role};

use super::Outlines;
use crate::Side;
use crate::reconcile::declarations::{Fates, Link};
use crate::text::Texts;
use crate::text::lines::{Lines, is_blank, weight};
use crate::text::regions::{Alignment, Outcome, Region};

/// A shorter line, such as `break;`, may well be added twice.
const LEAST_WEIGHT_OF_DOUBLE: usize = 8;

/// Some regions that are to be one conflict, and why.
pub(super) struct Objection {
    pub regions: Range<usize>,
    pub reason: String,
    /// For a new entry whose section was only retitled, the old title and the new. That may or may not be a release.
    pub retitling: Option<[String; 2]>,
}

/// The side whose lines a region takes, if it is just one.
pub(super) fn writer_of(region: &Region) -> Option<Side> {
    match region.outcome {
        Outcome::Ours => Some(Side::Ours),
        Outcome::Theirs => Some(Side::Theirs),
        Outcome::Both | Outcome::Conflict => None,
    }
}

pub(super) fn lines_of(region: &Region, side: Side) -> Range<usize> {
    if side == Side::Ours { region.ours.clone() } else { region.theirs.clone() }
}

/// The places where each side added the same line, with nothing but blank lines between the two. That is one change, which
/// one side has copied by hand.
pub(super) fn doubled_lines(lines: &Alignment) -> Vec<Objection> {
    let added = |region: &Region, side: Side| {
        let (text, removed) = (&lines.sides[side.index()], lines.base.bytes(region.base.clone()));
        let all = text.bytes(lines_of(region, side)).lines().map(<[u8]>::trim_ascii_end);
        Vec::from_iter(
            all.filter(|line| weight(line) >= LEAST_WEIGHT_OF_DOUBLE && !removed.contains_str(line)),
        )
    };
    let mut objections = Vec::new();
    for (at, pair) in lines.regions.windows(2).enumerate() {
        let (Some(first), Some(second)) = (writer_of(&pair[0]), writer_of(&pair[1])) else { continue };
        if first == second || !is_blank(lines.base.bytes(pair[0].base.end..pair[1].base.start)) {
            continue;
        }
        let mut both = [added(&pair[0], first), added(&pair[1], second)];
        both.sort_by_key(Vec::len);
        let larger = HashSet::from_iter(&both[1]);
        if let Some(line) = both[0].first().filter(|_| both[0].iter().all(|line| larger.contains(line))) {
            let reason = format!(
                "both added the line `{}` there, so it would stand twice",
                line.trim_ascii().as_bstr()
            );
            objections.push(Objection { regions: at..at + 2, reason, retitling: None });
        }
    }
    objections
}

impl Outlines {
    /// The edits that the `lines` put into another declaration than the one that they were made in.
    pub fn stray_edits(&self, lines: &Alignment, fates: &[Fates; 2]) -> Vec<Objection> {
        let mut objections = Vec::new();
        for (at, region) in lines.regions.iter().enumerate() {
            let Some(edit) =
                writer_of(region).and_then(|editor| Edit::of(self, lines, region, editor, fates))
            else {
                continue;
            };
            let found = if self.format == Format::Changelog { edit.stray_entry() } else { edit.stray_code() };
            objections.extend(found.map(|(own, usurper)| edit.objection(at, own, usurper)));
        }
        objections
    }
}

/// One side's change to some lines, and where those are on the other side.
struct Edit<'a> {
    editor: Side,
    /// The base, the editor's version and the other side's.
    outlines: [&'a Outline; 3],
    /// What has become of the base's declarations in those two.
    links: [&'a [Option<Link>]; 2],
    /// The declarations of the base that it was made in, and those of the other side that it lands in, outermost first.
    own: Vec<usize>,
    landing: Vec<usize>,
    /// Whether it brings more entries or statements than it takes away.
    adds_entries: bool,
    format: Format,
}

impl<'a> Edit<'a> {
    fn of(
        outlines: &'a Outlines,
        lines: &Alignment,
        region: &Region,
        editor: Side,
        fates: &'a [Fates; 2],
    ) -> Option<Self> {
        let [own_side, other_side] = [editor.index(), editor.other().index()];
        let [base, edited, moved] = [0, 1 + own_side, 1 + other_side].map(|version| &*outlines.all[version]);
        let links = [&fates[own_side].links[..], &fates[other_side].links[..]];
        let written = first_written(&lines.sides[own_side], lines_of(region, editor));
        // An edit is placed by the first line that it replaces, and an insertion by the line that it follows.
        let anchor = |text: &Lines, replaced: Range<usize>| {
            first_written(text, replaced.clone())
                .or_else(|| written.as_ref().and(first_written(text, (0..replaced.start).rev())))
        };
        let here = anchor(&lines.base, region.base.clone())?;
        let there = anchor(&lines.sides[other_side], lines_of(region, editor.other()))?;
        let holders = written.map(|written| Vec::from_iter(edited.ancestry(edited.around(written))));
        let holds_edit = |at: &usize| {
            links[0][*at].is_some_and(|link| holders.as_ref().is_none_or(|all| all.contains(&link.to)))
        };
        let mut own = Vec::from_iter(base.ancestry(base.around(here)).filter(holds_edit));
        let mut landing = Vec::from_iter(moved.ancestry(moved.around(there)));
        own.reverse();
        landing.reverse();
        let entries = |outline: &Outline, text: &Lines, lines: Range<usize>| {
            let before = |line: usize| {
                outline.statements.partition_point(|it| it.bytes.start < text.bytes(0..line).len())
            };
            before(lines.end) - before(lines.start)
        };
        let adds_entries = entries(edited, &lines.sides[own_side], lines_of(region, editor))
            > entries(base, &lines.base, region.base.clone());
        Some(Self {
            editor,
            outlines: [base, edited, moved],
            links,
            own,
            landing,
            adds_entries,
            format: outlines.format,
        })
    }

    /// The innermost declaration that the edit was made in, and the one that it lands in instead.
    fn stray_code(&self) -> Option<(usize, usize)> {
        let ([base, edited, moved], [edits, moves]) = (self.outlines, self.links);
        let (own, usurper) = (*self.own.last()?, *self.landing.get(self.own.len() - 1)?);
        let is_stray = match moves[own] {
            Some(link) if self.landing.contains(&link.to) => false,
            // Where a function was split, the edit's lines are only in the new part, and it belongs there.
            Some(link) => {
                link.guess.is_some() || fits((base, own), (moved, link.to), (edited, edits[own]?.to))
            }
            None => moves.iter().flatten().any(|link| link.to == usurper),
        };
        let declaration = &base.declarations[own];
        (is_stray && !declaration.name.is_empty() && declaration.role == Role::Member)
            .then_some((own, usurper))
    }

    /// The same for the outermost section that a new entry does not stay in. A correction of an old entry goes with that.
    fn stray_entry(&self) -> Option<(usize, usize)> {
        let mut pairs = self.own.iter().copied().zip(self.landing.iter().copied());
        let is_other = |&(own, usurper): &(usize, usize)| {
            self.outlines[0].declarations[own].name != self.outlines[2].declarations[usurper].name
        };
        pairs.find(is_other).filter(|_| self.adds_entries)
    }

    fn objection(&self, region: usize, own: usize, usurper: usize) -> Objection {
        let ([base, _, moved], link, editor) = (self.outlines, self.links[1][own], self.editor);
        let [old, new] = [base.full_name(own), moved.full_name(usurper)];
        let aside = match link.map(|link| moved.full_name(link.to)) {
            Some(name) if name != old => {
                format!(", which {} seems to have renamed to '{name}',", editor.other())
            }
            _ => String::new(),
        };
        let is_new = !self.links[1].iter().flatten().any(|link| link.to == usurper);
        let is_retitled = self.format == Format::Changelog && link.is_none() && is_new;
        Objection {
            regions: region..region + 1,
            reason: format!(
                "{editor} edited '{old}'{aside} but lines alone would put that edit into '{new}'"
            ),
            retitling: is_retitled
                .then(|| [&base.declarations[own], &moved.declarations[usurper]].map(|it| it.name.clone())),
        }
    }
}

/// The bytes of the first of some lines that is not blank.
fn first_written(text: &Lines, mut lines: impl Iterator<Item = usize>) -> Option<Range<usize>> {
    lines.find(|&at| !is_blank(text.line(at))).map(|at| text.bytes(0..at).len()..text.bytes(0..at + 1).len())
}

/// Whether the changes from a declaration of the base to two versions of it go together.
fn fits(base: (&Outline, usize), one: (&Outline, usize), other: (&Outline, usize)) -> bool {
    !Alignment::of(Texts::of(&[base, one, other].map(|(outline, at)| outline.bytes(at)))).has_conflict()
}
