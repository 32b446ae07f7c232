mod series;
pub mod text;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use serde_json::json;
use stemma_engine::{
    Error, Location, Merge, MergeReport, Policy, RepoPath, RevisionInfo, Snapshot, WorkingCopy,
};

use super::{Message, Status};
use crate::arguments::{Force, is_in_repository, local_path, repo_path};
use crate::context::Context;
use crate::failure::refusal;
use crate::render::{changes, conflicts, explanation, moved, notes};
use series::{Stop, in_series};

/// Merge, cherry-pick or reverse changes
///
/// Without DST the merge goes into the working copy, and waits for `commit`. With DST it is committed at once,
/// unless there is a conflict.
#[derive(clap::Args, Clone)]
#[command(after_help = "Example:\n  stemma merge feature\n  stemma merge -c 12 ^/trunk ^/branches/1.x")]
pub struct Args {
    /// The branch, or the subtree of one, to merge from
    #[arg(value_name = "SRC", required_unless_present_any = ["abort", "diverged", "change", "range"])]
    source: Option<OsString>,
    /// The repository path to merge into
    #[arg(value_name = "DST")]
    target: Option<OsString>,
    /// Cherry-pick the change that this revision made. Several, with commas or repeated, are picked oldest first
    #[arg(short, long, value_name = "REV", conflicts_with_all = ["range", "base"], group = "chosen")]
    change: Vec<String>,
    /// Cherry-pick the changes after revision A, up to and including B
    #[arg(short, long, value_name = "A:B", conflicts_with = "base", group = "chosen")]
    range: Option<String>,
    /// Undo the change or the range
    #[arg(long)]
    reverse: bool,
    /// Decline the change, so that later merges leave it out. With --reverse, make it eligible again
    #[arg(long, requires = "chosen", conflicts_with = "explain")]
    record_only: bool,
    /// Use this base, and not the one that ancestry gives
    #[arg(long, value_name = "LOC")]
    base: Option<OsString>,
    /// `strict` also reports equal changes on both sides, and never unifies
    #[arg(long, default_value = "permissive", value_parser = ["permissive", "strict"])]
    policy: String,
    #[command(flatten)]
    text: text::TextFlags,
    /// Show what would happen, and change nothing; DST can then have an @REV
    #[arg(long)]
    pub dry_run: bool,
    /// Say which changes to PATH each side holds, by which route, and what its base is; change nothing
    #[arg(long, value_name = "PATH", conflicts_with_all = ["abort", "diverged", "delete_source"])]
    explain: Option<OsString>,
    /// Remove the source branch in the revision that merges it
    #[arg(long)]
    delete_source: bool,
    /// Put the working copy back as it was before the merge
    #[arg(long, conflicts_with_all = ["source", "change", "range", "diverged", "dry_run"])]
    abort: bool,
    /// Merge the competing revisions of the working copy's diverged branch
    #[arg(long, conflicts_with_all = ["source", "change", "range", "dry_run"])]
    diverged: bool,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    message: Message,
}

impl Args {
    pub fn run(mut self, context: &mut Context) -> Result<Status> {
        self.sort_changes(context)?;
        if self.explain.is_some() && self.target.is_none() {
            return self.explain_in_working_copy(context).map(Status::from);
        }
        if self.abort {
            self.force.on(context.working_copy()?).abort_merge()?;
            return context.out.line("The working copy is as it was before the merge").map(Status::from);
        }
        let report = match self.target {
            Some(_) => self.merge_in_repository(context, |merge| merge)?,
            None => self.merge_in_working_copy(context)?,
        };
        Ok(Status::trouble_if(!report.conflicts.is_empty()))
    }

