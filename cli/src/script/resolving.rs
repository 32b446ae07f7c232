//! Resolving without a working copy: the merge is done again with all the resolutions given so far.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::{Conflict, ConflictKind, MergeReport, RepoPath, Resolution};

use crate::arguments::repo_path;
use crate::commands::merge;
use crate::context::Context;
use crate::failure::refusal;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("how").required(true))]
pub struct Resolve {
    /// Where the conflict is; by default every conflict
    path: Option<OsString>,
    /// Only conflicts of this kind
    #[arg(long, value_parser = conflict_kind)]
    kind: Option<ConflictKind>,
    /// As the target has it
    #[arg(long, group = "how")]
    ours: bool,
    /// As the source has it
    #[arg(long, group = "how")]
    theirs: bool,
    /// Declare the two elements of a clash to be one
    #[arg(long, group = "how")]
    unify: bool,
    /// Keep the element, at this path
    #[arg(long, group = "how", value_name = "PATH")]
    to: Option<OsString>,
    /// Give the file this text
    #[arg(long, group = "how", allow_hyphen_values = true)]
    text: Option<OsString>,
    /// Merge the three versions of the text word by word
    #[arg(long, group = "how")]
    words: bool,
    /// Merge the three versions of the text by their declarations, statements and tokens
    #[arg(long, group = "how")]
    syntax: bool,
    /// As the merge left it, with any conflict markers or spare name
    #[arg(long, group = "how")]
    done: bool,
}

/// A kind of conflict, by the name that it has in JSON and in messages.
pub fn conflict_kind(name: &str) -> Result<ConflictKind, String> {
    serde_json::from_value(name.into()).map_err(|error| error.to_string().replace("variant", "kind"))
}

/// The path that `argument` means within the branch that was merged into. It is a repository path or, as
/// conflicts are printed, one from the root of that branch.
pub fn within_target(report: &MergeReport, argument: &OsStr) -> Result<RepoPath> {
    let path = if argument == "." { RepoPath::ROOT } else { repo_path(argument)? };
    let is_absolute = argument.as_bytes().starts_with(b"^");
    let is_as_printed = !is_absolute && report.conflicts.iter().any(|conflict| conflict.path == path);
    match path.strip_prefix(&report.branch) {
        Some(inside) if !is_as_printed => Ok(inside),
        None if is_absolute => Err(refusal(
            format!("^/{path} is outside ^/{}, the branch that is merged into", report.branch),
            "name a path on that branch",
        )),
        _ => Ok(path),
    }
}

/// A merge, and how far it has been resolved.
pub struct OpenMerge {
    args: merge::Args,
    lists_trees: bool,
    resolutions: Vec<(Conflict, Resolution)>,
    report: MergeReport,
}

impl OpenMerge {
    pub fn start(args: merge::Args, lists_trees: bool, context: &mut Context) -> Result<(Self, MergeReport)> {
        let mut merge = Self { args, lists_trees, resolutions: Vec::new(), report: MergeReport::default() };
        let report = merge.attempt(Vec::new(), context)?;
        Ok((merge, report))
    }

    /// Whether it only shows what would happen.
    pub fn is_a_trial(&self) -> bool {
        self.args.dry_run || self.args.explains()
    }

    /// Settles some conflicts. If that is refused, they stay open.
    pub fn resolve(&mut self, resolve: &Resolve, context: &mut Context) -> Result<MergeReport> {
        let how = match resolve {
            Resolve { ours: true, .. } => Resolution::Ours,
            Resolve { theirs: true, .. } => Resolution::Theirs,
            Resolve { unify: true, .. } => Resolution::Unify,
            Resolve { to: Some(to), .. } => Resolution::MoveTo(within_target(&self.report, to)?),
            Resolve { text: Some(text), .. } => Resolution::Text(text.as_bytes().to_vec()),
            Resolve { words: true, .. } => Resolution::Words,
            Resolve { syntax: true, .. } => Resolution::Syntax,
            _ => Resolution::Done,
        };
        let path = resolve.path.as_deref().map(|path| within_target(&self.report, path)).transpose()?;
        let is_meant = |conflict: &&Conflict| {
            path.as_ref().is_none_or(|path| *path == conflict.path)
                && resolve.kind.is_none_or(|kind| kind == conflict.kind)
        };
        let mut resolutions = self.resolutions.clone();
        resolutions.extend(self.report.conflicts.iter().filter(is_meant).map(|it| (it.clone(), how.clone())));
        if resolutions.len() == self.resolutions.len() {
            let open = described(&self.report).join(", ");
            return Err(refusal("there is no such conflict", format!("those still open are: {open}")));
        }
        self.attempt(resolutions, context)
    }

    fn attempt(
        &mut self,
        resolutions: Vec<(Conflict, Resolution)>,
        context: &mut Context,
    ) -> Result<MergeReport> {
        let given = resolutions.clone();
        let policy = move |conflict: &Conflict| {
            given.iter().find(|(earlier, _)| earlier.is_same_as(conflict)).map(|(_, how)| how.clone())
        };
        self.report = self.args.merge_in_repository(context, |merge| {
            if self.lists_trees { merge.with_trees() } else { merge }.on_conflict(policy.clone())
        })?;
        self.resolutions = resolutions;
        Ok(self.report.clone())
    }
}

/// Each conflict as its kind and its repository path.
pub fn described(report: &MergeReport) -> Vec<String> {
    report.conflicts.iter().map(|it| format!("{} {}", it.kind, report.branch.join(&it.path))).collect()
}
