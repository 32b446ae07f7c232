//! What can go wrong on git's side.

use std::io;
use std::path::PathBuf;

use stemma_model::RepoPath;

/// Why a git history could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message is its documentation")]
pub enum GitError {
    #[error("cannot run git: {0}")]
    CannotRun(io::Error),
    #[error("cannot read '{dir}' as a git repository: {reason}")]
    NotARepository { dir: PathBuf, reason: String },
    #[error("the git repository has no commit named '{0}'")]
    UnknownRef(String),
    #[error("`git {command}` failed: {reason}")]
    Failed { command: &'static str, reason: String },
    #[error("git did not take the export, so no ref has changed: {0}")]
    Refused(String),
    #[error("git's stream is malformed at byte {offset}: {problem}")]
    Malformed { offset: u64, problem: String },
    #[error("cannot import the commit {commit}: {reason}")]
    Unrepresentable { commit: String, reason: String },
    #[error("cannot read git's object {object}: {reason}")]
    Unreadable { object: String, reason: String },
    #[error("cannot export '{0}': that submodule's commit has another kind of hash than the git repository")]
    ForeignSubmodule(RepoPath),
    #[error("git's branch '{0}' is checked out, and moving it would leave its files behind")]
    CheckedOut(String),
    #[error("this repository has no git remote named '{0}'")]
    UnknownRemote(String),
    #[error("'{0}' cannot be the {1} of a git remote")]
    InvalidRemote(String, &'static str),
    #[error("cannot reach the git remote: {0}")]
    Transport(String),
    #[error("the branch '{branch}' at {remote} has commits that ^/{path} lacks")]
    NotFastForward { remote: String, branch: String, path: RepoPath },
    #[error("git could not {action} {remote}: {reason}")]
    RemoteFailed { action: &'static str, remote: String, reason: String },
    #[error(
        "the branch '{branch}' at {remote} is where it was last seen, but has commits that ^/{path} lacks"
    )]
    WouldRewrite { remote: String, branch: String, path: RepoPath },
    #[error(
        "'{name}' at {remote} is not where it was last seen: someone else has pushed to it, or deleted it"
    )]
    StaleLease { remote: String, name: String },
    #[error("{remote} has another tag named '{tag}'")]
    TagExists { remote: String, tag: String },
    #[error("{remote} has '{name}' at another commit, and only a branch or a tag can be replaced")]
    RefExists { remote: String, name: String },
    #[error("{remote} has no branch or tag named '{name}'")]
    NothingToDelete { remote: String, name: String },
    #[error("{remote} has both a branch and a tag named '{name}'")]
    AmbiguousRef { remote: String, name: String },
    #[error("the label '{0}' cannot be pushed to a branch")]
    LabelAsBranch(String),
    #[error("the push was stopped: {0}")]
    PushStopped(String),
    #[error("nothing was pushed, since git could not sign: {0}")]
    CannotSign(String),
    #[error("git cannot hold '{file}', since '{submodule}' is a submodule in the same commit")]
    FileInSubmodule { file: RepoPath, submodule: RepoPath },
    #[error("{remote} refused the push: {reason}")]
    PushRefused { remote: String, reason: String },
    #[error("'{0}' cannot be the name of a branch or a tag in git")]
    InvalidBranchName(String),
    #[error("^/{0} is not a branch of directories and files")]
    NotABranch(RepoPath),
    #[error("{0}")]
    CannotMerge(String),
    // These two are in git's own words, which the programs around git look for.
    #[error("Your local changes to the following files would be overwritten by merge: {0}")]
    LocalChanges(String),
    #[error("The following untracked working tree files would be overwritten by merge: {0}")]
    UntrackedFiles(String),
    #[error("the strategy stemma needs git {needed} or later, and this is git {found}")]
    TooOld { found: String, needed: String },
}

impl GitError {
    pub(crate) fn hint(&self) -> &'static str {
        match self {
            Self::CannotRun(_) => "install git 2.28 or later, and put it on the PATH",
            Self::NotARepository { .. } => "name the top of a git working tree, or a bare repository",
            Self::UnknownRef(_) => "`git for-each-ref` lists its branches and tags",
            Self::Failed { .. } | Self::Malformed { .. } | Self::Unreadable { .. } => {
                "check the source with `git fsck`; importing again goes on from the last checkpoint"
            }
            Self::Refused(_) => {
                "if git has newer commits, `stemma import git` and merge them first; or export into a new directory"
            }
            Self::Unrepresentable { .. } => "import other refs, or rewrite that path out of the git history",
            Self::ForeignSubmodule(_) => "export into a new directory",
            Self::CheckedOut(_) => {
                "export into a bare repository and pull from that, or use another name: `--trunk NAME`"
            }
            Self::UnknownRemote(_) => "give its URL with --remote; `stemma git remote` lists the known ones",
            Self::InvalidRemote(..) => {
                "`stemma git remote upstream https://example.org/project.git` adds one"
            }
            Self::Transport(_) => "check that `git ls-remote URL` works; `stemma git remote` shows the URL",
            Self::NotFastForward { .. } => {
                "run `stemma git fetch`, which combines a branch with its namesake there (merge any other), and \
                 push again; give it the same --remote as the push. Or push to a new branch with `--as NAME`"
            }
            Self::RemoteFailed { .. } => {
                "any lines above are from git, ssh, a hook or the host; `stemma git remote` shows the URL"
            }
            Self::WouldRewrite { .. } => {
                "after a rebase, `stemma git push --force-with-lease` replaces those commits; to keep them, merge \
                 them and push again"
            }
            Self::StaleLease { .. } => {
                "`stemma git fetch --rebase` puts their commits and yours in one line; if that succeeds, push again. Give \
                 it the same --remote as the push"
            }
            Self::TagExists { .. } => {
                "push under another name with `--as NAME`; `--force-with-lease` replaces a tag that was fetched"
            }
            Self::RefExists { .. } => "delete it first with `stemma git push --delete REF`",
            Self::NothingToDelete { .. } => "`git ls-remote URL` lists what the remote has",
            Self::AmbiguousRef { .. } => "say which: `refs/heads/NAME` or `refs/tags/NAME`",
            Self::LabelAsBranch(_) => "to push what it names as a branch, write `BRANCH@LABEL`",
            Self::PushStopped(_) => "nothing was sent; correct what the check objects to, and push again",
            Self::CannotSign(_) => "check `user.signingkey` and `gpg.format` in your git settings",
            Self::FileInSubmodule { .. } => {
                "redo that commit, with the file elsewhere or without the directory's property `git:submodule`"
            }
            Self::PushRefused { .. } => {
                "any `remote:` lines above say why; if that branch is protected, push to another with `--as NAME`"
            }
            Self::InvalidBranchName(_) => "choose a name with `--as NAME`",
            Self::NotABranch(_) => "`stemma branches` lists the branches",
            Self::CannotMerge(_) => "git's own strategy may do it",
            Self::LocalChanges(_) => "commit or stash them first",
            Self::UntrackedFiles(_) => "move or remove them first",
            Self::TooOld { .. } => "upgrade git, or use its own strategy: `--strategy=ort`",
        }
    }
}
