//! A rename made as a copy now and a deletion later, and the notes where a history is cut.

use super::dumps::{converted, import, revisions};
use crate::common::Dir;

const RENAME: [&str; 6] = [
    "mkdir trunk; mkdir branches; mkdir trunk/old; add trunk/old/f a - b - c",
    "cp trunk branches/fix",
    "cp trunk/old trunk/new",
    "edit trunk/new/f a - B - c",
    "rm trunk/old",
    "edit branches/fix/old/f a - b - C; add branches/fix/old/g g",
];

#[test]
fn the_copy_has_the_past_of_its_source_and_its_own() {
    let (dir, notes) = converted(&RENAME);
    assert_eq!(notes, "");
    let log = "r4 r4 [modified new/f]\nr3 r3 [moved old/f -> new/f]\nr1 r1 [added old/f]\n";
    assert_eq!(dir.ok("log --oneline ^/trunk/new/f"), log);
    assert_eq!(revisions(&dir, "blame ^/trunk/new/f"), [1, 1, 4, 1, 1]);
}

#[test]
fn changes_to_the_source_on_an_older_branch_are_merged_into_the_copy() {
    let (dir, _) = converted(&RENAME);
    dir.ok("merge ^/branches/fix ^/trunk");
    assert_eq!(dir.ok("ls -r ^/trunk"), "new/\nnew/f\nnew/g\n");
    assert_eq!(dir.ok("cat ^/trunk/new/f"), "a\n-\nB\n-\nC\n");
}

#[test]
fn the_deletion_may_come_in_a_later_import() {
    let (dir, notes) = converted(&RENAME[..4]);
    assert_eq!(notes, "note: r3 copies 'trunk/old' to 'trunk/new', whose history starts there\n");
    import(&dir, &RENAME, "");
    assert_eq!(revisions(&dir, "blame ^/trunk/new/f"), [1, 1, 4, 1, 1]);
    assert_eq!(dir.node_id("^/trunk/new/f"), converted(&RENAME).0.node_id("^/trunk/new/f"));
}

#[test]
fn copies_and_deletions_need_not_be_of_the_same_paths() {
    let (dir, notes) = converted(&[
        "mkdir trunk; mkdir trunk/a; add trunk/a/f f; add trunk/a/g g",
        "mkdir trunk/b; cp trunk/a/f trunk/b/f; cp trunk/a/g trunk/b/h",
        "cp trunk/b trunk/c",
        "rm trunk/a; rm trunk/b/f",
        "rm trunk/b",
    ]);
    assert_eq!(notes, "");
    assert_eq!(revisions(&dir, "log ^/trunk/c/f"), [3, 2, 1]);
    assert_eq!(revisions(&dir, "log ^/trunk/c/h"), [3, 2, 1]);
}

#[test]
fn a_source_that_changed_or_has_several_copies_was_not_renamed() {
    for fork in ["edit trunk/f other", "cp trunk/f trunk/second"] {
        let start = "mkdir trunk; mkdir branches; add trunk/f f";
        let edit = "edit branches/fix/f fixed";
        let (dir, notes) =
            converted(&[start, "cp trunk branches/fix", "cp trunk/f trunk/g", fork, "rm trunk/f", edit]);
        assert!(notes.starts_with("note: r5 deletes 'trunk/f'; its history does not go on"), "{notes}");
        assert_eq!(revisions(&dir, "log ^/trunk/g"), [3]);
        assert!(dir.exits(1, "merge ^/branches/fix ^/trunk").stdout.contains("edit-delete"));
    }
}

#[test]
fn a_source_that_is_brought_back_was_not_renamed_either() {
    let (dir, notes) = converted(&[&RENAME[..], &["cp trunk/old@4 trunk/old"]].concat());
    assert!(notes.starts_with("note: r7 brings back the source of 'trunk/new'"), "{notes}");
    assert_eq!(revisions(&dir, "log ^/trunk/old/f"), [7, 5, 1]);
    dir.ok("merge ^/branches/fix ^/trunk");
    assert_eq!(dir.ok("cat ^/trunk/old/f"), "a\n-\nb\n-\nC\n");
    assert_eq!(dir.ok("cat ^/trunk/new/f"), "a\n-\nB\n-\nc\n");
}

#[test]
fn every_other_cut_has_a_note() {
    let (_, notes) = converted(&[
        "mkdir p; mkdir p/trunk; mkdir p/tags; mkdir p/trunk/d; add p/trunk/f f; mkdir q; mkdir q/trunk",
        "mv p/trunk/f q/trunk/f",
        "cp p/trunk/d p/tags/d",
        "mv p/trunk q/trunk/p",
    ]);
    let expected = [
        "note: r2 copies 'p/trunk/f' to 'q/trunk/f' and deletes it; the history of 'q/trunk/f' starts there",
        "note: r3 branches 'p/tags/d' from 'p/trunk/d', a part of a branch; in an export to git, its history starts there",
        "note: r4 copies 'p/trunk' to 'q/trunk/p' and deletes it; the history of 'q/trunk/p' starts there",
    ];
    assert_eq!(notes.lines().collect::<Vec<_>>(), expected);
}

#[test]
fn log_and_blame_go_on_past_the_start_of_a_subtree_branch() {
    let (dir, _) = converted(&[RENAME[0], "cp trunk/old branches/part", "edit branches/part/f A - b - c"]);
    assert_eq!(revisions(&dir, "log ^/branches/part/f"), [3, 2, 1]);
    assert_eq!(revisions(&dir, "blame ^/branches/part/f"), [3, 1, 1, 1, 1]);
}

#[test]
fn many_plain_copies_are_counted() {
    let copies: Vec<_> = (0..12).map(|n| format!("cp trunk/f trunk/{n}")).collect();
    let notes = import(&Dir::bare(), &["mkdir trunk; add trunk/f f", &copies.join(";")], "").stderr;
    assert_eq!(notes.lines().count(), 11);
    assert!(notes.contains("in all, 12 copies start a history"), "{notes}");
}
