//! Where Stemma's opinion takes the place of git's result. This is decided for each group of paths:
//!
//! | git | Stemma | Result |
//! |---|---|---|
//! | a conflict | knows where each file belongs | Stemma's, with a note |
//! | a conflict | a conflict too | git's, with a note if Stemma knows more |
//! | clean | the same | git's |
//! | clean | pairs or places the files differently | Stemma's, left unmerged, with the story |

use std::collections::BTreeSet;

use stemma_merge::{ConflictKind, Evidence, Note};
use stemma_model::escape;

use super::groups::{self, Group, is_about_content, is_directory, paths_in};
use super::opinion::{Blobs, Opinion};
use super::ort::{Merged, Message};
use super::permission::{include_overlooked_files, may_revise};
use super::proposal::{Contents, Slot, Slots};
use super::related::Related;
use super::settings::{DirectoryRenames, Settings};
use super::{Context, Edits, GitPath, telling};
use crate::git::objects::Oid;
use crate::{GitError, Result};

pub(super) struct Revision {
    pub merged: Merged,
    /// The files and directories whose likeness to others has settled a conflict of git's.
    pub paired_by_likeness: BTreeSet<GitPath>,
    /// Whether one is settled because an edit followed moved text.
    pub follows_text: bool,
}

struct Reviser<'a> {
    settings: &'a Settings,
    opinion: &'a Opinion,
    merged: Merged,
    paired_by_likeness: BTreeSet<GitPath>,
    /// What is to be at each path of the groups that get Stemma's result, and the messages about those.
    edits: Edits,
    messages: Vec<Message>,
}

/// Gets Stemma's opinion of the `related` paths, and revises git's merge by it.
pub(super) fn revise(
    context: &mut Context,
    settings: &Settings,
    related: &mut Related,
    gits: &Merged,
) -> Result<Revision> {
    let (opinion, mut blobs) = Opinion::of(context, related)?;
    let (paired_by_likeness, edits, messages) = Default::default();
    let mut reviser =
        Reviser { settings, opinion: &opinion, merged: gits.clone(), paired_by_likeness, edits, messages };
    let mut groups = groups::find(context, &opinion, gits, &related.contested)?;
    include_overlooked_files(&mut groups);
    let mut open = Vec::new();
    for group in groups {
        if may_revise(context, &group, settings, related, gits)? {
            open.push(group);
        } else {
            reviser.keep(&group);
        }
    }
    let contents = Contents::merge(context, settings, gits, &mut blobs, &open)?;
    for group in &open {
        let by_git = group.paths.iter().map(|path| Ok((path.clone(), Slot::of(context, gits, path)?)));
        let by_git = by_git.collect::<Result<Slots>>()?;
        let is_disputed = !group.conflicts.iter().all(|conflict| is_about_content(conflict));
        match contents.proposal(&mut blobs, group)? {
            Some(slots) if group.git_stops && slots != by_git => {
                reviser.settle(group, &by_git, slots, &contents)
            }
            Some(slots) if !group.git_stops && (slots != by_git || is_disputed) => {
                reviser.stop(&mut blobs, group, &by_git, slots)?
            }
            _ => reviser.keep(group),
        }
    }
    reviser.merged.stand_ins.extend(contents.second_merge.into_iter().flat_map(|second| second.stand_ins));
    reviser.finish(context, &mut blobs)
}

