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
use crate::reconcile::declarations::Fates;
use crate::text::Texts;
use crate::text::lines::{Lines, is_blank, weight};
use crate::text::regions::{Alignment, Outcome, Region};

/// A shorter line, such as `break;`, may well be added twice.
const LEAST_WEIGHT_OF_DOUBLE: usize = 8;

/// Some regions that are to be one conflict, and why.
pub(super) struct Objection {
    pub regions: Range<usize>,
    pub reason: String,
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
        Vec::from_iter(all.filter(|line| weight(line) >= LEAST_WEIGHT_OF_DOUBLE && !removed.contains_str(line)))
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
            let reason = format!("both added the line `{}` there, so it would stand twice", line.trim_ascii().as_bstr());
            objections.push(Objection { regions: at..at + 2, reason });
        }
    }
    objections
}

impl Outlines {
    /// The edits that the `lines` put into another declaration than the one that they were made in.
    pub fn stray_edits(&self, lines: &Alignment, fates: &[Fates; 2]) -> Vec<Objection> {
        let objection = |(at, region)| Some(Objection { regions: at..at + 1, reason: self.stray(lines, region, fates)? });
        lines.regions.iter().enumerate().filter_map(objection).collect()
    }

    fn stray(&self, lines: &Alignment, region: &Region, fates: &[Fates; 2]) -> Option<String> {
        let (editor, base) = writer_of(region).map(|editor| (editor, &*self.all[0]))?;
        let mover = editor.other();
        let [edited, moved] = [editor, mover].map(|side| &*self.all[1 + side.index()]);
        let [edits, moves] = [editor, mover].map(|side| &fates[side.index()].links);
        // The first line that the edit replaces, or else the one that it follows, is the same on the other side.
        let back = usize::from(region.base.is_empty());
        let anchor = bytes_of(&lines.base, region.base.start.checked_sub(back)?);
        let there = bytes_of(&lines.sides[mover.index()], lines_of(region, mover).start.checked_sub(back)?);
        let written = written_bytes(&lines.sides[editor.index()], lines_of(region, editor));
        if back == 1 && written.is_none() {
            return None;
        }
        let holds_edit = |&at: &usize| {
            let is_inside = |link: usize, it: &Range<usize>| edited.ancestry(edited.around(it.clone())).any(|it| it == link);
            edits[at].is_some_and(|link| written.as_ref().is_none_or(|written| is_inside(link.to, written)))
        };
        let own = base.ancestry(base.around(anchor)).find(holds_edit)?;
        let landing = Vec::from_iter(moved.ancestry(moved.around(there)));
        let depth = base.ancestry(own).count();
        let usurper = *landing.get(landing.len().checked_sub(depth)?)?;
        let declaration = &base.declarations[own];
        if declaration.name.is_empty() || (declaration.role != Role::Member && self.format != Format::Changelog) {
            return None;
        }
        let is_stray = match moves[own] {
            Some(link) if landing.contains(&link.to) => false,
            // Where a function was split, the edit's lines are only in the new part, and it belongs there.
            Some(link) => {
                self.format == Format::Changelog
                    || link.guess.is_some()
                    || fits((base, own), (moved, link.to), (edited, edits[own]?.to))
            }
            None => moves.iter().flatten().any(|link| link.to == usurper),
        };
        let now = match moves[own].map(|link| moved.full_name(link.to)) {
            Some(name) if name != base.full_name(own) => format!(", which {mover} seems to have renamed to '{name}',"),
            _ => String::new(),
        };
        let (own, usurper) = (base.full_name(own), moved.full_name(usurper));
        is_stray.then(|| format!("{editor} edited '{own}'{now} but lines alone would put that edit into '{usurper}'"))
    }
}

fn bytes_of(text: &Lines, line: usize) -> Range<usize> {
    text.bytes(0..line).len()..text.bytes(0..line + 1).len()
}

/// The first of some lines that is not blank.
fn written_bytes(text: &Lines, mut lines: Range<usize>) -> Option<Range<usize>> {
    lines.find(|&at| !is_blank(text.line(at))).map(|at| bytes_of(text, at))
}

/// Whether the changes from a declaration of the base to two versions of it go together.
fn fits(base: (&Outline, usize), one: (&Outline, usize), other: (&Outline, usize)) -> bool {
    !Alignment::of(Texts::of(&[base, one, other].map(|(outline, at)| outline.bytes(at)))).has_conflict()
}
