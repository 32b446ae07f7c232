//! `undo` and `reset`, and what `gc` frees afterwards.

use std::fs;

use crate::common::Dir;
use crate::housekeeping::{noise, store};

/// A working copy whose r1 has `a.txt` and `src/lib.c`.
fn project() -> Dir {
    let dir = Dir::new();
    dir.ok("init");
    dir.write("a.txt", "one\n");
    dir.write("src/lib.c", "lib\n");
    dir.ok("commit -A -m first");
    dir
}

fn node_id(dir: &Dir, path: &str) -> String {
    dir.json(&format!("info {path}"))["node_id"].to_string()
}

fn changes(dir: &Dir) -> usize {
    dir.json("status")["changes"].as_array().unwrap().len()
}

#[test]
fn undo_leaves_edits_moves_and_additions_uncommitted() {
    let dir = project();
    dir.write("a.txt", "two\n");
    dir.write("new.txt", "new\n");
    dir.ok("mv src core");
    dir.ok("commit -A -m second");
    let (on_disk, added) = (dir.tree(), node_id(&dir, "^/trunk/new.txt"));

    assert!(dir.ok("undo").starts_with("Withdrew r2"));
    assert_eq!((dir.tree(), changes(&dir)), (on_disk, 3));
    assert_eq!(dir.ok("ls -r ^/trunk"), "a.txt\nsrc/\nsrc/lib.c\n");
    dir.refuses("cat ^/trunk/a.txt@2", "unknown revision");
    dir.ok("gc");
    dir.ok("verify");

    assert!(dir.ok("commit -m again").contains("Committed r2"));
    assert_eq!(dir.ok("cat ^/trunk/a.txt") + &dir.ok("cat ^/trunk/new.txt"), "two\nnew\n");
    assert_eq!(node_id(&dir, "^/trunk/core"), node_id(&dir, "^/trunk/src@1"));
    assert_eq!(node_id(&dir, "^/trunk/new.txt"), added);
    assert_eq!(dir.json("log ^/trunk").as_array().unwrap().len(), 3);
    dir.ok("verify");
}

#[test]
fn a_large_file_leaves_the_store_after_undo_and_gc() {
    let (dir, big) = (project(), noise(7, 6 << 20));
    dir.write("big.bin", &big);
    dir.ok("commit -A -m oops");
    let size = || fs::metadata(store(&dir)).unwrap().len();
    dir.ok("gc");
    let before = size();
    assert!(before > 6 << 20);

    dir.ok("undo");
    assert!(dir.json("gc")["bytes_saved"].as_u64().unwrap() > 5 << 20);
    assert!(size() < before - (5 << 20));
    assert_eq!(fs::read(dir.path.join("big.bin")).unwrap(), big);
    dir.ok("verify");
}

#[test]
fn every_kind_of_revision_is_withdrawn_from_the_indexes_too() {
    let dir = Dir::bare();
    dir.ok("mkbranch ^/A");
    dir.put("^/A/dir/f", "f\n");
    let edits = [
        "mkbranch ^/A/nested",
        "branch ^/A ^/B",
        "copy ^/A/dir ^/A/copy",
        "mv ^/A/dir ^/A/moved",
        "merge ^/A ^/B",
        "rm ^/B/moved",
        "resurrect ^/B/moved",
        "label v1",
    ];
    for edit in edits {
        let before = (dir.ok("log ^/"), dir.ok("families"), dir.ok("label"));
        dir.ok(edit);
        dir.ok("undo");
        dir.ok("verify");
        assert_eq!((dir.ok("log ^/"), dir.ok("families"), dir.ok("label")), before, "{edit}");
        dir.ok(edit);
    }
    (0..edits.len() + 2).for_each(|_| drop(dir.ok("undo")));
    dir.refuses("undo", "nothing to undo");
    dir.ok("gc");
    dir.ok("verify");
}

#[test]
fn another_working_copy_keeps_the_withdrawn_changes_and_its_own() {
    let dir = project();
    dir.write("a.txt", "two\n");
    dir.ok("commit -m second");
    dir.ok("checkout ^/trunk ../other");
    let other = dir.at("../other");
    other.ok("mv src/lib.c lib.c");
    assert!(dir.ok("undo").contains("2 working copies"));
    dir.ok("gc");

    assert_eq!(changes(&other), 2);
    assert!(other.ok("commit -m theirs").contains("Committed r2"));
    dir.ok("update");
    assert_eq!((dir.tree(), changes(&dir)), (other.tree(), 0));
    assert_eq!(dir.ok("cat ^/trunk/a.txt"), "two\n");
    dir.ok("verify");
}

