//! Writing a history down as a script, by playing it once more.

use stemma_model::Kind;

use super::run::{Objection, Subject};
use super::step::{Settle, Step};
use super::world::World;
use super::{Adjust, Finding};
use crate::research::operation::MergeStatement;
use crate::research::script::Script;
use crate::{Conflict, ConflictPolicy, Edit, MergeReport, Resolution, Result};

/// More `resolve` statements than this would mean that the conflicts go round in a circle.
const MAX_RESOLUTIONS: usize = 100;

pub(super) fn finding(objection: &Objection, adjust: &Adjust) -> Result<Finding> {
    let Objection { subject, breach, seed, steps } = objection;
    let (summary, advice) = match subject {
        Subject::Law(law) => (
            format!("The law {} is broken: {}.", law.name, breach.problem),
            format!("The law: {}\nThe expectations say what happens, and not what should.", law.statement),
        ),
        Subject::Tool(tool) => {
            (format!("{}.", breach.problem), format!("To see it: stemma run --against {tool} THIS_FILE"))
        }
    };
    let mut transcript = Transcript { world: World::new(*seed, adjust.clone())?, script: Script::default() };
    transcript.script.comment(&summary);
    transcript.script.comment(&advice);
    transcript.script.blank_line();
    for (at, step) in steps.iter().map(|taken| &taken.step).chain(&breach.then).enumerate() {
        if let Err(error) = transcript.take(step, at + 1 >= steps.len()) {
            transcript.script.comment(&format!("That fails: {error}"));
            break;
        }
    }
    Ok(Finding { subject: subject.name(), summary, script: transcript.script.finish() })
}

struct Transcript {
    world: World,
    script: Script,
}

impl Transcript {
    /// A merge that `is_the_point` of the script is followed by what it gives.
    fn take(&mut self, step: &Step, is_the_point: bool) -> Result<()> {
        let mut edit = self.world.repo.begin()?;
        match step {
            Step::Edit(operations) => {
                self.script.edit(operations);
                operations.iter().try_for_each(|operation| operation.apply(&mut edit))?;
            }
            Step::Merge(statement, settle) => {
                let report = self.merge(&mut edit, statement, *settle)?;
                if is_the_point && report.conflicts.is_empty() {
                    self.expect_result(&edit, &report)?;
                }
            }
        }
        if let Some(revision) = edit.commit("")? {
            self.script.has_made(revision.number);
        }
        Ok(())
    }

    /// Settles the conflicts as a script does: one statement at a time, each of which makes the merge again.
    fn merge(&mut self, edit: &mut Edit, statement: &MergeStatement, settle: Settle) -> Result<MergeReport> {
        self.script.merge(statement, &[]);
        let merge = self.world.merge_for(statement);
        let mut report = edit.merge(&merge.clone().on_conflict(Settle::GiveUp), &statement.target)?;
        for conflict in &report.conflicts {
            self.script.expect_conflict(&report.branch, conflict);
        }
        let mut given = Given(Vec::new());
        while let Some(first) = report.conflicts.first().filter(|_| given.0.len() < MAX_RESOLUTIONS)
            && let Some(how) = settle.resolve(first)
        {
            self.script.resolve(&report.branch, first, &how);
            let meant = report.conflicts.iter().filter(|it| (it.kind, &it.path) == (first.kind, &first.path));
            given.0.extend(meant.map(|conflict| (conflict.clone(), how.clone())));
            report = edit.merge(&merge.clone().on_conflict(given.clone()), &statement.target)?;
        }
        Ok(report)
    }

    fn expect_result(&mut self, edit: &Edit, report: &MergeReport) -> Result<()> {
        self.script.expect_tree(edit, &report.branch)?;
        for change in report.changes.iter().filter(|it| it.kind != Kind::Dir && it.new.is_some()) {
            let file = report.branch.join(&change.path);
            self.script.expect_file(&file, &edit.read(&file)?);
        }
        Ok(())
    }
}

/// The resolutions so far.
#[derive(Clone)]
struct Given(Vec<(Conflict, Resolution)>);

impl ConflictPolicy for Given {
    fn resolve(&self, conflict: &Conflict) -> Option<Resolution> {
        self.0.iter().find(|(earlier, _)| earlier.is_same_as(conflict)).map(|(_, how)| how.clone())
    }
}
