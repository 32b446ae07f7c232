//! The commits that may have moved a file, and the other paths that they may have moved it to or from.
//!
//! This only chooses what to read. The import decides what really moved, with the one inference of moves.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};

use super::window::Window;
use super::{Context, GitPath, Version};
use crate::Result;
use crate::git::import::{Difference, Selection};
use crate::git::objects::Oid;
use crate::git::stated;
use crate::infer::is_rewrite;

/// A commit that may have moved one of the files that are asked about.
pub(super) struct Event {
    /// Its first parent's tree, and its own.
    pub trees: [Oid; 2],
    /// What it did to those files, if it added, deleted or may have replaced them.
    pub own: Vec<Difference>,
    /// Both ends of each move of such a file that its message states.
    pub stated: Vec<GitPath>,
}

/// The events of some `paths` in the window. Each change to one that was `rewritten` counts.
pub(super) fn events(
    context: &mut Context,
    window: &mut Window,
    paths: &BTreeSet<GitPath>,
    rewritten: &BTreeSet<GitPath>,
) -> Result<Vec<Event>> {
    let (trees, selection) = (&mut context.trees, Selection::of(paths.iter().cloned()));
    let mut events = Vec::new();
    let changing = window.changing(trees, &selection)?.0;
    let commits = trees.read_ahead(&Vec::from_iter(changing.iter().map(|&(id, _)| id)))?;
    for (id, parents) in changing {
        let (Some(&parent), Some(commit)) = (parents.first(), commits.get(&id)) else { continue };
        let old = window.tree_of(trees, parent)?;
        let mut own = trees.differences(Some(old), commit.tree, Some(&selection))?;
        own.retain(|(path, versions)| versions.contains(&None) || rewritten.contains(path));
        let mut stated = Vec::new();
        for (from, to) in stated::moves(&commit.message) {
            for (here, there) in [(from.as_bytes(), to.as_bytes()), (to.as_bytes(), from.as_bytes())] {
                for path in paths.range(here.to_vec()..).take_while(|path| path.starts_with(here)) {
                    if let below @ ([] | [b'/', ..]) = &path[here.len()..] {
                        stated.extend([path.clone(), [there, below].concat()]);
                    }
                }
            }
        }
        if !own.is_empty() || !stated.is_empty() {
            events.push(Event { trees: [old, commit.tree], own, stated });
        }
    }
    Ok(events)
}

/// The other paths of a change that have to do with some files that it added, deleted or replaced.
#[derive(Default)]
pub(super) struct Counterparts {
    /// Where those files may have gone, or come from.
    pub likely: Vec<GitPath>,
    /// What else the inference of moves would weigh.
    pub rivals: Vec<GitPath>,
}

/// Looks among `all` the differences of one change for the counterparts of some files' `own`.
pub(super) fn counterparts(
    context: &mut Context,
    own: &[Difference],
    all: Vec<Difference>,
) -> Result<Counterparts> {
    // For each blob, the paths that lost it and those that got it.
    let mut travels = HashMap::<Oid, [Vec<&GitPath>; 2]>::default();
    for (path, versions) in &all {
        for (end, version) in versions.iter().enumerate() {
            if let Some((_, id)) = version {
                travels.entry(*id).or_default()[end].push(path);
            }
        }
    }
    // The other end of a move that changed no byte, and that has no rival.
    let partner = |version: Option<Version>, end: usize| match travels.get(&version?.1)? {
        ends if ends.iter().all(|paths| paths.len() == 1) => Some(ends[1 - end][0]),
        _ => None,
    };
    let mut found = Counterparts::default();
    // For where a file came from (0) and where one went (1), the directories of those for which that is open.
    let mut open: [HashSet<&[u8]>; 2] = Default::default();
    for (path, versions) in own {
        for end in [0, 1].into_iter().filter(|&end| versions[end].is_some()) {
            match partner(versions[end], end) {
                Some(other) => found.likely.push(other.clone()),
                None => _ = open[1 - end].insert(directory_of(path)),
            }
        }
    }
    let (has_open, has_departure) =
        (open.iter().any(|it| !it.is_empty()), own.iter().any(|(_, [old, _])| old.is_some()));
    let mut unpaired: [BTreeMap<&GitPath, bool>; 2] = Default::default();
    for (path, versions @ [old, new]) in &all {
        let is_replaced = match (old, new) {
            (Some(_), Some(_)) if !has_open => continue,
            (Some(_), Some(_)) => {
                context.texts_at_hand(*versions)?.is_some_and(|[old, new]| is_rewrite(&old, &new))
            }
            _ => true,
        };
        for end in [0, 1].into_iter().filter(|&end| is_replaced && versions[end].is_some()) {
            match partner(versions[end], end) {
                // The moves of its neighbours tell where a directory went.
                Some(other) if open[1 - end].contains(directory_of(path)) => {
                    found.rivals.extend([path.clone(), other.clone()])
                }
                Some(_) => {}
                None => _ = unpaired[end].insert(path, !open[end].is_empty()),
            }
        }
    }
    let may_be_a_move = has_departure || !unpaired[0].is_empty();
    for (path, is_likely) in unpaired.into_iter().flatten().filter(|_| may_be_a_move) {
        if is_likely { &mut found.likely } else { &mut found.rivals }.push(path.clone());
    }
    Ok(found)
}

/// All of a path up to its last slash, and that slash.
pub(super) fn directory_of(path: &[u8]) -> &[u8] {
    &path[..path.rfind_byte(b'/').map_or(0, |slash| slash + 1)]
}
