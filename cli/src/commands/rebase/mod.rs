mod list;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::{Location, RebasePlan, RebaseReport, RebaseStatus, RebaseStop, WorkingCopy};

use super::commit::Draft;
use super::{Message, Status};
use crate::arguments::Force;
use crate::context::Context;
use crate::editor;
use crate::failure::tell;
use crate::hooks::Hooks;
use crate::render::rebase as render;

/// Replay a branch's own commits on another base
///
/// The commits follow whatever the new base has moved. On a conflict the rebase stops, and exits with 1. The branch moves
/// only once all commits are replayed, and `stemma undo` then takes the whole rebase back.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stemma rebase\n  stemma rebase origin/main -i --autosquash")]
pub struct Args {
    /// The new base; by default the branch that this one was made from
    onto: Option<OsString>,
    /// Rebase this branch, and not the working copy's. A conflict then changes nothing
    branch: Option<OsString>,
    /// Edit the list of commits first, in STEMMA_SEQUENCE_EDITOR or else the usual editor
    #[arg(short, long, conflicts_with = "branch")]
    interactive: bool,
    /// Join each commit that `commit --fixup` made with the one that it fixes
    #[arg(long)]
    autosquash: bool,
    /// Make every commit anew, also one that could stay, so that the next push signs it
    #[arg(long, visible_alias = "no-ff")]
    force_rebase: bool,
    /// Go on after a stop; the local changes become part of the commit that it stopped at
    #[arg(long = "continue", group = "stopped", conflicts_with_all = STARTING)]
    resume: bool,
    /// Leave out the commit that has the conflict, and go on
    #[arg(long, group = "stopped", conflicts_with_all = STARTING)]
    skip: bool,
    /// Give the rebase up, and show the branch as it was
    #[arg(long, group = "stopped", conflicts_with_all = STARTING)]
    abort: bool,
    /// Do not run the commit-msg hook on new messages
    #[arg(long)]
    no_verify: bool,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

const STARTING: [&str; 4] = ["onto", "interactive", "autosquash", "force_rebase"];

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let given = self.message.given()?;
        if given.is_some() && !self.resume {
            let hint = "a message goes with --continue, for the commit that the rebase has stopped at";
            return Err(crate::failure::refusal("there is no commit to give this message to", hint));
        }
        if let Some(branch) = &self.branch {
            return self.rebase_in_repository(context, branch);
        }
        let copy = self.force.on(context.working_copy()?);
        if self.abort {
            copy.abort_rebase()?;
            Draft::of_rebase(&copy).set_aside()?;
            return self.say(context, "The rebase is given up, and the working copy shows the branch again");
        }
        let hooks = Hooks::load(context, self.no_verify)?;
        let mut report = if self.resume {
            match (given, copy.rebase_status()?) {
                (Some(message), _) => copy.continue_rebase(Some(&hooks.commit_msg(&message)?))?,
                (None, Some(status)) if can_ask_for_message(&status) => reword(&copy, &status, &hooks)?,
                (None, _) => copy.continue_rebase(None)?,
            }
        } else if self.skip {
            copy.skip_rebase()?
        } else {
            let mut plan = self.adjusted(copy.plan_rebase(self.onto(context)?.as_ref())?);
            if self.interactive && !list::edit(&copy, &context.snapshot()?, &mut plan)? {
                return self.say(context, "The list is empty, so nothing was rebased");
            }
            let report = copy.rebase(&plan).inspect_err(|_| list::mention(&copy, self.interactive))?;
            list::forget(&copy, self.interactive);
            report
        };
        while let Some(status) = report.stopped.clone().filter(can_ask_for_message) {
            match reword(&copy, &status, &hooks) {
                Ok(next) => report.append(next),
                Err(error) => {
                    render::print(context, &report)?;
                    context.out.finish()?;
                    tell("note", "the rebase waits for that message");
                    return Err(error);
                }
            }
        }
        render::print(context, &report)?;
        Ok(Status::trouble_if(report.stopped.is_some_and(|it| it.stop != RebaseStop::Edit)))
    }

    fn rebase_in_repository(&self, context: &mut Context, branch: &OsString) -> Result<Status> {
        let snapshot = context.snapshot()?;
        let branch = snapshot.locate_named_branch(branch.as_bytes())?;
        if branch.revision.is_some() {
            return Err(crate::failure::refusal(
                format!("cannot rebase {branch}, which is in the past"),
                "name a branch as it is now",
            ));
        }
        let plan = self.adjusted(snapshot.plan_rebase(&branch.path, self.onto(context)?.as_ref())?);
        drop(snapshot);
        let report = context.repo()?.rebase(&plan)?;
        render::print_without_stops(context, &report)?;
        Ok(Status::trouble_if(report.stopped.is_some()))
    }

    fn onto(&self, context: &mut Context) -> Result<Option<Location>> {
        let snapshot = context.snapshot()?;
        Ok(self.onto.as_ref().map(|name| snapshot.locate_branch(name.as_bytes())).transpose()?)
    }

    fn adjusted(&self, mut plan: RebasePlan) -> RebasePlan {
        if self.autosquash {
            plan.autosquash();
        }
        if self.force_rebase {
            plan.remake_all();
        }
        match &self.onto {
            Some(name) => plan.named(name.to_string_lossy()),
            None => plan,
        }
    }

    /// Says that nothing was rebased.
    fn say(&self, context: &mut Context, text: &str) -> Result<Status> {
        if context.json { context.out.json(&RebaseReport::default()) } else { context.out.line(text) }
            .map(Status::from)
    }
}

fn can_ask_for_message(status: &RebaseStatus) -> bool {
    status.stop == RebaseStop::Message && editor::usual().is_some()
}

/// Has the user edit the message that the rebase waits for, and goes on.
fn reword(copy: &WorkingCopy, status: &RebaseStatus, hooks: &Hooks) -> Result<RebaseReport> {
    let draft = Draft::of_rebase(copy);
    let written = draft.edit(&status.message, &[])?;
    let go_on = || Ok(copy.continue_rebase(Some(&hooks.commit_msg(&written)?))?);
    go_on().inspect(|_| draft.finish(&written, true)).inspect_err(|_| draft.mention(&written))
}