    fn merge_in_working_copy(&self, context: &mut Context) -> Result<MergeReport> {
        let copy = self.force.on(context.working_copy()?);
        let steps = self.steps();
        let report = if self.diverged {
            copy.merge_diverged()?
        } else {
            let (snapshot, branch) = (context.snapshot()?, copy.branch()?.path);
            let options = self.text.options(copy.repository())?;
            let merge = in_series(&steps, |step| {
                Ok(step.request(&snapshot, step.source_for(&snapshot, &copy)?)?.text_options(options.clone()))
            })?;
            let given = self.message.given()?;
            let describe = |report: &MergeReport| {
                given
                    .unwrap_or_else(|| self.as_far_as(report).description(&snapshot, merge.source(), &branch))
            };
            if self.dry_run { copy.try_merge(&merge)? } else { copy.merge_and_describe(&merge, describe)? }
        };
        let stop = Stop::in_series(&steps, &report);
        print_into(context, &report, None, None, stop.as_ref())?;
        if !(self.dry_run || context.json) && (self.delete_source || !report.already_merged) {
            let next = match (report.conflicts.is_empty(), report.already_merged) {
                (false, _) => "Resolve the conflicts. Then",
                (true, false) if self.record_only => "No file has changed.",
                (true, false) => "Merged.",
                (true, true) => "The source is to be deleted.",
            };
            context.out.line(format_args!(
                "{next} `stemma commit` records it, or `stemma merge --abort` goes back"
            ))?;
        }
        stop.map_or(Ok(()), |stop| stop.tell(context, self))?;
        Ok(report)
    }

    fn explain_in_working_copy(&self, context: &mut Context) -> Result<()> {
        let (copy, snapshot) = (context.working_copy()?, context.snapshot()?);
        let branch = copy.branch()?.path;
        let source = self.source_for(&snapshot, &copy)?;
        let (top, argument) = (copy.counterpart(&source)?, self.explain.as_deref().unwrap_or_default());
        let path = if is_in_repository(argument) {
            repo_path(argument)?
        } else {
            branch.join(&local_path(&copy, argument)?)
        };
        let path = below_either(path, &branch.join(&top), &source.path);
        let report = copy.try_merge(&self.request(&snapshot, source)?.explaining(path))?;
        print_explanation(context, &report)
    }

    /// SRC. Without it, a change is taken from the branch that it was made on, if the working copy is related to that.
    fn source_for(&self, snapshot: &Snapshot, copy: &WorkingCopy) -> Result<Location> {
        if let Some(source) = &self.source {
            return self.locate(snapshot, source);
        }
        let own = Location::from(copy.branch()?.path);
        let newest = match (self.change.first(), &self.range) {
            (Some(revision), _) => snapshot.revision_number(revision)?,
            (_, Some(range)) => snapshot.revision_range(range).map(|(a, b)| a.max(b))?,
            _ => return Ok(own),
        };
        if let Some(commit) = snapshot.revision(newest)?.origin.filter(|name| name.starts_with("git:")) {
            return Ok(snapshot.locate(commit)?);
        }
        let made_on = snapshot.locate_revision(&format!("r{newest}~0")).ok();
        Ok(made_on
            .filter(|it| !it.path.is_root() && it.path != own.path && copy.counterpart(it).is_ok())
            .unwrap_or(own))
    }

    pub fn explains(&self) -> bool {
        self.explain.is_some()
    }

    /// The merge into DST, with the snapshot that it is made in.
    pub fn request_in_repository(&self, context: &mut Context) -> Result<(Snapshot, Merge, Location)> {
        let snapshot = context.snapshot()?;
        let (Some(source), Some(target)) = (&self.source, &self.target) else {
            return Err(refusal("the merge has no target", "name a target: stemma merge SRC DST"));
        };
        let target = self.locate(&snapshot, target)?;
        if target.revision.is_some() && !self.dry_run && !self.explains() {
            return Err(refusal(
                format!("cannot merge into the past, at {target}"),
                "leave out the @REV, or branch it first; --dry-run shows what the merge would do there",
            ));
        }
        let options = self.text.options(&context.repo()?)?;
        let merge = in_series(&self.steps(), |step| {
            Ok(step.request(&snapshot, step.locate(&snapshot, source)?)?.text_options(options.clone()))
        })?;
        Ok((snapshot, merge, target))
    }

