//! Why a rebase is refused.

use stemma_model::RepoPath;

/// Why a rebase, or a call while one has stopped, was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum RebaseError {
    #[error("a rebase has stopped in this working copy")]
    InProgress,
    #[error("no rebase has stopped in this working copy")]
    NotInProgress,
    #[error("cannot rebase a working copy that has uncommitted changes")]
    LocalChanges,
    #[error(
        "'^/{0}' was not made from a branch that still exists, so there is nothing to rebase it on by default"
    )]
    NoOrigin(RepoPath),
    #[error("cannot rebase '^/{branch}' on '^/{onto}': they are not branches of one family")]
    Unrelated { branch: RepoPath, onto: RepoPath },
    #[error("r{0} is not one of the commits that this rebase replays")]
    NotInPlan(u64),
    #[error("r{0} is not a commit of this branch, so it cannot be fixed here")]
    NotOnBranch(u64),
    #[error("r{0} is listed twice")]
    ListedTwice(u64),
    #[error("r{0} has no commit before it to be joined with")]
    NothingToJoin(u64),
    #[error("the branch has changed since the rebase was planned")]
    OutdatedPlan,
    #[error("the branch has been rewritten or deleted since the rebase began")]
    BranchRewritten,
    #[error("the new base has been undone or amended since the rebase began")]
    BaseWithdrawn,
    #[error("HEAD names no revision while a rebase has stopped, since the new commits have none yet")]
    NoHead,
    #[error("the commit that has the conflict is not made yet, so it cannot be amended or committed in part")]
    Unfinished,
    #[error("the rebase has not stopped at a conflict, so there is nothing to skip")]
    NothingToSkip,
    #[error("a rebase can only be redone whole, and before any other revision is made")]
    NotRedone,
}

impl RebaseError {
    /// What the user can do about it.
    pub fn hint(&self) -> &'static str {
        match self {
            Self::InProgress => {
                "finish it with `stemma rebase --continue`, or go back with `stemma rebase --abort`"
            }
            Self::NotInProgress => {
                "`stemma rebase` starts one, and `stemma undo` takes back one that has finished"
            }
            Self::LocalChanges => "`stemma commit` or `stemma shelve` them first",
            Self::NoOrigin(_) => "name the base: `stemma rebase ONTO`",
            Self::Unrelated { .. } => "`stemma families` lists the branches that can merge",
            Self::NotInPlan(_) => "take it off the list; `stemma merge -c REV` picks it afterwards",
            Self::NotOnBranch(_) => "`stemma log` lists them; a rebase gives each a new number",
            Self::ListedTwice(_) => "keep one of the lines",
            Self::NothingToJoin(_) => "`pick` it, or put it below another commit",
            Self::OutdatedPlan => "start the rebase again",
            Self::BranchRewritten => "`stemma rebase --abort` goes to the branch as it is now",
            Self::BaseWithdrawn => "run `stemma rebase --abort`, and rebase again",
            Self::NoHead => {
                "`stemma diff` shows your changes, `stemma commit --amend` adds them, and `stemma status` names the old commit"
            }
            Self::Unfinished => "resolve the conflicts, and run `stemma rebase --continue`",
            Self::NothingToSkip => {
                "`stemma rebase --continue` goes on, and `stemma revert .` discards local changes"
            }
            Self::NotRedone => "run `stemma redo` without a hash, or rebase again",
        }
    }
}
