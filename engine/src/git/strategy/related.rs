//! The paths that Stemma's merge must see to judge the contested ones.
//!
//! ```text
//! ours     o---mv a b---rewrite b---mv b c        git sees a conflict in `a` alone. The commit that deleted `a` added `b`,
//! theirs   o---edit a                             and the one that deleted `b` added `c`, so all three are traced.
//! ```
//!
//! A *traced* path has its whole history in the window imported. A path that is only *shown* is there in those commits
//! too, as a rival or a neighbour, but its own changes bring in no further commit.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use foldhash::HashSet;
use stemma_merge::likeness::MOST_NEIGHBOURS;
use stemma_merge::text::Texts;

use super::contested::Contested;
use super::events::{Counterparts, counterparts, directory_of, events};
use super::in_place::{self, Prospect};
use super::moved_text::MovedText;
use super::window::Window;
use super::{Context, GitPath};
use crate::Result;
use crate::git::objects::Oid;
use crate::git::objects::tree::Mode;
use crate::infer::is_rewrite;

/// A directory with more files than this is taken to hold something besides boilerplate.
const MOST_FILES_OF_BOILERPLATE: usize = 32;

pub(super) struct Related {
    pub window: Window,
    pub contested: BTreeSet<GitPath>,
    pub traced: BTreeSet<GitPath>,
    pub shown: BTreeSet<GitPath>,
    pub moved_text: MovedText,
    /// The files that tell what is boilerplate, and those that they are held against.
    compared: BTreeSet<GitPath>,
}

impl Related {
    /// Returns none if Stemma can add nothing to git's result.
    pub fn find(context: &mut Context, contested: Contested) -> Result<Option<Self>> {
        let Contested { merged_in_place, conflicting_in_place, others: mut traced } = contested;
        let in_place = &merged_in_place | &conflicting_in_place;
        let sources =
            if context.request.by_syntax { in_place::changed_sources(context)? } else { BTreeSet::new() };
        if in_place.is_empty() && traced.is_empty() && sources.is_empty() {
            return Ok(None);
        }
        let mut window = Window::find(context)?;
        if !in_place.is_empty() {
            traced.extend(in_place::vacated(context, &mut window, &in_place)?);
        }
        traced.extend(in_place::perhaps_copied(context, &mut window, &(&conflicting_in_place - &traced))?);
        let mut shown = BTreeSet::new();
        for path in &conflicting_in_place - &traced {
            match in_place::prospect(context, &path)? {
                Prospect::Replaced | Prospect::Outlined => _ = traced.insert(path),
                Prospect::Promising => _ = shown.insert(path),
                Prospect::Poor => {}
            }
        }
        for path in &merged_in_place - &traced {
            if in_place::is_suspect(context, &path)? {
                traced.insert(path);
            }
        }
        let contested = &traced | &shown;
        shown.extend(sources);
        Ok((!contested.is_empty() || !shown.is_empty()).then(|| Self {
            window,
            contested,
            traced,
            shown,
            moved_text: MovedText::default(),
            compared: BTreeSet::new(),
        }))
    }

    /// Adds the paths that a contested file, or some of its text, may have moved to or come from.
    pub fn add_rivals(&mut self, context: &mut Context) -> Result<()> {
        let rewritten = self.compare_ends(context)?;
        self.moved_text.add_destinations(context, &mut self.shown)?;
        let mut unexplored = self.traced.clone();
        while !unexplored.is_empty() {
            let mut found = BTreeSet::new();
            for event in events(context, &mut self.window, &unexplored, &rewritten)? {
                let all = context.trees.differences(Some(event.trees[0]), event.trees[1], None)?;
                let Counterparts { likely, rivals } = counterparts(context, &event.own, all)?;
                found.extend(likely.into_iter().chain(event.stated));
                self.shown.extend(rivals);
            }
            unexplored = &found - &self.traced;
            self.traced.extend(found);
        }
        Ok(())
    }

