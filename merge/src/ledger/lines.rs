//! Which earlier changes wrote the lines that a change edits or touches. These are the first that `needs` tries.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use stemma_model::{Element, ElementChange, NodeId, Result, Store};

use super::LedgerEntry;
use crate::reconcile::likeness::LARGEST_READ;
use crate::sides::Aspect;
use crate::text::diff::{Hunk, diff};
use crate::text::is_binary;
use crate::text::lines::{Lines, count, middles};

/// For each entry and each element that it changed, the earlier entries that it builds on there.
pub(super) fn foundations(
    store: &Store,
    entries: &[LedgerEntry],
) -> Result<Vec<HashMap<NodeId, BTreeSet<usize>>>> {
    let mut by_node = HashMap::<NodeId, Vec<(usize, &ElementChange)>>::default();
    for (at, entry) in entries.iter().enumerate() {
        entry.changes.iter().for_each(|change| by_node.entry(change.node).or_default().push((at, change)));
    }
    let mut found = vec![HashMap::default(); entries.len()];
    for (node, changes) in by_node.into_iter().filter(|(_, changes)| changes.len() > 1) {
        let mut authors = Authors::default();
        for (at, change) in changes {
            found[at].insert(node, authors.follow(store, at, change)?);
        }
    }
    Ok(found)
}

/// The entries that last changed each part of one element.
#[derive(Default)]
struct Authors {
    /// The one that added or moved it, and the one that last changed it in any way.
    placer: Option<usize>,
    last: Option<usize>,
    text: Option<Arc<[u8]>>,
    /// For each line of that text and for its end, the one that deleted lines just above, and the one that wrote it.
    lines: Vec<[Option<usize>; 2]>,
}

impl Authors {
    /// Takes in the `change` of the entry `at`, and returns those that it builds on.
    fn follow(&mut self, store: &Store, at: usize, change: &ElementChange) -> Result<BTreeSet<usize>> {
        let mut found = BTreeSet::from_iter(self.placer);
        match (text_of(store, &change.old)?, text_of(store, &change.new)?) {
            (Some(old), Some(new)) => {
                // Changes that the target has already may lie between two entries.
                match self.text.take() {
                    Some(known) => _ = self.edit(&hunks(&known, &old), None),
                    None => self.lines = vec![[None; 2]; count(&old) + 2],
                }
                found.extend(self.edit(&hunks(&old, &new), Some(at)));
                self.text = Some(new);
            }
            _ => found.extend(self.last),
        }
        self.last = Some(at);
        if Aspect::Place.of(&change.old) != Aspect::Place.of(&change.new) {
            self.placer = Some(at);
        }
        Ok(found)
    }

    /// Makes `hunks` in the name of an `author`, and returns the authors of all that they replace or touch.
    fn edit(&mut self, hunks: &[Hunk], author: Option<usize>) -> Vec<usize> {
        let mut found = Vec::new();
        for Hunk { old, new } in hunks.iter().rev() {
            found.extend(old.start.checked_sub(1).and_then(|above| self.lines[above][1]));
            found.extend(
                self.lines[old.start..=old.end].iter().flatten().flatten().filter(|&&it| Some(it) != author),
            );
            self.lines[old.end][0] = author.filter(|_| new.is_empty());
            self.lines.splice(old.clone(), new.clone().map(|_| [None, author]));
        }
        found
    }
}

/// A missing file is an empty one. There is no text for anything that does not merge by lines.
fn text_of(store: &Store, element: &Option<Element>) -> Result<Option<Arc<[u8]>>> {
    let Some(element) = element else { return Ok(Some(Arc::default())) };
    let content = element.payload.content().filter(|content| content.size <= LARGEST_READ);
    Ok(content.map(|content| content.read_shared(store)).transpose()?.filter(|text| !is_binary(text)))
}

fn hunks(old: &[u8], new: &[u8]) -> Vec<Hunk> {
    let (start, middles) = middles([old, new]);
    let (skipped, [old, new]) = (count(&old[..start]), Lines::split(middles));
    let shifted = |lines: std::ops::Range<usize>| lines.start + skipped..lines.end + skipped;
    diff(old.ids(), new.ids())
        .into_iter()
        .map(|it| Hunk { old: shifted(it.old), new: shifted(it.new) })
        .collect()
}
