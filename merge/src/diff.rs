//! What changed between two trees, element by element. A moved directory is one change.

use std::collections::BTreeMap;

use serde::Serialize;
use stemma_model::{
    Branch, BranchPath, Element, Entry, Error, Kind, NodeId, Payload, RepoPath, Result, Site, Tree,
};

use crate::paths::Paths;
use crate::{align, scope};

/// What happened to an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Action {
    /// It ceased to be.
    Deleted,
    /// It came to life.
    Added,
    /// It got another parent or name, and may have been modified as well.
    Moved,
    /// What it holds changed.
    Modified,
}

/// One element's difference between two trees.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What happened.
    pub action: Action,
    /// Its new path or, if it was deleted, its old one.
    pub path: RepoPath,
    /// Its old path, unless it was added. This also differs from `path` when a directory above it moved.
    pub old_path: Option<RepoPath>,
    /// Its kind.
    pub kind: Kind,
    /// Whether it is a whole nested branch that was added, deleted or moved.
    pub is_branch: bool,
    /// Which element it is; for a whole branch, the branch point.
    pub node_id: NodeId,
    /// The nested branch that it is in, counted from the compared one.
    pub branch: BranchPath,
    /// What it held; for a whole branch, what its root did.
    pub old: Option<Payload>,
    /// What it holds.
    pub new: Option<Payload>,
}

impl Change {
    /// Whether it is on both sides and what it holds differs.
    pub fn is_modified(&self) -> bool {
        self.old.is_some() && self.new.is_some() && self.old != self.new
    }

    /// The element.
    pub fn site(&self) -> Site {
        Site { branch: self.branch.clone(), node: self.node_id }
    }
}

/// How a nested branch that is on one side only is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiffDepth {
    /// As one change, so that the cost does not follow its size.
    BranchesAsOne,
    /// With a change for each element in it as well.
    EveryElement,
}

/// The changes from one branch to another of its family, nested branches included, in path order.
pub fn diff(old: &Branch, new: &Branch, depth: DiffDepth) -> Result<Vec<Change>> {
    diff_under(old.clone(), new.clone(), None, depth)
}

/// The changes from one entry to another.
///
/// If they are the same element, changes are paired by identity and paths start at the root of its branch.
/// Unrelated entries have no identities in common, and are compared by the paths below them.
pub fn diff_entries(old: (&Tree, &Entry), new: (&Tree, &Entry)) -> Result<Vec<Change>> {
    let (a, b) = (old.0.branch(&old.1.site.branch)?, new.0.branch(&new.1.site.branch)?);
    let root = new.1.site.node;
    if b.canonical(old.1.site.node)? != root && a.canonical(root)? != old.1.site.node {
        return diff_by_path(old, new);
    }
    if a.family() != b.family() {
        return diff(&scope::project(&a, root)?, &scope::project(&b, root)?, DiffDepth::BranchesAsOne);
    }
    diff_under(a.into_owned(), b.into_owned(), (!new.1.is_root).then_some(root), DiffDepth::BranchesAsOne)
}

/// Two states of one branch that are still to be compared, and where each sits.
struct Pair {
    branch: BranchPath,
    old: (Branch, RepoPath),
    new: (Branch, RepoPath),
}

