//! From the paths and revisions that a user names to the branch states that the merge takes.

use stemma_merge::{Extent, Operation, is_ancestor, ledger, merge};
use stemma_model::{
    Branch, BranchPath, BranchState, Entry, Error as ModelError, Lineage, RepoPath, StateId, Tree,
};

use super::Merge;
use crate::git::Imported;
use crate::{Error, Location, Result, Snapshot};

/// How much of the source to take.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Selection {
    Everything,
    Change(u64),
    Range(u64, u64),
}

/// The branch that is merged into, the entry in it, and its path.
type Target<'a> = (&'a Branch, &'a Entry, &'a RepoPath);

impl Merge {
    pub(crate) fn operation(&self, view: &Snapshot, target: Target<'_>) -> Result<Operation> {
        let newest = match self.selection {
            Selection::Everything if self.reverse => {
                return Err(Error::InvalidMerge("a reversal needs a revision or a range to reverse"));
            }
            Selection::Everything if self.only_records => {
                return Err(Error::InvalidMerge("only a revision or a range can be declined"));
            }
            Selection::Everything => {
                let base = self.base.as_ref().map(|base| Source::find(view, base, target)).transpose()?;
                let source = Source::find(view, &self.source, target)?.state;
                return Ok(Operation::Merge { source, base: base.map(|base| base.state) });
            }
            _ if self.base.is_some() => return Err(Error::InvalidMerge("a cherry-pick has its own base")),
            Selection::Change(revision) => revision,
            Selection::Range(from, to) => from.max(to),
        };
        // A source that has since been deleted or renamed is looked for where the change was made.
        let is_gone = self.source.revision.is_none() && view.kind(&self.source)?.is_none();
        let location =
            Location { revision: self.source.revision.or(is_gone.then_some(newest)), ..self.source.clone() };
        let source = Source::find(view, &location, target)?;
        let unchanged = || Error::NoSuchChange { path: location.path.clone(), revision: newest };
        let (from, to, reverse) = match self.selection {
            Selection::Range(a, b) => {
                let to = source.as_of(view, a.max(b))?.ok_or_else(unchanged)?;
                (source.start_of(view, [a.min(b), a.max(b)], to)?, to, self.reverse != (a > b))
            }
            _ => source
                .change_in(view, newest)?
                .map(|(from, to)| (from, to, self.reverse))
                .ok_or_else(unchanged)?,
        };
        match from {
            _ if from == Some(to) => Err(unchanged()),
            Some(from) if self.only_records => {
                let record = Operation::Record { from, to, lifts: reverse };
                if self.selection == Selection::Change(newest) {
                    self.check_absence(view, record, to, target)?;
                }
                Ok(record)
            }
            None if self.only_records => {
                Err(Error::InvalidMerge("the founding of a branch cannot be declined"))
            }
            _ if !reverse => Ok(Operation::Pick { from, to }),
            Some(from) => Ok(Operation::Apply { from: to, to: from }),
            None => {
                Err(Error::InvalidMerge("the founding of a branch cannot be reversed; remove the branch"))
            }
        }
    }

    /// Refuses to decline a `change` that the target has, or to make it eligible.
    fn check_absence(
        &self,
        view: &Snapshot,
        record: Operation,
        change: StateId,
        (ours, entry, _): Target<'_>,
    ) -> Result<()> {
        let (target, root) = (ours.clone().save()?, entry.site.node);
        if merge(&view.store, target, record, Some(root), &self.options)?.state == target
            && ledger(&view.store, [target, change], root, Extent::Tip, &self.options)?
                .iter()
                .any(|it| it.status.state.is_held() && !it.status.is_lacking)
        {
            return Err(Error::InvalidMerge(
                "the target has this change; take it out with `merge --reverse` first",
            ));
        }
        Ok(())
    }
}

pub(super) struct Source {
    branch: BranchPath,
    pub state: StateId,
}

