//! The one merge (G10): what it is asked to do, and its steps in order.

use stemma_model::{Branch, BranchState, Element, NodeId, Pick, Result, StateId, Store};

use crate::ancestry::Divergence;
use crate::base::{Refusals, Taking, forget_refusals};
use crate::ledger::recording;
use crate::reconcile::{self, Parting};
use crate::reversals::reversed_merges;
use crate::sides::{Purpose, Sides};
use crate::{Conflict, FollowedEdit, Note, Options, align, base, conflict, is_ancestor, notes, scope};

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
    /// One change, as an ordinary edit. A reversal is a change from a later state to an earlier one, and is recorded
    /// if it takes back what the target had only picked.
    Apply {
        /// Where the change starts.
        from: StateId,
        /// Where it ends.
        to: StateId,
    },
    /// A record that the target declines the changes of a range, or wants them again (G15). No element changes.
    Record {
        /// Where the range starts.
        from: StateId,
        /// Where it ends.
        to: StateId,
        /// Whether the target wants them again.
        lifts: bool,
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
        Operation::Pick { .. } | Operation::Record { .. } => Purpose::Pick,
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
    /// For a virtual base, the elements that are left out of it because its ancestors contest them.
    pub taken_out: Vec<(NodeId, Element)>,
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
        let (mut pick, mut refusals) = (None, Refusals::default());
        let mut ancestors = Vec::new();
        let mut notes = Vec::new();
        let mut parting = None;
        let sides = match operation {
            Operation::Merge { source, base } => {
                let theirs = open(source)?;
                let are_relatives = ours.family() == theirs.family();
                let divergence = if are_relatives {
                    Divergence::for_merge(self.store, &*self.options.records, target, source)?
                } else {
                    Divergence::default()
                };
                ancestors.clone_from(&divergence.bases);
                if self.purpose == Purpose::Merge {
                    refusals = Refusals::find(self.store, target, source)?;
                    notes = reversed_merges(self, &divergence, target, &refusals)?;
                }
                if ancestors == [source] {
                    if base.is_none() && refusals.lifted().next().is_none() {
                        return Ok(Outcome { notes, ..Outcome::settled(target, ancestors) });
                    }
                } else if root == ours.root() && are_relatives {
                    parents.push(source);
                } else {
                    pick = Some(Pick::Subtree { to: source, root });
                }
                match base {
                    Some(base) => Sides::new(open(base)?, ours, theirs),
                    None => {
                        let (sides, undoings) =
                            base::find(self, &divergence, &refusals, target, source, root)?;
                        notes.extend(notes::undoings(self.store, &undoings)?);
                        parting = are_relatives.then_some(Parting::Merge(divergence));
                        sides
                    }
                }
            }
            Operation::Pick { from, to } => {
                let theirs = open(to)?;
                let nothing = || Ok(Branch::empty(self.store, theirs.family(), theirs.root()));
                pick = Some(Pick::new(from, to, root));
                // A plain commit holds no change but its own.
                let BranchState { parents, picks, .. } = BranchState::load(self.store, to)?;
                if parents != from.as_slice() || !picks.is_empty() {
                    refusals = Refusals::find(self.store, target, to)?;
                }
                parting = Some(Parting::Change { target, to });
                let base = match from {
                    Some(from) if root == ours.root() && ours.family() == theirs.family() => {
                        Some(base::earlier_versions::for_pick(self, target, [from, to])?)
                    }
                    _ => from,
                };
                Sides::new(base.map_or_else(nothing, open)?, ours, theirs)
            }
            Operation::Apply { from, to } => {
                parting = Some(Parting::Change { target, to });
                Sides::new(open(from)?, ours, open(to)?)
            }
            Operation::Record { from, to, lifts } => {
                return Ok(Outcome::settled(
                    recording::record(self, target, [from, to], root, lifts)?,
                    ancestors,
                ));
            }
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
        let undecided = sides.undecided.iter().map(|&(node, _)| node).collect();
        let compared = Some([sides.base.clone(), sides.theirs.clone()]);
        let Merged { branch: mut merged, conflicts, notes: mut more, followed, .. } =
            self.merge_branches(sides, root, parting.as_ref())?;
        // A nested branch may have the same to say about a pick as the branch around it.
        more.retain(|note| !notes.contains(note));
        notes.extend(more);
        let is_idle =
            |merged: &mut Branch| merged.save().map(|state| conflicts.is_empty() && state == target);
        if let Some(pick) = pick
            && is_idle(&mut merged)?
            && base::has_taken(self.store, target, pick)?
        {
            return Ok(Outcome { notes, compared, ..Outcome::settled(target, ancestors) });
        }
        if let Operation::Apply { from, to } = operation
            && !is_idle(&mut merged)?
            && self.takes_back_picks(target, from, to)?
        {
            pick = Some(Pick::Range { from, to, root });
        }
        picks.extend(pick);
        match operation {
            Operation::Merge { source, .. } if ancestors != [source] || !is_idle(&mut merged)? => {
                refusals.pass_on(self, Taking { target, from: None, source, root }, &mut picks)?;
            }
            Operation::Pick { from, to } => {
                forget_refusals(self.store, &mut picks, Pick::new(from, to, root))?;
                refusals.pass_on(self, Taking { target, from, source: to, root }, &mut picks)?;
            }
            _ => {}
        }
        merged.set_ancestry(parents, picks);
        Ok(Outcome { state: merged.save()?, conflicts, followed, compared, ancestors, notes, undecided })
    }

    /// Whether the change from `from` to `to` is a reversal of something that `target` may hold only by a pick.
    fn takes_back_picks(&self, target: StateId, from: StateId, to: StateId) -> Result<bool> {
        let store = self.store;
        let is_reversal = self.options.records_reversals && BranchState::is_reversed_range(store, from, to)?;
        Ok(is_reversal
            && (Divergence::find(store, &[to], &[from])?.has_picks() || !is_ancestor(store, from, target)?))
    }

    /// The inputs for moving a draft made from `from` onto `onto`. If the draft holds a merge or a pick, that may
    /// have brought some of what is new in `onto`, and `onto` may have taken some of the same.
    fn sides_for_rebase(&self, draft: StateId, from: StateId, onto: StateId) -> Result<Sides> {
        let state = BranchState::load(self.store, draft)?;
        let holds_merge = state.txn.is_none() && state.predecessors().any(|earlier| earlier != from);
        if holds_merge && is_ancestor(self.store, from, onto)? {
            let divergence = Divergence::find(self.store, &[draft], &[onto])?;
            return Ok(base::find(self, &divergence, &Refusals::default(), draft, onto, state.root)?.0);
        }
        let open = |state| Branch::open(self.store, state);
        Ok(Sides::new(open(from)?, open(draft)?, open(onto)?))
    }

    /// Applies the change from `base` to `theirs`, as far as it concerns `root`, to `ours`.
    pub fn merge_branches(
        &self,
        mut sides: Sides,
        root: NodeId,
        parting: Option<&Parting>,
    ) -> Result<Merged> {
        scope::project_strangers(&mut sides, root)?;
        let unapplied_aliases =
            align::share_aliases(&mut [&mut sides.base, &mut sides.ours, &mut sides.theirs])?;
        let by_facts = self.attempt(&mut sides, root)?;
        let (mut attempt, mut notes) = reconcile::settle(self, &mut sides, root, parting, by_facts)?;

        let mut result = sides.ours.clone();
        if self.purpose == Purpose::CombineBases {
            result.apply_all(&attempt.changes)?;
            let taken_out = base::leave_undecided(&mut result, &sides, attempt.findings())?;
            let (conflicts, notes, followed) = Default::default();
            return Ok(Merged { branch: result, conflicts, notes, followed, taken_out });
        }
        if self.refine_texts(&sides, root, &mut attempt)? {
            self.shape(&sides, &mut attempt)?;
        }
        if self.purpose.is_across_history() {
            notes.extend(notes::idle_deletions(&sides, &attempt.incoming)?);
        }
        notes.append(&mut attempt.found.notes);
        result.apply_all(&attempt.tree)?;
        for change in attempt.tree.iter().filter(|change| change.old.is_none()) {
            scope::check_nesting(&sides, change)?;
            if !unapplied_aliases.is_empty() {
                result.separate(change.node)?;
            }
        }
        let followed = reconcile::moved::describe(attempt.found.followed, &sides, &result)?;
        let findings = attempt.found.findings.into_iter().chain(attempt.between_elements).collect();
        let mut conflicts =
            conflict::describe(findings, &mut sides, &result, self.purpose.is_across_history())?;
        if !self.options.stops_at_conflict {
            // The merge of a nested branch has done this for its own conflicts.
            for conflict in conflicts.iter_mut().filter(|it| it.branch.points().is_empty()) {
                conflict.try_words(self.store);
            }
        }
        if conflicts.is_empty() {
            for (a, b) in unapplied_aliases {
                result.unify(a, b)?;
            }
        }
        Ok(Merged { branch: result, conflicts, notes, followed, taken_out: Vec::new() })
    }
}