impl Reviser<'_> {
    /// Leaves git's result as it is, and tells what Stemma knows beyond it.
    fn keep(&mut self, group: &Group) {
        let follows_directories = self.settings.directory_renames != DirectoryRenames::NotFollowed;
        for &conflict in &group.conflicts {
            let says_more = match conflict.kind {
                ConflictKind::Location => {
                    follows_directories && (conflict.others.len() > 1 || !group.git_relocates())
                }
                ConflictKind::Text | ConflictKind::EditDelete | ConflictKind::MoveDelete
                    if !conflict.others.is_empty() =>
                {
                    true
                }
                _ => !group.git_stops && is_directory(&conflict.subject),
            };
            if says_more {
                self.merged.notes.push(format!("about '{}': {conflict}", conflict.path));
            }
            if self.merged.unmerged.contains_key(conflict.path.as_bytes()) {
                self.merged.conflicts.push(conflict.clone());
            }
        }
        let is_told = |note: &&Note| match note {
            Note::OutlineVetoed { .. } => group.git_stops,
            _ => note.is_warning() && !group.git_stops,
        };
        let about_names = group.notes.iter().copied().filter(is_told);
        self.merged.notes.extend(group.doubts().chain(about_names).map(|note| self.opinion.tell(note)));
        if follows_directories && group.conflicts.is_empty() && !group.git_relocates() {
            self.merged.notes.extend(telling::relocations(self.opinion, group));
        }
    }

    /// Puts Stemma's result in the place of git's conflict.
    fn settle(&mut self, group: &Group, by_git: &Slots, slots: Slots, contents: &Contents) {
        self.merged.notes.push(telling::settlement(self.opinion, group, by_git, &slots));
        for note in &group.notes {
            let is_by_likeness = matches!(
                note,
                Note::Assumed {
                    evidence: Evidence::Alike { .. } | Evidence::SameBytes | Evidence::SameStart,
                    ..
                }
            );
            if is_by_likeness || group.is_relocated() {
                self.paired_by_likeness.extend(paths_in(note).iter().map(|path| path.as_bytes().to_vec()));
            }
        }
        let second_messages = contents.second_merge.iter().flat_map(|second| &second.messages);
        for (path, slot) in slots.iter().filter(|(_, slot)| slot.conflict.is_some()) {
            let conflict = group.conflicts.iter().find(|conflict| conflict.path.as_bytes() == path);
            let mut messages = Vec::from_iter(if *slot == by_git[path] {
                group.messages.clone()
            } else {
                second_messages.clone().collect()
            });
            messages.retain(|message| message.paths.contains(path));
            self.messages.extend(messages.iter().copied().cloned());
            if !messages.iter().any(|message| message.is_conflict()) {
                self.messages.extend(conflict.map(|conflict| telling::conflict(conflict)));
            }
            self.merged.conflicts.extend(conflict.map(|&conflict| conflict.clone()));
        }
        self.adopt(slots);
    }

    /// Leaves Stemma's result unmerged where it is not git's clean one, for the user to judge.
    fn stop(&mut self, blobs: &mut Blobs, group: &Group, by_git: &Slots, mut slots: Slots) -> Result<()> {
        let is_disputed = !group.conflicts.is_empty();
        for file in &group.files {
            if let Some((path, _)) = &file.result
                && let Some(slot) = slots.get_mut(path).filter(|slot| **slot != by_git[path])
            {
                slot.conflict = Some(blobs.stages(file)?);
            }
        }
        // The doubt may be about a file that is in neither result, or about one that only git keeps.
        if slots.values().all(|slot| slot.conflict.is_none()) {
            for file in group
                .files
                .iter()
                .filter(|file| !is_disputed || group.conflict_of(file).is_some() || group.files.len() == 1)
            {
                let path = file.result.as_ref().map_or(&file.paths[0], |(path, _)| path);
                slots.insert(
                    path.clone(),
                    Slot { file: by_git[path].file, conflict: Some(blobs.stages(file)?) },
                );
            }
            for (path, slot) in slots.iter_mut().filter(|(_, slot)| slot.file.is_none()) {
                slot.file = by_git[path].file;
            }
        }
        self.merged.conflicts.extend(group.conflicts.iter().copied().cloned());
        self.messages.push(telling::stop(self.opinion, group, by_git, &slots));
        self.adopt(slots);
        Ok(())
    }

    fn adopt(&mut self, slots: Slots) {
        for (path, Slot { file, conflict }) in slots {
            self.merged.unmerged.remove(&path);
            self.merged.unmerged.extend(conflict.map(|stages| (path.clone(), stages)));
            self.edits.insert(path, file);
        }
    }

    fn finish(self, context: &mut Context, blobs: &mut Blobs) -> Result<Revision> {
        let Self { mut merged, opinion, paired_by_likeness, edits, messages, .. } = self;
        let follows_text = opinion.followed.iter().any(|edit| edits.contains_key(edit.to.as_bytes()));
        let mut told = BTreeSet::new();
        merged.notes.retain(|note| told.insert(note.clone()));
        if !edits.is_empty() {
            let [revised] = blobs.write_trees(context, [(Some(merged.tree), &edits)])?;
            require_only(context, &edits, merged.tree, revised)?;
            merged.tree = revised;
            merged.messages.retain(|message| !message.paths.iter().any(|path| edits.contains_key(path)));
            merged.messages.extend(messages);
            merged.is_clean = merged.unmerged.is_empty() && !merged.messages.iter().any(Message::is_conflict);
        }
        Ok(Revision { merged, paired_by_likeness, follows_text })
    }
}

/// The last check of the promise: the revised tree has all the `edits`, which the user is told of, and is otherwise
/// git's. It could fail if one group put a file where another needs a directory.
fn require_only(context: &mut Context, edits: &Edits, gits: Oid, revised: Oid) -> Result<()> {
    let changed = context.trees.differences(Some(gits), revised, None)?;
    for path in changed.iter().map(|(path, _)| path).chain(edits.keys()) {
        if edits.get(path) != Some(&context.trees.file_at(revised, path)?) {
            let problem =
                format!("its own result has both a file and a directory at or above '{}'", escape(path));
            return Err(GitError::CannotMerge(problem).into());
        }
    }
    Ok(())
}
