//! Redoing merges from their parents, to see how often the merge agrees with what was committed.
//!
//! `tasks` finds the merges, perhaps in a list of `pairs`, and `redo` makes each a `row`. On request, the result then goes
//! to a `test_command`, the `contested` files are written out, and the merges are made again `with_git`.

mod contested;
mod pairs;
mod redo;
mod row;
mod tasks;
mod test_command;
#[cfg(feature = "git")]
mod with_git;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rayon::prelude::*;
use stemma_merge::text::TextMerger;
use stemma_merge::{FileMerger, Options, Policy};

use super::merge_options;
use crate::{Error, Progress, Repository, Result, Snapshot, TextOptions, disk};
pub use pairs::MergePair;
pub(crate) use redo::Redone;
pub use row::{DriverAt, ReplayDifference, ReplayOutcome, ReplayRow, Replayed, RowOutcome, TestOutcome};
use tasks::Asked;
pub(crate) use tasks::Task;
use test_command::TestCommand;

/// How many merges share one view of the store, which holds their results in memory.
const MERGES_PER_VIEW: usize = 64;

/// Which merges to redo, and how.
///
/// ```
/// use stemma_engine::{Merge, Replay, ReplayOutcome, Repository, Silent};
///
/// let repo = Repository::in_memory()?;
/// repo.edit("Start", |edit| {
///     edit.mkbranch("A")?;
///     edit.branch("A", "B")
/// })?;
/// repo.edit("Work", |edit| edit.put("A/file", "text".as_bytes()))?;
/// repo.edit("Merge", |edit| edit.merge(&Merge::of(edit.locate("A")?), "B").map(drop))?;
///
/// let merges = repo.replay(&Replay::default(), &Silent)?;
/// assert_eq!((merges[0].revision, merges[0].outcome), (3, ReplayOutcome::Same));
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Replay {
    pub(crate) options: Options,
    revision: Option<u64>,
    context: Option<usize>,
    picks: bool,
    pairs: Option<Vec<MergePair>>,
    #[cfg(feature = "git")]
    is_against_git: bool,
    test: Option<TestCommand>,
    export: Option<PathBuf>,
}

impl Default for Replay {
    fn default() -> Self {
        Self {
            options: merge_options(),
            revision: None,
            context: None,
            picks: false,
            pairs: None,
            #[cfg(feature = "git")]
            is_against_git: false,
            test: None,
            export: None,
        }
    }
}

impl Replay {
    /// Redoes cherry-picks, and not merges: those that are recorded, and in a history from git each commit with the
    /// author, author date and subject of an earlier one.
    pub fn picks(self) -> Self {
        Self { picks: true, ..self }
    }

    /// Redoes only the merges that this revision recorded.
    pub fn revision(self, number: u64) -> Self {
        Self { revision: Some(number), ..self }
    }

    /// Makes these merges, in this order, and not those that the history has recorded.
    pub fn pairs(self, pairs: Vec<MergePair>) -> Self {
        Self { pairs: Some(pairs), ..self }
    }

    /// Also compares the redone and the recorded text of each file, with this many lines of context.
    pub fn with_hunks(self, context: usize) -> Self {
        Self { context: Some(context), ..self }
    }

    /// Also has git 2.45 or later make each merge, with its default settings, in a scratch copy of the history.
    #[cfg(feature = "git")]
    pub fn against_git(self) -> Self {
        Self { is_against_git: true, ..self }
    }

    /// Runs `command` with `sh` in a checkout of each clean result, one at a time. After the `timeout` it is killed. Whatever
    /// it leaves running in its process group is killed too. What it prints is dropped, or goes to the standard error if one revision is replayed.
    pub fn test(self, command: impl Into<String>, timeout: Option<Duration>) -> Self {
        Self { test: Some(TestCommand { command: command.into(), timeout, turn: Arc::default() }), ..self }
    }

    /// Writes each file that both sides changed into `dir`, which must be absent or empty. The file `src/a.c` of the
    /// merge in revision 12 becomes the directory `r12/src/a.c`, with `base.c`, `ours.c`, `theirs.c`, `result.c` and
    /// `recorded.c`, as far as those exist. The pair on line 3 of a list has the directory `line3`.
    pub fn export(self, dir: impl Into<PathBuf>) -> Self {
        Self { export: Some(dir.into()), ..self }
    }

