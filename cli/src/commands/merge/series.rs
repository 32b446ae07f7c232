//! Picking several changes with one command, and saying how to go on after a conflict.

use std::collections::BTreeMap;

use anyhow::Result;
use stemma_engine::{Merge, MergeReport};

use super::Args;
use crate::context::Context;
use crate::failure::refusal;

impl Args {
    /// Has `change` name one revision at a time, each once and oldest first. Reversals go newest first.
    pub fn sort_changes(&mut self, context: &mut Context) -> Result<()> {
        let mut names = BTreeMap::new();
        for given in &self.change {
            let snapshot = context.snapshot()?;
            // A label may have a comma in it.
            let is_one = !given.contains(',') || snapshot.revision_number(given).is_ok();
            for name in if is_one { vec![given.as_str()] } else { given.split(',').map(str::trim).collect() }
            {
                names.insert(snapshot.revision_number(name)?, name.to_owned());
            }
        }
        if self.explains() && names.len() > 1 {
            return Err(refusal("only one pick at a time can be explained", "name one revision with -c"));
        }
        self.change = names.into_values().collect();
        if self.reverse {
            self.change.reverse();
        }
        Ok(())
    }

    /// These arguments once for each change, or just once if they name none.
    pub(super) fn steps(&self) -> Vec<Self> {
        if self.change.is_empty() {
            return vec![self.clone()];
        }
        self.change.iter().map(|name| Self { change: vec![name.clone()], ..self.clone() }).collect()
    }

    /// These arguments without the changes that a conflict has kept from being tried.
    pub(super) fn as_far_as(&self, report: &MergeReport) -> Self {
        Self { change: self.change[..self.change.len() - report.not_tried].to_vec(), ..self.clone() }
    }
}

/// The merges of all `steps`, of which there is at least one, as one request.
pub fn in_series(steps: &[Args], request: impl Fn(&Args) -> Result<Merge>) -> Result<Merge> {
    steps[1..].iter().try_fold(request(&steps[0])?, |all, step| Ok(all.then(request(step)?)))
}

/// The change at which a series has met a conflict, and those after it, as the user named them.
pub struct Stop {
    pub change: String,
    pub remaining: Vec<String>,
}

impl Stop {
    /// Where the `report` of all the `steps` has stopped, if there are several.
    pub fn in_series(steps: &[Args], report: &MergeReport) -> Option<Self> {
        Self::at(&steps[steps.len().checked_sub(report.not_tried + 1)?..], report).filter(|_| steps.len() > 1)
    }

    /// The same for the `report` of the first of the `steps`.
    pub fn at(steps: &[Args], report: &MergeReport) -> Option<Self> {
        let mut names = steps.iter().flat_map(|step| step.change.clone());
        let change = names.next().filter(|_| !report.conflicts.is_empty())?;
        Some(Self { change, remaining: names.collect() })
    }

    pub fn tell(&self, context: &mut Context, args: &Args) -> Result<()> {
        if context.json {
            return Ok(());
        } else if args.dry_run {
            return context.out.line(format_args!("It would stop at {}", self.change));
        } else if self.remaining.is_empty() {
            return context
                .out
                .line(format_args!("Stopped at {}, which is the last of the changes", self.change));
        }
        let mut words = vec!["stemma merge".to_owned(), "-c".into(), self.remaining.join(",")];
        words.extend(args.reverse.then(|| "--reverse".into()));
        words.extend(args.source.iter().chain(&args.target).map(|it| it.to_string_lossy().into_owned()));
        context.out.line(format_args!(
            "Stopped at {}. Once that is committed, go on with `{}`",
            self.change,
            words.join(" ")
        ))
    }
}
