//! What the two sides of a merge did to an element, in words that leave out its name.

use stemma_model::{Kind, Name, RepoPath, Site};

use crate::{MergeTrees, TreeEntry};

/// Tells of the first element that is at one of the `disputed` paths in any of the trees.
pub(super) fn story(trees: &MergeTrees, disputed: &[RepoPath]) -> String {
    let entries = || [&trees.result, &trees.target, &trees.source, &trees.base].into_iter().flatten();
    let Some(subject) = disputed.iter().find_map(|path| entries().find(|entry| entry.path == *path)) else {
        return "It has something at a path that neither side has".into();
    };
    let mut deeds = [&trees.target, &trees.source].map(|side| deed(&trees.base, side, subject));
    deeds.sort_unstable();
    let kind = if subject.kind == Kind::Dir { "directory" } else { "file" };
    format!("As for the {kind} in dispute, one side {}, and the other {}", deeds[0], deeds[1])
}

fn deed(base: &[TreeEntry], side: &[TreeEntry], subject: &TreeEntry) -> &'static str {
    let find = |tree: &'_ [TreeEntry]| tree.iter().find(|entry| entry.site() == subject.site()).cloned();
    match (find(base), find(side)) {
        (None, None) if side.iter().any(|other| other.path == subject.path) => "put another at its path",
        (None, None) => "does not have it",
        (None, Some(_)) => "added it",
        (Some(_), None) => "deleted it",
        (Some(was), Some(is)) => match (place(base, &was) != place(side, &is), was.payload != is.payload) {
            (true, true) => "moved and changed it",
            (true, false) => "moved it",
            (false, true) if was.path != is.path => "changed it and moved a directory above it",
            (false, true) => "changed it",
            (false, false) if was.path != is.path => "moved a directory above it",
            (false, false) => "left it in place",
        },
    }
}

fn place(tree: &[TreeEntry], entry: &TreeEntry) -> Option<(Site, Name)> {
    let (dir, name) = entry.path.split_last()?;
    Some((tree.iter().find(|other| other.path == dir)?.site(), name))
}
