//! The laws that hold the real repository against the naive model.

use stemma_model::RepoPath;

use super::{contests_a_branch, exact_difference, has_new_branch, resurrects_a_branch, unifies};
use crate::Silent;
use crate::research::explore::naive::{self, Tree, Verdict};
use crate::research::explore::observe::{EXECUTABLE, LINES, TARGET, values_in};
use crate::research::explore::run::{Check, Checked, Done};
use crate::research::explore::step::{Settle, Step, below_branch};
use crate::research::explore::world::{MergeKind, Request, World};
use crate::research::explore::{Breach, ensure};
use crate::research::operation::Operation;

/// Each step has been checked as its result was read. This checks the store as a whole.
#[derive(Default)]
pub(super) struct WellFormed;

impl Check for WellFormed {
    fn at_end(&mut self, world: &World) -> Checked {
        let problems = world.repo.verify(&Silent)?.problems;
        ensure!(problems.is_empty(), "`verify` finds that {}", problems[0]);
        let view = world.repo.snapshot()?;
        for family in view.families()? {
            for (dir, name) in family.branches.iter().filter_map(RepoPath::split_last) {
                let outer = view.info(&dir)?.family;
                ensure!(Some(outer) == family.outer, "the family of '{dir}/{name}' nests in two others");
            }
        }
        Ok(true)
    }
}

#[derive(Default)]
pub(super) struct Edits;

impl Check for Edits {
    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        let (Step::Edit(operations), Some(before)) = (done.step, done.before) else { return Ok(false) };
        let (before, real) = (world.history.tree(before.state), world.tree(done.on));
        let mut expected = before.clone();
        if operations.iter().try_for_each(|operation| change(&mut expected, operation)).is_some() {
            if let Some(difference) = exact_difference(Some(&expected), Some(real)) {
                return Err(Breach::new(format!(
                    "the model and the repository made an edit, and {difference}"
                )));
            }
        } else if let [operation] = &operations[..]
            && !matches!(operation, Operation::Unify { .. } | Operation::Move { .. })
        {
            // The model cannot know new identities, only that the old ones stay.
            let path = operation.path();
            ensure!(
                before.0.iter().all(|(id, it)| real.0.get(id) == Some(it)),
                "making '{path}' changed another element"
            );
            ensure!(real.by_path().contains_key(&below_branch(path)), "'{path}' was not made");
        }
        Ok(true)
    }
}

/// Makes an edit to the model, unless it needs an element that the model does not have.
fn change(tree: &mut Tree, operation: &Operation) -> Option<()> {
    let ids = tree.by_path();
    let find = |path: &RepoPath| ids.get(&below_branch(path)).copied();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    if let Operation::Move { from, to } = operation {
        let (dir, name) = to.split_last().filter(|_| find(to).is_none())?;
        let element = tree.0.get_mut(&find(from)?)?;
        (element.parent, element.name) = (Some(find(&dir)?), name.to_string());
        return Some(());
    }
    let id = find(operation.path())?;
    let values = &mut tree.0.get_mut(&id)?.values;
    match operation {
        Operation::Write { text, .. } => {
            values.retain(|key, _| !LINES.contains(&key.as_str()));
            values.extend(values_in(text));
        }
        Operation::Symlink { target, .. } => _ = values.insert(TARGET.into(), text(target)),
        Operation::SetExecutable { executable, .. } => {
            _ = values.insert(EXECUTABLE.into(), executable.to_string())
        }
        Operation::SetProperty { key, value: Some(value), .. } => _ = values.insert(key.clone(), text(value)),
        Operation::SetProperty { key, value: None, .. } => _ = values.remove(key),
        Operation::Remove(_) => tree.remove(id),
        _ => return None,
    }
    Some(())
}

#[derive(Default)]
pub(super) struct ThreeWay {
    /// Whether the history has come to hold something that the model leaves out.
    is_lost: bool,
}

impl Check for ThreeWay {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        let (history, real) = (&world.history, request.outcome.tree.as_ref());
        let (ours, (from, to)) = (world.tip(&request.on).state, request.change);
        self.is_lost |= match request.kind {
            MergeKind::Whole => false,
            // To reverse what a branch never had is like a pick: it is recorded, and it may be matched by a guess.
            MergeKind::Reversal => !from.is_some_and(|change| history.descends(ours, change)),
            _ => true,
        };
        if self.is_lost {
            return Ok(false);
        }
        let base = from.map_or_else(|| history.base(&[ours], to), |it| Some(history.tree(it).clone()));
        let verdict = base.map(|base| naive::merge(&base, history.tree(ours), history.tree(to)));
        let expected = match &verdict {
            Some(Verdict::Clean(tree)) => Some(tree),
            // Across history, a directory may unify with one that the change merely passes through.
            Some(Verdict::Conflict) if from.is_none() || real.is_none() => None,
            _ => {
                self.is_lost = true;
                return Ok(false);
            }
        };
        if let Some(difference) = exact_difference(expected, real) {
            return Err(Breach::new(format!("of the naive merge and the real one, {difference}")));
        }
        // Settling a clash may unify, and a nested branch that is kept whole has not merged what it lacks.
        self.is_lost = real.is_none()
            && (matches!(request.settle, Settle::Mixed(_)) || contests_a_branch(&request.outcome));
        Ok(expected != Some(history.tree(ours)))
    }

    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        // A nested branch that comes back has an ancestry of its own, which the flat model lacks.
        let is_reversal = done.request.is_some_and(|request| request.kind == MergeKind::Reversal);
        self.is_lost |=
            unifies(done) || resurrects_a_branch(world, done) || (is_reversal && has_new_branch(world, done));
        Ok(false)
    }
}
