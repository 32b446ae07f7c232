//! `stemma rebase`, in a working copy.

mod backports;
mod lists;
mod partial_picks;
mod stacks;
mod stops;
mod undoing;
mod warnings;

use serde_json::{Value, json};

use crate::common::{Dir, Ran, text};

/// A working copy of the new branch `fix`, whose trunk has `lib/a`, `lib/b` and `c`.
fn on_fix() -> Dir {
    let dir = Dir::with(&["lib/a", "lib/b", "c"]);
    dir.ok("branch fix");
    dir.ok("switch fix");
    dir
}

/// Commits a file with these lines edited, and returns the revision's number.
fn commit(dir: &Dir, message: &str, path: &str, lines: &[usize]) -> u64 {
    dir.write(path, text(path, lines));
    dir.json(&format!("commit -A -m '{message}'"))["revision"]["revision"].as_u64().unwrap()
}

/// A file whose line `at` has these words.
fn worded(path: &str, at: usize, words: &str) -> String {
    text(path, &[at]).replace(&format!("edit {at}\n"), &format!("{words}\n"))
}

/// The messages of what `branch` has beyond trunk, oldest first.
fn own_messages(dir: &Dir, branch: &str) -> Vec<String> {
    let on_trunk = dir.json("log ^/trunk").as_array().unwrap().clone();
    let is_own = |it: &&Value| on_trunk.iter().all(|other| other["revision"] != it["revision"]);
    let log = dir.json(&format!("log ^/branches/{branch}"));
    let messages =
        log.as_array().unwrap().iter().rev().filter(is_own).map(|it| it["message"].as_str().unwrap());
    messages.filter(|it| !it.starts_with("Branch ") && !it.starts_with("Rebase ")).map(String::from).collect()
}

