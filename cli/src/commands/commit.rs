use std::ffi::OsString;
use std::io::IsTerminal;

use anyhow::{Context as _, Result};
use stemma_engine::{CommitRequest, WorkingCopy, typed_text};

use super::{Message, add, status};
use crate::arguments::local_paths;
use crate::context::Context;
use crate::failure::{refusal, tell};

/// Commit the working copy's changes
#[derive(clap::Args)]
#[command(visible_alias = "ci", after_help = "Example:\n  stemma commit -A -m \"Split the parser\"")]
pub struct Args {
    /// Commit only the changes that start or end at or below these paths
    paths: Vec<OsString>,
    /// Also record moves made on disk, add untracked files and delete missing ones
    #[arg(short = 'A', long)]
    all: bool,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let copy = context.working_copy()?;
        let message = self.message.given()?.map_or_else(|| ask_for_message(&copy), Ok)?;
        let request = CommitRequest::new(message).only(local_paths(&copy, &self.paths)?);
        let report = copy.commit(&if self.all { request.all() } else { request })?;
        if context.json {
            return context.out.json(&report);
        }
        let Some(revision) = &report.revision else {
            context.out.line("Nothing to commit")?;
            if report.left_untracked {
                tell("hint", "there are untracked files; `stemma add` them, or commit with -A");
            }
            return Ok(());
        };
        context.announce(Some(revision))?;
        add::print(context, &report.resurrected)?;
        for ambiguity in &report.ambiguous {
            context.out.line(format_args!(
                "ambiguous {}; committed as deleted and added",
                status::doubt(ambiguity)
            ))?;
        }
        if !report.ambiguous.is_empty() {
            context.out.line("          `stemma mv --after` before a commit records a move; `stemma unify NEW OLD@REV` repairs one")?;
        }
        if report.updated {
            context.out.line("The branch had newer changes, which the working copy now has too")?;
        }
        Ok(())
    }
}

/// The message of a waiting merge or, on a terminal, what the user writes in their editor.
fn ask_for_message(copy: &WorkingCopy) -> Result<String> {
    let merges = copy.status(&[])?.merges;
    if !merges.is_empty() {
        return Ok(merges.join("\n"));
    }
    let no_message = || refusal("a commit needs a message", "give one with -m, or set EDITOR");
    let editor = ["VISUAL", "EDITOR"].into_iter().find_map(|name| std::env::var(name).ok());
    let editor = editor.filter(|_| std::io::stdin().is_terminal()).ok_or_else(no_message)?;
    let file = tempfile::NamedTempFile::with_suffix(".txt")?;
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &format!("{editor} \"$1\""), "stemma"]).arg(file.path());
    let succeeded = shell.status().context("cannot run the editor")?.success();
    Some(typed_text::read(file.path())?.trim().to_owned())
        .filter(|text| succeeded && !text.is_empty())
        .ok_or_else(no_message)
}
