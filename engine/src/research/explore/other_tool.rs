//! Holding each merge of a history against another tool.

use super::Breach;
use super::run::{Check, Checked, Done};
use super::world::{MergeKind, Request, World};
use crate::Snapshot;
use crate::research::{OtherTools, Tool, ToolOutcome};

pub(super) struct OtherTool {
    tool: Tool,
    tools: OtherTools,
    /// The repository before the next step.
    view: Option<Snapshot>,
}

impl OtherTool {
    pub fn new(tool: Tool) -> Self {
        Self { tool, tools: OtherTools::unchecked(&[tool]), view: None }
    }
}

impl Check for OtherTool {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        let merge = world.merge_for(&request.statement);
        let verdicts = self.tools.compare(&world.repo.snapshot()?, &merge, &request.statement.target)?;
        let Some(verdict) = verdicts.first() else { return Ok(false) };
        let symptom = match (verdict.outcome, verdict.stemma_conflicts.is_empty()) {
            (ToolOutcome::Conflict, true) => "has a conflict where Stemma merges cleanly",
            (ToolOutcome::Different, true) => "merges cleanly, but to another result than Stemma",
            (ToolOutcome::Different, false) => "merges cleanly where Stemma has a conflict",
            (outcome, _) => return Ok(outcome != ToolOutcome::Unsupported),
        };
        let what = match request.kind {
            MergeKind::Whole => "a merge",
            MergeKind::Pick => "a cherry-pick",
            MergeKind::Reversal => "a reversal",
            MergeKind::Subtree => "a subtree merge",
            MergeKind::Nested => "a merge of nested branches",
        };
        let problem = format!("In {what}, {} {symptom}. {}", self.tool, verdict.story);
        Err(Breach { symptom: symptom.into(), ..Breach::new(problem) })
    }

    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        let before = self.view.replace(world.repo.snapshot()?);
        if let (Some(before), Some(request), Some(revision)) = (before, done.request, done.revision) {
            self.tools.skip(&before, &request.statement.to_merge(), &request.statement.target)?;
            self.tools.last_merge_is_in(revision);
        }
        Ok(false)
    }
}
