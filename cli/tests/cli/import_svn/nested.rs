//! Branches inside trunk, as Subversion's own `fs_x` is a branch of `fs_fs`.
//!
//! Where a test changes one line twice, the later merge is clean only if the earlier one was recorded.

use super::dumps::{branches, import, imported, in_git, merged, revisions};
use crate::common::Dir;
use crate::format::Release;

/// The history that goes on with `later` from r4.
#[track_caller]
fn nested(later: &[&str]) -> Dir {
    let start = [
        "mkdir trunk; mkdir branches; mkdir tags; mkdir trunk/fs_fs; add trunk/fs_fs/f a - b - c; add trunk/main m",
        "cp trunk/fs_fs trunk/fs_x",
        "cp trunk branches/rel",
    ];
    imported(&[&start, later].concat(), "--branch-root trunk/fs_*")
}

#[test]
fn both_levels_merge_and_branches_and_tags_have_counterparts() {
    let dir = nested(&["edit trunk/fs_fs/f A - b - c", "cp trunk tags/1.0"]);
    let outer = ["branches/rel", "tags/1.0", "trunk"];
    let all = outer.map(|it| [it.to_owned(), format!("{it}/fs_fs"), format!("{it}/fs_x")]);
    assert_eq!(branches(&dir), all.concat());
    assert_eq!(in_git(&dir, "ls-tree -r --name-only main"), ["fs_fs/f", "fs_x/f", "main"]);
    assert_eq!(in_git(&dir, "for-each-ref --format=%(refname:short)"), ["main", "rel", "1.0"]);
    assert_eq!(merged(&dir, "trunk/fs_fs", "trunk/fs_x", "f"), "A - b - c");
    assert_eq!(merged(&dir, "trunk", "branches/rel", "fs_x/f"), "A - b - c");
}

#[test]
fn mergeinfo_on_an_inner_branch_is_its_ancestry_or_a_pick() {
    let dir = nested(&[
        "edit trunk/fs_fs/f A - b - c",
        "edit trunk/fs_x/f A - b - c; merged trunk/fs_x /trunk/fs_fs:2-4",
        "edit trunk/fs_fs/f A - B - c",
        "edit trunk/fs_fs/f A - B - C",
        "edit trunk/fs_x/f A - b - C; merged trunk/fs_x /trunk/fs_fs:2-4,7",
        "edit trunk/fs_fs/f AA - B - CC",
    ]);
    assert_eq!(merged(&dir, "trunk/fs_fs", "trunk/fs_x", "f"), "AA - B - CC");
}

#[test]
fn an_outer_merge_or_pick_counts_for_the_inner_branches() {
    for listed in ["/trunk:3-5", "/trunk:5"] {
        let dir = nested(&[
            "edit trunk/main M",
            "edit trunk/fs_fs/f A - b - c",
            &format!("edit branches/rel/fs_fs/f A - b - c; merged branches/rel {listed}"),
            "edit trunk/fs_fs/f AA - b - c",
            "edit branches/rel/fs_fs/f A - b - C",
        ]);
        assert_eq!(merged(&dir, "trunk/fs_fs", "branches/rel/fs_fs", "f"), "AA - b - C");
        assert_eq!(merged(&dir, "branches/rel", "trunk", "fs_fs/f"), "AA - b - C");
    }
}

#[test]
fn one_revision_can_merge_at_both_levels() {
    let dir = nested(&[
        "edit trunk/fs_x/f A - b - c",
        "edit branches/rel/fs_fs/f a - b - C",
        "edit branches/rel/fs_x/f A - b - C; merged branches/rel /trunk:3-5; \
         merged branches/rel/fs_x /trunk/fs_x:3-5 /branches/rel/fs_fs:3-5",
        "edit trunk/fs_x/f AA - b - c; edit branches/rel/fs_fs/f a - b - CC",
    ]);
    assert_eq!(merged(&dir, "branches/rel/fs_fs", "branches/rel/fs_x", "f"), "A - b - CC");
    assert_eq!(merged(&dir, "trunk", "branches/rel", "fs_x/f"), "AA - b - CC");
}

#[test]
fn one_that_is_made_on_a_release_branch_comes_to_trunk_as_itself() {
    let dir = nested(&[
        "mkdir branches/rel/fs_new; add branches/rel/fs_new/g one; cp branches/rel/fs_fs branches/rel/fs_y",
        "cp branches/rel/fs_new trunk/fs_new; cp branches/rel/fs_y trunk/fs_y; merged trunk /branches/rel:3-4",
        "edit branches/rel/fs_new/g two; edit trunk/fs_fs/f A - b - c",
    ]);
    assert_eq!(dir.json("info ^/trunk/fs_new")["is_branch_root"], true);
    assert_eq!(merged(&dir, "branches/rel", "trunk", "fs_new/g"), "two");
    assert_eq!(merged(&dir, "trunk/fs_fs", "trunk/fs_y", "f"), "A - b - c");
}

#[test]
fn a_fork_from_another_outer_branch_is_a_new_branch() {
    let dir = nested(&[
        "cp trunk/fs_fs trunk/fs_y",
        "cp trunk/fs_y branches/rel/fs_z",
        "edit trunk/fs_y/f A - b - c",
    ]);
    assert_eq!(merged(&dir, "trunk", "branches/rel", "fs_y/f"), "A - b - c");
    assert_eq!(dir.ok("cat ^/branches/rel/fs_z/f"), "a\n-\nb\n-\nc\n");
}

