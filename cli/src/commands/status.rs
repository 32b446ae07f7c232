use std::collections::BTreeSet;
use std::ffi::OsString;

use anyhow::Result;
use stemma_engine::{Ambiguity, RepoPath, Status, escape};

use super::show;
use crate::arguments::local_paths;
use crate::context::Context;
use crate::output::{Colour, Output};
use crate::render::changes::{self, shown};
use crate::render::{conflicts, rebase};

/// Show what has changed in the working copy
#[derive(clap::Args)]
#[command(visible_alias = "st", after_help = "Example:\n  stemma status src")]
pub struct Args {
    /// Show only what is at or below these paths
    paths: Vec<OsString>,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let copy = context.working_copy()?;
        show(context, &copy.status(&local_paths(&copy, &self.paths)?)?, print)
    }
}

fn print(out: &mut Output, status: &Status) -> Result<()> {
    let revision = status.revision.map(|number| format!(" at r{number}")).unwrap_or_default();
    let behind = if status.branch_deleted {
        " (deleted: `stemma switch` to another branch, or `stemma branch NAME` from here)"
    } else if status.out_of_date && status.diverged.is_empty() {
        " (out of date: run `stemma update`)"
    } else {
        ""
    };
    out.line(format_args!("On ^/{}{revision}{behind}", status.branch))?;
    if let Some(stopped) = &status.rebase {
        rebase::stop(out, stopped)?;
    }
    if let (Some(upstream), Some(ahead), Some(behind)) = (&status.upstream, status.ahead, status.behind) {
        out.line(format_args!("The branch is {ahead} ahead of {upstream}, and {behind} behind"))?;
    }
    if !status.diverged.is_empty() {
        out.line("The branch has diverged; `stemma merge --diverged` combines its competing revisions:")?;
    }
    for it in &status.diverged {
        let [author, subject] = [&it.author[..], it.message.lines().next().unwrap_or_default()]
            .map(|text| escape(text.as_bytes()));
        out.line(format_args!("  r{}  {:.12}  {author}  {subject}", it.number, it.id))?;
    }
    for subject in status.merges.iter().map(|message| message.lines().next().unwrap_or_default()) {
        out.line(format_args!("To be committed: {}", escape(subject.as_bytes())))?;
    }
    changes::summary(out, &status.changes)?;
    let mut line = |colour, label: &str, text: String| {
        out.line(format_args!("{} {text}", out.paint(colour, format_args!("{label:<9}"))))
    };
    let modified: BTreeSet<_> =
        status.changes.iter().filter(|it| it.is_modified()).map(|it| &it.path).collect();
    for it in &status.likely_moves {
        let successor = if modified.contains(&it.from) { ", and a new file at the old path" } else { "" };
        let text =
            format!("{} -> {} (a likely move{successor})", shown(&it.from, it.kind), shown(&it.to, it.kind));
        line(Colour::Cyan, "moved?", text)?;
    }
    status
        .likely_edits
        .iter()
        .try_for_each(|it| line(Colour::Yellow, "modified", shown(&it.path, it.kind)))?;
    status.missing.iter().try_for_each(|it| line(Colour::Red, "missing", shown(&it.path, it.kind)))?;
    status.untracked.iter().try_for_each(|it| line(Colour::Bold, "untracked", shown(&it.path, it.kind)))?;
    for it in &status.still_ignored {
        let text = format!(
            "{} (as it was before the rules changed; `stemma add` tracks it)",
            shown(&it.path, it.kind)
        );
        line(Colour::Bold, "ignored", text)?;
    }
    for it in &status.ambiguous {
        line(Colour::Yellow, "ambiguous", format!("{}; say so with `stemma mv --after OLD NEW`", doubt(it)))?;
    }
    conflicts::list(out, &status.conflicts)?;
    if !status.likely_moves.is_empty() {
        out.line(
            "`stemma commit -A` records the likely moves, and `stemma mv --after OLD NEW` any one of them",
        )?;
    }
    Ok(())
}

/// Which moves may have been made.
pub fn doubt(ambiguity: &Ambiguity) -> String {
    let any = |paths: &[RepoPath]| {
        let names: Vec<_> = paths.iter().take(5).map(ToString::to_string).collect();
        names.join(" or ") + if paths.len() > names.len() { " or others" } else { "" }
    };
    format!("{} may have moved to {}", any(&ambiguity.missing), any(&ambiguity.found))
}
