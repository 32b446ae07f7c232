//! Comparing another tool's merge with Stemma's, without holding against the tool what it cannot express.

use std::collections::BTreeSet;

use stemma_merge::is_ancestor;
use stemma_model::{Branch, Kind, Payload, RepoPath};

use super::story::story;
use super::{Attempt, Files, Item, Past, Player, Tool, ToolOutcome, Trial, Verdict};
use crate::merging::list_tree;
use crate::{MergeTrees, Result, Snapshot, TreeEntry};

/// Stemma's own merge. All paths here start at the target.
pub(super) struct Judge<'a> {
    past: &'a Past<'a>,
    trial: &'a Trial,
    trees: MergeTrees,
    conflicts: Vec<RepoPath>,
    /// The path of the target in its branch, and the conflicts by their paths there.
    target: RepoPath,
    conflicts_in_branch: Vec<RepoPath>,
}

/// Something that the merge depends on, and that a tool was not told.
struct BlindSpot {
    path: RepoPath,
    /// Whether it also bears on what is below the path.
    is_deep: bool,
    reason: String,
}

impl<'a> Judge<'a> {
    pub fn new(past: &'a Past, trial: &'a Trial) -> Result<Self> {
        let report = past.view.try_merge(&trial.merge.clone().with_trees(), &trial.target)?;
        let trees = match report.trees {
            Some(trees) => trees,
            None => {
                let branch = stemma_model::Tree::open(&past.view.store, trial.ours)?;
                MergeTrees::unchanged(list_tree(&branch, &branch, trial.entry.site.node)?)
            }
        };
        let target = trial.target.strip_prefix(&report.branch).unwrap_or_default();
        let paths: BTreeSet<_> = report.conflicts.into_iter().map(|conflict| conflict.path).collect();
        let conflicts = paths.iter().map(|path| path.strip_prefix(&target).unwrap_or_default()).collect();
        Ok(Self { past, trial, trees, conflicts, target, conflicts_in_branch: paths.into_iter().collect() })
    }

    pub fn verdict(&self, tool: Tool, player: &dyn Player, attempt: Attempt) -> Result<Verdict> {
        let is_clean = self.conflicts.is_empty();
        let (mut outcome, paths, mut reason) = match attempt {
            Attempt::Unsupported(reason) => (ToolOutcome::Unsupported, Vec::new(), Some(reason)),
            Attempt::Conflicts(paths) => (ToolOutcome::Conflict, paths, None),
            Attempt::Clean(_) if !is_clean => (ToolOutcome::Different, self.conflicts.clone(), None),
            Attempt::Clean(files) => {
                let paths = differences(&self.result_for(player)?, &files);
                (if paths.is_empty() { ToolOutcome::Same } else { ToolOutcome::Different }, paths, None)
            }
        };
        let excuse = match outcome {
            ToolOutcome::Same => lost_on(tool, player, &self.trees.target, &self.trees.result).pop(),
            ToolOutcome::Different => self.excuse(tool, player, &paths)?,
            ToolOutcome::Conflict if is_clean => self.excuse(tool, player, &paths)?,
            _ => None,
        };
        if let Some(excuse) = excuse {
            (outcome, reason) = (ToolOutcome::Unsupported, Some(excuse.reason));
        }
        let story = story(&self.trees, &paths);
        let paths = paths.iter().map(|path| self.target.join(path)).collect();
        Ok(Verdict {
            tool,
            outcome,
            paths,
            reason,
            stemma_conflicts: self.conflicts_in_branch.clone(),
            story,
        })
    }

    /// As much of Stemma's result as the tool can hold.
    fn result_for(&self, player: &dyn Player) -> Result<Files> {
        let mut files = files_of(self.past.view, &self.trees.result)?;
        if !player.keeps_more_than_files() {
            files.retain(|_, item| item.kind != Kind::Dir);
            files.values_mut().for_each(|item| item.properties.clear());
        }
        Ok(files)
    }

    /// A blind spot of the tool that bears on one of the `disputed` paths.
    fn excuse(&self, tool: Tool, player: &dyn Player, disputed: &[RepoPath]) -> Result<Option<BlindSpot>> {
        let MergeTrees { base, source, target, .. } = &self.trees;
        let mut spots =
            Vec::from_iter([source, target].into_iter().flat_map(|it| lost_on(tool, player, base, it)));
        spots.extend(self.unified(tool)?);
        spots.extend(self.unrecorded_merges(tool, player)?);
        // The element at a disputed path may have other paths in the other trees.
        let sites =
            Vec::from_iter(self.entries().filter(|it| disputed.contains(&it.path)).map(TreeEntry::site));
        let aliases = self.entries().filter(|it| sites.contains(&it.site())).map(|it| &it.path);
        let paths = Vec::from_iter(disputed.iter().chain(aliases));
        let bears = |spot: &BlindSpot| {
            paths.iter().any(|it| **it == spot.path || spot.is_deep && it.starts_with(&spot.path))
        };
        Ok(spots.into_iter().find(bears))
    }

