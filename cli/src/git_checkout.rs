//! Running a command in a git checkout that has no repository of Stemma's: which commands work there, and what to use
//! in place of the others.

use anyhow::Result;
use clap::ArgMatches;
use stemma_engine::{Error, GitCheckout, ModelError, Silent};

use crate::context::Context;
use crate::failure::{refusal, tell};
use crate::names::path_in_git;

/// The commands that read git's history through the cache.
const READING: &[&str] = &[
    "blame",
    "branches",
    "cat",
    "diff",
    "eligible",
    "export dir",
    "heads",
    "info",
    "log",
    "ls",
    "replay",
    "show",
];

/// The commands that need no repository around them, and so are the same everywhere.
const INDEPENDENT: &[&str] =
    &["clone", "completions", "explore", "git clone", "init", "key", "man", "run", "shell"];

/// What does the job of a command in git.
const IN_GIT: &[(&str, &str)] = &[
    ("add", "`git add`"),
    ("branch", "`git branch`"),
    ("checkout", "`git worktree add`"),
    ("commit", "`git commit`"),
    ("conflicts", "`git status`"),
    ("copy", "`cp` and `git add`"),
    ("export git", "`git fast-export`"),
    ("gc", "`git gc`"),
    ("git fetch", "`git fetch`"),
    ("git push", "`git push`"),
    ("git remote", "`git remote`"),
    ("graph", "`stemma log --graph`"),
    ("label", "`git tag`"),
    ("manifest", "`git ls-tree -r`"),
    ("merge", "`git merge -s stemma BRANCH` or `git cherry-pick --strategy=stemma COMMIT`"),
    ("mkbranch", "`git switch --orphan`"),
    ("mkdir", "`mkdir`"),
    ("mv", "`git mv`"),
    ("put", "`git add` and `git commit`"),
    ("rebase", "`git rebase --strategy=stemma`"),
    ("redo", "`git reflog` and `git reset`"),
    ("reset", "`git reset`"),
    ("resolve", "`git mergetool` or `git add`"),
    ("resurrect", "`git restore --source=COMMIT`"),
    ("revert", "`git restore`"),
    ("rm", "`git rm`"),
    ("shelve", "`git stash`"),
    ("status", "`git status`"),
    ("switch", "`git switch`"),
    ("sync", "`git pull` and `git push`"),
    ("undo", "`git reset`"),
    ("unshelve", "`git stash pop`"),
    ("update", "`git pull`"),
    ("verify", "`git fsck`"),
];

/// The checkout that a command is to read, if it is in one. Fails if the command cannot work there.
pub fn for_command(matches: &ArgMatches, context: &Context) -> Result<Option<GitCheckout>> {
    let words = std::iter::successors(matches.subcommand(), |(_, inner)| inner.subcommand());
    let command = Vec::from_iter(words.map(|(word, _)| word)).join(" ");
    if INDEPENDENT.contains(&&*command) {
        return Ok(None);
    }
    let Some(checkout) = GitCheckout::find(context.repo_dir.as_deref().unwrap_or(".".as_ref())) else {
        return Ok(None);
    };
    if matches.subcommand_matches("branches").is_some_and(|arguments| arguments.contains_id("revision")) {
        return Err(refusal("git does not record which branches there were at a commit", "leave out -r"));
    }
    if READING.contains(&&*command) {
        return Ok(Some(checkout));
    }
    let convert = "`stemma git clone URL DIR` makes a repository of Stemma's from a git one";
    let hint = match IN_GIT.iter().find(|(name, _)| *name == command) {
        Some((_, instead)) => format!("use {instead}; or {convert}"),
        None if command.starts_with("import") => format!("run `stemma init` first; or {convert}"),
        None => convert.to_owned(),
    };
    let root = checkout.root().display();
    Err(refusal(format!("`stemma {command}` does not work in '{root}', which is a git repository"), hint))
}

/// Runs a command in a checkout. If the cache turns out to be damaged, the command runs again with a new one.
pub fn run<T>(
    checkout: &GitCheckout,
    context: &mut Context,
    command: impl Fn(&mut Context) -> Result<T>,
) -> Result<T> {
    let mut result = command(context);
    if result.as_ref().is_err_and(is_damage) {
        context.repo = None;
        checkout.discard_cache(&Silent)?;
        if context.out.has_written() {
            return Err(refusal("the cache was damaged, and has been deleted", "run the command again"));
        }
        tell("note", "the cache is damaged, so it is made anew");
        result = command(context);
    }
    result.map_err(in_gits_words)
}

fn is_damage(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        cause.downcast_ref::<Error>().is_some_and(Error::is_damage)
            || matches!(cause.downcast_ref(), Some(ModelError::Damaged(_)))
    })
}

/// Rewords the errors that speak of paths in the cache, or of revision numbers.
fn in_gits_words(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref::<Error>() {
        Some(Error::Model(ModelError::NotFound(path))) => refusal(
            format!("'{}' does not exist in that commit", path_in_git(path)),
            "only what is committed is read; PATH@COMMIT names something in another commit than HEAD",
        ),
        Some(&Error::Model(ModelError::WrongKind { ref path, found, expected })) => {
            ModelError::WrongKind { path: path_in_git(path), found, expected }.into()
        }
        Some(Error::Binary(path)) => Error::Binary(path_in_git(path)).into(),
        Some(Error::UnknownRevision(_)) => {
            refusal(error.to_string(), "give a branch, a tag, or a commit that one of them or HEAD leads to")
        }
        _ => error,
    }
}
