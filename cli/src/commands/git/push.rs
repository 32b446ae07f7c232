use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use stemma_engine::{GitPush, GitPushPlan, GitPushRequest, RepoPath, Snapshot};

use super::Which;
use crate::context::Context;
use crate::failure::refusal;
use crate::hooks::{Hooks, RefUpdate};
use crate::progress::Bar;
use crate::render::counted;

/// Send one branch to the git remote, or a label as a tag
///
/// It touches no other ref, and without --force-with-lease it refuses what is not a fast-forward. Commits and tags are
/// signed if your git settings ask for that. What was pushed can no longer be undone.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  stemma git push\n  stemma git push trunk --as my-fix\n  stemma git push --force-with-lease\n  stemma git push v1.0\n  stemma git push --delete my-fix"
)]
pub struct Args {
    /// The branch or label to send; by default the working copy's branch
    branch: Option<OsString>,
    /// Its name at the remote, or a full ref such as refs/for/main; by default its own, and for ^/trunk that of the
    /// remote's main branch
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// Replace what the remote has, but only if it is where the last fetch or push saw it
    #[arg(long)]
    force_with_lease: bool,
    /// Delete the branch or tag at the remote; it stays here
    #[arg(short, long)]
    delete: bool,
    /// Skip the pre-push hook
    #[arg(long)]
    no_verify: bool,
    #[command(flatten)]
    which: Which,
}

impl Args {
    pub fn run(self, context: &mut Context) -> Result<()> {
        let repo = super::repo(context)?;
        let mut request = match &self.branch {
            Some(name) => self.request_for(name, &repo.snapshot()?)?,
            None => self.default_request(context)?,
        };
        if let Some(remote) = self.which.remote {
            request = request.to(remote);
        }
        if let Some(name) = self.name {
            request = request.named(name);
        }
        if self.force_with_lease {
            request = request.with_lease();
        }
        let (hooks, mut verdict) = (Hooks::load(context, self.no_verify)?, Ok(()));
        let check = |plan: &GitPushPlan| {
            verdict = pre_push(&hooks, plan);
            verdict.as_ref().copied().map_err(ToString::to_string)
        };
        let pushed = repo.git_push_with(&request, check, &Bar::new());
        // The hook's own error comes first, for its hint.
        verdict?;
        let report = pushed?;
        if context.json { context.out.json(&report) } else { context.out.line(summary(&report)) }
    }

    /// A name that both a branch and a label have means the branch, and `refs/tags/NAME` the label.
    fn request_for(&self, name: &OsStr, view: &Snapshot) -> Result<GitPushRequest> {
        let text = name.to_string_lossy();
        let branch = view.locate_named_branch(name.as_bytes()).ok().filter(|it| it.revision.is_none());
        if self.delete {
            return Ok(match branch {
                Some(branch) => GitPushRequest::delete_branch(branch.path),
                None => GitPushRequest::delete_ref(text),
            });
        }
        if self.name.is_none() && view.is_remote_name(&text)? {
            return Err(refusal(
                format!("'{text}' is a remote's branch, not one here"),
                format!("to send that commit, say where to: `stemma git push {text} --as NAME`"),
            ));
        }
        if let Some(label) = text.strip_prefix("refs/tags/") {
            return Ok(GitPushRequest::label(label));
        }
        if branch.is_none() && view.labels()?.iter().any(|label| label.name == text) {
            return Ok(GitPushRequest::label(text));
        }
        Ok(GitPushRequest::branch(view.locate_branch(name.as_bytes())?))
    }

    fn default_request(&self, context: &mut Context) -> Result<GitPushRequest> {
        let path = context.own_branch()?.path;
        if path.is_root() {
            return Err(refusal(
                "there is no branch to push by default",
                "name one: `stemma git push trunk`",
            ));
        }
        if !self.delete {
            return Ok(GitPushRequest::branch(path.into()));
        }
        if self.name.is_none() && path == RepoPath::new("trunk")? {
            return Err(refusal(
                "the remote's main branch is not deleted by default",
                "name what to delete: `stemma git push --delete NAME`",
            ));
        }
        Ok(GitPushRequest::delete_branch(path))
    }
}

fn pre_push(hooks: &Hooks, plan: &GitPushPlan) -> Result<()> {
    let update = RefUpdate {
        local: plan.local_ref.as_deref().zip(plan.commit.as_deref()),
        remote_ref: &plan.remote_ref,
        remote_id: plan.last_seen.as_deref(),
    };
    hooks.pre_push(&plan.remote, &plan.url, &update)
}

fn summary(report: &GitPush) -> String {
    let GitPush { remote, path, branch, commit, .. } = report;
    let is_tag = report.remote_ref.starts_with("refs/tags/");
    let target = if is_tag { format!("the tag '{branch}'") } else { format!("'{branch}'") };
    if report.deleted {
        return format!("Deleted {target} at {remote}, which was at {commit:.12}");
    }
    if !report.moved {
        return format!("Nothing to push: {target} at {remote} is up to date");
    }
    let commits = counted(report.commits, "new commit");
    let counts = if report.forced { format!("forced, {commits}") } else { commits.to_string() };
    if is_tag {
        format!("Pushed {target} to {remote}, at {commit:.12} ({counts})")
    } else {
        format!("Pushed ^/{path} to {target} at {remote}, now at {commit:.12} ({counts})")
    }
}