#[test]
fn two_that_were_forked_at_one_place_are_unified_by_a_merge() {
    let dir = nested(&[
        "cp trunk/fs_fs trunk/fs_y; cp branches/rel/fs_fs branches/rel/fs_y",
        "edit trunk/fs_y/f A - b - c",
        "edit branches/rel/fs_y/f A - b - c; merged branches/rel /trunk:3-5",
        "edit trunk/fs_y/f AA - b - c",
        "edit branches/rel/fs_y/f A - b - C; merged trunk /branches/rel:3",
    ]);
    assert_eq!(merged(&dir, "trunk", "branches/rel", "fs_y/f"), "AA - b - C");
}

#[test]
fn one_that_is_moved_or_brought_back_stays_the_same_branch() {
    let dir = nested(&[
        "mkdir trunk/old; mv trunk/fs_x trunk/old/x",
        "rm trunk/fs_fs",
        "cp trunk/fs_fs@4 trunk/fs_fs",
        "edit branches/rel/fs_x/f A - b - c",
    ]);
    let copy_id = |path| dir.json(&format!("info ^/trunk/{path}"))["copy_id"].clone();
    assert_eq!([copy_id("old/x"), copy_id("fs_fs")], [copy_id("fs_x@3"), copy_id("fs_fs@3")]);
    assert_eq!(merged(&dir, "branches/rel", "trunk", "old/x/f"), "A - b - c");
}

#[test]
fn a_file_that_moves_in_or_out_keeps_its_history_and_a_copy_starts_one() {
    let dir = nested(&[
        "cp trunk/main trunk/fs_x/copy",
        "mv trunk/main trunk/fs_fs/main",
        "mv trunk/fs_x/f trunk/f",
        "edit trunk/fs_fs/main m n; edit trunk/f a - b - c d",
    ]);
    assert_ne!(dir.node_id("^/trunk/fs_x/copy"), dir.node_id("^/trunk/main@3"));
    assert_eq!(revisions(&dir, "blame ^/trunk/fs_fs/main"), [1, 7]);
    assert_eq!(revisions(&dir, "blame ^/trunk/f"), [1, 1, 1, 1, 1, 7]);
    assert_eq!(merged(&dir, "trunk", "branches/rel", "f"), "a - b - c d");
    assert_eq!(dir.ok("ls -r ^/branches/rel"), dir.ok("ls -r ^/trunk"));
    assert_eq!(merged(&dir, "trunk/fs_fs", "trunk/fs_x", "main"), "m n");
}

#[test]
fn a_branch_of_an_inner_branch_at_the_top_merges_back() {
    let dir = nested(&[
        "cp trunk/fs_x branches/x",
        "edit branches/x/f A - b - c",
        "edit trunk/fs_x/f A - b - C; merged trunk/fs_x /branches/x:4-5",
        "edit branches/x/f AA - b - c",
        "cp branches/x trunk/fs_z",
    ]);
    assert_eq!(merged(&dir, "trunk/fs_x", "trunk/fs_z", "f"), "AA - b - C");
    assert_eq!(merged(&dir, "branches/x", "trunk/fs_x", "f"), "AA - b - C");
}

#[test]
fn so_does_a_branch_of_a_directory_that_holds_inner_branches() {
    let history = [
        "mkdir trunk; mkdir branches; mkdir trunk/src; mkdir trunk/src/fs_fs; add trunk/src/fs_fs/f a - b",
        "cp trunk/src branches/src",
        "edit branches/src/fs_fs/f A - b",
    ];
    let dir = imported(&history, "--branch-root trunk/src/fs_*");
    assert_eq!(merged(&dir, "branches/src", "trunk/src", "fs_fs/f"), "A - b");
    dir.put("^/trunk/src/fs_fs/f", "A\n-\nB\n");
    dir.put("^/branches/src/fs_fs/f", "AA\n-\nb\n");
    assert_eq!(merged(&dir, "trunk/src", "branches/src", "fs_fs/f"), "AA - B");
    assert_eq!(merged(&dir, "branches/src", "trunk/src", "fs_fs/f"), "AA - B");
}

#[test]
fn a_pattern_for_all_that_is_in_trunk_makes_trunk_a_folder_unless_it_is_named_too() {
    let history = [
        "mkdir trunk; mkdir trunk/a; add trunk/a/f one; mkdir trunk/a/sub; mkdir branches; mkdir branches/a",
        "cp trunk/a branches/a/1.0",
    ];
    let dir = imported(&history, "--branch-root trunk/* --branch-root branches/*/*");
    assert_eq!(branches(&dir), ["branches/a/1.0", "trunk/a"]);
    let dir = imported(&history, "--branch-root trunk --branch-root trunk/* --branch-root branches/*/*");
    assert_eq!(branches(&dir), ["branches/a/1.0", "trunk", "trunk/a"]);
}

#[test]
fn an_import_that_a_release_began_goes_on_without_nested_branches_or_vendor_branches() {
    let dir = Release::V0_1_1.unpack("svn").at("store");
    // The release has imported five revisions, which are passed over.
    let mut history = vec!["by kim"; 5];
    history.push("mkdir p; mkdir p/trunk; mkdir p/trunk/fs_fs; mkdir vendor; mkdir vendor/current");
    import(&dir, &history, "--branch-root p/trunk/fs_*");
    history.push("mkdir q; mkdir q/trunk; cp p/trunk/fs_fs p/trunk/fs_x; cp vendor/current vendor/1.0");
    import(&dir, &history, "");
    assert_eq!(branches(&dir), ["p/trunk/fs_fs", "p/trunk/fs_x", "q/trunk", "trunk"]);
}
