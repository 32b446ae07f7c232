//! The laws about merging the other way, merging again, and reversing.

use super::{difference, exact_difference, unifies};
use crate::research::explore::generate::at;
use crate::research::explore::naive::{Element, Id, Tree};
use crate::research::explore::run::{Check, Checked, Done};
use crate::research::explore::step::{Settle, Step, below_branch};
use crate::research::explore::world::{MergeKind, Outcome, Request, Version, World};
use crate::research::explore::{Breach, ensure};
use crate::research::operation::MergeStatement;
use crate::{Kind, Location, Note};

/// Whether a merge says that the one exception to symmetry applies (G12).
fn has_unkept_pick(outcome: &Outcome) -> bool {
    outcome.report.notes.iter().any(|note| matches!(note, Note::PickNotKept { .. }))
}

/// Whether a merge takes all of another branch, as that is now.
fn is_of_a_tip(world: &World, request: &Request) -> bool {
    request.kind == MergeKind::Whole && request.change.1 == world.tip(&request.from).state
}

#[derive(Default)]
pub(super) struct Symmetry;

impl Check for Symmetry {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        if !is_of_a_tip(world, request) {
            return Ok(false);
        }
        let ours = Location { path: request.on.clone(), revision: Some(world.tip(&request.on).revision) };
        let statement = MergeStatement::new(ours, request.from.clone());
        let (forth, back) = (&request.outcome, world.try_merge(&statement, Settle::GiveUp)?);
        match exact_difference(forth.tree.as_ref(), back.tree.as_ref()) {
            Some(difference) if !has_unkept_pick(forth) && !has_unkept_pick(&back) => {
                let problem = format!("two branches are merged each way, and {difference}");
                Err(Breach::new(problem).shown_by(Step::Merge(statement, Settle::GiveUp)))
            }
            _ => Ok(forth.tree.is_some()),
        }
    }
}

#[derive(Default)]
pub(super) struct MergeTwice;

impl Check for MergeTwice {
    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        let (Some(request), Some(before), Some(_)) = (done.request, done.before, done.revision) else {
            return Ok(false);
        };
        if request.statement.change.is_some() {
            return Ok(false);
        }
        // A subtree merge can move a directory above its target, and unify the target with another element.
        let (now, mut again) = (world.tree(done.on), request.statement.clone());
        let target = world.history.tree(before.state).by_path()[&below_branch(&again.target)];
        if let Some(path) = now.0.get(&target).and_then(|_| at(done.on, &now.path(target))) {
            again.target = path;
        }
        if request.kind == MergeKind::Subtree && crosses_the_edge(world, request, before, target) {
            return Ok(false);
        }
        if request.from == request.on {
            again.source.revision = Some(before.revision);
        }
        let report = world.try_merge(&again, Settle::GiveUp)?.report;
        // A second merge of a subtree may record that it has taken something, although that has arrived already.
        let only_records =
            request.kind == MergeKind::Subtree && report.changes.is_empty() && report.conflicts.is_empty();
        if !report.already_merged && !only_records {
            let breach = Breach::new("the same merge has something to do a second time".into());
            return Err(breach.shown_by(Step::Merge(again, Settle::GiveUp)));
        }
        if is_of_a_tip(world, request) {
            let back = world
                .try_merge(&MergeStatement::new(done.on.clone(), request.from.clone()), Settle::GiveUp)?;
            if let Some(difference) =
                difference(Some(now), back.tree.as_ref()).filter(|_| !has_unkept_pick(&back))
            {
                let breach = Breach::new(format!("of a merge and the merge back, {difference}"));
                return Err(breach.shown_by(Step::merge(done.on.clone(), &request.from)));
            }
        }
        Ok(true)
    }
}

/// Whether a merge of what is under `root` moves a directory into that, or has a conflict about an element that neither side has
/// there. The merge is recorded only for what a side had there (G9), so the next one looks at the rest again.
fn crosses_the_edge(world: &World, request: &Request, before: &Version, root: Id) -> bool {
    let [ours, theirs] = [before.state, request.change.1].map(|state| world.history.tree(state));
    let is_inside = |tree: &Tree, id: Id| tree.0.contains_key(&id) && tree.is_within(id, root);
    let comes_in = |(&id, it): (&Id, &Element)| {
        it.kind == Kind::Dir
            && !is_inside(ours, id)
            && (is_inside(theirs, id) || is_inside(world.tree(&request.on), id))
    };
    let mut subjects = request.outcome.report.conflicts.iter().map(|it| (root.0, it.subject.node_id));
    ours.0.iter().any(comes_in) || subjects.any(|id| !is_inside(ours, id) && !is_inside(theirs, id))
}

#[derive(Default)]
pub(super) struct Reversal;

impl Check for Reversal {
    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        let (Some(before), Some(revision)) = (done.before, done.revision) else { return Ok(false) };
        let whole = MergeStatement::new(done.on.clone(), done.on.clone());
        let reversal = MergeStatement { change: Some(revision), reverse: true, ..whole };
        let check = || {
            let mut edit = world.repo.begin()?;
            let after = world.merge_in(&mut edit, &reversal, Settle::GiveUp)?.tree;
            // Elements that were unified stay so, under the smaller id. All others have the ids that they had.
            let keeps_ids = done.request.is_none() && !unifies(done);
            let compare = if keeps_ids { exact_difference } else { difference };
            if let Some(difference) = compare(Some(world.history.tree(before.state)), after.as_ref()) {
                return Err(Breach::new(format!(
                    "of the branch before a change and after its reversal, {difference}"
                )));
            }
            let then = Location { path: done.on.clone(), revision: Some(before.revision) };
            ensure!(edit.diff(then, done.on)?.is_empty(), "a change and its reversal leave a difference");
            Ok(true)
        };
        check().map_err(|breach| breach.shown_by(Step::Merge(reversal.clone(), Settle::GiveUp)))
    }
}
