//! What to tell someone who types what they would in git or Subversion.

/// Stands for a dash and any number, as in `log -3`.
const COUNT: &str = "-<number>";

/// The first words of a command line that Stemma refuses, and what does the job here.
const HABITS: &[(&[&str], &str)] = &[
    (&["pull"], "`stemma sync` pulls and pushes, and `stemma update` then shows the result"),
    (&["push"], "`stemma sync` pulls and pushes; for a git remote, there is `stemma git push`"),
    (&["fetch"], "`stemma sync` pulls and pushes; for a git remote, there is `stemma git fetch`"),
    (&["tag"], "`stemma label NAME` names a revision, and `stemma label` lists the names"),
    (&["cherry-pick"], "`stemma merge -c REV` picks a change"),
    (&["rebase", "--onto"], "`stemma rebase ONTO` replays what ONTO lacks; with -i you can drop the rest"),
    (&["restore"], "`stemma revert PATH` discards local changes"),
    (&["stash"], "`stemma shelve` sets local changes aside, and `stemma unshelve` brings them back"),
    (&["commit", "-a"], "`stemma commit` takes the edits to all tracked files; -A also adds and deletes"),
    (
        &["commit", "-am"],
        "`stemma commit -m MSG` takes the edits to all tracked files; -A also adds and deletes",
    ),
    (&["add", "-p"], "`stemma commit --interactive` commits part of a file"),
    (&["checkout", "-b"], "`stemma branch NAME && stemma switch NAME`"),
    (&["checkout"], "`stemma switch BRANCH` changes what this working copy shows"),
    (&["switch", "-c"], "`stemma branch NAME && stemma switch NAME`"),
    (&["branch", "-d"], "`stemma rm ^/branches/NAME` deletes a branch"),
    (&["branch", "-D"], "`stemma rm ^/branches/NAME` deletes a branch"),
    (&["branch", "-m"], "`stemma mv ^/branches/OLD ^/branches/NEW` renames a branch"),
    (&["branch"], "`stemma branches` lists the branches"),
    (&["diff", "--cached"], "there is no staging area: `stemma diff` shows what is to be committed"),
    (&["diff", "--staged"], "there is no staging area: `stemma diff` shows what is to be committed"),
    (&["log", COUNT], "`stemma log -n N` shows N revisions"),
    (&["log", "--follow"], "`stemma log PATH` always follows moves"),
    (&["log", "--all"], "`stemma log ^/` shows the revisions of all branches"),
    (&["format-patch"], "`stemma diff --git -c REV` writes a patch that `git apply` takes"),
    (&["worktree"], "`stemma checkout BRANCH DIR` makes a second working copy"),
];

/// The advice for the arguments of a command line that was refused.
pub fn advice(arguments: &[String]) -> Option<&'static str> {
    let is_count =
        |argument: &str| argument.strip_prefix('-').is_some_and(|rest| rest.parse::<u64>().is_ok());
    let is_among = |word: &&str| arguments.iter().any(|it| it == word || (*word == COUNT && is_count(it)));
    let is_typed = |words: &[&str]| {
        arguments.first().is_some_and(|command| command == words[0]) && words[1..].iter().all(is_among)
    };
    HABITS.iter().find(|(words, _)| is_typed(words)).map(|&(_, advice)| advice)
}