    /// Merges into DST, as `adjust` amends the request, and prints the outcome. Each of several picks is a revision of its own,
    /// and is struck from these arguments once it is made.
    pub fn merge_in_repository(
        &mut self,
        context: &mut Context,
        adjust: impl Fn(Merge) -> Merge,
    ) -> Result<MergeReport> {
        let steps = self.steps();
        if steps.len() == 1 || self.dry_run || self.record_only {
            return self.merge_at_once(context, &adjust, |report| Stop::in_series(&steps, report));
        }
        // A change that cannot be picked at all is refused before any is committed.
        let (snapshot, _, target) = self.request_in_repository(context)?;
        for step in &steps {
            snapshot.try_merge_at(&step.request_in_repository(context)?.1, &target)?;
        }
        drop(snapshot);
        let mut report = MergeReport::default();
        for (at, step) in steps.iter().enumerate() {
            self.change = steps[at..].iter().flat_map(|step| step.change.clone()).collect();
            report = step.merge_at_once(context, &adjust, |report| Stop::at(&steps[at..], report))?;
            if !report.conflicts.is_empty() {
                break;
            }
        }
        Ok(report)
    }

    fn merge_at_once(
        &self,
        context: &mut Context,
        adjust: &dyn Fn(Merge) -> Merge,
        stop: impl FnOnce(&MergeReport) -> Option<Stop>,
    ) -> Result<MergeReport> {
        let (snapshot, merge, target) = self.request_in_repository(context)?;
        let (source, merge) = (merge.source().clone(), adjust(merge));
        if let Some(argument) = &self.explain {
            let path = below_either(repo_path(argument)?, &target.path, &source.path);
            print_explanation(context, &snapshot.try_merge_at(&merge.explaining(path), &target)?)?;
            return Ok(MergeReport::default());
        }
        let (report, revision) = if self.dry_run {
            (snapshot.try_merge_at(&merge, &target)?, None)
        } else if let Some(edit) = &mut context.open_edit {
            (edit.merge(&merge, &target.path)?, None)
        } else {
            let given = self.message.given()?;
            let mut edit = context.repo()?.begin()?;
            let report = edit.merge(&merge, &target.path)?;
            let revision = if self.picks_one_change() {
                edit.commit_pick(&target.path, given.as_deref())?
            } else {
                edit.commit(&given.unwrap_or_else(|| self.description(&snapshot, &source, &target.path)))?
            };
            (report, revision)
        };
        let stop = stop(&report);
        print_into(context, &report, revision.as_ref(), Some(&target.path), stop.as_ref())?;
        if !report.conflicts.is_empty() && !self.dry_run && !context.json && !context.in_script {
            let what = if stop.is_some() { "That pick was not" } else { "Nothing was" };
            context
                .out
                .line(format_args!("{what} committed. Merge in a working copy to resolve the conflicts."))?;
        }
        stop.map_or(Ok(()), |stop| stop.tell(context, self))?;
        Ok(report)
    }

    /// A branch by its short name or its path. The source of a cherry-pick may have been deleted since.
    fn locate(&self, snapshot: &Snapshot, argument: &OsString) -> Result<Location> {
        let found = snapshot.locate_branch(argument.as_bytes());
        Ok(match (found, self.change.first()) {
            (Err(unknown @ Error::UnknownBranch(_)), Some(revision)) => snapshot
                .locate_branch([argument.as_bytes(), b"@", revision.as_bytes()].concat())
                .or(Err(unknown))?,
            (found, _) => found?,
        })
    }

