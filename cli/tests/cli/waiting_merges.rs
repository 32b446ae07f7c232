//! Merges that wait in a working copy while the branches move on.

use crate::common::Dir;

/// A working copy of trunk that is out of date: trunk has since changed `f` and added `n`, and `b` has merged that.
fn stale() -> Dir {
    let dir = Dir::new();
    dir.ok("init");
    dir.write("f", "0");
    dir.ok("commit -A -m start");
    dir.ok("branch b");
    dir.put("^/trunk/f", "1");
    dir.put("^/trunk/n", "new");
    dir.ok("merge trunk b");
    dir
}

#[test]
fn a_merge_into_an_outdated_working_copy_keeps_what_the_source_took_back() {
    for steps in
        [&["merge b", "commit"][..], &["merge b", "update", "commit"], &["update", "merge b", "commit"]]
    {
        let dir = stale();
        dir.put("^/branches/b/f", "0");
        dir.ok("rm ^/branches/b/n");
        steps.iter().for_each(|step| drop(dir.ok(step)));
        assert_eq!(dir.tree(), ["f=0"], "{steps:?}");
        assert_eq!(dir.ok("diff ^/trunk ^/branches/b"), "", "{steps:?}");
    }
}

#[test]
fn a_merge_into_an_outdated_working_copy_keeps_what_the_target_took_back() {
    let dir = stale();
    dir.put("^/trunk/f", "0");
    dir.put("^/branches/b/n", "edited");
    dir.ok("merge b");
    dir.ok("commit");
    assert_eq!(dir.tree(), ["f=0", "n=edited"]);
}

#[test]
fn a_waiting_pick_does_not_bring_back_what_was_merged_and_undone_meanwhile() {
    let dir = stale();
    dir.ok("update");
    dir.put("^/branches/b/f", "2");
    dir.ok("merge -c HEAD b");
    dir.ok("merge b trunk");
    dir.put("^/trunk/f", "1");
    dir.ok("commit");
    assert_eq!(dir.ok("cat ^/trunk/f"), "1");
}

#[test]
fn a_working_copy_does_not_go_back_in_time_under_a_waiting_merge() {
    let dir = stale();
    dir.put("^/branches/b/f", "2");
    dir.ok("update");
    dir.ok("merge b");
    dir.refuses("update -r 1", "a merge is waiting");
    assert_eq!(dir.tree(), ["f=2", "n=new"]);
}

#[test]
fn picking_a_change_again_leaves_nothing_waiting() {
    let dir = stale();
    dir.ok("update");
    dir.put("^/branches/b/f", "2");
    dir.ok("merge -c 6 b");
    dir.ok("commit");
    assert_eq!(dir.ok("merge -c 6 b"), "Already up to date\n");
    assert_eq!(dir.changes(), [""; 0]);
}

#[test]
fn a_source_that_is_merged_already_is_not_deleted_without_a_word() {
    let dir = stale();
    dir.ok("merge b trunk");
    dir.ok("update");
    assert!(dir.ok("merge b --delete-source").contains("The source is to be deleted"));
    dir.ok("commit");
    assert_eq!(dir.ok("ls ^/branches"), "");
}
