//! The laws of merging. The property tests and `stemma explore` check these same ones.

mod algebra;
mod follower;
mod guesses;
mod model;
mod safety;

use std::collections::BTreeSet;

use serde::Serialize;

use super::generate::Mix;
use super::naive::Tree;
use super::run::{Check, Done};
use super::step::Step;
use super::world::{Outcome, World};
use crate::Involved;
use crate::research::operation::Operation;

/// Something that holds for every merge, or for every history of some kind.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Law {
    /// Its name, such as `symmetry`.
    pub name: &'static str,
    /// What it says, in a sentence or two.
    pub statement: &'static str,
    /// The histories that give it most to check.
    #[serde(skip)]
    pub(super) mix: Mix,
    /// Whether it takes about as long to check as a history takes to make.
    #[serde(skip)]
    pub(super) is_costly: bool,
    #[serde(skip)]
    pub(super) start: fn() -> Box<dyn Check>,
}

impl Law {
    /// Every law.
    pub fn all() -> &'static [Self] {
        &LAWS
    }

    /// The law of this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        LAWS.iter().find(|law| law.name == name)
    }

    const fn new<C: Check + Default + 'static>(
        name: &'static str,
        mix: Mix,
        statement: &'static str,
    ) -> Self {
        Self { name, statement, mix, is_costly: false, start: || Box::new(C::default()) }
    }

    const fn costly(self) -> Self {
        Self { is_costly: true, ..self }
    }
}

/// A history cannot go on from a step that breaks this law, so that is found whichever laws were asked for.
pub(super) const WELL_FORMED: &Law = &LAWS[0];

static LAWS: [Law; 12] = [
    Law::new::<model::WellFormed>(
        "well-formed",
        Mix::Everything,
        "No valid edit or merge fails. Every branch is a tree, no file is garbled, and `verify` finds nothing.",
    ).costly(),
    Law::new::<model::Edits>(
        "edits",
        Mix::Everything,
        "An edit does what it says, and changes nothing else.",
    ),
    Law::new::<model::ThreeWay>(
        "three-way",
        Mix::Plain,
        "In a history of edits, whole merges and reversals of what a branch has, without unified elements, a merge has the \
         result of a naive three-way merge by identity, and a conflict exactly where that has one.",
    ),
    Law::new::<safety::NoLostEdit>(
        "no-lost-edit",
        Mix::Everything,
        "A clean merge keeps every value that one side has and the other has never seen.",
    ),
    Law::new::<safety::Resolvable>(
        "resolvable",
        Mix::Everything,
        "`--ours` and `--theirs` each settle all the conflicts of a merge, and leave no spare name.",
    ),
    Law::new::<algebra::Symmetry>(
        "symmetry",
        Mix::Everything,
        "Merging A into B gives what merging B into A does, unless a note says that a side did not keep a pick.",
    ),
    Law::new::<algebra::MergeTwice>(
        "merge-twice",
        Mix::Everything,
        "Making a merge a second time changes nothing, unless it is of a subtree, and moves a directory into that or has a \
         conflict outside it. After a whole merge, merging back gives the same tree, unless a note says that a side did \
         not keep a pick.",
    ),
    Law::new::<algebra::Reversal>(
        "reversal",
        Mix::Everything,
        "A change that is reversed at once leaves its branch as it was.",
    ),
    Law::new::<follower::Follower>(
        "follower",
        Mix::Following,
        "A branch that only picks and merges from another, whole or by subtrees, equals it after a merge, unless the other \
         has resurrected a nested branch.",
    ),
    Law::new::<guesses::GuessesAsk>(
        "guesses-ask",
        Mix::Everything,
        "A guess never changes a result that is clean without it, and leaves a note where it settles a conflict.",
    ),
    Law::new::<guesses::NodeIds>(
        "node-ids",
        Mix::Everything,
        "Until a user unifies two elements, the outcome of a merge does not depend on the values of node-ids.",
    ).costly(),
    Law::new::<guesses::UnrelatedCommit>(
        "unrelated-commit",
        Mix::Everything,
        "A commit to an unrelated file, on either side, does not change the outcome for the other files.",
    ).costly(),
];

/// How two outcomes differ to a user, who sees no node-ids. Each is a tree, or none for a conflict.
fn difference(one: Option<&Tree>, other: Option<&Tree>) -> Option<String> {
    match (one.map(Tree::contents), other.map(Tree::contents)) {
        (None, None) => None,
        (Some(_), None) => Some("the first is clean, and the second has a conflict".into()),
        (None, Some(_)) => Some("the first has a conflict, and the second is clean".into()),
        (Some(one), Some(other)) => {
            let paths: BTreeSet<_> = one.keys().chain(other.keys()).collect();
            let path = paths.into_iter().find(|&path| one.get(path) != other.get(path))?;
            Some(format!("they differ at '{}'", path.strip_prefix('/').unwrap_or(".")))
        }
    }
}

/// The same, where node-ids count too.
fn exact_difference(one: Option<&Tree>, other: Option<&Tree>) -> Option<String> {
    difference(one, other).or_else(|| (one != other).then(|| "they differ in which element is where".into()))
}

/// Whether a step has resurrected a nested branch. That has an ancestry of its own (G7), in which it is no change to come back
/// as it was in an earlier revision.
fn resurrects_a_branch(world: &World, done: &Done) -> bool {
    matches!(done.step, Step::Edit(operations) if operations.iter().any(|it| matches!(it, Operation::Resurrect { .. })))
        && has_new_branch(world, done)
}

fn has_new_branch(world: &World, done: &Done) -> bool {
    let Some(before) = done.before.map(|it| world.history.tree(it.state)) else { return false };
    world.tree(done.on).0.iter().any(|(id, it)| it.is_branch_root && !before.0.contains_key(id))
}

/// Whether a merge has a conflict about a nested branch as a whole.
fn contests_a_branch(outcome: &Outcome) -> bool {
    let is_branch = |it: &Involved| {
        [&it.ours, &it.theirs].into_iter().flatten().any(|it| it.element.payload.kind().is_none())
    };
    outcome.report.conflicts.iter().any(|conflict| is_branch(&conflict.subject))
}

/// Whether a user has declared two elements to be one in a step, by an edit or to settle a clash.
fn unifies(done: &Done) -> bool {
    match done.step {
        Step::Edit(operations) => operations.iter().any(|it| matches!(it, Operation::Unify { .. })),
        Step::Merge(..) => done.is_settled_by_unifying,
    }
}
