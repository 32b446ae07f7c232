use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context as _, Result};
use stemma_engine::{Conflict, ConflictKind, RepoPath, Resolution, Version, WorkingCopy};

use super::Status;
use crate::arguments::{Force, local_path, repo_path};
use crate::context::Context;
use crate::failure::{refusal, tell};
use crate::render::conflicts;

/// Settle conflicts in the working copy
///
/// What this discards of an uncommitted file is kept in .stemma/discarded.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma resolve src/main.c --done\n  stemma resolve --tool 'meld $OURS $MERGED $THEIRS'"
)]
#[command(group = clap::ArgGroup::new("how").required(true))]
pub struct Args {
    /// The conflicted path; by default, all conflicts
    path: Option<OsString>,
    /// As the working copy had it. For text, the whole file
    #[arg(long, group = "how")]
    ours: bool,
    /// As the incoming side has it. For text, the whole file
    #[arg(long, group = "how")]
    theirs: bool,
    /// The two elements that want one name are one element
    #[arg(long, group = "how")]
    unify: bool,
    /// Keep the element, at this path. In a clash, the incoming one
    #[arg(long, group = "how", value_name = "PATH")]
    to: Option<OsString>,
    /// It is right as it is on disk now
    #[arg(long, group = "how")]
    done: bool,
    /// Merge a text conflict's three versions word by word
    #[arg(long, group = "how")]
    words: bool,
    /// Merge a text conflict's three versions by their declarations, statements and tokens
    #[arg(long, group = "how")]
    syntax: bool,
    /// Run a shell command on each text conflict, and take the file as resolved if it succeeds. The files are in
    /// $BASE, $OURS, $THEIRS and $MERGED; a command that names none of them gets them as arguments, in that order
    #[arg(long, group = "how", value_name = "CMD")]
    tool: Option<String>,
    #[command(flatten)]
    force: Force,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<Status> {
        let copy = self.force.on(context.working_copy()?);
        let path = self.path.as_deref().map(|path| conflicted_path(&copy, path)).transpose()?;
        let is_from_root = path != self.path.as_deref().map(|path| local_path(&copy, path)).transpose()?;
        let how = match &self.to {
            // If the one path is given from the root, so is the other.
            Some(to) if is_from_root && Path::new(to).is_relative() && !to.as_bytes().starts_with(b"..") => {
                Resolution::MoveTo(repo_path(to)?)
            }
            Some(to) => Resolution::MoveTo(local_path(&copy, to)?),
            None if self.ours => Resolution::Ours,
            None if self.theirs => Resolution::Theirs,
            None if self.unify => Resolution::Unify,
            None if self.words => Resolution::Words,
            None if self.syntax => Resolution::Syntax,
            None => Resolution::Done,
        };
        let (settled, status) = match &self.tool {
            Some(tool) => with_tool(&copy, path.as_ref(), tool)?,
            None => (copy.resolve(path.as_ref(), None, &how)?, Status::Success),
        };
        for conflict in &settled {
            let place = if let Resolution::MoveTo(to) = &how { format!(", at {to}") } else { String::new() };
            context.out.line(format_args!("resolved  {} ({}){place}", conflict.path, conflict.kind))?;
        }
        conflicts::list(&mut context.out, &copy.conflicts(None)?)?;
        Ok(status)
    }
}

/// Conflicts are listed by their paths from the root, so such a path works from any directory.
fn conflicted_path(copy: &WorkingCopy, argument: &OsStr) -> Result<RepoPath> {
    let path = local_path(copy, argument)?;
    let is_known = !copy.conflicts(Some(&path))?.is_empty();
    Ok(RepoPath::new(argument.as_bytes()).ok().filter(|_| !is_known).unwrap_or(path))
}

fn with_tool(copy: &WorkingCopy, path: Option<&RepoPath>, tool: &str) -> Result<(Vec<Conflict>, Status)> {
    let mut texts = copy.conflicts(path)?;
    let is_file =
        |conflict: &Conflict| conflict.subject.ours.iter().all(|it| it.element.payload.content().is_some());
    texts.retain(|conflict| conflict.kind == ConflictKind::Text && is_file(conflict));
    if texts.is_empty() {
        return Err(refusal(
            "there is no text conflict for the tool",
            "`stemma conflicts` lists what there is",
        ));
    }
    let mut settled = Vec::new();
    for conflict in texts {
        if !run_tool(copy, &conflict, tool)? {
            tell("note", &format!("the tool failed, so '{}' is still in conflict", conflict.path));
            return Ok((settled, Status::Trouble));
        }
        settled.extend(copy.resolve(Some(&conflict.path), Some(ConflictKind::Text), &Resolution::Done)?);
    }
    Ok((settled, Status::Success))
}

fn run_tool(copy: &WorkingCopy, conflict: &Conflict, tool: &str) -> Result<bool> {
    let (snapshot, scratch) = (copy.repository().snapshot()?, tempfile::tempdir()?);
    let merged = copy.root().join(OsStr::from_bytes(conflict.path.as_bytes()));
    let side = |name: &str, version: &Option<Version>| {
        let file = scratch.path().join(name).with_extension(merged.extension().unwrap_or_default());
        let content = version.as_ref().and_then(|version| version.element.payload.content());
        std::fs::write(
            &file,
            content.map(|content| snapshot.content(content)).transpose()?.unwrap_or_default(),
        )?;
        anyhow::Ok(file)
    };
    let subject = &conflict.subject;
    let (base, ours, theirs) =
        (side("base", &subject.base)?, side("ours", &subject.ours)?, side("theirs", &subject.theirs)?);
    // LOCAL and REMOTE are what git's merge tools call the two sides.
    let files = [
        ("BASE", &base),
        ("OURS", &ours),
        ("THEIRS", &theirs),
        ("MERGED", &merged),
        ("LOCAL", &ours),
        ("REMOTE", &theirs),
    ];
    let script = if tool.contains('$') { tool.to_owned() } else { format!("{tool} \"$@\"") };
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, "stemma"]).args([&base, &ours, &theirs, &merged]).envs(files);
    Ok(shell.status().context("cannot run the tool")?.success())
}
