//! Moves that other tools made, and exact destinations.

use crate::common::{Dir, text};

#[test]
fn a_move_that_leaves_a_stub_gets_the_edits_of_other_branches() {
    for steps in [&["commit -A -m stub"][..], &["add .", "commit -A -m stub"], &["add .", "commit -m stub"]] {
        let dir = Dir::with(&["f"]);
        dir.ok("branch fix");
        dir.put("^/branches/fix/f", &text("f", &[9]));
        dir.write("g", text("f", &[2]));
        dir.write("f", "see g\n");
        assert!(
            dir.changes()
                .contains(&"moved?    f -> g (a likely move, and a new file at the old path)".into())
        );
        for step in steps {
            dir.ok(step);
        }
        dir.ok("merge fix");
        assert_eq!([dir.read("f"), dir.read("g")], ["see g\n".into(), text("f", &[2, 9])]);
    }
}

#[test]
fn swapped_names_are_two_moves_and_a_rewrite_is_none() {
    let dir = Dir::with(&["a", "b", "c"]);
    dir.write("a", text("b", &[1]));
    dir.write("b", text("a", &[]));
    dir.write("c", text("other", &[]));
    assert_eq!(dir.commit_all(), ["moved     b -> a (modified)", "moved     a -> b", "modified  c"]);
}

#[test]
fn a_file_that_moves_back_over_its_stub_is_itself_again() {
    let dir = Dir::with(&["f"]);
    let id = dir.node_id("f");
    dir.rename("f", "g");
    dir.write("f", "see g\n");
    assert_eq!(dir.commit_all(), ["added     f", "moved     f -> g"]);
    dir.rename("g", "f");
    dir.commit_all();
    assert_eq!(dir.node_id("f"), id);
}

#[test]
fn add_after_a_move_keeps_identity_unless_new_elements_are_asked_for() {
    let dir = Dir::with(&["d/f", "d/g", "d/gone", "h"]);
    dir.rename("d", "e");
    std::fs::remove_file(dir.path.join("e/gone")).unwrap();
    dir.write("e/sub/new", "new\n");
    dir.ok("add .");
    dir.write("e/f", text("f", &[1]));
    dir.write("e/later", "later\n");
    dir.rename("h", "i");
    dir.ok("add --new i");
    let expected = [
        "deleted   d/gone",
        "moved     d/ -> e/",
        "modified  e/f",
        "added     e/later",
        "added     e/sub/",
        "added     e/sub/new",
        "deleted   h",
        "added     i",
    ];
    assert_eq!(dir.commit_all(), expected);
}

#[test]
fn no_move_across_a_branch_boundary_is_promised() {
    let dir = Dir::with(&["f"]);
    dir.ok("mkbranch ^/trunk/nested");
    dir.put("^/trunk/nested/g", &text("g", &[]));
    dir.ok("update");
    dir.rename("f", "nested/f");
    assert_eq!(dir.changes(), ["missing   f", "untracked nested/f"]);
    assert_eq!(dir.commit_all(), ["deleted   f", "added     nested/f"]);

    dir.rename("nested", "renamed");
    dir.write("renamed/new", "new\n");
    dir.ok("add .");
    assert_eq!(dir.commit_all(), ["moved     nested/ -> renamed/ (branch)", "added     renamed/new"]);
}

#[test]
fn an_exact_destination_never_receives_the_source() {
    let dir = Dir::with(&["d/f", "e/g"]);
    for line in ["mv -T d e", "copy -T d e", "mv -T ^/trunk/d ^/trunk/e", "copy -T ^/trunk/d ^/trunk/e"] {
        dir.refuses(line, "already exists");
    }
    dir.refuses("mv -T d e f", "one source");
    dir.write(
        "../exact.scn",
        "write A/f f\nmkdir B\nmv -T A B\nexpect error\ncopy -T A C\nexpect file C/f f\n",
    );
    dir.ok("run ../exact.scn");
    dir.ok("mv -T d/f new/");
    dir.ok("copy -T e d/e2");
    assert_eq!(dir.changes(), ["added     d/e2/", "added     d/e2/g", "moved     d/f -> new"]);
}

#[test]
fn a_forced_branch_into_replaces_what_is_alive_and_keeps_additions() {
    let dir = Dir::with(&["d/f", "d/g"]);
    dir.ok("branch other");
    dir.ok("mv ^/branches/other/d/g ^/branches/other/elsewhere");
    dir.put("^/branches/other/d/own", "own");
    dir.put("^/trunk/d/f", "newer");
    dir.refuses("branch --into ^/trunk/d ^/branches/other/e", "already alive");
    dir.refuses("branch --into --force ^/trunk/d ^/branches/other/d/inner", "own subtree");
    dir.ok("branch --into --force ^/trunk/d ^/branches/other/e");
    assert_eq!(dir.ok("ls -r ^/branches/other"), "e/\ne/f\ne/g\ne/own\n");
    dir.put("^/trunk/d/f", "newest");
    dir.ok("branch --into --force ^/trunk/d ^/branches/other/e");
    assert_eq!(dir.ok("cat ^/branches/other/e/f"), "newest");
    dir.put("^/trunk/d/own", "a rival");
    dir.refuses(
        "branch --into --force ^/trunk/d ^/branches/other/e",
        "'branches/other/e/own' already exists",
    );
    dir.ok("verify");
}