#[test]
fn a_revision_made_by_repository_path_lands_in_the_working_copy() {
    let dir = project();
    dir.put("^/trunk/direct.txt", "direct\n");
    dir.ok("undo");
    dir.ok("gc");
    assert_eq!((dir.read("direct.txt").as_str(), changes(&dir)), ("direct\n", 1));
    dir.refuses("cat ^/trunk/direct.txt", "does not exist");
}

#[test]
fn a_withdrawn_merge_waits_to_be_committed_again() {
    let dir = project();
    dir.ok("branch side");
    dir.put("^/branches/side/a.txt", "side\n");
    dir.ok("merge side");
    dir.ok("commit -m 'Merge side'");
    dir.ok("undo");
    dir.ok("gc");
    assert_eq!(dir.json("status")["merges"][0], "Merge side");
    dir.ok("commit -m again");
    assert_eq!(dir.json("merge side")["already_merged"], true);
    dir.ok("undo");
    dir.ok("merge --abort");
    assert_eq!((dir.read("a.txt").as_str(), changes(&dir)), ("one\n", 0));
    dir.ok("verify");
}

#[test]
fn a_working_copy_of_a_withdrawn_branch_can_switch_away_with_its_edits() {
    let dir = project();
    dir.ok("branch side");
    dir.ok("switch side");
    dir.write("a.txt", "edited\n");
    dir.ok("undo");
    dir.ok("gc");
    dir.ok("switch trunk");
    dir.ok("commit -m kept");
    assert_eq!(dir.ok("cat ^/trunk/a.txt"), "edited\n");
}

#[test]
fn gc_keeps_what_a_working_copy_has_not_committed() {
    let dir = project();
    dir.ok("branch side");
    dir.put("^/branches/side/a.txt", "theirs\n");
    dir.write("a.txt", "ours\n");
    dir.ok("mv src core");
    dir.exits(1, "merge side");
    dir.ok("gc");
    dir.ok("verify");
    dir.ok("merge --abort");
    assert_eq!(dir.tree(), ["a.txt=ours\n", "core/", "core/lib.c=lib\n"]);
}

#[test]
fn a_synced_revision_is_not_withdrawn_on_either_side() {
    let dir = project();
    dir.ok("label v1 trunk");
    dir.ok("clone . ../replica");
    let replica = dir.at("../replica");
    dir.refuses("undo", "synced");
    replica.refuses("undo", "synced");
    assert_eq!(replica.ok("manifest v1"), dir.ok("manifest v1"));
    replica.ok("mkdir ^/trunk/later");
    replica.ok("undo");
}

#[test]
fn reset_brings_back_the_same_elements_in_a_new_revision() {
    let dir = project();
    let (first, file) = (dir.tree(), node_id(&dir, "a.txt"));
    dir.ok("rm a.txt");
    dir.ok("mv src core");
    dir.write("core/lib.c", "changed\n");
    dir.ok("commit -m second");
    dir.write("stranger", "one\n");
    dir.ok("commit -A -m third");
    dir.ok("mv stranger a.txt");
    dir.refuses("reset 1", "local changes");
    dir.ok("commit -m fourth");

    assert!(dir.ok("reset 1").starts_with("Committed r5"));
    assert_eq!((dir.tree(), node_id(&dir, "a.txt"), changes(&dir)), (first, file, 0));
    assert_eq!(dir.ok("diff ^/trunk@1 ^/trunk"), "");
    assert_eq!(dir.ok("cat ^/trunk/core/lib.c@4"), "changed\n");
    assert_eq!(dir.ok("reset 1"), "Nothing changed\n");
    dir.ok("verify");
}

#[test]
fn reset_takes_a_named_branch_with_those_nested_in_it_and_no_other() {
    let dir = Dir::bare();
    dir.ok("mkbranch ^/A");
    dir.ok("mkbranch ^/A/inner");
    dir.put("^/A/inner/f", "old\n");
    dir.put("^/A/inner/f", "new\n");
    dir.ok("branch ^/A ^/B");
    dir.ok("reset 3 ^/A");
    assert_eq!(dir.ok("cat ^/A/inner/f") + &dir.ok("cat ^/B/inner/f"), "old\nnew\n");
    dir.refuses("reset 3 ^/B", "did not exist");
    dir.refuses("reset 3", "no working copy");
    dir.ok("reset 4 ^/");
    assert_eq!(dir.ok("ls ^/") + &dir.ok("cat ^/A/inner/f"), "A/\nnew\n");
    dir.ok("verify");
}
