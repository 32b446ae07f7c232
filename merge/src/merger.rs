//! The one merge (G10): what it is asked to do, and its steps in order.

use stemma_model::{Branch, BranchState, ElementChange, NodeId, Pick, Result, StateId, Store, map_many};

use crate::ancestry::Divergence;
use crate::directories::Absences;
use crate::element::{ElementMerge, Found, Versions};
use crate::sides::{Purpose, Sides};
use crate::{
    Conflict, FollowedEdit, Note, Options, Policy, align, base, conflict, is_ancestor, joined, moved, notes,
    scope, shape, twins,
};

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
    /// The edits that followed moved text, in the order of their new places.
    pub followed: Vec<FollowedEdit>,
    /// The base and their side, unless the merge was over before it compared any.
    pub compared: Option<[Branch; 2]>,
    /// For [`Operation::Merge`], the best common ancestors, newest first.
    pub ancestors: Vec<StateId>,
    /// What else its user should know.
    pub notes: Vec<Note>,
    /// The elements whose base is undecided.
    pub undecided: Vec<NodeId>,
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

/// What comes of merging three branches.
pub(crate) struct Merged {
    pub branch: Branch,
    pub conflicts: Vec<Conflict>,
    pub notes: Vec<Note>,
    pub followed: Vec<FollowedEdit>,
}

impl Outcome {
    /// The outcome of a merge that had nothing to compare.
    fn settled(state: StateId, ancestors: Vec<StateId>) -> Self {
        Self {
            state,
            conflicts: Vec::new(),
            followed: Vec::new(),
            compared: None,
            ancestors,
            notes: Vec::new(),
            undecided: Vec::new(),
        }
    }
}