    fn request(&self, snapshot: &Snapshot, source: Location) -> Result<Merge> {
        let policy = if self.policy == "strict" { Policy::Strict } else { Policy::Permissive };
        let mut merge = Merge::of(source).policy(policy);
        if let Some(revision) = self.change.first() {
            merge = merge.change(snapshot.revision_number(revision)?);
        }
        if let Some(range) = &self.range {
            let (from, to) = snapshot.revision_range(range)?;
            merge = merge.range(from, to);
        }
        if let Some(base) = &self.base {
            merge = merge.base(snapshot.locate_branch(base.as_bytes())?);
        }
        merge = if self.reverse { merge.reversed() } else { merge };
        merge = if self.record_only { merge.record_only() } else { merge };
        Ok(if self.delete_source { merge.delete_source() } else { merge })
    }

    fn picks_one_change(&self) -> bool {
        self.change.len() == 1 && !self.reverse && !self.record_only
    }

    /// The default message. The pick of one change has none, and so keeps that change's.
    fn description(&self, snapshot: &Snapshot, source: &Location, target: &RepoPath) -> String {
        // git users will read the message, and the place of a remote's commit here means nothing to them.
        let source = match self.source.as_ref().and_then(|typed| typed.to_str()) {
            Some(typed) if snapshot.is_remote_name(typed).unwrap_or(false) => typed.to_owned(),
            _ => source.to_string(),
        };
        match self.range.clone().or((!self.change.is_empty()).then(|| self.change.join(","))) {
            _ if self.picks_one_change() => String::new(),
            Some(what) if self.record_only && self.reverse => {
                format!("Make {what} of {source} eligible again on ^/{target}")
            }
            Some(what) if self.record_only => format!("Decline {what} of {source} on ^/{target}"),
            Some(what) if self.reverse => format!("Reverse {what} of {source} on ^/{target}"),
            Some(what) => format!("Cherry-pick {what} from {source} into ^/{target}"),
            None => format!("Merge {source} into ^/{target}"),
        }
    }
}

/// A path below the target or the source of a merge, from there on. Any other is taken to start there.
pub fn below_either(path: RepoPath, target: &RepoPath, source: &RepoPath) -> RepoPath {
    path.strip_prefix(target).or_else(|| path.strip_prefix(source)).unwrap_or(path)
}

fn print_explanation(context: &mut Context, report: &MergeReport) -> Result<()> {
    let snapshot = context.snapshot()?;
    match &report.explanation {
        Some(account) if !context.json => explanation::print(&mut context.out, &snapshot, account),
        account => context.out.json(account),
    }
}

/// Prints what a merge, an update or a switch did.
pub fn print(context: &mut Context, report: &MergeReport, revision: Option<&RevisionInfo>) -> Result<()> {
    print_into(context, report, revision, None, None)
}

/// The same, where `target` is the repository path that was merged into, unless that is the working copy.
fn print_into(
    context: &mut Context,
    report: &MergeReport,
    revision: Option<&RevisionInfo>,
    target: Option<&RepoPath>,
    stop: Option<&Stop>,
) -> Result<()> {
    if context.json {
        let mut json = json!({
            "changes": report.changes,
            "conflicts": conflicts::told(&report.conflicts),
            "notes": report.notes,
            "followed": report.followed,
            "already_merged": report.already_merged,
            "revision": revision.map(|revision| revision.number),
        });
        if let Some(stop) = stop {
            (json["stopped_at"], json["remaining"]) = (json!(stop.change), json!(stop.remaining));
        }
        return context.out.json(&json);
    }
    changes::summary(&mut context.out, &report.changes)?;
    moved::followed(&mut context.out, &report.followed)?;
    conflicts::list(&mut context.out, &report.conflicts)?;
    notes::list(&mut context.out, &report.notes, target)?;
    match revision {
        Some(revision) => context.announce(Some(revision)),
        None if report.already_merged && report.conflicts.is_empty() => {
            context.out.line("Already up to date")
        }
        None => Ok(()),
    }
}
