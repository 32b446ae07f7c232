//! The marks that a change leaves on an element, and which of them another state has.
//!
//! Each line that the change wrote is a mark, and so is the absence of each that it removed. A state has a mark or not. That is all
//! that is asked here, whereas `pieces` also judges why a state differs, and what can be replayed.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, Element, ElementChange, Result, StateId, Store};

use super::hunks::growth;
use super::pieces::{Part, text_of, version_in};
use crate::Side;
use crate::ancestry::Divergence;
use crate::text::diff::{Hunk, diff};
use crate::text::lines::{Lines, words};

/// The lines that were written between some pairs of states, so that each pair is read once.
pub(super) type WrittenLines = HashMap<[StateId; 2], HashSet<Vec<u8>>>;

/// The marks of one change. Each answer about them is a list, in one order.
pub(super) struct Marks<'a> {
    store: &'a Store,
    change: &'a ElementChange,
    list: Vec<Mark>,
    /// The text before and after the change, if it changed lines.
    texts: [Vec<u8>; 2],
}

enum Mark {
    /// A change to anything but lines.
    Part(Part),
    /// A line of the old text, and the lines of the new text that stand in the place of its hunk.
    Removed { line: usize, hunk: Range<usize> },
    /// A line of the new text, and all the lines of its hunk.
    Written { line: usize, hunk: Range<usize> },
}

impl<'a> Marks<'a> {
    pub fn of(store: &'a Store, change: &'a ElementChange) -> Result<Self> {
        let ElementChange { old, new, .. } = change;
        let mut parts = match (old, new) {
            (Some(_), Some(_)) => vec![Part::Place, Part::Executable, Part::Properties, Part::Body],
            (None, Some(new)) if new.payload.is_executable() => {
                vec![Part::Existence, Part::Executable, Part::Body]
            }
            (None, Some(_)) => vec![Part::Existence, Part::Body],
            (_, None) => vec![Part::Existence],
        };
        parts.retain(|part| part.differs(old, new));
        let (mut list, mut texts) = (Vec::new(), Default::default());
        if parts.contains(&Part::Body)
            && let Some(after) = text_of(store, new)?
            && let Some(before) = if old.is_some() { text_of(store, old)? } else { Some(Vec::new()) }
        {
            parts.retain(|&part| part != Part::Body);
            let [old, new] = Lines::split([&before, &after]);
            for it in diff(old.ids(), new.ids()) {
                let hunk = || it.new.clone();
                list.extend(telling(&old, it.old.clone()).map(|line| Mark::Removed { line, hunk: hunk() }));
                list.extend(telling(&new, hunk()).map(|line| Mark::Written { line, hunk: hunk() }));
            }
            texts = [before, after];
        }
        list.extend(parts.into_iter().map(Mark::Part));
        Ok(Self { store, change, list, texts })
    }

    pub fn is_removed_line(&self, at: usize) -> bool {
        matches!(self.list[at], Mark::Removed { .. })
    }

    /// Whether the line that each mark is about was written anywhere between two states, with whatever space around it.
    pub fn written_between(&self, states: [StateId; 2], known: &mut WrittenLines) -> Result<Vec<bool>> {
        let written = match known.entry(states) {
            Entry::Occupied(it) => it.into_mut(),
            Entry::Vacant(it) => it.insert(written_lines(self.store, states)?),
        };
        Ok(self.lines().into_iter().map(|line| line.is_some_and(|line| written.contains(line))).collect())
    }

    /// Whether the element differs between two states.
    pub fn differs_between(&self, [a, b]: [StateId; 2]) -> Result<bool> {
        Ok(self.version_in(a)? != self.version_in(b)?)
    }

    fn lines(&self) -> Vec<Option<&[u8]>> {
        let [old, new] = self.texts.each_ref().map(|text| Lines::alone(text));
        let lines = self.list.iter().map(|mark| match *mark {
            Mark::Part(_) => None,
            Mark::Removed { line, .. } => Some(old.line(line).trim_ascii()),
            Mark::Written { line, .. } => Some(new.line(line).trim_ascii()),
        });
        lines.collect()
    }

    /// Whether a state has each mark, as far as a diff can tell.
    pub fn found_in(&self, state: StateId) -> Result<Vec<bool>> {
        Ok(Vec::from_iter(self.look_at(&self.version_in(state)?)?.into_iter().map(|it| it != Look::Lacking)))
    }

    /// Whether a state certainly has each mark: it has the whole hunk, between the same two lines.
    pub fn undisturbed_in(&self, state: StateId) -> Result<Vec<bool>> {
        let looks = self.look_at(&self.version_in(state)?)?;
        Ok(Vec::from_iter(looks.into_iter().map(|it| it == Look::Undisturbed)))
    }