impl Merger<'_> {
    /// Finds the base, merges, and records where the result came from.
    pub fn run(&self, target: StateId, operation: Operation, root: Option<NodeId>) -> Result<Outcome> {
        let open = |state| Branch::open(self.store, state);
        let ours = open(target)?;
        let root = root.unwrap_or(ours.root());
        let mut parents = ours.parents().to_vec();
        let mut picks = ours.picks().to_vec();
        let mut pick = None;
        let mut ancestors = Vec::new();
        let mut sides = match operation {
            Operation::Merge { source, base } => {
                let theirs = open(source)?;
                let are_relatives = ours.family() == theirs.family();
                let divergence = if are_relatives {
                    Divergence::for_merge(self.store, target, source)?
                } else {
                    Divergence::default()
                };
                ancestors.clone_from(&divergence.bases);
                if ancestors == [source] {
                    if base.is_none() {
                        return Ok(Outcome::settled(target, ancestors));
                    }
                } else if root == ours.root() && are_relatives {
                    parents.push(source);
                } else {
                    pick = Some(Pick::Subtree { to: source, root });
                }
                let mut sides = match base {
                    Some(base) => Sides::new(open(base)?, ours, theirs),
                    None => base::find(self, &divergence, target, source, root)?,
                };
                if pick.is_none() {
                    joined::graft(&mut sides, &divergence)?;
                }
                sides
            }
            Operation::Pick { from, to } => {
                let theirs = open(to)?;
                let nothing = || Ok(Branch::empty(self.store, theirs.family(), theirs.root()));
                pick = Some(Pick::new(from, to, root));
                Sides::new(from.map_or_else(nothing, open)?, ours, theirs)
            }
            Operation::Apply { from, to } => Sides::new(open(from)?, ours, open(to)?),
            Operation::Rebase { from, onto } if target == from => {
                return Ok(Outcome::settled(onto, ancestors));
            }
            Operation::Rebase { from, onto } if onto == from => {
                return Ok(Outcome::settled(target, ancestors));
            }
            Operation::Rebase { from, onto } => {
                parents.retain(|&parent| parent != from && parent != onto);
                parents.insert(0, onto);
                self.sides_for_rebase(target, from, onto)?
            }
        };
        if let Operation::Pick { to, .. } | Operation::Apply { to, .. } = operation
            && root == sides.ours.root()
        {
            joined::graft_change(&mut sides, target, to)?;
        }
        let undecided = sides.undecided.iter().map(|&(node, _)| node).collect();
        let compared = Some([sides.base.clone(), sides.theirs.clone()]);
        let Merged { branch: mut merged, conflicts, notes, followed } = self.merge_branches(sides, root)?;
        if let Some(pick) = pick
            && conflicts.is_empty()
            && merged.save()? == target
            && base::has_taken(self.store, target, pick)?
        {
            return Ok(Outcome { notes, compared, ..Outcome::settled(target, ancestors) });
        }
        picks.extend(pick);
        merged.set_ancestry(parents, picks);
        Ok(Outcome { state: merged.save()?, conflicts, followed, compared, ancestors, notes, undecided })
    }

    /// The inputs for moving a draft made from `from` onto `onto`. If the draft holds a merge or a pick, that may
    /// have brought some of what is new in `onto`, and `onto` may have taken some of the same.
    fn sides_for_rebase(&self, draft: StateId, from: StateId, onto: StateId) -> Result<Sides> {
        let state = BranchState::load(self.store, draft)?;
        let holds_merge = state.txn.is_none() && state.predecessors().any(|earlier| earlier != from);
        if holds_merge && is_ancestor(self.store, from, onto)? {
            return base::find(
                self,
                &Divergence::find(self.store, &[draft], &[onto])?,
                draft,
                onto,
                state.root,
            );
        }
        let open = |state| Branch::open(self.store, state);
        Ok(Sides::new(open(from)?, open(draft)?, open(onto)?))
    }

    /// Applies the change from `base` to `theirs`, as far as it concerns `root`, to `ours`.
    pub fn merge_branches(&self, mut sides: Sides, root: NodeId) -> Result<Merged> {
        scope::project_strangers(&mut sides, root)?;
        let unapplied_aliases =
            align::share_aliases(&mut [&mut sides.base, &mut sides.ours, &mut sides.theirs])?;
        let across_history = matches!(self.purpose, Purpose::Pick | Purpose::Apply);
        let mut notes = Vec::new();
        let incoming = self.incoming(&mut sides, root, &mut notes)?;

        let root = sides.ours.canonical(root)?;
        let merged = map_many(&incoming, |change| self.merge_change(change, &sides, root))?;
        let mut changes = Vec::with_capacity(merged.len());
        let mut all = Found::default();
        for (change, found) in merged {
            for note in found.notes {
                notes.push(note.below(&sides.ours.path_of(change.node)?));
            }
            all.findings.extend(found.findings);
            all.followed.extend(found.followed);
            all.removed_alike.extend(found.removed_alike);
            changes.push(change);
        }
        if self.purpose != Purpose::CombineBases {
            self.refine_texts(&sides, root, &incoming, &mut changes, &mut all)?;
        }
        let Found { mut findings, followed, .. } = all;

        let mut result = sides.ours.clone();
        if self.purpose == Purpose::CombineBases {
            result.apply_all(&changes)?;
            shape::make_tree(&sides, changes, &mut findings, self.purpose)?;
            base::leave_undecided(&mut result, &sides, &findings)?;
            return Ok(Merged {
                branch: result,
                conflicts: Vec::new(),
                notes: Vec::new(),
                followed: Vec::new(),
            });
        }
        let absences = Absences::new(&sides)?;
        absences.excuse_moves(&mut changes, &mut findings)?;
        let changes = shape::make_tree(&sides, changes, &mut findings, self.purpose)?;
        absences.excuse_orphans(&mut findings)?;
        result.apply_all(&changes)?;
        for change in changes.iter().filter(|change| change.old.is_none()) {
            scope::check_nesting(&sides, change)?;
            if !unapplied_aliases.is_empty() {
                result.separate(change.node)?;
            }
        }
        let followed = moved::describe(followed, &sides, &result)?;
        let conflicts = conflict::describe(findings, &mut sides, &result, across_history)?;
        if conflicts.is_empty() {
            unapplied_aliases.into_iter().try_for_each(|(a, b)| result.unify(a, b).map(drop))?;
        }
        Ok(Merged { branch: result, conflicts, notes, followed })
    }

    /// Their changes under `root`, once the elements that are one have one id and a base.
    fn incoming(&self, sides: &mut Sides, root: NodeId, notes: &mut Vec<Note>) -> Result<Vec<ElementChange>> {
        let across_history = matches!(self.purpose, Purpose::Pick | Purpose::Apply);
        let mut incoming = scope::incoming_changes(sides, root)?;
        if self.options.policy == Policy::Permissive {
            if twins::unify(sides, &incoming, across_history, notes)? {
                incoming = scope::incoming_changes(sides, root)?;
            }
            if align::unify_in_place(sides, &incoming, across_history)? {
                incoming = scope::incoming_changes(sides, root)?;
            }
        }
        if across_history {
            notes.extend(notes::idle_deletions(sides, &incoming)?);
        } else {
            twins::find_bases(sides, &mut incoming)?;
        }
        if self.purpose == Purpose::Merge {
            incoming.iter_mut().try_for_each(|change| self.excuse_deletion(sides, change))?;
        }
        Ok(incoming)
    }

    /// Turns their change to one element into the change that our side needs.
    fn merge_change(
        &self,
        incoming: &ElementChange,
        sides: &Sides,
        root: NodeId,
    ) -> Result<(ElementChange, Found)> {
        let ElementChange { node, old: mut base, new: mut theirs } = incoming.clone();
        let old = sides.ours.get(node)?;
        if !sides.undecided.is_empty() {
            base = sides.decided_part(node, base, &old, &theirs);
        }
        if let Some(old) = old.as_ref().filter(|_| node == root) {
            // The root of a subtree merge stays where it is, however the other sides have it, if at all.
            theirs = theirs.or_else(|| base.clone());
            base.iter_mut().chain(&mut theirs).for_each(|element| element.place.clone_from(&old.place));
        }
        let versions = Versions::new(base.as_ref(), old.as_ref(), theirs.as_ref());
        let (new, found) = ElementMerge::run(self, node, versions)?;
        Ok((ElementChange { node, old, new }, found))
    }
}