    /// Compares each side with the base. Returns the contested files that a side has replaced with other text.
    fn compare_ends(&mut self, context: &mut Context) -> Result<BTreeSet<GitPath>> {
        let request = context.request;
        let (mut rewritten, mut lost) = (BTreeSet::new(), [Vec::new(), Vec::new()]);
        for path in &self.contested {
            let mut base = None;
            for &tree in &request.base_trees {
                base = base.or(context.trees.file_at(tree, path)?);
            }
            if base.is_none() {
                continue;
            }
            let [ours, theirs] = request.side_trees().map(|tree| context.trees.file_at(tree, path));
            let sides = [ours?, theirs?];
            for side in [0, 1].into_iter().filter(|&side| sides[side].is_none()) {
                lost[side].push((path.clone(), [base, None]));
            }
            if !sides.contains(&base)
                && let Some([base, ours, theirs]) = context.texts_at_hand([base, sides[0], sides[1]])?
            {
                self.moved_text.look_for(Texts { base: &base, ours: &ours, theirs: &theirs });
                if [&ours, &theirs].into_iter().any(|text| !text.is_empty() && is_rewrite(&base, text)) {
                    rewritten.insert(path.clone());
                }
            }
        }
        // The merge also pairs a lost file with one that some other commit added.
        for (lost, tree) in lost.iter().zip(request.side_trees()).filter(|(lost, _)| !lost.is_empty()) {
            let mut added_or_deleted =
                context.trees.differences(request.base_trees.first().copied(), tree, None)?;
            added_or_deleted.retain(|(_, versions)| versions.contains(&None));
            let Counterparts { likely, rivals } = counterparts(context, lost, added_or_deleted)?;
            self.shown.extend(likely.into_iter().chain(rivals));
        }
        Ok(rewritten)
    }

    /// Adds the files beside each file at or below `paths`, and those of its name in the directories beside its own. They tell what
    /// is boilerplate.
    pub fn add_neighbours(&mut self, context: &mut Context, paths: &BTreeSet<GitPath>) -> Result<()> {
        let mut files = Vec::from_iter(paths.iter().cloned());
        for dir in paths.iter().map(|path| [path, &b"/"[..]].concat()) {
            let inside =
                Vec::from_iter(self.traced.range(dir.clone()..).take_while(|path| path.starts_with(&dir)));
            if inside.len() <= MOST_FILES_OF_BOILERPLATE {
                files.extend(inside.into_iter().cloned());
            }
        }
        for tree in context.request.side_trees() {
            for path in &files {
                self.compared.extend(beside(context, tree, path)?);
                if let Some((dir, name)) = path.rsplit_once_str("/") {
                    let namesake = |dir: GitPath| [&dir, &b"/"[..], name].concat();
                    self.compared.extend(beside(context, tree, dir)?.into_iter().map(namesake));
                }
            }
        }
        self.shown.extend(self.compared.iter().cloned());
        self.compared.extend(files);
        Ok(())
    }

    /// The versions in the base and on the sides that a partial clone lacks, of the files that only one side has touched.
    /// git has downloaded those that it took for the other end of a rename. Of the rest, the merge need only know where
    /// each is, so the move of a large directory downloads nothing.
    pub fn not_worth_downloading(&self, context: &mut Context) -> Result<HashSet<Oid>> {
        let (request, Some(_)) = (context.request, &context.offline) else { return Ok(HashSet::default()) };
        let (mut needed, mut others) = (HashSet::default(), HashSet::default());
        for path in self.traced.union(&self.shown) {
            let mut versions = Vec::new();
            for &tree in request.side_trees().iter().chain(&request.base_trees) {
                versions.push(context.trees.file_at(tree, path)?);
            }
            versions.resize(versions.len().max(3), None);
            let is_one_sided = versions[..2].iter().any(|side| versions[2..].contains(side));
            let ids = versions.into_iter().flatten().map(|(_, id)| id);
            if is_one_sided && !self.compared.contains(path) {
                others.extend(ids)
            } else {
                needed.extend(ids)
            }
        }
        Ok(context.git.lacking(others.difference(&needed).copied())?.into_iter().collect())
    }
}

/// The nearest entries on either side of `path` in its directory.
fn beside(context: &mut Context, root: Oid, path: &[u8]) -> Result<Vec<GitPath>> {
    let dir = directory_of(path);
    let mut all = Vec::new();
    if let Some((Mode::Dir, id)) = context.trees.entry_at(root, dir.strip_suffix(b"/").unwrap_or(dir))? {
        context.trees.each_entry(id, |entry| all.push([dir, entry.name].concat()))?;
    }
    let at = all.partition_point(|other| &other[..] < path);
    Ok(all.into_iter().skip(at.saturating_sub(MOST_NEIGHBOURS)).take(2 * MOST_NEIGHBOURS + 1).collect())
}
