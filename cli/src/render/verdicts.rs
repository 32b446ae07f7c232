//! What other tools made of a scenario's merges.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Serialize;
use stemma_engine::RepoPath;
use stemma_engine::research::{Tool, ToolOutcome, Verdict};

use crate::output::Output;

/// A verdict in JSON.
#[derive(Serialize)]
pub struct AtLine {
    /// The line of the merge.
    line: usize,
    #[serde(flatten)]
    verdict: Verdict,
    stemma: &'static str,
}

impl AtLine {
    pub fn new(line: usize, verdict: Verdict) -> Self {
        Self { line, stemma: stemmas_outcome(&verdict), verdict }
    }
}

fn stemmas_outcome(verdict: &Verdict) -> &'static str {
    if verdict.stemma_conflicts.is_empty() { "clean" } else { "conflict" }
}

/// The tool, its outcome and the details, for Stemma and then for each other tool.
pub fn rows(verdicts: &[Verdict]) -> Vec<[String; 3]> {
    let listed = |paths: &[RepoPath]| Vec::from_iter(paths.iter().map(super::conflicts::quoted)).join(" ");
    let own = verdicts
        .first()
        .map(|it| ["Stemma".into(), stemmas_outcome(it).into(), listed(&it.stemma_conflicts)]);
    let others = verdicts.iter().map(|verdict| {
        let details = verdict.reason.clone().unwrap_or_else(|| listed(&verdict.paths));
        [verdict.tool.to_string(), verdict.outcome.to_string(), details]
    });
    own.into_iter().chain(others).collect()
}

/// How often each tool had each outcome.
#[derive(Default)]
pub struct Tally(BTreeMap<Tool, [usize; 5]>);

impl Tally {
    const COLUMNS: [&str; 5] = ["same", "different", "conflict", "both conflict", "unsupported"];

    pub fn add(&mut self, verdict: &Verdict) {
        let column = match verdict.outcome {
            ToolOutcome::Same => 0,
            ToolOutcome::Different => 1,
            ToolOutcome::Conflict if verdict.stemma_conflicts.is_empty() => 2,
            ToolOutcome::Conflict => 3,
            _ => 4,
        };
        self.0.entry(verdict.tool).or_default()[column] += 1;
    }

    pub fn print(&self, out: &mut Output) -> Result<()> {
        if !self.0.is_empty() {
            out.line(format_args!("Merges{}", Self::COLUMNS.map(|name| format!("{name:>15}")).concat()))?;
        }
        for (tool, counts) in &self.0 {
            out.line(format_args!("{tool:<6}{}", counts.map(|count| format!("{count:>15}")).concat()))?;
        }
        Ok(())
    }
}
