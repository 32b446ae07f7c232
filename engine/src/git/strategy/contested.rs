//! The paths at which a merge had something to decide.
//!
//! The trees of the bases, the two sides and git's result are walked together. A directory that only one side changed is
//! never opened, so the cost follows what both sides touched.

use std::collections::{BTreeMap, BTreeSet};

use super::ort::Merged;
use super::{Context, GitPath, Version};
use crate::Result;
use crate::git::import::Trees;
use crate::git::objects::Oid;
use crate::git::objects::tree::Mode;

#[derive(Default)]
pub(super) struct Contested {
    /// The files that git merged cleanly where they are. Only a move that the two ends do not show makes that wrong.
    pub merged_in_place: BTreeSet<GitPath>,
    /// The files that conflict where they are, on all three sides.
    pub conflicting_in_place: BTreeSet<GitPath>,
    /// The other conflicts, what git made of a rename, and the new files in a directory that the other side has left.
    pub others: BTreeSet<GitPath>,
}

/// What the trees have at one path.
#[derive(Clone)]
struct Row<T> {
    bases: Vec<Option<T>>,
    sides: [Option<T>; 2],
    merged: Option<T>,
}

impl<T: Copy + PartialEq> Row<T> {
    /// Whether one side left it alone, and git took the other's.
    fn is_one_sided(&self) -> bool {
        let [ours, theirs] = self.sides;
        self.bases
            .iter()
            .any(|&base| (ours == base && self.merged == theirs) || (theirs == base && self.merged == ours))
    }

    fn is_in_base(&self) -> bool {
        self.bases.iter().any(Option::is_some)
    }

    fn map<U>(&self, change: impl Fn(T) -> Option<U>) -> Row<U> {
        let bases = self.bases.iter().map(|base| base.and_then(&change)).collect();
        Row {
            bases,
            sides: self.sides.map(|side| side.and_then(&change)),
            merged: self.merged.and_then(&change),
        }
    }
}

pub(super) fn find(context: &mut Context, gits: &Merged) -> Result<Contested> {
    let (request, trees) = (context.request, &mut context.trees);
    let mut bases = Vec::from_iter(request.base_trees.iter().copied().map(Some));
    if bases.is_empty() {
        bases.push(None);
    }
    let roots = Row { bases, sides: request.side_trees().map(Some), merged: Some(gits.tree) };
    let (mut contested, mut deleted_by_both) = (Contested::default(), Vec::new());
    let mut waiting = vec![(GitPath::new(), roots.clone())];
    while let Some((dir, ids)) = waiting.pop() {
        if ids.is_one_sided() {
            continue;
        }
        let rows = rows_in(trees, &dir, &ids)?;
        for (path, row) in &rows {
            let files = row.map(|version| {
                Some(version).filter(|(mode, _)| !matches!(mode, Mode::Dir | Mode::Submodule))
            });
            match (files.sides, files.merged) {
                _ if files.is_one_sided() => {}
                ([None, None], None) => deleted_by_both.push(path.clone()),
                ([ours, theirs], merged) if ours == theirs && ours == merged => {}
                ([Some(_), Some(_)], Some(_)) if files.is_in_base() => {
                    _ = contested.merged_in_place.insert(path.clone())
                }
                _ => _ = contested.others.insert(path.clone()),
            }
            let dirs = row.map(|(mode, id)| (mode == Mode::Dir).then_some(id));
            if !dirs.is_one_sided() {
                waiting.push(([path, &b"/"[..]].concat(), dirs));
            }
        }
        for (path, version) in in_deserted_directory(&rows) {
            contested.others.extend(files_under(trees, path, version)?);
        }
    }
    // A file that both sides lack may have been moved by one of them, but only if that side has a new one.
    if !deleted_by_both.is_empty() && has_additions(trees, &roots)? {
        contested.others.extend(deleted_by_both);
    }
    for (path, stages) in &gits.unmerged {
        let is_in_place = contested.merged_in_place.remove(path) && !contested.others.contains(path);
        if is_in_place
            && request.base_trees.len() == 1
            && stages[0] == trees.file_at(request.base_trees[0], path)?
        {
            contested.conflicting_in_place.insert(path.clone());
        } else if stages.iter().flatten().all(|&(mode, _)| mode != Mode::Submodule) {
            contested.others.insert(path.clone());
        }
    }
    Ok(contested)
}

/// What the trees `ids` of one directory have in it, by path.
fn rows_in(trees: &mut Trees, dir: &[u8], ids: &Row<Oid>) -> Result<BTreeMap<GitPath, Row<Version>>> {
    let empty = Row { bases: vec![None; ids.bases.len()], sides: [None; 2], merged: None };
    let mut rows = BTreeMap::new();
    for (column, id) in ids.sides.iter().chain([&ids.merged]).chain(&ids.bases).enumerate() {
        let Some(id) = *id else { continue };
        trees.each_entry(id, |entry| {
            let row = rows.entry([dir, entry.name].concat()).or_insert_with(|| empty.clone());
            let slot = match column {
                0 | 1 => &mut row.sides[column],
                2 => &mut row.merged,
                _ => &mut row.bases[column - 3],
            };
            *slot = Some((entry.mode, entry.id));
        })?;
    }
    Ok(rows)
}

/// If one side has lost most of a directory's entries and the other has added some, the directory may have moved. Returns
/// those entries.
fn in_deserted_directory(rows: &BTreeMap<GitPath, Row<Version>>) -> Vec<(&GitPath, Version)> {
    let mut found = Vec::new();
    let old_count = rows.values().filter(|row| row.is_in_base()).count();
    for (deserter, other) in [(0, 1), (1, 0)] {
        let (mut lost, mut added) = (Vec::new(), Vec::new());
        for (path, row) in rows.iter().filter(|(_, row)| row.sides[deserter].is_none()) {
            match (row.bases.iter().flatten().next(), row.sides[other]) {
                (Some(&old), _) => lost.push((path, old)),
                (None, Some(new)) => added.push((path, new)),
                (None, None) => {}
            }
        }
        if 2 * lost.len() > old_count && !added.is_empty() {
            found.extend(lost.into_iter().chain(added));
        }
    }
    found
}

fn files_under(trees: &mut Trees, path: &GitPath, (mode, id): Version) -> Result<Vec<GitPath>> {
    if mode != Mode::Dir {
        return Ok(vec![path.clone()]);
    }
    Ok(trees.changes(None, id)?.into_iter().map(|(below, _)| [path, &b"/"[..], &below].concat()).collect())
}

fn has_additions(trees: &mut Trees, roots: &Row<Oid>) -> Result<bool> {
    for side in roots.sides.into_iter().flatten() {
        if trees.differences(roots.bases[0], side, None)?.iter().any(|(_, [old, _])| old.is_none()) {
            return Ok(true);
        }
    }
    Ok(false)
}
