//! Having git make the merges of a replay too.

use stemma_merge::Operation;
use stemma_model::{BranchState, Kind, Tree};

use super::tasks::Asked;
use super::{ReplayRow, RowOutcome, Task};
use crate::git::scratch::{GitTrial, ScratchGit};
use crate::{Progress, Result, Snapshot};

impl Snapshot {
    /// Adds git's outcome to the row of each merge that was `asked` for.
    pub(super) fn add_git_outcomes(
        &self,
        asked: &[Asked],
        rows: &mut [ReplayRow],
        ignores_space: bool,
        progress: &dyn Progress,
    ) -> Result<()> {
        let (mut trials, mut states, mut tried) = (Vec::new(), Vec::new(), Vec::new());
        for (asked, row) in asked.iter().zip(rows) {
            let Ok(task) = &asked.task else {
                row.git = Some(row.outcome);
                continue;
            };
            let Some(trial) = self.trial_for_git(task)? else {
                row.git = Some(RowOutcome::Unsupported);
                continue;
            };
            let recorded = task.recorded.map(|(_, state)| state);
            states.extend([trial.ours, trial.theirs].into_iter().chain(trial.base).chain(recorded));
            trials.push(trial);
            tried.push((row, recorded));
        }
        let mut git = ScratchGit::new(self)?;
        git.add(self, &states, &Quiet(progress))?;
        progress.stage("Merging with git", None);
        let mut is_same = git.comparer()?;
        for ((row, recorded), result) in tried.into_iter().zip(git.merge(&trials, ignores_space)?) {
            row.git = Some(match recorded {
                _ if result.conflicts.is_some() => RowOutcome::Conflict,
                None => RowOutcome::Clean,
                Some(state) if is_same(&result, state)? => RowOutcome::Same,
                Some(_) => RowOutcome::Different,
            });
            row.git_conflicts = Some(result.conflicts.unwrap_or_default());
        }
        Ok(())
    }

    /// None unless the task is one merge, or one pick, of a whole branch of directories.
    fn trial_for_git(&self, task: &Task) -> Result<Option<GitTrial>> {
        let ours = BranchState::load(&self.store, task.ours)?;
        let (base, theirs) = match task.operations[..] {
            [(Operation::Merge { source, base }, None)] => (base, source),
            [(Operation::Pick { from: from @ Some(_), to }, Some(root))] if root == ours.root => (from, to),
            _ => return Ok(None),
        };
        let is_a_directory =
            Tree::open(&self.store, task.ours)?.root_of(&Default::default())?.kind == Kind::Dir;
        Ok(is_a_directory.then_some(GitTrial { base, ours: task.ours, theirs }))
    }
}

/// Leaves out what an export has to say about commit ids, which nobody sees here.
struct Quiet<'a>(&'a dyn Progress);

impl Progress for Quiet<'_> {
    fn stage(&self, name: &str, steps: Option<u64>) {
        self.0.stage(name, steps);
    }

    fn advance(&self, steps: u64) {
        self.0.advance(steps);
    }
}