/// Runs a command with shell commands for the editors of the list and of messages.
fn with_editors(dir: &Dir, line: &str, list: &str, message: &str) -> Ran {
    let output =
        dir.command(line).env("STEMMA_SEQUENCE_EDITOR", list).env("EDITOR", message).output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code().unwrap(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// Runs `rebase -i` with this list, and checks its exit status.
#[track_caller]
fn rebase_by(dir: &Dir, code: i32, list: &str) -> Ran {
    dir.write("../list", list);
    let ran = with_editors(dir, "rebase -i", "cp ../list", "");
    assert_eq!(ran.code, code, "{ran:?}");
    ran
}

#[test]
fn commits_follow_the_moves_of_the_new_base_and_keep_their_authors_dates_and_ids() {
    let dir = on_fix();
    dir.write("lib/a", text("a", &[1]));
    let mut by_kim = dir.command("commit -m First");
    assert!(
        by_kim
            .env("STEMMA_AUTHOR", "Kim <kim@example.org>")
            .env("STEMMA_TEST_TIME", "1000000")
            .status()
            .unwrap()
            .success()
    );
    commit(&dir, "Second", "lib/new", &[]);
    let (id, old) = (dir.node_id("lib/new"), dir.json("log -n 2"));
    dir.ok("mv ^/trunk/lib ^/trunk/core");
    dir.put("^/trunk/core/a", &text("a", &[20]));

    assert!(dir.ok("rebase").contains("r7  First  (was r3)"));
    assert_eq!(dir.read("core/a"), text("a", &[1, 20]));
    assert_eq!((dir.node_id("core/new"), dir.changes()), (id, vec![]));
    assert!(!dir.path.join("lib").exists());
    let new = dir.json("log -n 2");
    for at in 0..2 {
        ["author", "time", "message"].iter().for_each(|key| assert_eq!(new[at][key], old[at][key]));
        assert_eq!(new[at]["replaces"], json!([old[at]["revision"]]));
    }
    assert_eq!(new[1]["author"], "Kim <kim@example.org>");
    assert_eq!(dir.ok("cat ^/branches/fix/lib/a@4"), text("a", &[1]));
    assert!(dir.ok("rebase").starts_with("Already up to date"));
    dir.ok("verify");
}

#[test]
fn what_the_new_base_has_is_left_out_with_a_note() {
    let dir = on_fix();
    let picked = commit(&dir, "Picked", "lib/a", &[1]);
    commit(&dir, "Made by hand", "lib/b", &[1]);
    commit(&dir, "Copied and changed again", "c", &[1]);
    commit(&dir, "Added on both", "new", &[]);
    commit(&dir, "Own", "new", &[5]);
    dir.ok(&format!("merge -c {picked} fix trunk"));
    dir.put("^/trunk/lib/a", &worded("a", 1, "written over"));
    dir.put("^/trunk/lib/b", &text("b", &[1, 9]));
    dir.put("^/trunk/c", &text("c", &[1]));
    dir.put("^/trunk/c", &worded("c", 1, "written over"));
    dir.put("^/trunk/new", &text("new", &[]));

    let report = dir.json("rebase");
    let reasons = Vec::from_iter(report["left_out"].as_array().unwrap().iter().map(|it| &it["reason"]));
    assert_eq!(reasons, ["upstream"; 4]);
    assert_eq!(own_messages(&dir, "fix"), ["Own"]);
    assert_eq!(
        [dir.read("lib/a"), dir.read("c"), dir.read("new")],
        [worded("a", 1, "written over"), worded("c", 1, "written over"), text("new", &[5])]
    );
}

#[test]
fn a_branch_without_commits_just_moves() {
    let dir = on_fix();
    dir.put("^/trunk/c", "new\n");
    dir.ok("rebase");
    assert_eq!((dir.read("c"), dir.changes()), ("new\n".into(), vec![]));
    dir.ok("undo");
    assert_eq!(dir.read("c"), text("c", &[]));
}

#[test]
fn a_merge_is_left_out_and_an_edit_that_goes_with_it_is_pointed_out() {
    let dir = on_fix();
    commit(&dir, "Own", "lib/a", &[1]);
    dir.put("^/trunk/c", "new\n");
    dir.ok("merge trunk");
    commit(&dir, "Merge, with an edit", "lib/b", &[1]);
    let out = dir.ok("rebase");
    assert!(
        out.contains("it is a merge") && out.contains("'lib/b' is not as a merge would have it"),
        "{out}"
    );
    assert_eq!(own_messages(&dir, "fix"), ["Own"]);
}

#[test]
fn a_decline_outlasts_a_rebase() {
    let dir = on_fix();
    dir.ok("branch trunk other");
    dir.put("^/branches/other/c", "risky\n");
    dir.ok("merge --record-only -c 4 other fix");
    dir.put("^/trunk/lib/a", "new\n");
    dir.ok("rebase");
    dir.ok("merge other");
    assert_eq!([dir.read("c"), dir.read("lib/a")], [text("c", &[]), "new\n".into()]);
}

#[test]
fn bad_requests_change_nothing() {
    let dir = on_fix();
    commit(&dir, "Own", "lib/a", &[1]);
    dir.ok("mkbranch ^/stranger");
    dir.refuses("rebase stranger", "not branches of one family");
    dir.refuses("rebase ^/trunk/lib", "not branches of one family");
    dir.refuses("rebase nowhere", "there is no branch");
    dir.refuses("rebase --continue", "no rebase has stopped");
    dir.refuses("rebase --abort", "no rebase has stopped");
    dir.refuses("rebase -m Why", "no commit to give this message to");
    dir.refuses("rebase -i", "there is no editor");
    dir.refuses("commit --fixup 4", "not a commit of this branch");
    dir.write("c", "local\n");
    dir.refuses("rebase", "uncommitted changes");
    dir.ok("revert c");
    dir.put("^/trunk/new", "theirs\n");
    dir.write("new", "untracked\n");
    dir.refuses("rebase", "untracked, and in the way");
    assert_eq!(
        (dir.read("new"), dir.json("log -n 1")[0]["revision"].clone()),
        ("untracked\n".into(), json!(3))
    );
    dir.ok("switch trunk --force");
    dir.refuses("rebase", "nothing to rebase it on by default");
}

#[test]
fn a_rebased_commit_shows_its_own_change_and_what_it_replaces() {
    let dir = on_fix();
    let old = commit(&dir, "First", "lib/a", &[1]);
    dir.put("^/trunk/c", "upstream\n");
    dir.ok("rebase");
    for command in ["diff -c HEAD", "show HEAD", "log -p -n 1 ^/"] {
        let shown = dir.ok(command);
        assert!(shown.contains("+edit 1\n") && !shown.contains("upstream"), "{command}: {shown}");
    }
    assert!(dir.ok("log -n 1").contains(&format!("\n  replaces r{old}\n")));
}

#[test]
fn a_range_of_rebased_commits_starts_at_their_new_base() {
    let dir = on_fix();
    dir.ok("branch ^/trunk release");
    commit(&dir, "First", "lib/a", &[1]);
    commit(&dir, "Second", "lib/a", &[1, 10]);
    dir.put("^/trunk/c", "upstream\n");
    dir.ok("rebase");
    dir.ok("switch release");
    dir.ok("merge -r 6:8 fix");
    assert_eq!([dir.read("lib/a"), dir.read("c")], [text("a", &[1, 10]), text("c", &[])]);
}

#[test]
fn a_rebase_warns_that_the_new_base_brings_a_declined_change() {
    let dir = on_fix();
    dir.put("^/trunk/c", "declined\n");
    dir.ok("merge --record-only -c 3 trunk fix");
    assert_eq!(dir.json("rebase")["differs_from_merge"], json!(["c"]));
}
