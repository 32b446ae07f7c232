use anyhow::Result;
use stemma_engine::{GitFetch, GitFetchMode, GitFetchOptions, GitRebase, LeftOutReason, WorkingCopy};

use super::Which;
use crate::commands::Status;
use crate::context::Context;
use crate::failure::tell;
use crate::progress::Bar;
use crate::render::{counted, notes, rebase};

/// Bring in what is new at the git remote, and combine it with local work
///
/// Exits with 1 if the two conflict, which leaves their branch diverged. A branch that was deleted at the remote
/// goes, unless it has local work. Working copies change only on `update`. Afterwards, `origin/NAME` names the
/// remote's branch wherever a revision or a branch is taken.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma git fetch && stemma update\n  stemma git fetch --no-merge && stemma log trunk..origin/main"
)]
pub struct Args {
    /// Move only names such as origin/main, and leave branches and labels to a later fetch
    #[arg(long)]
    no_merge: bool,
    /// Rebase local work on the new commits. A branch that conflicts stays as it is, and the exit status is 1
    #[arg(long, conflicts_with = "no_merge")]
    rebase: bool,
    #[command(flatten)]
    which: Which,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let mode = match (self.no_merge, self.rebase) {
            (true, _) => GitFetchMode::NoMerge,
            (_, true) => GitFetchMode::Rebase,
            _ => GitFetchMode::Merge,
        };
        let mut options = GitFetchOptions::default().mode(mode);
        if let Some(remote) = self.which.remote {
            options = options.remote(remote);
        }
        let report = super::repo(context)?.git_fetch_with(&options, &Bar::new())?;
        if context.json {
            context.out.json(&report)?;
        } else if self.no_merge {
            print_names(context, &report)?;
        } else {
            print(context, &report)?;
        }
        let has_stopped = report.rebased.iter().any(|it| it.report.stopped.is_some());
        Ok(Status::trouble_if(has_stopped || !report.diverged.is_empty()))
    }
}

fn print_names(context: &mut Context, report: &GitFetch) -> Result<()> {
    let out = &mut context.out;
    for name in &report.remote_updated {
        out.line(format_args!("Updated {name}"))?;
    }
    for name in &report.remote_deleted {
        out.line(format_args!("Deleted {name}"))?;
    }
    let commits = counted(report.commits, "new commit");
    out.line(format_args!("Fetched {commits} from {}; no branch here has changed", report.remote))
}

fn print(context: &mut Context, report: &GitFetch) -> Result<()> {
    let GitFetch { remote, commits, updated, combined, diverged, deleted, labels, .. } = report;
    let is_rebased = |path| report.rebased.iter().any(|it| it.branch == path && it.report.stopped.is_none());
    let is_behind = WorkingCopy::open(context.root()?)
        .and_then(|copy| copy.branch())
        .is_ok_and(|own| updated.contains(&own.path) || combined.contains(&own.path) || is_rebased(own.path));
    let out = &mut context.out;
    for path in updated {
        out.line(format_args!("Updated ^/{path}"))?;
    }
    for path in combined {
        out.line(format_args!("Combined ^/{path} with the new commits"))?;
    }
    notes::list(out, &report.notes, None)?;
    for GitRebase { branch, report, .. } in &report.rebased {
        let onto = &report.onto;
        if report.stopped.is_some() {
            out.line(format_args!("^/{branch} is not rebased: local work conflicts with the new commits"))?;
            let dropped = report.left_out.iter().filter(|it| it.reason == LeftOutReason::DroppedUpstream);
            let dropped = Vec::from_iter(dropped.map(|it| format!("r{}", it.revision))).join(", ");
            out.line(if dropped.is_empty() {
                format!("          run `stemma rebase {onto}` in a working copy of it")
            } else {
                format!("          run `stemma rebase -i {onto}` in a working copy of it, and drop what {onto} has dropped: {dropped}")
            })?;
        } else {
            out.line(format_args!("Rebased ^/{branch} on {onto}"))?;
            rebase::remarks(out, report)?;
        }
    }
    for path in deleted {
        out.line(format_args!("Deleted ^/{path}, as {remote} did; `stemma resurrect` brings it back"))?;
    }
    for path in diverged {
        out.line(format_args!("The branch ^/{path} has diverged: the new commits conflict with local work"))?;
    }
    let (commits, labels) = (counted(*commits, "new commit"), counted(*labels, "new label"));
    out.line(format_args!("Fetched {commits} and {labels} from {remote}"))?;
    if is_behind {
        out.line("`stemma update` brings the working copy up to date")?;
    }
    out.finish()?;
    if !diverged.is_empty() {
        tell("hint", "in a working copy of the branch, run `stemma merge --diverged`, resolve and commit");
    }
    Ok(())
}
