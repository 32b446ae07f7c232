//! A rebase that stops, and the ways to go on.

use serde_json::json;

use super::{commit, on_fix, own_messages, rebase_by, worded};
use crate::common::{Dir, text};

/// A rebase of r3, r4 and r5 that has stopped at r4, whose line trunk has changed too.
pub fn in_conflict() -> Dir {
    let dir = on_fix();
    commit(&dir, "First", "c", &[1]);
    commit(&dir, "Second", "lib/a", &[5]);
    commit(&dir, "Third", "lib/b", &[1]);
    dir.put("^/trunk/lib/a", &worded("a", 5, "trunk's words"));
    assert!(dir.exits(1, "rebase").stdout.contains("stopped at r4 (Second), with 1 more commit to go"));
    dir
}

pub fn resolve(dir: &Dir) {
    dir.write("lib/a", worded("a", 5, "both"));
    dir.ok("resolve lib/a --done");
}

#[test]
fn a_conflict_stops_it_and_the_branch_moves_only_at_the_end() {
    let dir = in_conflict();
    let status = dir.json("status");
    assert_eq!(
        status["rebase"],
        json!({"onto": "^/trunk", "stop": "conflict", "revision": 4, "message": "Second", "remaining": 1})
    );
    assert!(dir.ok("status").contains("stemma rebase --continue") && status["out_of_date"] == false);
    assert_eq!(dir.ok("cat ^/branches/fix/lib/a"), text("a", &[5]));
    dir.refuses("rebase --continue", "unresolved conflicts");
    for command in
        ["rebase", "update", "switch trunk", "merge trunk", "merge --abort", "undo", "redo", "reset 3"]
    {
        dir.refuses(command, "a rebase has stopped");
    }
    ["log", "log c", "blame c", "diff", "gc", "verify"].iter().for_each(|command| drop(dir.ok(command)));
    resolve(&dir);
    dir.refuses("commit --amend -m Mistake", "not made yet");
    dir.ok("rebase --continue");
    assert_eq!(own_messages(&dir, "fix"), ["First", "Second", "Third"]);
    assert_eq!(dir.ok("cat ^/branches/fix/lib/a"), worded("a", 5, "both"));
    assert_eq!((dir.json("status")["rebase"].clone(), dir.changes()), (json!(null), vec![]));
    dir.ok("verify");
}

#[test]
fn a_commit_ends_the_conflict_too() {
    let dir = in_conflict();
    resolve(&dir);
    assert!(dir.ok("commit -m Better").contains("part of the rebase"));
    dir.ok("rebase --continue");
    assert_eq!(own_messages(&dir, "fix"), ["First", "Better", "Third"]);
    assert_eq!(dir.json("log -n 2")[1]["replaces"], json!([4]));
}

#[test]
fn a_commit_can_be_skipped_or_resolved_to_nothing() {
    let dir = in_conflict();
    dir.write("lib/a", "half done\n");
    assert!(dir.ok("rebase --skip").contains("left out r4"));
    assert_eq!(dir.read(".stemma/discarded/lib/a"), "half done\n");
    let other = in_conflict();
    other.ok("resolve lib/a --ours");
    assert!(other.ok("rebase --continue").contains("nothing is left of its changes"));
    for dir in [dir, other] {
        assert_eq!(own_messages(&dir, "fix"), ["First", "Third"]);
        assert_eq!((dir.read("lib/a"), dir.changes()), (worded("a", 5, "trunk's words"), vec![]));
    }
}

#[test]
fn an_abort_goes_back_and_keeps_what_was_written() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    commit(&dir, "Second", "c", &[5]);
    let before = dir.tree();
    dir.put("^/trunk/lib/a", &worded("a", 5, "trunk's words"));
    dir.put("^/trunk/c", &worded("c", 5, "trunk's words"));
    dir.put("^/trunk/added", "new\n");
    dir.exits(1, "rebase");
    resolve(&dir);
    dir.exits(1, "rebase --continue");
    dir.write("c", "half done\n");
    std::fs::remove_file(dir.path.join("lib/b")).unwrap();
    dir.ok("rebase --abort");
    assert_eq!((dir.tree(), dir.changes()), (before, vec![]));
    assert_eq!(
        dir.at(".stemma/discarded").tree(),
        ["c=half done\n".into(), "lib/".into(), format!("lib/a={}", worded("a", 5, "both"))]
    );
}

#[test]
fn at_an_edit_a_commit_can_be_amended_and_followed_by_new_ones() {
    let dir = on_fix();
    commit(&dir, "First", "c", &[1]);
    commit(&dir, "Second", "lib/a", &[1]);
    rebase_by(&dir, 0, "edit 3\nedit 4\n");
    assert_eq!(
        (dir.json("status")["rebase"]["stop"].clone(), dir.read("lib/a")),
        (json!("edit"), text("a", &[]))
    );
    dir.refuses("rebase --skip", "nothing to skip");
    dir.write("c", text("c", &[1, 9]));
    dir.write("lib/b", text("b", &[1]));
    dir.ok("commit --amend c -m Amended");
    dir.ok("commit -m Between");
    dir.ok("rebase --continue");
    dir.write("lib/a", text("a", &[1, 9]));
    dir.ok("rebase --continue");
    assert_eq!(own_messages(&dir, "fix"), ["Amended", "Between", "Second"]);
    assert_eq!(
        [dir.ok("cat ^/branches/fix/c@5"), dir.ok("cat ^/branches/fix/lib/b@5")],
        [text("c", &[1, 9]), text("b", &[])]
    );
    assert_eq!((dir.ok("cat ^/branches/fix/lib/a"), dir.changes()), (text("a", &[1, 9]), vec![]));
    dir.ok("verify");
}

#[test]
fn a_commit_that_someone_makes_on_the_branch_meanwhile_is_replayed_too() {
    let dir = in_conflict();
    dir.put("^/branches/fix/late", "text\n");
    resolve(&dir);
    dir.ok("rebase --continue");
    assert_eq!((own_messages(&dir, "fix").len(), dir.read("late")), (4, "text\n".into()));

    let dir = in_conflict();
    dir.ok("branch ^/trunk@1 ^/branches/other");
    dir.put("^/branches/other/late", "text\n");
    dir.ok("rebase other fix");
    resolve(&dir);
    dir.refuses("rebase --continue", "has been rewritten");
    dir.ok("rebase --abort");
    assert_eq!(
        (dir.read("late"), dir.read("lib/a"), dir.changes()),
        ("text\n".into(), text("a", &[5]), vec![])
    );
}

#[test]
fn a_rebase_does_not_go_on_once_its_new_base_is_undone() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    dir.ok("checkout trunk ../other");
    let other = dir.at("../other");
    commit(&other, "Secret", "secret", &[]);
    rebase_by(&dir, 0, "edit 3\n");
    other.ok("undo");
    dir.refuses("rebase --continue", "the new base has been undone");
    dir.ok("rebase --abort");
    assert!(!dir.path.join("secret").exists());
}

#[test]
fn at_a_stop_head_is_not_taken_for_the_old_tip() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    commit(&dir, "Second", "lib/a", &[5, 10]);
    rebase_by(&dir, 0, "edit 3\npick 4\n");
    for command in ["show", "show HEAD~1", "commit --fixup HEAD", "diff HEAD"] {
        dir.refuses(command, "HEAD names no revision while a rebase has stopped");
    }
}
