//! What Stemma would have at a group's paths.
//!
//! Stemma says which versions belong together and where they go. git merges their contents, so that its options,
//! attributes and drivers apply. Stemma's own merge of a text is used only where git's has a conflict, and none of those
//! is in force.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::groups::{Group, is_about_content};
use super::opinion::Blobs;
use super::ort::{self, Merged, Name};
use super::settings::Settings;
use super::{Context, Edits, GitPath, Stages, Version};
use crate::Result;

/// What a result has at one path.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Slot {
    pub file: Option<Version>,
    pub conflict: Option<Stages>,
}

/// A slot for each path of a group.
pub(super) type Slots = BTreeMap<GitPath, Slot>;

impl Slot {
    pub fn of(context: &mut Context, merged: &Merged, path: &GitPath) -> Result<Self> {
        Ok(Self {
            file: context.trees.file_at(merged.tree, path)?,
            conflict: merged.unmerged.get(path).copied(),
        })
    }
}

/// git's merges of the files that both sides changed, by their paths in Stemma's result.
pub(super) struct Contents {
    /// Those of versions that git had paired too.
    first: HashMap<GitPath, Slot>,
    /// The others, and the merge that made them.
    second: HashMap<GitPath, Slot>,
    pub second_merge: Option<Merged>,
    /// The paths at which Stemma's own merge of a text may be used.
    plain: BTreeSet<GitPath>,
}

impl Contents {
    /// For a second merge, git gets three small trees. Each file has the same path in all, so there is nothing to pair.
    pub fn merge(
        context: &mut Context,
        settings: &Settings,
        gits: &Merged,
        blobs: &mut Blobs,
        groups: &[Group],
    ) -> Result<Self> {
        let (mut first, mut second, mut texts) = (HashMap::default(), HashMap::default(), Vec::new());
        let mut inputs: [Edits; 3] = Default::default();
        for (group, file) in groups.iter().flat_map(|group| group.files.iter().map(move |file| (group, file)))
        {
            if group.has_objection() {
                texts.extend(&file.paths);
            }
            if !group.followed.is_empty() {
                texts.extend(&file.paths);
            } else if let Some((path, payload)) = file.result.as_ref().filter(|_| file.needs_merging()) {
                let (stages, slot) = (blobs.stages(file)?, Slot::of(context, gits, path)?);
                let (is_in_place, is_clean) = (file.paths.len() == 1, group.conflict_of(file).is_none());
                let git_has_paired_them = match slot.conflict {
                    // A file in place may have a better base than git's, but that is for Stemma's own merge to use.
                    Some(own) => own[1..] == stages[1..] && (is_in_place || own[0] == stages[0]),
                    None => is_in_place || (is_clean && slot.file == Some(blobs.version(payload)?)),
                };
                if git_has_paired_them {
                    first.insert(path.clone(), slot);
                } else {
                    for (input, stage) in inputs.iter_mut().zip(stages) {
                        input.insert(path.clone(), stage);
                    }
                }
                if !git_has_paired_them || (is_clean && slot.conflict.is_some()) {
                    texts.push(path);
                }
            }
        }
        let mut second_merge = None;
        if !inputs[0].is_empty() {
            let [base, ours, theirs] =
                blobs.write_trees(context, inputs.each_ref().map(|files| (None, files)))?;
            let [base, ours, theirs] = [base, ours, theirs].map(|tree| Name::StandIn(tree.to_string()));
            let merged = ort::merge_tree(context.git, Some(base), [ours, theirs], &context.request.options)?;
            for path in inputs[0].keys() {
                second.insert(path.clone(), Slot::of(context, &merged, path)?);
            }
            second_merge = Some(merged);
        }
        Ok(Self { first, second, second_merge, plain: settings.plain_texts(context.git, &texts)? })
    }

    /// There is no proposal if it would rest on Stemma's own merge of a file that git does not merge in the usual way.
    pub fn proposal(&self, blobs: &mut Blobs, group: &Group) -> Result<Option<Slots>> {
        let mut slots: Slots = group.paths.iter().map(|path| (path.clone(), Slot::default())).collect();
        for file in &group.files {
            let rests_on_own_merge = !group.followed.is_empty() || group.has_objection();
            if rests_on_own_merge && !file.paths.iter().all(|path| self.plain.contains(path)) {
                return Ok(None);
            }
            let Some((path, payload)) = &file.result else { continue };
            let (conflict, is_plain) = (group.conflict_of(file), self.plain.contains(path));
            let does_better = |by_git: &Slot| match conflict {
                None => by_git.conflict.is_some() && is_plain,
                // Only Stemma's text has markers around what it objects to.
                Some(conflict) => conflict.reason.is_some(),
            };
            let mut slot = match self.first.get(path).or(self.second.get(path)) {
                Some(by_git) if !does_better(by_git) => *by_git,
                _ => Slot { file: Some(blobs.version(payload)?), conflict: None },
            };
            // git's conflict is settled by new pairs only if Stemma's own merge of them is clean too.
            let content_counts = group.git_stops && is_plain && self.second.contains_key(path);
            if conflict.is_some_and(|conflict| content_counts || !is_about_content(conflict)) {
                slot.conflict = Some(blobs.stages(file)?);
            }
            slots.insert(path.clone(), slot);
        }
        Ok(Some(slots))
    }
}
