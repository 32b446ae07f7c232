//! Why a merge treats one element as it does: the changes that each side holds, their routes, and the base.

use serde::Serialize;
use stemma_merge::{Aspect, Involved, Operation, Options, Route};
use stemma_model::{Branch, Error as ModelError, History, RepoPath, Site, StateId, Store, Tree};

use crate::Result;

/// The account of one element in a merge. See [`Merge::explaining`](crate::Merge::explaining).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The element in the base and on each side.
    pub element: Involved,
    /// The revisions of the sides' best common ancestors, newest first. Both sides hold all that those do.
    pub ancestors: Vec<u64>,
    /// The changes to the element that either side holds beyond that, in the order they were made.
    pub changes: Vec<HeldChange>,
    /// A revision that has the element just as the base does. A base that combines changes may have none.
    pub base_revision: Option<u64>,
    /// Whether the changes that both sides hold do not go together, so that any difference is a conflict.
    pub is_undecided: bool,
}

/// One change to an element, and who has it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldChange {
    /// The revision that made it, unless it is not committed.
    pub revision: Option<u64>,
    /// What it changed. An element's coming and going change both.
    pub aspect: Aspect,
    /// How the target holds it, if it does.
    pub ours: Option<HeldBy>,
    /// How the source does.
    pub theirs: Option<HeldBy>,
}

/// The route by which a change first reached a side.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "route", content = "revision", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HeldBy {
    /// The side made it, or merged a whole branch that had it.
    Descent,
    /// This revision, or an uncommitted merge, picked it. In a history from git, that may be a proven copy.
    Pick(Option<u64>),
    /// This revision, or an uncommitted merge, took it with a subtree.
    Subtree(Option<u64>),
}

/// Explains the element at `path`, on our side or else on theirs, in `operation` on the subtree `top` of `target`.
pub(super) fn explain(
    store: &Store,
    (target, top): (StateId, &Site),
    operation: Operation,
    path: &RepoPath,
    options: &Options,
) -> Result<Explanation> {
    let (start, source) = match operation {
        Operation::Merge { source, base } => (base, source),
        Operation::Pick { from, to } => (from, to),
        Operation::Apply { from, to }
        | Operation::Record { from, to, .. }
        | Operation::Rebase { from, onto: to } => (Some(from), to),
    };
    let mut site = None;
    for state in [target, source].into_iter().chain(start) {
        let tree = Tree::open(store, state)?;
        let node = tree.branch(&Default::default())?.canonical(top.node)?;
        if site.is_none() && tree.branch(&Default::default())?.contains(node)? {
            let top = tree.path_of(&Site { branch: Default::default(), node })?;
            site = tree.lookup(&top.join(path))?.map(|entry| entry.site);
        }
    }
    let Site { branch, node } = site.ok_or_else(|| ModelError::NotFound(path.clone()))?;

    // An element of a nested branch is merged by that branch's own history.
    let inner = |state| -> Result<StateId> {
        let mut tree = Tree::open(store, state)?;
        tree.find_branch(&branch)?.ok_or_else(|| ModelError::NotFound(path.clone()))?;
        Ok(tree.state_of(&branch)?)
    };
    let (ours, theirs, start) = (inner(target)?, inner(source)?, start.map(inner).transpose()?);
    let operation = match (operation, start) {
        (Operation::Merge { .. }, base) => Operation::Merge { source: theirs, base },
        (_, from) => Operation::Pick { from, to: theirs },
    };
    let outcome = stemma_merge::merge(store, ours, operation, branch.is_top().then_some(top.node), options)?;
    let [base, their_branch] = match outcome.compared {
        Some(compared) => compared,
        None => [Branch::open(store, theirs)?, Branch::open(store, theirs)?],
    };
    let version = |branch: &Branch| -> Result<_> {
        let node = branch.canonical(node)?;
        branch.get(node)?.map(|element| Ok((branch.path_of(node)?, element))).transpose()
    };
    let element = Involved::new(
        node,
        [version(&base)?, version(&Branch::open(store, ours)?)?, version(&their_branch)?],
    );

    let number = |state| History(store).revision_of_state(state);
    let route = |route: Option<Route>| -> Result<_> {
        Ok(match route {
            None => None,
            Some(Route::Descent) => Some(HeldBy::Descent),
            Some(Route::Pick(state)) => Some(HeldBy::Pick(number(state)?)),
            Some(Route::Subtree(state)) => Some(HeldBy::Subtree(number(state)?)),
        })
    };
    let held = stemma_merge::held_changes(store, ours, theirs, node, options)?;
    let ancestors = stemma_merge::merge_bases(store, ours, theirs)?;
    let mut base_revision = None;
    let shared = held.iter().rev().filter(|it| it.ours.is_some() && it.theirs.is_some()).map(|it| it.state);
    for state in start.into_iter().chain(shared).chain(ancestors.iter().copied()) {
        let then = version(&Branch::open(store, state)?)?.map(|(_, element)| element);
        if base_revision.is_none() && then.as_ref() == element.base.as_ref().map(|base| &base.element) {
            base_revision = number(state)?;
        }
    }
    let mut changes = Vec::new();
    for it in held {
        let (ours, theirs) = (route(it.ours)?, route(it.theirs)?);
        changes.push(HeldChange { revision: number(it.state)?, aspect: it.aspect, ours, theirs });
    }
    Ok(Explanation {
        element,
        ancestors: ancestors
            .into_iter()
            .filter_map(|state| number(state).transpose())
            .collect::<Result<_, _>>()?,
        changes,
        base_revision,
        is_undecided: outcome.undecided.contains(&base.canonical(node)?),
    })
}
