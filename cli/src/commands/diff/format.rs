//! How `diff`, `show` and `log` print changes, as text and as JSON.

use anyhow::Result;
use serde::Serialize;
use stemma_engine::{Change, Comparison};

use crate::output::Output;
use crate::render::changes::{self, CONTEXT_LINES};
use crate::render::git_patch;
use crate::render::stat::{self, LineCounts};

#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Show the changed text, also with --stat or --json. A log leaves out that of merges
    #[arg(short, long)]
    patch: bool,
    /// One line per change, without the text
    #[arg(short, long)]
    summary: bool,
    /// Count the added and removed lines of each file, without the text
    #[arg(long)]
    stat: bool,
    /// Write a patch for `git apply`, which has no place for properties or empty directories
    #[arg(long, conflicts_with = "summary")]
    pub git: bool,
    /// Ignore whitespace when comparing lines
    #[arg(short = 'w', long)]
    ignore_all_space: bool,
}

/// A change in JSON.
#[derive(Serialize)]
pub struct ListedChange {
    #[serde(flatten)]
    change: Change,
    /// With `--patch`, the hunks of a unified diff, or null for a binary file.
    #[serde(skip_serializing_if = "Option::is_none")]
    hunks: Option<Option<String>>,
    /// With `--stat`, the number of added lines, or null for a binary file.
    #[serde(skip_serializing_if = "Option::is_none")]
    insertions: Option<Option<usize>>,
    /// Likewise for the removed lines.
    #[serde(skip_serializing_if = "Option::is_none")]
    deletions: Option<Option<usize>>,
}

impl Format {
    /// Whether an option asks for changes, which a log otherwise leaves out.
    pub fn is_given(self) -> bool {
        self.patch || self.summary || self.stat || self.git
    }

    /// `comparison` without what `-w` ignores.
    pub fn filtered(self, comparison: Comparison) -> Result<Comparison> {
        Ok(if self.ignore_all_space { comparison.ignoring_whitespace()? } else { comparison })
    }

    /// Prints a comparison that has been [filtered](Self::filtered).
    pub fn print(self, out: &mut Output, comparison: &Comparison) -> Result<()> {
        if self.stat {
            let has_printed = stat::write(out, comparison)?;
            if !(self.patch || self.summary || self.git) {
                return Ok(());
            } else if has_printed {
                out.line("")?;
            }
        }
        if self.summary {
            changes::summary(out, &comparison.changes)
        } else if self.git {
            git_patch::write(out, comparison)
        } else {
            changes::unified(out, comparison)
        }
    }

    /// The JSON of a comparison that has been [filtered](Self::filtered).
    pub fn listed(self, comparison: &Comparison) -> Result<Vec<ListedChange>> {
        let listed = |change: &Change| {
            let hunks = self.patch.then(|| comparison.hunks_of(change, CONTEXT_LINES)).transpose()?;
            let counts = self.stat.then(|| LineCounts::of(comparison, change)).transpose()?;
            Ok(ListedChange {
                change: change.clone(),
                hunks: hunks.map(|text| text.map(|text| String::from_utf8_lossy(&text).into_owned())),
                insertions: counts.map(|counts| counts.map(|it| it.insertions)),
                deletions: counts.map(|counts| counts.map(|it| it.deletions)),
            })
        };
        comparison.changes.iter().map(listed).collect()
    }
}
