//! The marks that a change leaves on an element, and which of them another version has.
//!
//! Each line that the change wrote is a mark, and so is the absence of each that it removed. A version has a mark or not. That is all
//! that is asked here, whereas `pieces` also judges why a version differs, and what can be replayed.

use std::ops::Range;

use stemma_model::{Element, ElementChange, Result, Store};

use super::pieces::{Part, text_of};
use crate::text::diff::diff;
use crate::text::lines::{Lines, weight};

pub(super) struct Marks<'a> {
    store: &'a Store,
    change: &'a ElementChange,
    /// What it changed other than lines.
    parts: Vec<Part>,
    removed: Chosen,
    written: Chosen,
}

/// Some lines of a text, by their numbers.
#[derive(Default)]
struct Chosen {
    text: Vec<u8>,
    lines: Vec<usize>,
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
        let (mut removed, mut written) = (Chosen::default(), Chosen::default());
        if parts.contains(&Part::Body)
            && let Some(after) = text_of(store, new)?
            && let Some(before) = if old.is_some() { text_of(store, old)? } else { Some(Vec::new()) }
        {
            parts.retain(|&part| part != Part::Body);
            let [old, new] = Lines::split([&before, &after]);
            for hunk in diff(old.ids(), new.ids()) {
                removed.lines.extend(telling(&old, hunk.old));
                written.lines.extend(telling(&new, hunk.new));
            }
            (removed.text, written.text) = (before, after);
        }
        Ok(Self { store, change, parts, removed, written })
    }

    /// Whether a version of the element has each mark.
    pub fn found_in(&self, version: &Option<Element>) -> Result<Vec<bool>> {
        let (new, text) = (&self.change.new, text_of(self.store, version)?.unwrap_or_default());
        let parts = self.parts.iter().map(|part| !part.differs(version, new));
        let gone = self.removed.kept_in(&text).into_iter().map(|is_kept| !is_kept);
        Ok(parts.chain(gone).chain(self.written.kept_in(&text)).collect())
    }
}

impl Chosen {
    /// Whether the diff from their text to a `version` leaves each of the lines alone.
    fn kept_in(&self, version: &[u8]) -> Vec<bool> {
        if self.lines.is_empty() {
            return Vec::new();
        }
        let [own, other] = Lines::split([&self.text, version]);
        let mut is_kept = vec![true; own.len()];
        diff(own.ids(), other.ids()).into_iter().for_each(|hunk| is_kept[hunk.old].fill(false));
        self.lines.iter().map(|&line| is_kept[line]).collect()
    }
}

/// The lines in a range that say something, or all if none does. A diff easily takes one brace or blank line for another.
fn telling(text: &Lines, range: Range<usize>) -> Vec<usize> {
    let lines = Vec::from_iter(range.clone().filter(|&line| weight(text.line(line)) > 0));
    if lines.is_empty() { range.collect() } else { lines }
}