    /// Whether each mark has lasted from the `pickers` up to `tip`, which descends from them all.
    ///
    /// One diff over many commits can be fooled. A deleted line that was restored and then reworded is absent again, and a written
    /// line that was removed can have a twin further down. So once a mark has been lacking, it counts only if it is back undisturbed.
    pub fn lasted_until(&self, tip: StateId, pickers: &[StateId]) -> Result<Vec<bool>> {
        let looks = self.look_at(&self.version_in(tip)?)?;
        if pickers.is_empty() || !looks.contains(&Look::Found) {
            return Ok(have_lasted(&looks, |_| true));
        }
        // The versions of the element since the picks with their marks, and which of them each state has.
        let (mut versions, mut index) = (Vec::<(Option<Element>, Vec<bool>)>::new(), HashMap::default());
        let lines = HashSet::from_iter(self.lines().into_iter().flatten());
        let since = Divergence::find(self.store, &[tip], &pickers[pickers.len() - 1..])?;
        let later = since.only_on(Side::Ours).rev().map(|(id, state)| (id, &state.parents[..]));
        for (id, parents) in pickers.iter().map(|&id| (id, &[][..])).chain(later) {
            let earlier = Vec::<usize>::from_iter(parents.iter().filter_map(|it| index.get(it)).copied());
            if index.contains_key(&id) || (earlier.is_empty() && !parents.is_empty()) {
                continue;
            }
            let version = self.version_in(id)?;
            let known = match (parents, &earlier[..]) {
                (&[parent], &[only])
                    if !self.may_change_between([self.version_in(parent)?, version.clone()], &lines)? =>
                {
                    Some(only)
                }
                _ => versions.iter().rposition(|it| it.0 == version),
            };
            index.insert(id, known.unwrap_or(versions.len()));
            if known.is_none() {
                let had_lasted = |at: usize| earlier.iter().all(|&it| versions[it].1[at]);
                let marks = have_lasted(&self.look_at(&version)?, had_lasted);
                versions.push((version, marks));
            }
        }
        Ok(have_lasted(&looks, |at| versions[index[&tip]].1[at]))
    }

    /// Whether two versions differ in how often they have one of the marks' `lines`. That is much faster to find out than a diff.
    fn may_change_between(&self, versions: [Option<Element>; 2], lines: &HashSet<&[u8]>) -> Result<bool> {
        if versions[0] == versions[1] {
            return Ok(false);
        }
        let [before, after] = versions.map(|version| text_of(self.store, &version));
        let [before, after] = [before?.unwrap_or_default(), after?.unwrap_or_default()];
        Ok(growth([&before, &after]).keys().any(|line| lines.contains(line)))
    }

    fn look_at(&self, version: &Option<Element>) -> Result<Vec<Look>> {
        let text = text_of(self.store, version)?.unwrap_or_default();
        let [from_old, from_new] = self.texts.each_ref().map(|own| {
            let [own, other] = Lines::split([own, &text]);
            diff(own.ids(), other.ids())
        });
        let look = |mark: &Mark| {
            let (is_found, hunk) = match mark {
                Mark::Part(part) if part.differs(version, &self.change.new) => return Look::Lacking,
                Mark::Part(_) => return Look::Undisturbed,
                Mark::Removed { line, hunk } => (changes(&from_old, *line), hunk),
                Mark::Written { line, hunk } => (!changes(&from_new, *line), hunk),
            };
            match is_found {
                false => Look::Lacking,
                true if touches(&from_new, hunk) => Look::Found,
                true => Look::Undisturbed,
            }
        };
        Ok(self.list.iter().map(look).collect())
    }

    fn version_in(&self, state: StateId) -> Result<Option<Element>> {
        version_in(self.store, state, self.change.node)
    }
}

/// What one version of the element shows of a mark.
#[derive(Clone, Copy, PartialEq)]
enum Look {
    Lacking,
    /// It is there, but its hunk or a line next to that has changed.
    Found,
    Undisturbed,
}

/// Which marks a version has, given which had lasted up to the one before it.
fn have_lasted(looks: &[Look], had_lasted: impl Fn(usize) -> bool) -> Vec<bool> {
    let has_lasted = |(at, &look)| look == Look::Undisturbed || (look == Look::Found && had_lasted(at));
    looks.iter().enumerate().map(has_lasted).collect()
}

fn written_lines(store: &Store, [from, to]: [StateId; 2]) -> Result<HashSet<Vec<u8>>> {
    let mut written = HashSet::default();
    for change in Branch::open(store, from)?.diff(&Branch::open(store, to)?)? {
        let marks = Marks::of(store, &change)?;
        let lines = marks.lines().into_iter().enumerate().filter(|&(at, _)| !marks.is_removed_line(at));
        written.extend(lines.filter_map(|(_, line)| line.map(Vec::from)));
    }
    Ok(written)
}

/// Whether a diff replaces or removes a line.
fn changes(diff: &[Hunk], line: usize) -> bool {
    diff.get(diff.partition_point(|hunk| hunk.old.end <= line)).is_some_and(|hunk| hunk.old.start <= line)
}

/// Whether a diff changes anything among some lines or next to them.
fn touches(diff: &[Hunk], lines: &Range<usize>) -> bool {
    let first = diff.partition_point(|hunk| hunk.old.end < lines.start);
    diff.get(first).is_some_and(|hunk| hunk.old.start <= lines.end)
}

/// The lines in a range that have a word or a number, or all if none has. A diff easily takes one brace or blank line for another.
fn telling(text: &Lines, range: Range<usize>) -> impl Iterator<Item = usize> {
    let has_word = |line| words(text.line(line)).next().is_some();
    let any = range.clone().any(has_word);
    range.filter(move |&line| !any || has_word(line))
}
