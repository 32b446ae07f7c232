use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use stemma_engine::{MergePair, Policy, Replay};

use super::merge::text::TextFlags;
use crate::arguments::bytes_of;
use crate::context::Context;
use crate::failure::refusal;
use crate::progress::Bar;
use crate::render::changes::CONTEXT_LINES;
use crate::render::replay::{detail, summary};

/// Redo every recorded two-parent merge, and compare it with what was committed
///
/// Each merge is `same`, `different` (clean, but something else was committed) or `conflict`. Those that are not
/// the same are listed, and a summary follows. Nothing is changed.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma replay\n  stemma replay --picks\n  stemma replay git:5f7baac1\n  \
                        stemma replay --pairs merges.csv --against git --test 'make check' --timeout 600"
)]
pub struct Args {
    /// Show the merge of this revision in detail
    #[arg(value_name = "REV")]
    revision: Option<String>,
    /// Redo cherry-picks: those recorded, and git commits with an earlier one's author, author date and subject
    #[arg(long)]
    picks: bool,
    /// Make the merges of a CSV file with the columns `ours`, `theirs` and optionally `merge`; - is standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["revision", "picks"])]
    pairs: Option<PathBuf>,
    /// Also have git make each merge, and end with a table of the one against the other
    #[arg(long, value_name = "TOOL", value_parser = ["git"], ignore_case = true)]
    against: Option<String>,
    /// Run this shell command in a checkout of each clean result
    #[arg(long, value_name = "CMD", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    test: Option<String>,
    /// Stop each test after this long
    #[arg(long, value_name = "SECONDS", requires = "test", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Write the base, both sides, the result and the recorded version of each file that both sides changed
    #[arg(long, value_name = "DIR")]
    export: Option<PathBuf>,
    /// Print a small scenario script that stands alone, and has the outcome of this merge
    #[arg(long, requires = "revision", conflicts_with_all = ["against", "test", "export"])]
    scenario: bool,
    /// How much the merges accept without asking
    #[arg(long, value_parser = ["permissive", "strict"], default_value = "permissive")]
    policy: String,
    #[command(flatten)]
    text: TextFlags,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|it| !it.is_zero()).ok_or("give a number of seconds above 0")
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        // A scenario from someone else must be safe to run.
        if self.test.is_some() && context.in_script {
            return Err(refusal("a script cannot run a program", "use `replay --test` on the command line"));
        }
        let (snapshot, repo) = (context.snapshot()?, context.repo()?);
        let mut replay = self.replay()?.text_options(self.text.options(&repo)?);
        let only = self.revision.as_ref().map(|name| snapshot.revision_number(name)).transpose()?;
        if let Some(number) = only {
            replay = replay.revision(number).with_hunks(CONTEXT_LINES);
        }
        let shown = match only {
            Some(number) if context.git_checkout.is_some() => context.show_revision(number),
            _ => format!("revision {}", only.unwrap_or_default()),
        };
        let out = &mut context.out;
        if self.scenario {
            let script = repo.replay_as_scenario(&replay)?.ok_or_else(|| self.nothing_in(&shown))?;
            return if context.json {
                out.json(&json!({ "script": script }))
            } else {
                out.line(script.trim_end())
            };
        }
        let mut rows = repo.replay_rows(&replay, &Bar::new())?;
        if only.is_none()
            && self.pairs.is_none()
            && let Some(reachable) = snapshot.reachable_in_git()?
        {
            rows.retain(|row| row.revision.iter().chain(&row.theirs).all(|it| reachable.contains(it)));
        }
        match only {
            Some(_) if rows.is_empty() => Err(self.nothing_in(&shown)),
            _ if context.json => rows.iter().try_for_each(|row| out.json(row)),
            Some(_) => rows.iter().try_for_each(|row| detail(out, &snapshot, row)),
            None => summary(out, &snapshot, &rows, if self.picks { "Pick" } else { "Merge" }),
        }
    }

    fn replay(&self) -> Result<Replay> {
        let mut replay = Replay::default();
        if self.policy == "strict" {
            replay = replay.policy(Policy::Strict);
        }
        if self.picks {
            replay = replay.picks();
        }
        if let Some(file) = &self.pairs {
            replay = replay.pairs(MergePair::from_csv(&bytes_of(file)?, file)?);
        }
        if self.against.is_some() {
            replay = replay.against_git();
        }
        if let Some(command) = &self.test {
            replay = replay.test(command, self.timeout);
        }
        if let Some(dir) = &self.export {
            replay = replay.export(dir);
        }
        Ok(replay)
    }

    fn nothing_in(&self, revision: &str) -> anyhow::Error {
        if self.picks {
            refusal(
                format!("{revision} is no cherry-pick"),
                "`stemma replay --picks --json` lists those that are",
            )
        } else {
            refusal(
                format!("{revision} recorded no merge of two parents"),
                "`stemma replay --json` lists those that did",
            )
        }
    }
}
