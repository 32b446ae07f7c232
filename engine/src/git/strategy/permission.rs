//! Whether Stemma knows enough about a group of paths to put its own result in the place of git's.

use std::ptr;

use foldhash::HashSet;
use stemma_merge::{Conflict, ConflictKind};

use super::Context;
use super::groups::{Group, is_about_content, is_directory};
use super::ort::Merged;
use super::related::Related;
use super::settings::{DirectoryRenames, Settings};
use crate::Result;
use crate::git::objects::tree::Mode;

/// git leaves some new files behind without asking: those in a new subdirectory of one that moved, and those at the top of
/// a history that now lives in a directory. If it stops for such a move anyway, they count as part of that conflict.
pub(super) fn include_overlooked_files(groups: &mut [Group]) {
    let stopped = || groups.iter().filter(|group| group.git_stops);
    let asks_about_directories = stopped().any(Group::git_relocates);
    let guesses: HashSet<_> =
        stopped().flat_map(|group| &group.notes).map(|&note| ptr::from_ref(note)).collect();
    for group in groups.iter_mut().filter(|group| group.is_new_file() && group.is_relocated()) {
        let shares_a_guess = group.notes.iter().any(|&note| guesses.contains(&ptr::from_ref(note)));
        group.git_stops |= group.conflicts.is_empty() && (asks_about_directories || shares_a_guess);
    }
}

/// Whether Stemma may change anything about a group.
pub(super) fn may_revise(
    context: &mut Context,
    group: &Group,
    settings: &Settings,
    related: &Related,
    gits: &Merged,
) -> Result<bool> {
    let knows_its_files = !group.files.is_empty() && !group.files.iter().any(|file| file.is_undecided);
    let is_allowed =
        if group.git_stops { may_settle(group, settings, related) } else { may_stop(group, settings) };
    Ok(knows_its_files && is_allowed && has_room(context, group, related, gits)?)
}

/// Whether Stemma may settle git's conflict, or move it to the files that it belongs in.
fn may_settle(group: &Group, settings: &Settings, related: &Related) -> bool {
    if !group.conflicts.iter().all(|conflict| is_about_content(conflict)) {
        return false;
    } else if group.has_moved_text() {
        return group.conflicts.is_empty() && !related.moved_text.has_gaps;
    } else if is_about_directories(group) && settings.directory_renames == DirectoryRenames::NotFollowed {
        return false;
    }
    let has_doubts = group.doubts().next().is_some();
    if group.git_relocates() && !group.is_relocated() {
        // Stemma has seen the move too, and has found it too little to say anything about the directory.
        return group.is_new_file() && has_doubts;
    }
    // That Stemma fails to see a move which git sees is no reason to drop a conflict.
    let sees_the_moves = group.paths.len() == 1 || group.files.iter().any(|file| file.paths.len() > 1);
    // A move that was only inferred is too little to delete a file on.
    let deletes_moved_file = group.files.iter().any(|file| file.result.is_none() && file.paths.len() > 1);
    sees_the_moves && !deletes_moved_file && !has_doubts
}

/// Whether Stemma may stop a merge that git finds clean.
fn may_stop(group: &Group, settings: &Settings) -> bool {
    let stays_in_place = group.paths.len() == 1
        && !group.has_objection()
        && group.files.iter().any(|file| matches!(file.input_paths(), [_, Some(_), Some(_)]));
    let is_sound = |conflict: &&Conflict| match conflict.kind {
        // A side that only normalised a file has not changed it, which Stemma cannot know.
        ConflictKind::EditDelete if settings.renormalizes => false,
        // Stemma has seen only a few of a directory's files.
        kind => kind == ConflictKind::Cycle || !is_directory(&conflict.subject),
    };
    let user_has_decided =
        is_about_directories(group) && settings.directory_renames != DirectoryRenames::Unset;
    !group.has_moved_text() && group.conflicts.iter().all(is_sound) && !stays_in_place && !user_has_decided
}

fn is_about_directories(group: &Group) -> bool {
    let is_about_place = |kind| matches!(kind, ConflictKind::Location | ConflictKind::Cycle);
    group.is_relocated() || group.git_relocates() || group.conflicts.iter().any(|it| is_about_place(it.kind))
}

/// Stemma has seen no submodule and few of the other files. None of those may be where the group's files are or go.
fn has_room(context: &mut Context, group: &Group, related: &Related, gits: &Merged) -> Result<bool> {
    let (request, trees) = (context.request, &mut context.trees);
    for path in &group.paths {
        let is_seen = related.traced.contains(path) || related.shown.contains(path);
        for tree in request.side_trees().into_iter().chain(request.base_trees.iter().copied()) {
            if trees.file_at(tree, path)?.is_some_and(|(mode, _)| mode == Mode::Submodule || !is_seen) {
                return Ok(false);
            }
        }
    }
    for (path, _) in group.files.iter().filter_map(|file| file.result.as_ref()) {
        if matches!(trees.entry_at(gits.tree, path)?, Some((Mode::Dir, _))) {
            return Ok(false);
        }
        for above in memchr::memchr_iter(b'/', path).map(|slash| &path[..slash]) {
            let is_taken = trees.file_at(gits.tree, above)?.is_some() || gits.unmerged.contains_key(above);
            if is_taken && !group.paths.contains(above) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}
