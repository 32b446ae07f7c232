//! Moves that inference would miss, carried at the end of a commit's message:
//!
//! ```text
//! Stemma-Move: lib/util.c -> "core/string tools.c"
//! ```
//!
//! A line says that the element which the first parent has at one path is at the other in the commit. It decides
//! only which element has a path, so a wrong or stale one can never change a file.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_model::{Branch, BranchState, Element, IdSource, NodeId, Place, RepoPath, StateId, Store};

use super::files::{self, quoted};
use super::import::{apply, element_at};
use super::objects::Oid;
use super::stated::{ARROW, KEY};
use crate::Result;

/// How git's line for a cherry-pick starts, and how ours does.
const PICKED_COMMIT: &str = "(cherry picked from commit ";
const PICKED_REVISION: &str = "(cherry picked from revision ";

/// The line that names the commit which a backport came from, unless its `message` has that line already.
pub(super) fn picked_from(commit: Oid, message: &str) -> Vec<u8> {
    let line = format!("{PICKED_COMMIT}{commit})\n");
    if message.contains(line.trim_end()) { Vec::new() } else { line.into() }
}

/// The lines for the commit of a state that was made here. They are found by importing it without any.
pub(super) fn needed(store: &Store, id: StateId, state: &BranchState) -> Result<Vec<u8>> {
    let Some((&first, others)) = state.parents.split_first() else { return Ok(Vec::new()) };
    let (before, after) = (Branch::open(store, first)?, Branch::open(store, id)?);
    let moves = moves(&before, &after)?;
    if moves.is_empty() {
        return Ok(Vec::new());
    }
    let others = others.iter().map(|&other| Branch::open(store, other)).collect::<Result<Vec<_>, _>>()?;
    let mut inferred = before.clone();
    let mut ids = IdSource::derived(u32::MAX.into(), id.as_bytes());
    apply(&mut inferred, &others, files::changes(store, Some(first), id)?, &mut ids, &Default::default())?;

    let mut lines = Vec::new();
    for (to, node) in moves {
        let was = before.element(node)?;
        if let Some((found, element)) = element_at(&inferred, &to)?
            && element.payload.kind() == was.payload.kind()
            && found != inferred.canonical(node)?
        {
            lines.extend([KEY, &quoted(&before.path_of(node)?), ARROW, &quoted(&to), b"\n"].concat());
        }
    }
    Ok(lines)
}

/// The elements of `before` that have moved or are in a directory that has, by their paths in `after`.
fn moves(before: &Branch, after: &Branch) -> Result<BTreeMap<RepoPath, NodeId>> {
    let mut moves = BTreeMap::new();
    for change in before.diff(after)? {
        if change.old.is_some() && change.entered().is_some() {
            for (node, element) in after.subtree(change.node)? {
                if element.payload.kind().is_some() && before.contains(node)? {
                    moves.insert(after.path_of(node)?, node);
                }
            }
        }
    }
    Ok(moves)
}

/// The message of a commit that was made here, with `lines` in its last paragraph.
pub(super) fn message_with(message: &str, lines: &[u8]) -> Vec<u8> {
    if lines.is_empty() {
        let end = if message.is_empty() || message.ends_with('\n') { "" } else { "\n" };
        return [message, end].concat().into();
    }
    // git's line for a cherry-pick takes the place of ours, which means nothing to those who use git.
    let is_replaced = |line: &str| line.starts_with(PICKED_REVISION) && lines.starts_with_str(PICKED_COMMIT);
    let mut kept = String::new();
    for line in message.split_inclusive('\n') {
        if is_replaced(line) {
            kept.truncate(kept.trim_end().len());
            kept.push('\n');
        } else {
            kept.push_str(line);
        }
    }
    let message = kept.as_str();
    let message = if message.trim().is_empty() { "Move files" } else { message.trim_end() };
    // git takes only the last paragraph for trailers, so those that are there already must stay in it.
    let is_trailer = |line: &str| line.split_once(": ").is_some_and(|(key, _)| !key.contains(' '));
    let has_trailers = message.rsplit_once("\n\n").is_some_and(|(_, last)| last.lines().all(is_trailer));
    [message.as_bytes(), if has_trailers { b"\n" } else { b"\n\n" }, lines].concat()
}

/// The lines with which [`message_with`] makes `pushed` of `message`, if there are such.
pub(super) fn added_to<'a>(message: &str, pushed: &'a [u8]) -> Option<&'a [u8]> {
    let lines = pushed.lines_with_terminator().rev().take_while(|line| line.starts_with(KEY));
    let moves = pushed.len() - lines.map(<[u8]>::len).sum::<usize>();
    let before = pushed[..moves].lines_with_terminator().next_back();
    let pick = moves - before.filter(|line| line.starts_with_str(PICKED_COMMIT)).map_or(0, <[u8]>::len);
    [&pushed[moves..], &pushed[pick..]].into_iter().find(|lines| message_with(message, lines) == pushed)
}

/// Corrects the identities in `branch`, which a commit made of `before`. Moves that do not fit are passed over.
pub(super) fn follow(
    moves: &[(RepoPath, RepoPath)],
    before: &Branch,
    branch: &mut Branch,
    ids: &mut IdSource,
) -> Result<()> {
    // From the id that an element was given to the one that it should have.
    let mut due: HashMap<NodeId, NodeId> = HashMap::default();
    let mut moved = Vec::new();
    let mut claimed = HashSet::default();
    for (from, to) in moves {
        if let (Some((node, was)), Some((given, is))) = (element_at(before, from)?, element_at(branch, to)?)
            && was.payload.kind().is_some_and(|kind| is.payload.kind() == Some(kind))
            && !due.contains_key(&given)
            && claimed.insert(branch.canonical(node)?)
        {
            let node = branch.canonical(node)?;
            due.insert(given, node);
            moved.push(node);
        }
    }
    // What was taken for a moved element, at its old path say, is a new one.
    for node in moved {
        if branch.contains(node)? && !due.contains_key(&node) {
            due.insert(node, ids.next_node());
        }
    }
    let renamed = |node: NodeId| due.get(&node).copied().unwrap_or(node);
    let mut touched = BTreeMap::new();
    for &node in due.keys() {
        for node in branch.children(node)?.into_iter().map(|(_, child)| child).chain([node]) {
            touched.insert(node, branch.element(node)?);
        }
    }
    for &node in touched.keys() {
        branch.set(node, None)?;
    }
    for (node, Element { place, payload }) in touched {
        let place = place.map(|Place { parent, name }| Place { parent: renamed(parent), name });
        branch.set(renamed(node), Some(Element { place, payload }))?;
    }
    Ok(())
}
