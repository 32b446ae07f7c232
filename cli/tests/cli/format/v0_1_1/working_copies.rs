//! Uncommitted work that the release left behind, which each test finishes.

use super::{column, open};
use crate::common::text;

#[test]
fn shelves_outlast_gc_and_come_back_with_all_their_changes() {
    let dir = open("work", "shelves", 3);
    dir.ok("gc");
    assert_eq!(column(&dir, "shelve --list", "name"), ["1", "half-done"]);
    dir.ok("unshelve half-done");
    dir.ok("unshelve");
    dir.ok("commit -A -m Done");

    let tree = [
        format!("copied={}", text("notes", &[])),
        "core/".into(),
        format!("core/util={}", text("util", &[3])),
        "new=new\n".into(),
        format!("notes={}", text("notes", &[5, 20])),
    ];
    assert_eq!(dir.tree(), tree);
    assert_eq!(dir.ok("prop get colour ^/trunk/notes"), "red\n");
    assert_eq!(dir.node_id("core/util"), dir.node_id("^/trunk/lib/util@1"));
    assert_eq!(dir.json("info copied")["copied_from"]["path"], "trunk/notes");
    assert_eq!(dir.ok("shelve --list"), "");
    dir.ok("verify");
}

#[test]
fn withdrawn_revisions_are_brought_back_as_they_were() {
    let dir = open("work", "shelves", 3);
    assert_eq!(column(&dir, "redo --list", "message"), ["Withdrawn second", "Withdrawn first"]);
    for id in column(&dir, "redo --list", "id") {
        assert_eq!(dir.json("redo")["revision"]["id"], id);
    }
    assert_eq!([dir.read("first"), dir.read("second")], ["first\n", "second\n"]);
    dir.ok("verify");
}

#[test]
fn a_file_that_add_has_tracked_is_still_the_destination_of_a_move() {
    let dir = open("work", "pending", 4);
    dir.ok("commit -m Move");
    assert_eq!(dir.node_id("after"), dir.node_id("^/trunk/before"));
}

#[test]
fn a_file_whose_ignore_rule_is_gone_stays_ignored() {
    let dir = open("work", "pending", 4);
    dir.ok("commit -A -m All");
    assert_eq!(dir.ok("ls ^/branches/plain"), "after\nkept\n");
    assert_eq!(dir.read("secret"), "hush\n");
}

#[test]
fn discarded_files_are_not_replaced() {
    let dir = open("work", "pending", 4);
    dir.write("kept", "three\n");
    dir.ok("revert kept");
    assert_eq!(dir.at(".stemma/discarded").tree(), ["kept=three\n", "kept~1=one\n", "kept~2=two\n"]);
}

/// Trunk moved the text `g` from `a` to `b` and changed its line 10. The other side changed its lines 10 and 20.
#[test]
fn a_conflict_in_moved_text_is_resolved_for_either_side_after_gc_and_keeps_the_followed_edit() {
    for side in ["ours", "theirs"] {
        let dir = open("work", "moved-text", 5);
        dir.ok("gc");
        assert_eq!(column(&dir, "conflicts", "path"), ["b"]);
        assert_eq!(dir.json("conflicts")[0]["others"][0]["theirs"]["path"], "a");
        dir.ok(&format!("resolve b --{side}"));
        dir.ok("commit");
        assert_eq!(dir.ok("cat ^/trunk/a"), text("e", &[]) + &text("f", &[]));
        assert_eq!(dir.ok("cat ^/trunk/b"), text("h", &[]) + &text("g", &[10, 20]).replace("edit 10", side));
        assert_eq!(dir.ok("merge side"), "Already up to date\n");
        dir.ok("verify");
    }
}

#[test]
fn a_merge_of_moved_text_is_aborted_and_the_local_edit_stays() {
    let dir = open("work", "moved-text", 5);
    dir.ok("gc");
    dir.ok("merge --abort");
    assert_eq!(dir.changes(), ["modified  local"]);
    assert_eq!(dir.read("local"), "local\nuncommitted\n");
}

#[test]
fn a_shelf_that_came_back_with_a_conflict_can_be_taken_or_put_away_again() {
    for (line, outcome) in [("resolve f --theirs", "shelved\n"), ("merge --abort", "committed\n")] {
        let dir = open("work", "unshelving", 3);
        dir.ok("gc");
        dir.ok(line);
        assert_eq!(dir.read("f"), outcome);
        assert_eq!(column(&dir, "shelve --list", "name"), ["clashing"]);
    }
}

#[test]
fn an_uncommitted_pick_is_committed_with_its_author_and_message() {
    let dir = open("work", "picking", 4);
    let revision = &dir.json("commit")["revision"];
    assert_eq!(revision["author"], "Ann <ann@example.org>");
    assert!(revision["message"].as_str().unwrap().starts_with("Fix the count\n"), "{revision}");

    // If the pick were not recorded, the merge would conflict with this edit.
    dir.put("^/trunk/f", "3\n");
    dir.ok("merge side trunk");
    assert_eq!(dir.ok("cat ^/trunk/f"), "3\n");
}
