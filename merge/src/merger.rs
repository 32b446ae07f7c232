//! The one merge (G10): what it is asked to do, and its steps in order.

use stemma_model::{Branch, BranchState, ElementChange, NodeId, Pick, Result, StateId, Store, map_many};

use crate::ancestry::Divergence;
use crate::element::{ElementMerge, Versions};
use crate::sides::{Purpose, Sides};
use crate::{Conflict, Options, Policy, align, base, conflict, is_ancestor, picks, scope, shape};

/// What to bring into the target. No state named here is a draft.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// All that `source` has and the target lacks. It is recorded as ancestry.
    Merge {
        /// What to merge.
        source: StateId,
        /// The base to use, where not the one that ancestry gives.
        base: Option<StateId>,
    },
    /// One change, recorded as a cherry-pick.
    Pick {
        /// Where the change starts; none for the creation of the family.
        from: Option<StateId>,
        /// Where it ends.
        to: StateId,
    },
    /// One change, as an ordinary edit. A reversal is a change from a later state to an earlier one.
    Apply {
        /// Where the change starts.
        from: StateId,
        /// Where it ends.
        to: StateId,
    },
    /// The target is a draft made from `from`, and becomes one made from `onto`: an update or a switch.
    Rebase {
        /// What the draft follows now.
        from: StateId,
        /// What it is to follow.
        onto: StateId,
    },
}

/// The result of a merge.
#[derive(Clone)]
pub struct Outcome {
    /// The merged state: a draft, unless it is one of the inputs. It is a tree even if there are conflicts,
    /// and then holds both sides' data.
    pub state: StateId,
    /// What could not be merged, in path order.
    pub conflicts: Vec<Conflict>,
    /// The base and their side, unless the merge was over before it compared any.
    pub compared: Option<[Branch; 2]>,
    /// For [`Operation::Merge`], the best common ancestors, newest first.
    pub ancestors: Vec<StateId>,
}

/// Merges into `target`: the whole branch or, with a `root` other than its own, that subtree.
pub fn merge(
    store: &Store,
    target: StateId,
    operation: Operation,
    root: Option<NodeId>,
    options: &Options,
) -> Result<Outcome> {
    let purpose = match operation {
        Operation::Merge { .. } => Purpose::Merge,
        Operation::Pick { .. } => Purpose::Pick,
        Operation::Apply { .. } => Purpose::Apply,
        Operation::Rebase { .. } => Purpose::Rebase,
    };
    Merger { store, options, purpose }.run(target, operation, root)
}

#[derive(Clone, Copy)]
pub(crate) struct Merger<'a> {
    pub store: &'a Store,
    pub options: &'a Options,
    pub purpose: Purpose,
}

