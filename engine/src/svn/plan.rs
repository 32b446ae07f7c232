//! The nodes of a revision, put into an order in which moves show.
//!
//! A copy keeps its source's identity if no living element has it. So deletions go first, and of several copies
//! of one thing the likeliest heir goes before the others. The resulting tree is the same as in the dump's order.

use std::collections::BTreeMap;

use stemma_model::{Error as ModelError, RepoPath};

use super::dump::{Action, Node};
use super::layout::TRUNK;
use crate::Result;

#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Remove(&'a Node),
    /// Creates or copies, with the node's text and properties.
    Add(&'a Node),
    Change(&'a Node),
}

impl<'a> Step<'a> {
    pub fn node(self) -> &'a Node {
        let (Self::Remove(node) | Self::Add(node) | Self::Change(node)) = self;
        node
    }
}

/// All that a revision does to one path, leaving out what it undoes again.
#[derive(Default)]
struct Net<'a> {
    removal: Option<&'a Node>,
    addition: Option<&'a Node>,
    changes: Vec<&'a Node>,
}

pub(super) fn plan(nodes: &[Node]) -> Result<Vec<Step<'_>>> {
    let paths = net_effects(nodes)?;
    let mut waiting: BTreeMap<_, _> =
        paths.iter().filter_map(|(&path, net)| Some((path, net.addition?))).collect();

    // What is deleted inside a copy goes as soon as that copy is made.
    let mut removals: BTreeMap<Option<&RepoPath>, Vec<Step<'_>>> = BTreeMap::new();
    for node in paths.values().filter_map(|net| net.removal) {
        let within = above(&node.path).find_map(|dir| waiting.get(&dir)).map(|copy| &copy.path);
        removals.entry(within).or_default().push(Step::Remove(node));
    }
    let mut steps = removals.remove(&None).unwrap_or_default();
    let mut additions: Vec<_> = waiting.values().copied().collect();
    additions.sort_by_cached_key(|node| rank(node));
    for node in additions {
        let with_parents = [node.path.clone()].into_iter().chain(above(&node.path));
        let due: Vec<_> = with_parents.filter_map(|path| waiting.remove(&path)).collect();
        for node in due.into_iter().rev() {
            steps.push(Step::Add(node));
            steps.extend(removals.remove(&Some(&node.path)).unwrap_or_default());
        }
    }
    steps.extend(paths.values().flat_map(|net| &net.changes).map(|node| Step::Change(node)));
    Ok(steps)
}

/// Trunks come first, since the other branches join their families. A copy of a directory comes before copies
/// of what is in it, and one that keeps the name before one that does not.
fn rank(node: &Node) -> (usize, bool) {
    let name = |path: &RepoPath| path.names().next_back();
    match &node.source {
        None => (0, name(&node.path).is_none_or(|name| name.as_bytes() != TRUNK)),
        Some(source) => (1 + source.path.names().count(), name(&source.path) != name(&node.path)),
    }
}

/// The directories above `path`, from it upwards.
pub(super) fn above(path: &RepoPath) -> impl Iterator<Item = RepoPath> + use<> {
    let parent = |path: &RepoPath| path.split_last().map(|(parent, _)| parent);
    std::iter::successors(parent(path), parent)
}

fn net_effects(nodes: &[Node]) -> Result<BTreeMap<&RepoPath, Net<'_>>> {
    let mut paths: BTreeMap<&RepoPath, Net<'_>> = BTreeMap::new();
    for node in nodes {
        let path = &node.path;
        if matches!(node.action, Action::Delete | Action::Replace) {
            let within =
                paths.range::<&RepoPath, _>(path..).map(|(&it, _)| it).take_while(|it| it.starts_with(path));
            for below in within.filter(|&it| it != path).collect::<Vec<_>>() {
                paths.remove(below);
            }
            let net = paths.entry(path).or_default();
            net.changes.clear();
            if net.addition.take().is_none() && net.removal.replace(node).is_some() {
                return Err(node.position.blame(ModelError::NotFound(path.clone())));
            }
        }
        let net = paths.entry(path).or_default();
        match node.action {
            Action::Add | Action::Replace if net.addition.replace(node).is_some() => {
                return Err(node.position.blame(ModelError::AlreadyExists(path.clone())));
            }
            Action::Change => net.changes.push(node),
            _ => {}
        }
    }
    Ok(paths)
}
