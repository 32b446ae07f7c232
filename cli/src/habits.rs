//! What to tell someone who types what they would in git or Subversion.

/// The first words of a command line that Stemma refuses, and what does the job here.
const HABITS: &[(&[&str], &str)] = &[
    (&["pull"], "`stemma sync` pulls and pushes, and `stemma update` then shows the result"),
    (&["push"], "`stemma sync` pulls and pushes; for a git remote, there is `stemma git push`"),
    (&["fetch"], "`stemma sync` pulls and pushes; for a git remote, there is `stemma git fetch`"),
    (&["tag"], "`stemma label NAME` names a revision, and `stemma label` lists the names"),
    (&["cherry-pick"], "`stemma merge -c REV` picks a change"),
    (&["rebase"], "`stemma merge BRANCH` brings a branch up to date, as often as needed"),
    (&["restore"], "`stemma revert PATH` discards local changes"),
    (&["stash"], "`stemma shelve` sets local changes aside, and `stemma unshelve` brings them back"),
    (&["commit", "-a"], "`stemma commit` takes the edits to all tracked files; -A also adds and deletes"),
    (
        &["commit", "-am"],
        "`stemma commit -m MSG` takes the edits to all tracked files; -A also adds and deletes",
    ),
    (&["add", "-p"], "`stemma commit --interactive` commits part of a file"),
    (&["commit", "-p"], "`stemma commit --interactive` commits part of a file"),
    (&["checkout", "-b"], "`stemma branch NAME && stemma switch NAME`"),
    (&["checkout"], "`stemma switch BRANCH` changes what this working copy shows"),
    (&["switch", "-c"], "`stemma branch NAME && stemma switch NAME`"),
    (&["branch", "-d"], "`stemma rm ^/branches/NAME` deletes a branch"),
    (&["branch", "-D"], "`stemma rm ^/branches/NAME` deletes a branch"),
    (&["branch", "-m"], "`stemma mv ^/branches/OLD ^/branches/NEW` renames a branch"),
    (&["branch"], "`stemma branches` lists the branches"),
    (&["diff", "--stat"], "`stemma diff --summary` lists the changes"),
    (&["diff", "--cached"], "there is no staging area: `stemma diff` shows what is to be committed"),
    (&["diff", "--staged"], "there is no staging area: `stemma diff` shows what is to be committed"),
    (&["log", "--stat"], "`stemma log --summary` lists each revision's changes"),
    (&["log", "--follow"], "`stemma log PATH` always follows moves"),
    (&["log", "--all"], "`stemma log ^/` shows the revisions of all branches"),
    (&["show", "--stat"], "`stemma show --summary` lists the changes"),
    (&["format-patch"], "`stemma diff --git -c REV` writes a patch that `git apply` takes"),
    (&["worktree"], "`stemma checkout BRANCH DIR` makes a second working copy"),
];

/// The advice for the arguments of a command line that was refused.
pub fn advice(arguments: &[String]) -> Option<&'static str> {
    let is_typed = |words: &[&str]| {
        arguments.first().is_some_and(|command| command == words[0])
            && words[1..].iter().all(|word| arguments.iter().any(|argument| argument == word))
    };
    HABITS.iter().find(|(words, _)| is_typed(words)).map(|&(_, advice)| advice)
}