    fn entries(&self) -> impl Iterator<Item = &TreeEntry> {
        let MergeTrees { base, source, target, result } = &self.trees;
        [base, source, target, result].into_iter().flatten()
    }

    /// The elements that only one side knows to be one with another (G8).
    fn unified(&self, tool: Tool) -> Result<Vec<BlindSpot>> {
        let open = |state| Branch::open(&self.past.view.store, state);
        let (ours, theirs) = (open(self.trial.ours)?, open(self.trial.change().1)?);
        let mut nodes = BTreeSet::new();
        for (a, b) in [ours.aliases_missing_from(&theirs)?, theirs.aliases_missing_from(&ours)?].concat() {
            nodes.extend([a, b]);
        }
        let reason = format!("{tool} cannot declare two elements to be one");
        let unified = self.entries().filter(|entry| nodes.contains(&entry.node_id));
        Ok(unified
            .map(|it| BlindSpot { path: it.path.clone(), is_deep: false, reason: reason.clone() })
            .collect())
    }

    /// The targets of earlier merges that one side has, and that the tool took for plain edits.
    fn unrecorded_merges(&self, tool: Tool, player: &dyn Player) -> Result<Vec<BlindSpot>> {
        let (view, mut spots) = (self.past.view, Vec::new());
        for (&revision, trials) in self.past.merges.range(..=view.head.number) {
            for earlier in trials.iter().filter(|it| player.cannot_express(it).is_some()) {
                // The branch of this merge is what the earlier one went into, or has that nested in it.
                let (mut tree, mut branch) =
                    (view.tree_at(Some(revision))?.into_owned(), earlier.entry.site.branch.clone());
                while let Some(point) =
                    branch.point().filter(|_| branch.depth() > self.trial.entry.site.branch.depth())
                {
                    branch = point.branch;
                }
                if tree.find_branch(&branch)?.is_none() {
                    continue;
                }
                let made = tree.state_of(&branch)?;
                let has_it =
                    |side| Ok::<_, crate::Error>(side == made || is_ancestor(&view.store, made, side)?);
                if has_it(self.trial.ours)? == has_it(self.trial.change().1)? {
                    continue;
                }
                let reason =
                    format!("this depends on the merge in r{revision}, which {tool} could not record");
                let root = earlier.entry.placed().map(|site| site.node);
                let is_its_target =
                    |it: &&TreeEntry| Some(it.node_id) == root || it.node_id == earlier.entry.site.node;
                let targets = self.entries().filter(is_its_target);
                spots.extend(targets.map(|it| BlindSpot {
                    path: it.path.clone(),
                    is_deep: true,
                    reason: reason.clone(),
                }));
            }
        }
        Ok(spots)
    }
}

/// The changes from one tree to another that a tool cannot see: to properties, and to directories without files.
fn lost_on(tool: Tool, player: &dyn Player, old: &[TreeEntry], new: &[TreeEntry]) -> Vec<BlindSpot> {
    let mut spots = Vec::new();
    if player.keeps_more_than_files() {
        return spots;
    }
    let find =
        |tree: &'_ [TreeEntry], entry: &TreeEntry| tree.iter().find(|it| it.site() == entry.site()).cloned();
    for entry in old.iter().chain(new) {
        let sides = [old, new].map(|tree| find(tree, entry));
        let [was, is] = sides.each_ref().map(|side| side.as_ref().map(|it| it.payload.properties()));
        let has_files = |side: &Option<TreeEntry>, tree: &[TreeEntry]| {
            side.iter()
                .any(|dir| tree.iter().any(|it| it.kind != Kind::Dir && it.path.starts_with(&dir.path)))
        };
        let paths = sides.each_ref().map(|side| side.as_ref().map(|it| &it.path));
        // A move shows only if the directory has files both before and after it.
        let shows = [(&sides[0], old), (&sides[1], new)]
            .iter()
            .all(|(side, tree)| side.is_none() || has_files(side, tree));
        let path = entry.path.clone();
        if is.is_some_and(|is| is != was.unwrap_or(Payload::DIR.properties())) {
            spots.push(BlindSpot { path, is_deep: false, reason: format!("{tool} has no properties") });
        } else if paths[0] != paths[1] && !shows {
            spots.push(BlindSpot { path, is_deep: true, reason: format!("{tool} has no empty directories") });
        }
    }
    spots
}

pub(super) fn files_of(view: &Snapshot, entries: &[TreeEntry]) -> Result<Files> {
    let item = |entry: &TreeEntry| {
        let bytes = match &entry.payload {
            Payload::File { content, .. } => view.content(*content)?,
            Payload::Symlink { target } => target.clone(),
            _ => Vec::new(),
        };
        let (executable, properties) = (entry.payload.is_executable(), view.properties_of(&entry.payload)?);
        Ok((entry.path.clone(), Item { kind: entry.kind, bytes, executable, properties }))
    };
    entries.iter().map(item).collect()
}

fn differences(one: &Files, other: &Files) -> Vec<RepoPath> {
    let paths: BTreeSet<_> = one.keys().chain(other.keys()).collect();
    paths.into_iter().filter(|&path| one.get(path) != other.get(path)).cloned().collect()
}
