//! Taking steps in a world, under the eyes of laws and other tools.

use stemma_model::RepoPath;

use super::laws::{Law, WELL_FORMED};
use super::other_tool::OtherTool;
use super::step::{Step, Taken, branch_of};
use super::world::{Request, Version, World};
use super::{Adjust, Breach};
use crate::Result;
use crate::research::Tool;
use crate::research::operation::Operation;

/// Whether there was anything to compare, or else the breach.
pub(super) type Checked = Result<bool, Breach>;

/// The name of each subject, with how many comparisons it has made.
pub(super) type Comparisons = Vec<(&'static str, usize)>;

/// Watches one history.
pub(super) trait Check {
    fn before_merge(&mut self, _world: &World, _request: &Request) -> Checked {
        Ok(false)
    }

    fn after_step(&mut self, _world: &World, _done: &Done) -> Checked {
        Ok(false)
    }

    fn at_end(&mut self, _world: &World) -> Checked {
        Ok(false)
    }
}

/// The step that was just taken.
pub(super) struct Done<'a> {
    pub step: &'a Step,
    /// If it is a merge, what that took.
    pub request: Option<&'a Request>,
    /// Its branch, and the version that the branch had before, unless the step made the branch.
    pub on: &'a RepoPath,
    pub before: Option<&'a Version>,
    pub revision: Option<u64>,
    pub is_settled_by_unifying: bool,
}

/// What a history is held against.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Law(&'static Law),
    Tool(Tool),
}

impl Subject {
    pub fn name(self) -> &'static str {
        match self {
            Self::Law(law) => law.name,
            Self::Tool(tool) => tool.name(),
        }
    }
}

/// A breach, with the history up to the step at which it was found.
pub(super) struct Objection {
    pub subject: Subject,
    pub breach: Breach,
    pub seed: u64,
    pub steps: Vec<Taken>,
}

impl Objection {
    /// What it has in common with those that would probably shrink to the same shape.
    pub fn look(&self) -> (&'static str, String) {
        let look = match self.subject {
            Subject::Law(_) => self.steps.last().map(|last| kind_of(&last.step)).unwrap_or_default(),
            Subject::Tool(_) => self.breach.problem.clone(),
        };
        (self.subject.name(), look)
    }

    /// Its steps without their names and texts, and in no order. For a tool, what the two sides did says as much.
    pub fn shape(&self) -> (&'static str, String) {
        let mut kinds = Vec::from_iter(self.steps.iter().map(|taken| kind_of(&taken.step)));
        kinds.sort();
        match self.subject {
            Subject::Law(law) => (law.name, kinds.join(" ")),
            Subject::Tool(_) => self.look(),
        }
    }
}

fn kind_of(step: &Step) -> String {
    match step {
        Step::Edit(operations) => {
            format!("{:?}", Vec::from_iter(operations.iter().map(std::mem::discriminant)))
        }
        Step::Merge(merge, _) => {
            format!("{:?}", [merge.change.is_some(), merge.reverse, merge.target != branch_of(&merge.target)])
        }
    }
}

struct Watcher {
    subject: Subject,
    /// None once it has objected.
    check: Option<Box<dyn Check>>,
    comparisons: usize,
}

pub(super) struct Run {
    pub world: World,
    /// Whether a step has gone so wrong that no other can follow.
    pub is_stuck: bool,
    /// Whether the coming steps only lead up to the one that matters. Other tools are then spared their merges.
    pub is_leading_up: bool,
    watchers: Vec<Watcher>,
    objections: Vec<Objection>,
}

impl Run {
    pub fn new(seed: u64, adjust: &Adjust, subjects: &[Subject]) -> Result<Self> {
        let world = World::new(seed, adjust.clone())?;
        let watcher = |&subject| {
            let check = match subject {
                Subject::Law(law) => (law.start)(),
                Subject::Tool(tool) => Box::new(OtherTool::new(tool)),
            };
            Watcher { subject, check: Some(check), comparisons: 0 }
        };
        let watchers = subjects.iter().map(watcher).collect();
        Ok(Self { world, is_stuck: false, is_leading_up: false, watchers, objections: Vec::new() })
    }

