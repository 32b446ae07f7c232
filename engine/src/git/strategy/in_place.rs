//! The files that both sides changed where they are. They are most of what is contested, and Stemma can seldom add anything
//! to git's result. These checks tell that for far less than an import costs.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_merge::text::Texts;
use stemma_merge::{Format, MovedTextSearch, outline_may_matter};

use super::events::events;
use super::request::Task;
use super::window::Window;
use super::{Context, GitPath};
use crate::Result;
use crate::git::import::Selection;
use crate::git::objects::Oid;
use crate::git::process::lines;
use crate::infer::is_rewrite;

/// An original, its copy, and a later change to the same lines.
const FEWEST_CHANGES_WITH_COPY: usize = 3;

/// Those of `paths` that some commit deleted or says that it moved. Such a path may have another file now.
pub(super) fn vacated(
    context: &mut Context,
    window: &mut Window,
    paths: &BTreeSet<GitPath>,
) -> Result<Vec<GitPath>> {
    let mut found = Vec::new();
    for event in events(context, window, paths, &BTreeSet::new())? {
        found.extend(event.own.into_iter().filter(|(_, [_, new])| new.is_none()).map(|(path, _)| path));
        found.extend(event.stated.into_iter().filter(|path| paths.contains(path)));
    }
    Ok(found)
}

/// What a look at its three versions says of a file that conflicts.
pub(super) enum Prospect {
    /// A side has other text there altogether, so the file may have moved.
    Replaced,
    /// Its outline may settle it, which takes the history of its declarations.
    Outlined,
    /// Stemma's merge of texts may settle it.
    Promising,
    /// Only a better base could settle it.
    Poor,
}

pub(super) fn prospect(context: &mut Context, path: &GitPath) -> Result<Prospect> {
    let Some([base, ours, theirs]) = texts(context, path)? else { return Ok(Prospect::Poor) };
    let texts = Texts { base: &base, ours: &ours, theirs: &theirs };
    Ok(if is_rewrite(&base, &ours) || is_rewrite(&base, &theirs) {
        Prospect::Replaced
    } else if outline_may_matter(path, texts, context.request.by_syntax) {
        Prospect::Outlined
    } else if !base.is_empty() && MovedTextSearch::may_settle(texts) {
        Prospect::Promising
    } else {
        Prospect::Poor
    })
}

/// Whether the outline of a file may find fault with git's clean merge of it.
pub(super) fn is_suspect(context: &mut Context, path: &GitPath) -> Result<bool> {
    if Format::of(path).is_none() {
        return Ok(false);
    }
    let Some([base, ours, theirs]) = texts(context, path)? else { return Ok(false) };
    Ok(outline_may_matter(
        path,
        Texts { base: &base, ours: &ours, theirs: &theirs },
        context.request.by_syntax,
    ))
}

/// The source files that either side has changed, if both have changed any. The name check goes across those.
pub(super) fn changed_sources(context: &mut Context) -> Result<BTreeSet<GitPath>> {
    let (request, mut all) = (context.request, BTreeSet::new());
    for tree in request.side_trees() {
        let changes = context.trees.differences(request.base_trees.first().copied(), tree, None)?;
        let mut sources =
            changes.into_iter().map(|(path, _)| path).filter(|path| Format::of(path).is_some()).peekable();
        if sources.peek().is_none() {
            return Ok(BTreeSet::new());
        }
        all.extend(sources);
    }
    Ok(all)
}

/// A file's texts in the first base, on our side and on theirs.
fn texts(context: &mut Context, path: &GitPath) -> Result<Option<[Vec<u8>; 3]>> {
    let [ours, theirs] = context.request.side_trees();
    let mut versions = [None; 3];
    for (version, tree) in versions.iter_mut().zip([context.request.base_trees[0], ours, theirs]) {
        *version = context.trees.file_at(tree, path)?;
    }
    context.texts_at_hand(versions)
}

/// Those of `paths` to which one change may have come twice, by a cherry-pick, a rebase or a squash. A copy changes the
/// file's size by as much as its original does.
pub(super) fn perhaps_copied(
    context: &mut Context,
    window: &mut Window,
    paths: &BTreeSet<GitPath>,
) -> Result<Vec<GitPath>> {
    if paths.is_empty() || !matches!(context.request.task, Task::Merge(_)) {
        return Ok(Vec::new());
    }
    let (trees, selection) = (&mut context.trees, Selection::of(paths.iter().cloned()));
    let mut changes = BTreeMap::<GitPath, Vec<[Oid; 2]>>::new();
    for (commit, parents) in window.changing(trees, &selection)?.0 {
        let [parent] = parents[..] else { continue };
        let (old, new) = (window.tree_of(trees, parent)?, window.tree_of(trees, commit)?);
        for (path, versions) in trees.differences(Some(old), new, Some(&selection))? {
            if let [Some((_, old)), Some((_, new))] = versions {
                changes.entry(path).or_default().push([old, new]);
            }
        }
    }
    changes.retain(|_, steps| steps.len() >= FEWEST_CHANGES_WITH_COPY);
    if changes.is_empty() {
        return Ok(Vec::new());
    }
    let blobs = lines(BTreeSet::from_iter(changes.values().flatten().flatten()));
    let listing =
        context.git.offline().ask("cat-file", &["--batch-check=%(objectname) %(objectsize)"], &blobs)?;
    let parse = |line: &[u8]| {
        let (id, size) = line.split_once_str(" ")?;
        Some((Oid::parse(id)?, size.to_str().ok()?.parse().ok()?))
    };
    let sizes: HashMap<Oid, i64> = listing.lines().filter_map(parse).collect();
    // A partial clone may lack some versions. Their sizes then rule nothing out.
    changes.retain(|_, steps| {
        !steps.iter().flatten().all(|id| sizes.contains_key(id)) || grows_alike_twice(steps, &sizes)
    });
    Ok(changes.into_keys().collect())
}

/// Whether one of a file's `steps` changes its size as another step does, or as a run of them from the start of a line.
fn grows_alike_twice(steps: &[[Oid; 2]], sizes: &HashMap<Oid, i64>) -> bool {
    let growth = |[old, new]: [Oid; 2]| sizes[&new] - sizes[&old];
    let mut single = HashSet::default();
    if !steps.iter().all(|&step| single.insert(growth(step))) {
        return true;
    }
    // For each version, the one that its line of steps starts from.
    let mut starts = HashMap::<Oid, Oid>::default();
    steps.iter().any(|&[old, new]| {
        let start = starts.get(&old).copied().unwrap_or(old);
        starts.insert(new, start);
        start != old && growth([old, new]) != growth([start, new]) && single.contains(&growth([start, new]))
    })
}
