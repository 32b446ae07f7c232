//! What to tell someone who types what they would in git or Subversion.

/// The first words of a command line that Stemma refuses, and what does the job here.
const HABITS: &[(&[&str], &str)] = &[
    (&["pull"], "`stemma sync` pulls and pushes, and `stemma update` then shows the result"),
    (&["push"], "`stemma sync` pulls and pushes"),
    (&["fetch"], "`stemma sync` pulls and pushes"),
    (&["tag"], "`stemma label NAME` names a revision, and `stemma label` lists the names"),
    (&["show"], "`stemma diff -c REV` shows what a revision changed"),
    (&["cherry-pick"], "`stemma merge -c REV BRANCH` picks a change"),
    (&["rebase"], "`stemma merge BRANCH` brings a branch up to date, as often as needed"),
    (&["restore"], "`stemma revert PATH` discards local changes"),
    (
        &["stash"],
        "local changes follow a `stemma switch`; `stemma checkout BRANCH DIR` makes a second working copy",
    ),
    (&["commit", "-a"], "`stemma commit` takes the edits to all tracked files; -A also adds and deletes"),
    (
        &["commit", "-am"],
        "`stemma commit -m MSG` takes the edits to all tracked files; -A also adds and deletes",
    ),
    (
        &["commit", "--amend"],
        "`stemma undo` withdraws the newest revision, and keeps its changes to commit again",
    ),
    (&["checkout", "-b"], "`stemma branch NAME && stemma switch NAME`"),
    (&["checkout"], "`stemma switch BRANCH` changes what this working copy shows"),
    (&["switch", "-c"], "`stemma branch NAME && stemma switch NAME`"),
    (&["branch", "-d"], "`stemma rm ^/branches/NAME` deletes a branch"),
    (&["branch", "-D"], "`stemma rm ^/branches/NAME` deletes a branch"),
    (&["branch", "-m"], "`stemma mv ^/branches/OLD ^/branches/NEW` renames a branch"),
    (&["branch"], "`stemma branches` lists the branches"),
    (&["diff", "--stat"], "`stemma diff --summary` lists the changes"),
    (&["log", "-p"], "`stemma diff -c REV` shows what a revision changed"),
];

/// The advice for the arguments of a command line that was refused.
pub fn advice(arguments: &[String]) -> Option<&'static str> {
    let is_typed = |words: &[&str]| {
        arguments.first().is_some_and(|command| command == words[0])
            && words[1..].iter().all(|word| arguments.iter().any(|argument| argument == word))
    };
    HABITS.iter().find(|(words, _)| is_typed(words)).map(|&(_, advice)| advice)
}