    /// Takes a step that the generator chose. It avoids every refusal but those that the naive model cannot foresee.
    pub fn take_valid(&mut self, step: &Step) {
        let may_be_refused =
            |it: &Operation| matches!(it, Operation::Resurrect { .. } | Operation::Unify { .. });
        if let Err(refusal) = self.take(step)
            && !matches!(step, Step::Edit(operations) if operations.iter().any(may_be_refused))
        {
            self.give_up(refusal.into(), self.world.steps.len(), step);
        }
    }

    /// Takes a step. An edit that is refused, or a merge of what is not there, is left out of the history.
    pub fn take(&mut self, step: &Step) -> Result<()> {
        if self.is_stuck {
            return Ok(());
        }
        let earlier = self.world.steps.len();
        self.take_watched(step).unwrap_or_else(|breach| {
            self.give_up(breach, earlier, step);
            Ok(())
        })
    }

    fn take_watched(&mut self, step: &Step) -> Result<Result<()>, Breach> {
        let (on, request) = match step {
            Step::Edit(operations) => {
                (operations.first().map(|it| branch_of(it.path())).unwrap_or_default(), None)
            }
            Step::Merge(statement, settle) => {
                (branch_of(&statement.target), self.world.request(statement, *settle)?)
            }
        };
        let before = self.world.versions.get(&on).and_then(|versions| versions.last()).cloned();
        let earlier = self.world.steps.len();
        let mut is_settled_by_unifying = false;
        if let Some(request) = &request {
            let is_leading_up = self.is_leading_up;
            self.watch(Some(step), |subject, check, world| match subject {
                Subject::Tool(_) if is_leading_up => Ok(false),
                _ => check.before_merge(world, request),
            });
            is_settled_by_unifying = self.world.merge(request)?;
        } else if let Step::Edit(operations) = step
            && let Err(refusal) = self.world.edit(operations)?
        {
            return Ok(Err(refusal));
        }
        if let Some(&Taken { revision, .. }) = self.world.steps.get(earlier) {
            let done = Done {
                step,
                request: request.as_ref(),
                on: &on,
                before: before.as_ref(),
                revision,
                is_settled_by_unifying,
            };
            self.watch(None, |_, check, world| check.after_step(world, &done));
        }
        Ok(Ok(()))
    }

    /// Has each watcher `look` at the world, in which the `next` step is about to be taken.
    fn watch(&mut self, next: Option<&Step>, look: impl Fn(Subject, &mut dyn Check, &World) -> Checked) {
        for Watcher { subject, check, comparisons } in &mut self.watchers {
            match check.as_mut().map(|check| look(*subject, check.as_mut(), &self.world)) {
                Some(Ok(has_compared)) => *comparisons += usize::from(has_compared),
                Some(Err(breach)) => {
                    (*check, *comparisons) = (None, *comparisons + 1);
                    let mut steps = self.world.steps.clone();
                    steps.extend(next.map(|step| Taken { step: step.clone(), revision: None }));
                    self.objections.push(Objection {
                        subject: *subject,
                        breach,
                        seed: self.world.seed,
                        steps,
                    });
                }
                None => {}
            }
        }
    }

    /// Ends the history at a `step` that failed after so many `earlier` ones.
    fn give_up(&mut self, breach: Breach, earlier: usize, step: &Step) {
        let mut steps = self.world.steps[..earlier].to_vec();
        steps.push(Taken { step: step.clone(), revision: None });
        self.objections.push(Objection {
            subject: Subject::Law(WELL_FORMED),
            breach,
            seed: self.world.seed,
            steps,
        });
        self.is_stuck = true;
    }

    /// What was found, and how many comparisons each subject made.
    pub fn finish(mut self) -> (Vec<Objection>, Comparisons) {
        if !self.is_stuck {
            self.watch(None, |_, check, world| check.at_end(world));
        }
        (self.objections, self.watchers.iter().map(|it| (it.subject.name(), it.comparisons)).collect())
    }
}