fn diff_under(old: Branch, new: Branch, mut under: Option<NodeId>, depth: DiffDepth) -> Result<Vec<Change>> {
    let mut waiting =
        vec![Pair { branch: BranchPath::default(), old: (old, RepoPath::ROOT), new: (new, RepoPath::ROOT) }];
    let mut changes = Vec::new();
    while let Some(Pair { branch, old: (mut old, old_root), new: (mut new, new_root) }) = waiting.pop() {
        align::share_aliases(&mut [&mut old, &mut new])?;
        let under = under.take().map(|root| new.canonical(root)).transpose()?;
        let mut under = under.map(|root| [&old, &new].map(|side| scope::Under::new(side, root)));
        let (mut old_paths, mut new_paths) = (Paths::new(&old, old_root), Paths::new(&new, new_root));
        if under.is_none() {
            // Growing by doubling would need twice the memory for a whole new tree.
            let _ = changes.try_reserve(old.saved_size()?.abs_diff(new.saved_size()?) as usize);
        }
        old.each_change(&new, |change| {
            let (node_id, was, now) = (change.node, change.old.as_ref(), change.new.as_ref());
            if let Some([under_old, under_new]) = &mut under
                && !under_old.has(node_id)?
                && !under_new.has(node_id)?
            {
                return Ok(());
            }
            let old_path = was.map(|element| old_paths.of(element)).transpose()?;
            let new_path = now.map(|element| new_paths.of(element)).transpose()?;
            let path = new_path.or_else(|| old_path.clone()).unwrap_or_default();
            let action = match (was, now) {
                (None, _) => Action::Added,
                (_, None) => Action::Deleted,
                (Some(was), Some(now)) if was.place != now.place => Action::Moved,
                _ => Action::Modified,
            };
            let [mut was, mut now] = [was, now].map(|it| it.map(|Element { payload, .. }| payload.clone()));
            let inner = |side: &Option<Payload>| {
                let state = side.as_ref().and_then(|payload| payload.states().first());
                state.map(|&state| Branch::open(new.store(), state)).transpose()
            };
            let (inner_old, inner_new) = (inner(&was)?, inner(&now)?);
            let is_branch = inner_old.is_some() || inner_new.is_some();
            if let Some(any) = inner_new.as_ref().or(inner_old.as_ref()) {
                let root = any.element(any.root())?;
                (was, now) = (was.map(|_| root.payload.clone()), now.map(|_| root.payload.clone()));
                if depth == DiffDepth::EveryElement || (was.is_some() && now.is_some()) {
                    let bare = Branch::found(any.store(), any.family(), any.root(), root.payload)?;
                    waiting.push(Pair {
                        branch: branch.nested(node_id),
                        old: (
                            inner_old.unwrap_or_else(|| bare.clone()),
                            old_path.clone().unwrap_or_default(),
                        ),
                        new: (inner_new.unwrap_or(bare), path.clone()),
                    });
                }
            }
            if !(is_branch && action == Action::Modified) {
                let kind = now.as_ref().or(was.as_ref()).and_then(Payload::kind);
                let kind =
                    kind.ok_or_else(|| Error::Damaged("a branch is rooted at a branch point".into()))?;
                let branch = branch.clone();
                changes.push(Change {
                    action,
                    path,
                    old_path,
                    kind,
                    is_branch,
                    node_id,
                    branch,
                    old: was,
                    new: now,
                });
            }
            Ok(())
        })?;
    }
    changes.sort_unstable_by(|a, b| (&a.path, a.action, &a.branch).cmp(&(&b.path, b.action, &b.branch)));
    Ok(changes)
}

fn diff_by_path(old: (&Tree, &Entry), new: (&Tree, &Entry)) -> Result<Vec<Change>> {
    let mut pairs: BTreeMap<RepoPath, [Option<Entry>; 2]> = BTreeMap::new();
    for (side, (tree, top)) in [old, new].into_iter().enumerate() {
        for found in [Ok((RepoPath::ROOT, top.clone()))].into_iter().chain(tree.walk(top)) {
            let (path, entry) = found?;
            pairs.entry(path).or_default()[side] = Some(entry);
        }
    }
    let mut changes = Vec::new();
    for (path, pair) in pairs {
        let mut report = |action, entry: &Entry, old: Option<&Entry>, new: Option<&Entry>| {
            changes.push(Change {
                action,
                path: path.clone(),
                old_path: old.map(|_| path.clone()),
                kind: entry.kind,
                is_branch: false,
                node_id: entry.site.node,
                branch: entry.site.branch.clone(),
                old: old.map(|entry| entry.payload.clone()),
                new: new.map(|entry| entry.payload.clone()),
            });
        };
        match &pair {
            [Some(a), Some(b)] if a.payload == b.payload => {}
            [Some(a), Some(b)] if a.kind == b.kind => report(Action::Modified, b, Some(a), Some(b)),
            [a, b] => {
                a.iter().for_each(|a| report(Action::Deleted, a, Some(a), None));
                b.iter().for_each(|b| report(Action::Added, b, None, Some(b)));
            }
        }
    }
    Ok(changes)
}
