//! Where the lines that a revision added to a file were moved from. `blame` asks this.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use stemma_model::{Branch, Element, ElementChange, NodeId, Result};

use super::blocks::{MIN_LINES, MIN_WEIGHT};
use super::moved_lines;
use super::runs::MAX_GAP;
use super::search::{REMOVES, Text, Wanted, content, edits, is_enough};
use crate::text::LineOrigins;
use crate::text::lines::weight;

/// Text seldom leaves a file that does not shrink. Such files are read only if they have at most this many bytes in all, for
/// each line that is looked for.
const BYTES_PER_LINE: u64 = 2 << 10;
/// Of a revision that changes many files, only so many are read: those that shrank the most.
const MOST_FILES: usize = 16;

/// The lines of the file `node` in `new` that were moved there since `old`: by each one's place in it, the
/// element and the line of `old` that it was. Lines count from 0. Only the text around the `asked` lines is looked for.
///
/// `own` compares the file's two versions, and `old_node` is its id in `old`.
pub fn moved_origins(
    [old, new]: [&Branch; 2],
    [old_node, node]: [NodeId; 2],
    own: &LineOrigins,
    asked: &BTreeSet<usize>,
) -> Result<BTreeMap<usize, (NodeId, usize)>> {
    let (removed, added) = removed_and_added(own);
    let mut lines = HashSet::default();
    for stretch in added.chunk_by(|a, b| b.0 - a.0 <= MAX_GAP + 1) {
        if stretch.len() >= MIN_LINES && stretch.iter().any(|(at, _)| asked.contains(at)) {
            lines.extend(stretch.iter().map(|&(_, line)| line));
        }
    }
    if lines.len() < MIN_LINES {
        return Ok(BTreeMap::new());
    }
    let may_be_own = is_enough(removed.into_iter().filter(|line| lines.contains(line)));
    let mut others = edits(old, new)?;
    others.retain(|change| change.node != node && change.node != old_node && change.old.is_some());
    let unlikely: u64 = others.iter().filter(|it| !has_shrunk(it)).map(|it| size(&it.old)).sum();
    if unlikely > BYTES_PER_LINE * lines.len() as u64 {
        others.retain(has_shrunk);
    }
    others.sort_by_key(|it| size(&it.new).cast_signed() - size(&it.old).cast_signed());
    others.truncate(MOST_FILES);
    let mut wanted = Wanted::default();
    wanted.extend(lines);
    let others = wanted.among(old.store(), others, REMOVES)?;
    if others.is_empty() && !may_be_own {
        return Ok(BTreeMap::new());
    }
    let mut texts = Vec::new();
    for change in &others {
        texts.push([
            Text::read(old.store(), change.old.as_ref())?,
            Text::read(old.store(), change.new.as_ref())?,
        ]);
    }
    let mut files = vec![own.texts()];
    files.extend(texts.iter().map(|texts| texts.each_ref().map(Text::bytes)));
    let nodes = Vec::from_iter([old_node].into_iter().chain(others.iter().map(|change| change.node)));
    let arrivals = moved_lines(&files).into_iter().filter(|line| line.to == 0);
    Ok(arrivals.map(|line| (line.new, (nodes[line.from], line.old))).collect())
}

/// A trimmed line, and its place in the new text.
type AddedLine<'a> = (usize, &'a [u8]);

/// The trimmed lines of some weight that went, and those that came. A line that was only re-indented is neither.
fn removed_and_added<'a>(own: &LineOrigins<'a>) -> (Vec<&'a [u8]>, Vec<AddedLine<'a>>) {
    let (mut removed, mut added) = (Vec::new(), Vec::new());
    for (old, new) in own.changes() {
        let old = Vec::from_iter(old.map(<[u8]>::trim_ascii).filter(|line| weight(line) > 0));
        let mut stayed = HashSet::default();
        let known = HashSet::from_iter(old.iter().copied());
        for (at, line) in new.map(|(at, line)| (at, line.trim_ascii())) {
            if known.contains(line) {
                stayed.insert(line);
            } else if weight(line) > 0 {
                added.push((at, line));
            }
        }
        removed.extend(old.into_iter().filter(|line| !stayed.contains(line)));
    }
    (removed, added)
}

fn has_shrunk(change: &ElementChange) -> bool {
    size(&change.new) + MIN_WEIGHT as u64 <= size(&change.old)
}

fn size(element: &Option<Element>) -> u64 {
    content(element).map_or(0, |content| content.size)
}
