//! Finding the few changed files that may hold the other end of a move, so that only those are compared.

use std::sync::Arc;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, Content, Element, ElementChange, Result, Store, map_many};

use super::blocks::MIN_WEIGHT;
use super::growth;
use super::twice::MIN_LINES_BETWEEN_FILES;
use crate::Side;
use crate::text::diff::Hunk;
use crate::text::lines::{each_changed_line, weight};
use crate::text::reformat::reconciled;
use crate::text::regions::{Alignment, Outcome};
use crate::text::{Texts, is_binary};

/// Larger files are data, and are not searched.
const MAX_SEARCHED_BYTES: u64 = 16 << 20;

/// Says whether it matters that a change has added so many copies of a line or, if that is negative, removed so many.
type Effect = fn(isize) -> bool;
const ADDS_OR_REMOVES: Effect = |growth| growth != 0;
pub(super) const REMOVES: Effect = |growth| growth < 0;

/// Whether an element has a text that can take part in a move, and that text.
pub(super) enum Text {
    Absent,
    Unusable,
    Of(Arc<[u8]>),
}

impl Text {
    pub fn read(store: &Store, element: Option<&Element>) -> Result<Self> {
        let Some(element) = element else { return Ok(Self::Absent) };
        let content = element.payload.content().filter(|content| content.size <= MAX_SEARCHED_BYTES);
        let text = content.map(|content| content.read_shared(store)).transpose()?;
        Ok(text.filter(|text| !is_binary(text)).map_or(Self::Unusable, Self::Of))
    }

    pub fn bytes(&self) -> &[u8] {
        if let Self::Of(text) = self { text } else { &[] }
    }
}

/// Trimmed lines whose other place is being looked for.
#[derive(Default)]
pub(super) struct Wanted {
    lines: HashSet<Vec<u8>>,
    /// A bit for the [`sketch`] of each. Most other lines are told from them by that, with no need for a hash.
    sketches: [u128; 32],
}

/// A word and a bit in it, from a line's length and the byte in its middle.
fn sketch(line: &[u8]) -> (usize, u128) {
    (line.len() % 32, 1 << (line.get(line.len() / 2).unwrap_or(&0) % 128))
}

impl<'a> Extend<&'a [u8]> for Wanted {
    fn extend<I: IntoIterator<Item = &'a [u8]>>(&mut self, lines: I) {
        for line in lines {
            let (word, bit) = sketch(line);
            self.sketches[word] |= bit;
            self.lines.insert(line.to_vec());
        }
    }
}

impl Wanted {
    /// Adds what `mover` removed from a file, if enough of that is gone from where both sides were at work. Returns
    /// whether the file may have to do with a move at all.
    pub fn add_departures(&mut self, alignment: &Alignment, mover: Side) -> bool {
        let departed = |hunks: &[Hunk]| departed(alignment, mover, hunks);
        let mut may_have_moved_twice = false;
        for region in alignment.shared_regions() {
            let both_remove = alignment.both_remove_in(region);
            if region.outcome == Outcome::Both && !both_remove {
                continue;
            }
            match departed(alignment.hunks_in(region)[mover.index()])[..] {
                [] => {}
                [line] => {
                    may_have_moved_twice |=
                        both_remove && alignment.sides.iter().all(|side| side.text().contains_str(line))
                }
                _ => {
                    let lines = alignment.hunks[mover.index()].chunks(1).flat_map(departed);
                    self.extend(lines);
                    return true;
                }
            }
        }
        may_have_moved_twice
    }

    fn is_enough(&self) -> bool {
        is_enough(self.lines.iter().map(Vec::as_slice))
    }

    /// The changes from `old` to `new` that add or remove enough of the wanted lines.
    pub fn changes(&self, old: &Branch, new: &Branch) -> Result<Vec<ElementChange>> {
        if !self.is_enough() {
            return Ok(Vec::new());
        }
        let by_key = HashMap::from_iter(self.lines.iter().map(|line| (growth::key(line), &line[..])));
        let keys = HashSet::from_iter(by_key.keys().copied());
        let edit = |change: &ElementChange| [content(&change.old), content(&change.new)];
        let (mut found, mut unknown) = (Vec::new(), Vec::new());
        for change in edits(old, new)? {
            match growth::recall(&edit(&change)) {
                Some(growth) => {
                    if is_enough(keys.intersection(&growth).map(|key| by_key[key])) {
                        found.push(change);
                    }
                }
                None => unknown.push(change),
            }
        }
        found.extend(filter_by_texts(old.store(), unknown, |change, texts| {
            growth::note(edit(change), texts);
            self.concerns(texts, ADDS_OR_REMOVES)
        })?);
        Ok(found)
    }

    /// Whether a change from an old to a new text has some `effect` on enough of the wanted lines.
    fn concerns(&self, texts: [&[u8]; 2], effect: Effect) -> bool {
        let mut growth = HashMap::<&[u8], isize>::default();
        each_changed_line(texts, |line, step| {
            let (word, bit) = sketch(line);
            if self.sketches[word] & bit != 0 && self.lines.contains(line) {
                *growth.entry(line).or_default() += step;
            }
        });
        is_enough(growth.into_iter().filter(|&(_, growth)| effect(growth)).map(|(line, _)| line))
    }

