//! The laws that keep guesses in their place (G11).

use stemma_model::{Name, RepoPath};

use super::{contests_a_branch, difference, unifies};
use crate::research::explore::edits::new_file;
use crate::research::explore::run::{Check, Checked, Done};
use crate::research::explore::step::{Settle, Step};
use crate::research::explore::world::{MergeKind, Outcome, Request, World};
use crate::research::explore::{Breach, ensure};
use crate::{Conflict, ConflictKind, Note, Policy, Repository, Resolution};

const UNRELATED: &str = "unrelated";

fn kinds(outcome: &Outcome) -> Vec<ConflictKind> {
    let mut kinds = Vec::from_iter(outcome.report.conflicts.iter().map(|conflict| conflict.kind));
    kinds.sort();
    kinds
}

/// How two outcomes differ to a user.
fn difference_between(one: &Outcome, other: &Outcome) -> Option<String> {
    let other_conflicts = || (kinds(one) != kinds(other)).then(|| "they have different conflicts".into());
    difference(one.tree.as_ref(), other.tree.as_ref()).or_else(other_conflicts)
}

#[derive(Default)]
pub(super) struct GuessesAsk;

impl Check for GuessesAsk {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        let Some(with_guesses) = &request.outcome.tree else { return Ok(false) };
        // The strict policy also reports a change that both sides made, which has nothing to do with guessing.
        let accept_duplicates =
            |it: &Conflict| (it.kind == ConflictKind::Duplicate).then_some(Resolution::Ours);
        let strict =
            world.merge_for(&request.statement).policy(Policy::Strict).on_conflict(accept_duplicates);
        let by_facts = Outcome::of(&mut world.repo.begin()?, &strict, &request.statement.target)?;
        if by_facts.tree.is_some() {
            if let Some(difference) = difference(by_facts.tree.as_ref(), Some(with_guesses)) {
                return Err(Breach::new(format!(
                    "of the strict merge and the one with guesses, {difference}"
                )));
            }
        // Nor does it combine a rename with a move, or accept a duplicate inside a branch that the other side deleted.
        } else if !kinds(&by_facts).contains(&ConflictKind::MoveMove) && !contests_a_branch(&by_facts) {
            let has_note =
                request.outcome.report.notes.iter().any(|note| matches!(note, Note::Assumed { .. }));
            // A change that both sides made can also be its reason to doubt another file.
            let has_duplicate = || {
                let strict = Outcome::of(
                    &mut world.repo.begin()?,
                    &strict.on_conflict(Settle::GiveUp),
                    &request.statement.target,
                )?;
                Ok::<_, Breach>(kinds(&strict).contains(&ConflictKind::Duplicate))
            };
            ensure!(
                has_note || has_duplicate()?,
                "the strict merge has a conflict ({}) that is settled without a note",
                kinds(&by_facts)[0]
            );
        }
        Ok(true)
    }
}

/// Takes each step in a second repository too, whose node-ids are in no order.
#[derive(Default)]
pub(super) struct NodeIds {
    twin: Option<World>,
    /// If a branch has both of two elements that a user unified elsewhere, the older stands for the unified one.
    has_unified: bool,
}

impl Check for NodeIds {
    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        self.has_unified |= unifies(done);
        if self.has_unified {
            return Ok(false);
        }
        let twin = match &mut self.twin {
            Some(twin) => twin,
            none => none.insert(World::on(
                Repository::in_memory_seeded(!world.seed)?,
                !world.seed,
                world.adjust.clone(),
            )),
        };
        match (done.step, done.request) {
            (Step::Edit(operations), _) => twin.edit(operations)??,
            (Step::Merge(statement, settle), Some(request)) => {
                // The generator pairs subtrees by their ids, so it can part from the twin once a merge has unified some.
                let Some(twins) = twin.request(statement, *settle)? else {
                    self.has_unified = true;
                    return Ok(false);
                };
                if let Some(difference) = difference_between(&request.outcome, &twins.outcome) {
                    return Err(Breach::new(format!(
                        "a merge is made with other node-ids too, and {difference}"
                    )));
                }
                twin.merge(&twins)?;
            }
            (Step::Merge(..), None) => {}
        }
        if let Some(difference) = difference(Some(world.tree(done.on)), Some(twin.tree(done.on))) {
            return Err(Breach::new(format!("a step is taken with other node-ids too, and {difference}")));
        }
        Ok(done.request.is_some())
    }
}

#[derive(Default)]
pub(super) struct UnrelatedCommit;

impl Check for UnrelatedCommit {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        let mut branches: Vec<&RepoPath> = vec![&request.on];
        if request.kind == MergeKind::Whole && request.statement.source.revision.is_none() {
            branches.push(&request.from);
        }
        for branch in branches {
            let mut edit = world.repo.begin()?;
            edit.put(branch.child(&Name::new(UNRELATED)?), &new_file("apart")[..])?;
            // This makes a revision, which goes again when the edit is dropped.
            edit.record_changes("")?;
            let mut outcome = world.merge_in(&mut edit, &request.statement, Settle::GiveUp)?;
            if let Some(tree) = &mut outcome.tree {
                tree.0.retain(|_, element| element.name != UNRELATED);
            }
            if let Some(difference) = difference_between(&request.outcome, &outcome) {
                let problem =
                    format!("the last merge is also made after a new file on {branch}, and {difference}");
                return Err(Breach::new(problem));
            }
        }
        Ok(true)
    }
}
