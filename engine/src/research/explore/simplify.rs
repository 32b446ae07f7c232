//! Shrinking a history for as long as it draws the same objection.

use std::collections::BTreeMap;

use stemma_model::RepoPath;

use super::Adjust;
use super::generate::BRANCHES;
use super::run::{Objection, Run};
use super::step::{Settle, Step, Taken};
use crate::research::shrink::shrink;

/// The objection to the smallest history that can be reached by leaving out steps, operations and branches.
pub(super) fn smallest(objection: Objection, adjust: &Adjust) -> Objection {
    let mut search = Search { best: objection, adjust };
    loop {
        let before = search.size();
        let steps = search.best.steps.clone();
        // Only a merge can show what another tool does, so the last step stays.
        if let Some((last, earlier)) = steps.split_last() {
            shrink(earlier.to_vec(), |earlier| {
                search.try_history(&[earlier, std::slice::from_ref(last)].concat())
            });
        }
        for at in 0..search.best.steps.len() {
            search.simplify_step(at);
        }
        search.use_fewer_branches();
        if search.size() >= before {
            return search.best;
        }
    }
}

struct Search<'a> {
    best: Objection,
    adjust: &'a Adjust,
}

impl Search<'_> {
    fn size(&self) -> usize {
        let size =
            |taken: &Taken| if let Step::Edit(operations) = &taken.step { operations.len() } else { 1 };
        self.best.steps.iter().map(size).sum()
    }

    /// Tries to do without the last branch, by doing on an earlier one what was done on that.
    fn use_fewer_branches(&mut self) {
        let branches = Vec::from_iter(BRANCHES.iter().filter_map(|name| name.parse::<RepoPath>().ok()));
        for (at, old) in branches.iter().enumerate().rev() {
            for new in branches[..at].iter().rev() {
                let mut steps = self.best.steps.clone();
                steps.iter_mut().for_each(|taken| taken.step.replace_branch(old, new));
                if steps.iter().zip(&self.best.steps).any(|(one, other)| one.step != other.step) {
                    self.try_history(&steps);
                }
            }
        }
    }

    fn simplify_step(&mut self, at: usize) {
        let steps = self.best.steps.clone();
        let mut try_step = |step: Step| {
            let mut steps = steps.clone();
            steps[at].step = step;
            self.try_history(&steps)
        };
        match steps.get(at).map(|taken| taken.step.clone()) {
            Some(Step::Edit(operations)) if operations.len() > 1 => {
                shrink(operations, |operations| try_step(Step::Edit(operations.to_vec())));
            }
            Some(Step::Merge(mut merge, mut settle)) => {
                let plainer = [Settle::GiveUp, Settle::Ours, Settle::Theirs].into_iter();
                let mut plainer =
                    plainer.take_while(|&other| other != settle).collect::<Vec<_>>().into_iter();
                settle = plainer.find(|&other| try_step(Step::Merge(merge.clone(), other))).unwrap_or(settle);
                if merge.source.revision.take().is_some() {
                    try_step(Step::Merge(merge, settle));
                }
            }
            _ => {}
        }
    }

    /// Plays a history, and keeps it as the best if it draws the same objection.
    fn try_history(&mut self, steps: &[Taken]) -> bool {
        let Objection { subject, seed, .. } = self.best;
        let Ok(mut run) = Run::new(seed, self.adjust, &[subject]) else { return false };
        let mut numbers = BTreeMap::new();
        for (at, Taken { step, revision }) in steps.iter().enumerate() {
            let earlier = run.world.steps.len();
            run.is_leading_up = at + 1 < steps.len();
            if step.renumbered(&numbers).is_some_and(|step| run.take(&step).is_ok()) {
                numbers.extend(revision.zip(run.world.steps.get(earlier).and_then(|taken| taken.revision)));
            }
        }
        let is_same = |it: &Objection| {
            it.subject.name() == subject.name() && it.breach.symptom == self.best.breach.symptom
        };
        let Some(objection) = run.finish().0.into_iter().find(is_same) else { return false };
        self.best = objection;
        true
    }
}