    /// Sets how much the merges accept without asking.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.options.policy = policy;
        self
    }

    /// Merges the text of files with `merger`, and not line by line.
    pub fn text_merger(mut self, merger: impl TextMerger + 'static) -> Self {
        self.options.text = Arc::new(merger);
        self
    }

    /// Gives `merger` the last word on each text that both sides changed.
    pub fn file_merger(mut self, merger: impl FileMerger + 'static) -> Self {
        self.options.file_merger = Some(Arc::new(merger));
        self
    }

    /// Sets what else is tried on texts that conflict.
    pub fn text_options(mut self, options: TextOptions) -> Self {
        self.options.refinements = options.0;
        self
    }
}

impl Repository {
    /// Redoes each recorded merge of two states of a branch, oldest first. Nothing is written.
    ///
    /// A merge is redone from its two parents alone, by the code behind [`Edit::merge`](crate::Edit::merge). The
    /// recorded result is only compared with, by path and content. For a commit from git, which cannot record
    /// an empty directory, those are left out of the comparison.
    pub fn replay(&self, replay: &Replay, progress: &dyn Progress) -> Result<Vec<Replayed>> {
        Ok(self.replay_rows(replay, progress)?.into_iter().filter_map(ReplayRow::into_replayed).collect())
    }

    /// Like [`Repository::replay`], with git's outcome and the test's, and with a row for every pair.
    pub fn replay_rows(&self, replay: &Replay, progress: &dyn Progress) -> Result<Vec<ReplayRow>> {
        let view = self.snapshot()?;
        #[cfg(feature = "git")]
        if replay.is_against_git {
            crate::research::OtherTools::new(&[crate::research::Tool::Git])?;
        }
        if let Some(dir) = &replay.export {
            disk::require_vacant(dir)?;
            std::fs::create_dir_all(dir).map_err(Error::io("create", dir))?;
        }
        let asked = view.asked_for(replay)?;
        progress.stage(
            if replay.picks { "Replaying picks" } else { "Replaying merges" },
            Some(asked.len() as u64),
        );
        let batches = asked.par_chunks(MERGES_PER_VIEW).map(|batch| {
            let view = self.snapshot()?;
            batch.iter().map(|asked| view.row_for(asked, replay)).inspect(|_| progress.advance(1)).collect()
        });
        #[cfg_attr(not(feature = "git"), allow(unused_mut, reason = "only git adds to them"))]
        let mut rows = Vec::from_iter(batches.collect::<Result<Vec<Vec<_>>>>()?.into_iter().flatten());
        #[cfg(feature = "git")]
        if replay.is_against_git {
            view.add_git_outcomes(&asked, &mut rows, replay.options.refinements.ignores_space, progress)?;
        }
        Ok(rows)
    }
}

impl Snapshot {
    /// The merges that a replay asks for, without the pairs that cannot be merged.
    pub(crate) fn tasks_of(&self, replay: &Replay) -> Result<Vec<Task>> {
        Ok(self.asked_for(replay)?.into_iter().filter_map(|asked| asked.task.ok()).collect())
    }

    fn row_for(&self, Asked { line, task }: &Asked, replay: &Replay) -> Result<ReplayRow> {
        let task = match task {
            Ok(task) => task,
            Err(obstacle) => return Ok(ReplayRow { line: *line, ..obstacle.row() }),
        };
        let mut redone = self.redo(task, &replay.options, replay.context)?;
        if let Some(test) = replay.test.as_ref().filter(|_| redone.row.conflicts.is_empty()) {
            redone.row.test = Some(test.run(self, redone.result, replay.revision.is_some())?);
        }
        if let Some(dir) = &replay.export {
            let name = PathBuf::from(match line {
                Some(line) => format!("line{line}"),
                None => format!("r{}", redone.row.revision.unwrap_or_default()),
            });
            if self.export_contested(&redone, task.recorded.map(|(_, state)| state), &dir.join(&name))? {
                redone.row.exported = Some(name);
            }
        }
        Ok(ReplayRow { line: *line, ..redone.row })
    }
}