impl Merger<'_> {
    /// Finds the base, merges, and records where the result came from.
    pub fn run(&self, target: StateId, operation: Operation, root: Option<NodeId>) -> Result<Outcome> {
        let open = |state| Branch::open(self.store, state);
        let unmerged =
            |state| Outcome { state, conflicts: Vec::new(), compared: None, ancestors: Vec::new() };
        let (settled, mut ancestors) = (|state| Ok(unmerged(state)), Vec::new());
        let ours = open(target)?;
        let root = root.unwrap_or(ours.root());
        let (mut parents, mut picks) = (ours.parents().to_vec(), ours.picks().to_vec());
        let (base, theirs) = match operation {
            Operation::Merge { source, base } => {
                let divergence = Divergence::find(self.store, &[target], &[source], root)?;
                let theirs = open(source)?;
                ancestors.clone_from(&divergence.bases);
                if ancestors == [source] {
                    if base.is_none() {
                        return Ok(Outcome { ancestors, ..unmerged(target) });
                    }
                } else if root == ours.root() && ours.family() == theirs.family() {
                    parents.push(source);
                } else {
                    picks.push(Pick::Subtree { to: source, root });
                }
                let find = || base::find(self, &divergence, [target, source], root);
                (base.map_or_else(find, open)?, theirs)
            }
            Operation::Pick { from, to } => {
                let theirs = open(to)?;
                let base =
                    from.map_or(Ok(Branch::empty(self.store, theirs.family(), theirs.root())), open)?;
                let pick = Pick::new(from, to, root);
                picks.extend(picks::inherited(self.store, pick, &base, &theirs)?.into_iter().chain([pick]));
                (base, theirs)
            }
            Operation::Apply { from, to } => (open(from)?, open(to)?),
            Operation::Rebase { from, onto } if target == from => return settled(onto),
            Operation::Rebase { from, onto } if onto == from => return settled(target),
            Operation::Rebase { from, onto } => {
                parents.retain(|&parent| parent != from && parent != onto);
                parents.insert(0, onto);
                (self.base_for_rebase(target, from, onto)?, open(onto)?)
            }
        };
        let compared = Some([base.clone(), theirs.clone()]);
        let (mut merged, conflicts) = self.merge_branches(Sides { base, ours, theirs }, root)?;
        if let Operation::Pick { from, to } = operation
            && conflicts.is_empty()
            && merged.save()? == target
            && Divergence::find(self.store, &[target], &[to], root)?
                .has_taken(self.store, Pick::new(from, to, root))?
        {
            return settled(target);
        }
        merged.set_ancestry(parents, picks);
        Ok(Outcome { state: merged.save()?, conflicts, compared, ancestors })
    }

    /// The base for moving a draft made from `from` onto `onto`. If the draft holds a merge or a pick, that may
    /// have brought some of what is new in `onto`, and `onto` may have taken some of the same.
    fn base_for_rebase(&self, draft: StateId, from: StateId, onto: StateId) -> Result<Branch> {
        let state = BranchState::load(self.store, draft)?;
        let holds_merge = state.txn.is_none() && state.predecessors().any(|earlier| earlier != from);
        if holds_merge && is_ancestor(self.store, from, onto)? {
            let divergence = Divergence::find(self.store, &[draft], &[onto], state.root)?;
            return base::find(self, &divergence, [draft, onto], state.root);
        }
        Branch::open(self.store, from)
    }

    /// Applies the change from `base` to `theirs`, as far as it concerns `root`, to `ours`.
    pub fn merge_branches(&self, mut sides: Sides, root: NodeId) -> Result<(Branch, Vec<Conflict>)> {
        scope::project_strangers(&mut sides, root)?;
        let unapplied_aliases =
            align::share_aliases(&mut [&mut sides.base, &mut sides.ours, &mut sides.theirs])?;
        let mut incoming = scope::incoming_changes(&sides, root, self.purpose)?;
        let across_history = matches!(self.purpose, Purpose::Pick | Purpose::Apply);
        if self.options.policy == Policy::Permissive
            && align::unify_twins(&mut sides, &incoming, across_history)?
        {
            incoming = scope::incoming_changes(&sides, root, self.purpose)?;
        }

        let root = sides.ours.canonical(root)?;
        let merged = map_many(&incoming, |change| self.merge_change(change, &sides.ours, root))?;
        let (changes, found): (Vec<_>, Vec<_>) = merged.into_iter().unzip();
        let mut findings: Vec<_> = found.into_iter().flatten().collect();

        let mut result = sides.ours.clone();
        if matches!(self.purpose, Purpose::CombineBases | Purpose::AddPick) {
            result.apply_all(&changes)?;
            if self.purpose == Purpose::CombineBases {
                shape::make_tree(&sides, changes, &mut findings, self.purpose)?;
                base::leave_undecided(&mut result, &sides, &findings)?;
            }
            return Ok((result, Vec::new()));
        }
        let changes = shape::make_tree(&sides, changes, &mut findings, self.purpose)?;
        result.apply_all(&changes)?;
        for change in changes.iter().filter(|change| change.old.is_none()) {
            scope::check_nesting(&sides, change)?;
            if !unapplied_aliases.is_empty() {
                result.separate(change.node)?;
            }
        }
        let conflicts = conflict::describe(findings, &mut sides, &result, across_history)?;
        if conflicts.is_empty() {
            unapplied_aliases.into_iter().try_for_each(|(a, b)| result.unify(a, b).map(drop))?;
        }
        Ok((result, conflicts))
    }

    /// Turns their change to one element into the change that our side needs.
    fn merge_change(
        &self,
        incoming: &ElementChange,
        ours: &Branch,
        root: NodeId,
    ) -> Result<(ElementChange, Vec<conflict::Finding>)> {
        let ElementChange { node, old: mut base, new: mut theirs } = incoming.clone();
        let old = ours.get(node)?;
        if let Some(old) = old.as_ref().filter(|_| node == root) {
            // The root of a subtree merge stays where it is, however the other sides have it, if at all.
            theirs = theirs.or_else(|| base.clone());
            base.iter_mut().chain(&mut theirs).for_each(|element| element.place.clone_from(&old.place));
        }
        let versions = Versions { base: base.as_ref(), ours: old.as_ref(), theirs: theirs.as_ref() };
        let (new, findings) = ElementMerge::run(self, node, versions)?;
        let new = if self.purpose == Purpose::AddPick && !findings.is_empty() { old.clone() } else { new };
        Ok((ElementChange { node, old, new }, findings))
    }
}