    /// Those of `changes` that have some `effect` on enough of the wanted lines.
    pub fn among(
        &self,
        store: &Store,
        changes: Vec<ElementChange>,
        effect: Effect,
    ) -> Result<Vec<ElementChange>> {
        filter_by_texts(store, changes, |_, texts| self.concerns(texts, effect))
    }
}

/// Those of `changes` whose old and new text pass a `test`.
fn filter_by_texts(
    store: &Store,
    changes: Vec<ElementChange>,
    test: impl Fn(&ElementChange, [&[u8]; 2]) -> bool + Sync,
) -> Result<Vec<ElementChange>> {
    let verdicts = map_many(&changes, |change| {
        let texts = [Text::read(store, change.old.as_ref())?, Text::read(store, change.new.as_ref())?];
        Ok(test(change, texts.each_ref().map(Text::bytes)))
    })?;
    Ok(changes.into_iter().zip(verdicts).filter_map(|(change, passes)| passes.then_some(change)).collect())
}

/// The trimmed lines that some `hunks` of the mover remove, and do not put back.
fn departed<'a>(alignment: &'a Alignment, mover: Side, hunks: &[Hunk]) -> Vec<&'a [u8]> {
    let (base, text) = (&alignment.base, &alignment.sides[mover.index()]);
    let stayed: HashSet<_> =
        hunks.iter().flat_map(|hunk| hunk.new.clone()).map(|at| text.line(at).trim_ascii()).collect();
    let lines = hunks.iter().flat_map(|hunk| hunk.old.clone()).map(|at| base.line(at).trim_ascii());
    lines.filter(|line| weight(line) > 0 && !stayed.contains(line)).collect()
}

/// The merge's search for moved text, for a caller that must choose which files to show the merge at all.
#[derive(Default)]
pub struct MovedTextSearch([Wanted; 2]);

impl MovedTextSearch {
    /// Looks for what either side removed from a file that both changed. A missing file is an empty one.
    pub fn add(&mut self, texts: Texts<'_>) {
        if !texts.all().into_iter().any(is_binary) {
            let alignment = Alignment::of(texts);
            for side in Side::BOTH {
                self.0[side.index()].add_departures(&alignment, side);
            }
        }
    }

    /// Whether the merge may find no conflict in these texts, by lines alone or by following moved text. It cannot if one
    /// conflict is in a place from which neither side has taken text away.
    pub fn may_settle(texts: Texts<'_>) -> bool {
        if texts.all().into_iter().any(is_binary) {
            return false;
        }
        let texts = reconciled(texts, false);
        let alignment = Alignment::of(Texts::of(&texts));
        let has_departure = |region, side: Side| {
            let hunks = alignment.hunks_in(region)[side.index()];
            let is_deletion = !hunks.is_empty() && hunks.iter().all(|hunk| hunk.new.is_empty());
            is_deletion || departed(&alignment, side, hunks).len() > 1
        };
        let mut conflicts = alignment.regions.iter().filter(|region| region.outcome == Outcome::Conflict);
        conflicts.all(|region| Side::BOTH.into_iter().any(|side| has_departure(region, side)))
    }

    /// Whether that side has removed enough for there to be anything to look for.
    pub fn looks_on(&self, side: Side) -> bool {
        self.0[side.index()].is_enough()
    }

    /// Whether that side's change from an old to a new text may be an end of a move.
    pub fn concerns(&self, side: Side, texts: [&[u8]; 2]) -> bool {
        self.0[side.index()].concerns(texts, ADDS_OR_REMOVES)
    }
}

/// The changes from `old` to `new` that concern a file's bytes.
pub(super) fn edits(old: &Branch, new: &Branch) -> Result<Vec<ElementChange>> {
    let mut changes = old.diff(new)?;
    changes.retain(|change| content(&change.old) != content(&change.new));
    Ok(changes)
}

pub(super) fn content(element: &Option<Element>) -> Option<Content> {
    element.as_ref()?.payload.content()
}

/// Whether these lines are enough for the smallest move between files that counts.
pub(super) fn is_enough<'a>(mut lines: impl Iterator<Item = &'a [u8]>) -> bool {
    let (mut count, mut total) = (0, 0);
    lines.any(|line| {
        (count, total) = (count + 1, total + weight(line));
        count >= MIN_LINES_BETWEEN_FILES && total >= MIN_WEIGHT
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remembered_edit_has_the_growth_that_reading_it_gives() {
        let texts: [&[u8]; 2] =
            [b"same\nleft\n  stays\ntwice\nend\n", b"same\nstays\ntwice\ntwice\ncame\nend\n"];
        let edit = [None, Some(Content { id: stemma_model::ObjectId::from_bytes([7; 32]), size: 0 })];
        growth::note(edit, texts);
        assert_eq!(growth::recall(&edit), None);
        growth::note(edit, texts);
        let expected = ["left", "twice", "came"].map(|line| growth::key(line.as_bytes()));
        assert_eq!(*growth::recall(&edit).unwrap(), HashSet::from_iter(expected));
    }
}
