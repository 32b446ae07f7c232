//! `REV~N`, `PATH@REV`, `show`, and a revision where a branch is expected.

use super::{commit, forked, logged};
use crate::common::{Dir, text};

#[track_caller]
fn shown(dir: &Dir, name: &str) -> u64 {
    dir.json(&format!("show {name}"))["revision"].as_u64().unwrap()
}

#[test]
fn a_tilde_counts_back_along_the_branch_and_a_caret_picks_a_parent() {
    let dir = forked();
    dir.ok("label v1 trunk@5");
    dir.put("^/branches/side/later", "on another branch");
    let names = ["", "HEAD", "HEAD~", "HEAD~2", "HEAD~3", "HEAD^^", "HEAD~1^2", "HEAD~1^2~1", "4~1", "r8"];
    assert_eq!(names.map(|name| shown(&dir, name)), [7, 7, 6, 5, 2, 5, 4, 2, 2, 8]);
    assert_eq!(
        ["side", "side~1", "v1", "v1~1", "trunk@6~1", "8~1"].map(|name| shown(&dir, name)),
        [9, 4, 5, 2, 5, 7]
    );
    for name in ["HEAD~6", "HEAD^2", "HEAD~99999999999999999999"] {
        dir.refuses(&format!("show {name}"), "does not go back");
        dir.refuses(&format!("diff {name}"), "does not go back");
    }
    dir.refuses("show nothing~1", "unknown revision 'nothing~1'");
    dir.refuses("show HEAD:g", "stemma cat g@HEAD");
    dir.ok("label 'v1~1' trunk@1");
    assert_eq!(shown(&dir, "v1~1"), 1);
}

#[test]
fn without_a_working_copy_head_counts_on_the_branch_that_changed_last() {
    let dir = Dir::bare();
    dir.write("it.scn", "mkbranch A\nwrite A/f 2\nbranch A B\nwrite B/f 4\nwrite A/f 5");
    dir.ok("--repo . run it.scn");
    assert_eq!(["", "HEAD~1", "B~1", "3~1"].map(|name| shown(&dir, name)), [5, 2, 2, 2]);
    dir.ok("checkout 4 ../four");
    assert_eq!(dir.at("../four").tree(), ["f=4"]);
}

#[test]
fn a_path_at_a_revision_is_that_element_on_the_line_that_made_the_revision() {
    let dir = forked();
    dir.ok("label v1 side");
    let read = |name: &str| dir.ok(&format!("cat src/f@{name}"));
    assert_eq!(
        ["1", "4", "5", "v1", "HEAD~2", "side~1"].map(read),
        ["1\n", "4\n", "2\n", "4\n", "2\n", "2\n"]
    );
    assert_eq!(dir.ok("cat ^/trunk/f@4"), "2\n");
    // Trunk's log does not list this one, so it is only a moment.
    dir.put("^/branches/side/f", "9\n");
    assert_eq!([read("9"), read("HEAD")], ["4\n", "4\n"]);
    assert_eq!(dir.ok("diff -c 9 ^/trunk"), "");
    // A branch's log goes on into the time before it was made.
    dir.ok("switch side");
    assert_eq!(dir.ok("cat f@1"), "1\n");
}

#[test]
fn the_change_of_a_revision_follows_a_path_from_its_birth_to_its_deletion() {
    let dir = forked();
    dir.ok("rm g");
    dir.ok("commit -m Remove");
    let change = |line: &str| dir.ok(&format!("diff -s -c {line}"));
    assert_eq!(
        ["1 src/f", "4 src/f", "5 src/f", "6 src/f", "7 src/f", "8 g", "4", "4 ^/trunk"].map(change),
        [
            "added     f\n",
            "modified  f\n",
            "",
            "modified  f\n",
            "moved     f -> src/f\n",
            "deleted   g\n",
            "modified  branches/side/f\n",
            "modified  f\n"
        ]
    );
    dir.refuses("diff -c 7 typo", "typo");
    assert_eq!(dir.ok("diff -s 2 src/f"), "moved     f -> src/f (modified)\n");
    assert_eq!(dir.ok("diff -s HEAD~1.."), "deleted   g\n");
}

#[test]
fn show_prints_the_heading_and_the_changes_of_one_revision() {
    let dir = forked();
    let printed = dir.ok("show 4");
    let lines: Vec<_> = printed.lines().collect();
    assert!(lines[0].starts_with("r4  ") && lines[0].contains("Test <test@example.org>"), "{printed}");
    let rest = "  on ^/branches/side\n    Four\n\nmodified  f\n--- a/f\n+++ b/f\n@@ -1,1 +1,1 @@\n-2\n+4";
    assert_eq!(lines[2..].join("\n"), rest);
    assert!(dir.ok("show -s 3").ends_with("    Fork\n\nadded     branches/side/ (branch)\n"));
    assert!(dir.ok("show -s 6").ends_with("\n\nmodified  f\n"));
    assert!(dir.ok("show -s 6 g").ends_with("    Merge\n\n"));
    let json = dir.json("show");
    assert_eq!([&json["branch"], &json["message"], &json["changes"][1]["old_path"]], ["trunk", "Move", "f"]);
}

#[test]
fn a_revision_will_do_where_a_branch_is_expected() {
    let dir = forked();
    for (name, tree) in [("4", "f=4\n"), ("HEAD~3", "f=2\n"), ("3", "f=2\n"), ("HEAD", "g=5\nsrc/src/f=4\n")]
    {
        dir.ok(&format!("checkout {name} ../at-{name}"));
        assert_eq!(dir.at(&format!("../at-{name}")).tree().concat(), tree);
    }
    dir.refuses("checkout 99 ../nowhere", "99");
    assert_eq!(dir.ok("ls 5"), "f\ng\n");
    dir.ok("branch 4 again");
    assert_eq!(logged(&dir, "again"), [8, 4, 3, 2, 1, 0]);
    dir.ok("switch r2");
    assert_eq!(dir.tree(), ["f=2\n"]);
}

#[test]
fn a_new_branch_can_be_reset_to_where_it_forked_and_beyond() {
    let dir = forked();
    dir.ok("branch topic");
    dir.ok("switch topic");
    commit(&dir, "Mistake", "g", "wrong");
    dir.ok("reset HEAD~1");
    assert_eq!(dir.read("g"), "5\n");
    let older = dir.ok("diff HEAD~3 HEAD~2");
    dir.ok("reset HEAD~3");
    assert!(!older.is_empty() && dir.ok("diff HEAD~4 HEAD~0").is_empty(), "{older}");
}

#[test]
fn blame_keeps_to_the_lines_that_are_asked_for() {
    let dir = Dir::with(&["f"]);
    commit(&dir, "Edit", "f", &text("f", &[5]));
    let lines = |range: &str| {
        let blamed = dir.json(&format!("blame {range} f"));
        let line = |it: &serde_json::Value| format!("{}:r{}", it["line"], it["revision"]);
        blamed.as_array().unwrap().iter().map(line).collect::<Vec<_>>().join(" ")
    };
    for range in ["-L 4,5", "-L4,+2", "-L 5,-2", "-L 5,4", "-L 5,5 -L 4:4"] {
        assert_eq!(lines(range), "4:r1 5:r2");
    }
    assert_eq!(["-L ,1", "-L 30", "-L 30,99"].map(lines), ["1:r1", "30:r1", "30:r1"]);
    dir.refuses("blame -L 31,32 f", "has 30 lines");
    for range in ["0,3", "a,b", ",", "1,+0"] {
        dir.refuses(&format!("blame -L {range} f"), "FIRST,LAST");
    }
}
