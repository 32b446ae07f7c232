mod editor;
mod interactive;

use std::ffi::OsString;
use std::io::IsTerminal;

use anyhow::Result;
use stemma_engine::{CommitReport, CommitRequest, RebaseStop, WorkingCopy};

use super::{Message, add, status};
use crate::arguments::local_paths;
use crate::context::Context;
use crate::failure::{refusal, tell};
use crate::hooks::Hooks;
use crate::render::notes;
pub use editor::Draft;

/// Commit the working copy's changes
///
/// Without a message, $VISUAL, $EDITOR or vi opens with the list of changes. What you write there is kept until it
/// is committed.
#[derive(clap::Args)]
#[command(visible_alias = "ci", after_help = "Example:\n  stemma commit -A -m \"Split the parser\"")]
pub struct Args {
    /// Commit only the changes that start or end at or below these paths
    paths: Vec<OsString>,
    /// Also record moves made on disk, add untracked files and delete missing ones
    #[arg(short = 'A', long)]
    all: bool,
    /// Choose the changes, line by line. Space selects, f unfolds a file, c confirms and q cancels
    #[arg(short, long, visible_short_alias = 'p', visible_alias = "patch")]
    interactive: bool,
    /// Replace the newest revision, if it has not been synced or pushed. Its author stays
    #[arg(long)]
    amend: bool,
    /// With --amend, keep the message and open no editor
    #[arg(long, requires = "amend")]
    no_edit: bool,
    /// Mark the commit as a fix to REV, for `rebase --autosquash` to join the two. It needs no message
    #[arg(long, value_name = "REV", conflicts_with = "amend")]
    fixup: Option<String>,
    /// Do not run the pre-commit and commit-msg hooks
    #[arg(short = 'n', long)]
    no_verify: bool,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let copy = context.working_copy()?;
        let mut request = CommitRequest::new("").only(local_paths(&copy, &self.paths)?);
        if self.all {
            request = request.all();
        }
        // During a rebase, the commit to amend is the one that it has stopped at. So is the one that ends a conflict.
        let amended = match copy.rebase_status()? {
            Some(it) if self.amend || it.stop == RebaseStop::Conflict => Some(it.message),
            None if self.amend => Some(copy.amendable()?.message),
            _ => None,
        };
        if self.amend {
            request = request.amending();
        }
        let mut given = self.message.given()?;
        if let Some(name) = &self.fixup {
            let snapshot = context.snapshot()?;
            // Where a commit is meant, HEAD is the branch's newest and not the repository's.
            let fixed = snapshot.revision(snapshot.revision_number(if name == "HEAD" {
                "HEAD~0"
            } else {
                name
            })?)?;
            copy.check_fixable(fixed.number)?;
            let subject = fixed.message.lines().next().unwrap_or_default();
            given = Some(format!("fixup! {subject}\n\n{}", given.unwrap_or_default()).trim_end().to_owned());
            request = request.fixing(fixed.id);
        }
        let (hooks, draft) = (Hooks::load(context, self.no_verify)?, Draft::of(&copy));
        if let Some(message) = given.as_ref().filter(|_| hooks.checks_commits()) {
            draft.keep_given(message)?;
        }
        // This comes before the changes are read, so that what the hook reformats is committed.
        hooks.pre_commit().inspect_err(|_| given.iter().for_each(|message| draft.mention(message)))?;
        if self.interactive {
            let (snapshot, changes) = copy.preview(&request)?;
            request = request.choosing(interactive::choose(snapshot, changes)?);
        }
        let message = given.map_or_else(|| self.find_message(&copy, &request, amended, &draft), Ok)?;
        let report =
            self.commit(&copy, request, &message, &hooks).inspect_err(|_| draft.mention(&message))?;
        draft.finish(&message, report.revision.is_some() || report.is_in_rebase);
        print(context, &report)
    }

    /// Commits with what the `commit-msg` hook makes of `message`. The hook is not asked about an empty commit.
    fn commit(
        &self,
        copy: &WorkingCopy,
        request: CommitRequest,
        message: &str,
        hooks: &Hooks,
    ) -> Result<CommitReport> {
        let asks_hook = hooks.checks_messages()
            && (self.amend || !copy.preview(&request)?.1.is_empty() || !copy.status(&[])?.merges.is_empty());
        let message = if asks_hook { hooks.commit_msg(message)? } else { message.to_owned() };
        Ok(copy.commit(&request.with_message(message))?)
    }

    /// The message of a waiting merge or of the `amended` revision or, on a terminal, what the user writes.
    fn find_message(
        &self,
        copy: &WorkingCopy,
        request: &CommitRequest,
        amended: Option<String>,
        draft: &Draft,
    ) -> Result<String> {
        let can_ask = std::io::stdin().is_terminal() && !self.no_edit;
        match amended {
            Some(message) if can_ask => return draft.edit(&message, &copy.preview(request)?.1),
            Some(message) => return Ok(message),
            None => {}
        }
        let merges = copy.status(&[])?.merges;
        if merges.iter().any(|message| !message.is_empty()) {
            return Ok(merges.join("\n").trim().to_owned());
        }
        if !can_ask {
            return Err(refusal("a commit needs a message", "give one with -m, or commit on a terminal"));
        }
        match &copy.preview(request)?.1[..] {
            [] if merges.is_empty() => Ok(String::new()),
            changes => draft.edit("", changes),
        }
    }
}

fn print(context: &mut Context, report: &CommitReport) -> Result<()> {
    if context.json {
        return context.out.json(report);
    }
    if report.is_in_rebase {
        context.out.line("Committed as part of the rebase. `stemma rebase --continue` goes on")?;
    } else if report.revision.is_some() {
        context.announce(report.revision.as_ref())?;
    } else {
        context.out.line("Nothing to commit")?;
        if report.left_untracked {
            tell("hint", "there are untracked files; `stemma add` them, or commit with -A");
        }
        return Ok(());
    }
    add::print(context, &report.resurrected)?;
    for ambiguity in &report.ambiguous {
        context
            .out
            .line(format_args!("ambiguous {}; committed as deleted and added", status::doubt(ambiguity)))?;
    }
    if !report.ambiguous.is_empty() {
        context.out.line("          `stemma mv --after` before a commit records a move; `stemma unify NEW OLD@REV` repairs one")?;
    }
    if report.updated {
        context.out.line("The branch had newer changes, which the working copy now has too")?;
    }
    notes::list(&mut context.out, &report.notes, None)
}
