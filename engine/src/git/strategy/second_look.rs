//! Looking again at a commit that seemed to delete a file which the other side needs.
//!
//! An import sees one commit at a time, and must not take a file that kept only a few lines for a moved one. A merge
//! knows more: if the other side's edit lies in those very lines, or it moved the file to the same path, then they are
//! one file. Such a move is only proposed here. It stands if merging again with it settles the conflict.

use bstr::ByteSlice;
use foldhash::{HashMap, HashSet};
use stemma_merge::{Conflict, ConflictKind};
use stemma_model::{Branch, Content, RepoPath, Store};

use super::cache::Cache;
use super::window::Window;
use crate::Result;
use crate::git::objects::Oid;

/// A file must keep so many lines that say something, and one in so many of those that it had.
const LEAST_LINES: usize = 4;
const LEAST_SHARE: usize = 8;
/// A shorter line, such as a lone brace, is in any file.
const LEAST_LINE_BYTES: usize = 12;
const MAX_BYTES: u64 = 16 << 20;

/// For some commits, a path in the parent and the one that it moved to.
pub(super) type Moves = HashMap<Oid, Vec<(RepoPath, RepoPath)>>;

/// A file that a commit deletes or adds.
struct File {
    path: RepoPath,
    content: Content,
    is_contested: bool,
}

/// The moves that may settle those of the `conflicts` in which one side lacks a file.
pub(super) fn propose(cache: &Cache, window: &Window, conflicts: &[Conflict]) -> Result<Moves> {
    let mut moves = Moves::default();
    let lacking =
        conflicts.iter().filter(|it| matches!(it.kind, ConflictKind::EditDelete | ConflictKind::MoveDelete));
    let subjects: HashMap<_, _> = lacking.map(|it| (it.subject.node_id, &it.subject)).collect();
    if subjects.is_empty() {
        return Ok(moves);
    }
    let kept_at: HashSet<_> =
        subjects.values().flat_map(|it| it.ours.iter().chain(&it.theirs)).map(|it| &it.path).collect();
    for (commit, parents) in window {
        let [parent] = parents[..] else { continue };
        let before = Branch::open(&cache.store, cache.state_of(parent)?)?;
        let after = Branch::open(&cache.store, cache.state_of(*commit)?)?;
        let (mut deleted, mut added) = (Vec::new(), Vec::new());
        for change in before.diff(&after)? {
            let (files, branch, element) = match (change.old, change.new) {
                (Some(old), None) => (&mut deleted, &before, old),
                (None, Some(new)) => (&mut added, &after, new),
                _ => continue,
            };
            if let Some(content) = element.payload.content() {
                let is_contested = subjects.contains_key(&change.node);
                files.push(File { path: branch.path_of(change.node)?, content, is_contested });
            }
        }
        for old in &deleted {
            let mut successors = Vec::new();
            for new in added.iter().filter(|new| old.is_contested || new.is_contested) {
                let is_only_pair = deleted.len() == 1 && added.len() == 1;
                if (is_only_pair || kept_at.contains(&new.path)) && could_be_one(&cache.store, old, new)? {
                    successors.push(&new.path);
                }
            }
            if let [to] = successors[..] {
                moves.entry(*commit).or_default().push((old.path.clone(), to.clone()));
            }
        }
    }
    Ok(moves)
}

fn could_be_one(store: &Store, old: &File, new: &File) -> Result<bool> {
    if old.content.size == 0 && new.content.size == 0 {
        let dir = |file: &File| file.path.split_last().map(|(dir, _)| dir);
        return Ok(dir(old) == dir(new));
    }
    if old.content.size.max(new.content.size) > MAX_BYTES {
        return Ok(false);
    }
    let texts = [old.content.read(store)?, new.content.read(store)?];
    let [had, has] = texts.each_ref().map(|text| {
        HashSet::from_iter(text.lines().map(<[u8]>::trim_ascii).filter(|line| line.len() >= LEAST_LINE_BYTES))
    });
    let kept = had.intersection(&has).count();
    Ok(kept >= LEAST_LINES && kept * LEAST_SHARE >= had.len())
}

/// Whether the second merge has fewer conflicts than the first, none that is new, and none about the `moves`.
pub(super) fn is_better(first: &[Conflict], second: &[Conflict], moves: &Moves) -> bool {
    let is_moved = |path: &RepoPath| moves.values().flatten().any(|(from, to)| from == path || to == path);
    let is_old =
        |conflict: &Conflict| first.iter().any(|it| (&it.path, it.kind) == (&conflict.path, conflict.kind));
    second.len() < first.len() && second.iter().all(|it| is_old(it) && !is_moved(&it.path))
}
