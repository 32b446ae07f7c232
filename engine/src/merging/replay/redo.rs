//! Making one merge again, and comparing it with what was committed.

use stemma_merge::{Conflict, Operation, Options};
use stemma_model::{Branch, Payload, StateId};

use super::{DriverAt, ReplayDifference, ReplayRow, RowOutcome, Task};
use crate::git::Imported;
use crate::snapshot::by_path;
use crate::{Result, Snapshot};

/// A merge that was made again. Its states are in the snapshot that made it.
pub(crate) struct Redone {
    pub row: ReplayRow,
    pub result: StateId,
    /// The base, our side and theirs, unless there was nothing to merge. Of several picks, these are the last one's.
    pub sides: Option<[Branch; 3]>,
}

impl Snapshot {
    /// With a `context`, each difference has its hunks.
    pub(crate) fn redo(&self, task: &Task, options: &Options, context: Option<usize>) -> Result<Redone> {
        let options = self.with_own_records(options);
        let number =
            |state| self.history().revision_of_state(state).map(|it| it.or(task.recorded.map(|it| it.0)));
        let (mut row, mut result, mut sides) = (ReplayRow::default(), task.ours, None);
        (row.ours, row.theirs) = (number(task.ours)?, number(task.ours)?);
        for &(operation, root) in &task.operations {
            let merged = stemma_merge::merge(&self.store, result, operation, root, &options)?;
            let ours = Branch::open(&self.store, result)?;
            sides = merged.compared.map(|[base, theirs]| [base, ours, theirs]);
            (result, row.conflicts) = (merged.state, merged.conflicts);
            row.followed.extend(merged.followed);
            row.notes.extend(merged.notes);
            let (bases, theirs) = match operation {
                Operation::Merge { source, .. } => (merged.ancestors, source),
                Operation::Pick { from, to } => (Vec::from_iter(from), to),
                Operation::Apply { from, to }
                | Operation::Record { from, to, .. }
                | Operation::Rebase { from, onto: to } => (vec![from], to),
            };
            row.theirs = number(theirs)?;
            row.bases =
                bases.into_iter().filter_map(|base| number(base).transpose()).collect::<Result<_, _>>()?;
            if !row.conflicts.is_empty() {
                break;
            }
        }
        let driver =
            |it: &Conflict| Some(DriverAt { path: it.path.clone(), failure: it.driver_failure()?.clone() });
        row.drivers = row.conflicts.iter().filter_map(driver).collect();
        if let Some((revision, recorded)) = task.recorded {
            row.revision = Some(revision);
            row.git_commit = Imported::of(self.stored(revision)?).map(|commit| commit.commit().to_owned());
            row.differences = self.differences([result, recorded], row.git_commit.is_some(), context)?;
        }
        row.outcome = match task.recorded {
            _ if !row.conflicts.is_empty() => RowOutcome::Conflict,
            None => RowOutcome::Clean,
            Some(_) if row.differences.is_empty() => RowOutcome::Same,
            Some(_) => RowOutcome::Different,
        };
        Ok(Redone { row, result, sides })
    }

    /// A commit from git cannot record an empty directory, so plain directories do not count for one.
    fn differences(
        &self,
        [redone, recorded]: [StateId; 2],
        is_from_git: bool,
        context: Option<usize>,
    ) -> Result<Vec<ReplayDifference>> {
        let mut differences = Vec::new();
        for (path, sides) in by_path::differences(&self.store, Some(redone), recorded)? {
            let [replayed, recorded] =
                sides.map(|side| side.filter(|it| !is_from_git || *it != Payload::DIR));
            if replayed != recorded {
                let hunks = context.map(|context| self.hunks_between(&replayed, &recorded, context));
                let hunks =
                    hunks.transpose()?.flatten().map(|hunks| String::from_utf8_lossy(&hunks).into_owned());
                differences.push(ReplayDifference { path, replayed, recorded, hunks });
            }
        }
        Ok(differences)
    }
}
