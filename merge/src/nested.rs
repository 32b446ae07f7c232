//! The merge of a branch point: the branch inside merges too, by its own ancestry (G7).

use stemma_model::{
    Branch, BranchState, ElementChange, Error, History, NodeId, Payload, RepoPath, Result, StateId,
};

use crate::conflict::Finding;
use crate::element::ElementMerge;
use crate::line::Line;
use crate::merger::{Merger, Operation};
use crate::reconcile::moved::Followed;
use crate::sides::{Purpose, Sides};
use crate::{DiffDepth, Options, diff, is_ancestor};

impl ElementMerge<'_> {
    /// The states that a branch point is to have.
    pub(crate) fn nested(
        &mut self,
        base: &[StateId],
        ours: &[StateId],
        theirs: &[StateId],
    ) -> Result<Vec<StateId>> {
        if theirs == base || theirs == ours {
            return Ok(ours.to_vec());
        }
        let operation = match (self.merger.purpose, base, ours, theirs) {
            // A picked or reversed change is a new change on the inner branch too, never a jump to a state.
            (Purpose::Pick, &[from], [_], &[to]) => Operation::Pick { from: Some(from), to },
            (Purpose::Apply, &[from], [_], &[to]) => Operation::Apply { from, to },
            (Purpose::Pick | Purpose::Apply, [_, ..], ..) => return Err(Error::Diverged(RepoPath::ROOT)),
            // To jump to their state would take over what they did to picked changes, and forget what we did (G12, G15).
            (Purpose::Merge, _, &[target], &[source])
                if !self.merger.options.joins_replicas && self.has_picked(target, source)? =>
            {
                Operation::Merge { source, base: None }
            }
            // The counterpart in a branch of a subtree is of another family, so its state cannot be taken over (M7).
            _ if ours == base && self.are_relatives(ours, theirs)? => return Ok(theirs.to_vec()),
            (Purpose::Rebase, &[from], &[draft], &[onto]) if self.is_draft_of(draft, from)? => {
                Operation::Rebase { from, onto }
            }
            _ => return self.join(ours, theirs),
        };
        Ok(vec![self.run_inside(ours[0], operation)?])
    }

    /// Merges all the competing states of a branch into one or, if allowed to, leaves them competing.
    fn join(&mut self, ours: &[StateId], theirs: &[StateId]) -> Result<Vec<StateId>> {
        let store = self.merger.store;
        let mut heads = ours.to_vec();
        for &state in theirs {
            let mut is_known = false;
            for head in std::mem::take(&mut heads) {
                is_known |= is_ancestor(store, state, head)?;
                if is_known || !is_ancestor(store, head, state)? {
                    heads.push(head);
                }
            }
            heads.extend((!is_known).then_some(state));
        }
        let may_diverge = self.merger.options.diverge;
        if may_diverge {
            // Every replica then merges the same states the same way round.
            heads.sort();
        } else if heads.len() > 2 && self.merger.purpose != Purpose::CombineBases {
            return Err(Error::Diverged(RepoPath::ROOT));
        }
        let (reported, followed) = (self.found.findings.len(), self.found.followed.len());
        let merge = |target, &source| self.run_inside(target, Operation::Merge { source, base: None });
        let merged = heads[1..].iter().try_fold(heads[0], merge)?;
        if may_diverge && self.found.findings.len() > reported {
            self.found.findings.truncate(reported);
            self.found.followed.truncate(followed);
            return Ok(heads);
        }
        Ok(vec![merged])
    }

    fn run_inside(&mut self, target: StateId, operation: Operation) -> Result<StateId> {
        let options = Options { diverge: false, ..self.merger.options.clone() };
        let purpose = match (self.merger.purpose, operation) {
            (Purpose::CombineBases, _) => Purpose::CombineBases,
            (_, Operation::Merge { .. }) => Purpose::Merge,
            (purpose, _) => purpose,
        };
        let outcome = Merger { options: &options, purpose, ..*self.merger }.run(target, operation, None)?;
        self.found.notes.extend(outcome.notes);
        let point = self.node;
        self.found.findings.extend(outcome.conflicts.into_iter().map(|inner| Finding::nested(point, inner)));
        self.found.followed.extend(outcome.followed.into_iter().map(|edit| Followed {
            from: point,
            to: point,
            edit,
        }));
        Ok(outcome.state)
    }

    fn has_picked(&self, ours: StateId, theirs: StateId) -> Result<bool> {
        Ok(History(self.merger.store).pickers([ours, theirs])?.own.iter().any(|all| !all.is_empty()))
    }

    fn are_relatives(&self, ours: &[StateId], theirs: &[StateId]) -> Result<bool> {
        let (Some(&ours), Some(&theirs)) = (ours.first(), theirs.first()) else { return Ok(true) };
        let family = |state| BranchState::load(self.merger.store, state).map(|it| it.family);
        Ok(family(ours)? == family(theirs)?)
    }

    fn is_draft_of(&self, state: StateId, parent: StateId) -> Result<bool> {
        let state = BranchState::load(self.merger.store, state)?;
        Ok(state.txn.is_none() && state.parents.first() == Some(&parent))
    }

    /// Whether deleting `kept` loses nothing that `base` lacks. For a branch, only its elements count.
    pub(crate) fn holds_the_same(&self, base: &Payload, kept: &Payload) -> Result<bool> {
        let open = |state| Branch::open(self.merger.store, state);
        Ok(match (base.states(), kept.states()) {
            _ if base == kept => true,
            (&[base], &[kept]) => diff(&open(base)?, &open(kept)?, DiffDepth::BranchesAsOne)?.is_empty(),
            _ => false,
        })
    }
}

impl Merger<'_> {
    /// Lets the deletion of a nested branch pass where all that the other side did to it is in what was deleted.
    ///
    /// ```text
    /// A  o---edit inner/f---rm inner     B's inner branch has changed since the base, but only by
    ///           :                        taking A's own edit. Nothing of B's is lost with it.
    /// B  o------pick
    /// ```
    pub(crate) fn excuse_deletion(&self, sides: &Sides, change: &mut ElementChange) -> Result<()> {
        let Some(base) = change.old.as_mut().filter(|base| base.payload.kind().is_none()) else {
            return Ok(());
        };
        let (kept, deleter) = match (sides.ours.get(change.node)?, &change.new) {
            (Some(ours), None) => (ours.payload, &sides.theirs),
            (None, Some(theirs)) => (theirs.payload.clone(), &sides.ours),
            _ => return Ok(()),
        };
        if let (&[source], Some(deleted)) = (kept.states(), last_state(deleter, change.node)?)
            && kept != base.payload
            && BranchState::load(self.store, source)?.txn.is_some()
        {
            let merged = self.run(deleted, Operation::Merge { source, base: None }, None)?;
            let (before, after) =
                (Branch::open(self.store, deleted)?, Branch::open(self.store, merged.state)?);
            if merged.conflicts.is_empty() && diff(&before, &after, DiffDepth::BranchesAsOne)?.is_empty() {
                base.payload = kept;
            }
        }
        Ok(())
    }
}

/// The state that the branch at `point` was in when `outer` last had it.
fn last_state(outer: &Branch, point: NodeId) -> Result<Option<StateId>> {
    let element = Line::of(outer)?.last_with(point)?.map(|holder| holder.get(point)).transpose()?.flatten();
    Ok(element.and_then(|element| element.payload.states().first().copied()))
}