impl Source {
    /// The branch at `location`, which must be the same element as the target.
    pub fn find(view: &Snapshot, location: &Location, (ours, target, into): Target<'_>) -> Result<Self> {
        let (tree, entry) = view.find(location)?;
        let theirs = tree.branch(&entry.site.branch)?;
        if ours.canonical(entry.site.node)? != target.site.node
            && theirs.canonical(target.site.node)? != entry.site.node
        {
            return Err(Error::Unrelated { from: location.path.clone(), into: into.clone() });
        }
        let state = Tree::clone(&tree).publish_branch(&entry.site.branch)?;
        Ok(Self { state, branch: entry.site.branch })
    }

    /// The branch's state in a revision that has the branch.
    fn state_in(&self, view: &Snapshot, revision: u64) -> Result<Option<StateId>> {
        let mut tree = view.tree_at(Some(revision))?.into_owned();
        if tree.find_branch(&self.branch)?.is_none() {
            return Ok(None);
        }
        Ok(Some(tree.state_of(&self.branch)?))
    }

    /// The state as of a revision: the branch's own or, before it was made, that of the one it came from.
    fn as_of(&self, view: &Snapshot, revision: u64) -> Result<Option<StateId>> {
        match self.state_in(view, revision)? {
            Some(state) => Ok(Some(state)),
            None => Ok(before(view, self.state, revision + 1)?),
        }
    }

    /// Where a range of revisions starts that ends in the state `to`. If the branch was rebased in between, that is among the
    /// commits that it has now, and not at its old tip.
    fn start_of(&self, view: &Snapshot, [first, last]: [u64; 2], to: StateId) -> Result<Option<StateId>> {
        match self.as_of(view, first)? {
            Some(from)
                if from != to
                    && !is_ancestor(&view.store, from, to)?
                    && !view.former_tips(&self.branch, first, last)?.is_empty() =>
            {
                Ok(before(view, to, first + 1)?)
            }
            from => Ok(from),
        }
    }

    /// The states before and after a revision that changed this branch, or one that it descends from.
    fn change_in(&self, view: &Snapshot, revision: u64) -> Result<Option<(Option<StateId>, StateId)>> {
        let stored = view.stored(revision)?;
        // A git commit is a change from its first parent, whichever branch showed it at the time.
        if let Some(commit) = Imported::of(stored.clone()) {
            let to = commit.state(&view.store)?;
            if to == self.state || is_ancestor(&view.store, to, self.state)? {
                return Ok(Some((BranchState::load(&view.store, to)?.parents.first().copied(), to)));
            }
        }
        let parent = stored.revision.parents.first().map(|&id| view.history().by_id(id)).transpose()?;
        if let Some(to) = self.state_in(view, revision)? {
            if view.history().revision_of_state(to)? == Some(revision) {
                return Ok(Some((before(view, to, revision)?, to)));
            }
            let from =
                parent.as_ref().map(|parent| self.state_in(view, parent.number)).transpose()?.flatten();
            if from.is_some_and(|from| from != to) {
                return Ok(Some((from, to)));
            }
        }
        let Some(parent) = parent else { return Ok(None) };
        let lineage = Lineage::full(&view.store, self.state)?;
        let mut waiting = vec![(parent.revision.root, stored.revision.root)];
        while let Some((old, new)) = waiting.pop() {
            if lineage.contains(new)? && view.history().revision_of_state(new)? == Some(revision) {
                // That is not `old` if the revision is the first of a rebase.
                return Ok(Some((before(view, new, revision)?, new)));
            }
            for change in Branch::open(&view.store, old)?.diff(&Branch::open(&view.store, new)?)? {
                let [old, new] = [change.old, change.new].map(|side| side?.payload.states().first().copied());
                waiting.extend(old.zip(new));
            }
        }
        Ok(None)
    }
}

/// The newest of `state` and its first parents that is older than `revision`.
fn before(view: &Snapshot, state: StateId, revision: u64) -> Result<Option<StateId>, ModelError> {
    let mut next = Some(state);
    while let Some(state) = next
        && view.history().revision_of_state(state)?.is_none_or(|made_in| made_in >= revision)
    {
        next = BranchState::load(&view.store, state)?.parents.first().copied();
    }
    Ok(next)
}
