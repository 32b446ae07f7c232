//! Picks, reversals and their explanation, through the binary.

use serde_json::json;

use crate::common::{Dir, text};

/// A working copy of trunk, after r2 made `feature`, r3 edited it, r4 merged that and r5 reversed the merge.
fn with_a_reversed_merge() -> Dir {
    let dir = Dir::with(&["app"]);
    dir.ok("branch feature");
    dir.put("^/branches/feature/app", &text("app", &[2]));
    dir.ok("merge feature");
    dir.ok("commit");
    dir.ok("merge --reverse -c 4");
    dir.ok("commit -m undo");
    dir
}

#[test]
fn merging_after_a_reversed_merge_says_how_to_get_its_changes_back() {
    let dir = with_a_reversed_merge();
    let said = dir.ok("merge feature");
    assert!(said.contains("r4 merged this source, and r5 reversed that"), "{said}");
    assert!(said.contains("`stemma merge --reverse -c 5` brings it back"), "{said}");
    assert!(dir.ok("merge feature trunk").contains("`stemma merge --reverse -c 5 ^/trunk ^/trunk`"));
    assert_eq!(
        dir.json("merge feature")["notes"],
        json!([{"kind": "reversed-merge", "merge": 4, "reversal": 5}])
    );

    dir.ok("merge --reverse -c 5");
    dir.write("app", text("app", &[2, 20]));
    dir.ok("commit -m back");
    assert_eq!(dir.ok("merge feature"), "Already up to date\n");
}

#[test]
fn what_a_branch_did_to_its_pick_stays_off_trunk_also_through_a_third_branch() {
    for (is_partial, picked) in [(true, "5"), (false, "5,6")] {
        let dir = with_a_fix_being_picked();
        if !is_partial {
            dir.ok("commit -m Whole");
        }
        dir.write("b", text("b", &[]));
        dir.ok("commit -m 'Not for b'");
        for line in [&format!("merge -c {picked} new old"), "switch trunk"] {
            dir.ok(line);
        }
        let said = dir.ok("merge old");
        assert!(said.contains("that does not take it away from ours"), "{said}");
        assert_eq!([dir.read("a"), dir.read("b")], [text("a", &[5]), text("b", &[5])]);
    }
}

/// The branches `new` and `old`, and r4 on trunk, which edits `a` and `b`. The working copy is on `new`, and has picked that.
fn with_a_fix_being_picked() -> Dir {
    let dir = Dir::with(&["a", "b"]);
    dir.ok("branch new");
    dir.ok("branch old");
    dir.write("a", text("a", &[5]));
    dir.write("b", text("b", &[5]));
    dir.ok("commit -m Fix");
    dir.ok("switch new");
    dir.ok("merge -c 4");
    dir
}

#[test]
fn a_reversal_that_trunk_has_picked_from_one_release_reaches_the_other() {
    let dir = with_a_fix_being_picked();
    let lines = [
        "commit",
        "merge -c 4 trunk old",
        "merge --reverse -c 5",
        "commit",
        "merge -c 7 new trunk",
        "merge trunk old",
    ];
    lines.into_iter().for_each(|line| drop(dir.ok(line)));
    assert_eq!(dir.ok("cat ^/branches/old/a"), text("a", &[]));
}

#[test]
fn a_branch_that_has_completed_a_partial_pick_can_write_over_it() {
    let dir = with_a_fix_being_picked();
    ["revert b", "commit", "switch old", "merge -c 5"].into_iter().for_each(|line| drop(dir.ok(line)));
    dir.write("b", text("b", &[5]));
    dir.ok("commit");
    let better = text("b", &[5]).replace("edit 5", "better");
    dir.put("^/branches/old/b", &better);
    dir.ok("merge old trunk");
    assert_eq!(dir.ok("cat ^/trunk/b"), better);
}

#[test]
fn an_edit_after_a_merge_is_not_taken_for_its_reversal() {
    let dir = Dir::with(&["app"]);
    dir.ok("branch feature");
    dir.put("^/branches/feature/app", &text("app", &[2]));
    dir.ok("merge feature trunk");
    dir.put("^/trunk/app", &text("app", &[2, 9]));
    assert_eq!(dir.ok("merge feature trunk"), "Already up to date\n");
}

#[test]
fn explain_tells_who_holds_each_change_and_by_which_route() {
    let dir = Dir::with(&["lib/app", "other"]);
    dir.ok("branch feature");
    for edits in [&[1][..], &[1, 5], &[1, 5, 9]] {
        dir.put("^/branches/feature/lib/app", &text("app", edits));
    }
    dir.ok("merge ^/branches/feature/lib@3 ^/trunk/lib");
    dir.ok("merge -c 4 feature trunk");
    dir.ok("mv ^/trunk/lib/app ^/trunk/app");
    dir.ok("update");

    let account = dir.json("merge --explain app feature");
    let descent = json!({"route": "descent"});
    let due = json!([
        {"revision": 3, "aspect": "payload", "ours": {"route": "subtree", "revision": 6}, "theirs": descent},
        {"revision": 4, "aspect": "payload", "ours": {"route": "pick", "revision": 7}, "theirs": descent},
        {"revision": 5, "aspect": "payload", "ours": null, "theirs": descent},
        {"revision": 8, "aspect": "place", "ours": descent, "theirs": null},
    ]);
    assert_eq!((&account["changes"], &account["base_revision"]), (&due, &json!(4)));
    for path in ["app", "^/trunk/app", "^/branches/feature/lib/app"] {
        assert_eq!(dir.json(&format!("merge --explain {path} feature trunk")), account);
    }
    let told = dir.ok("merge --explain app feature");
    assert!(
        told.contains("base:   'lib/app', as in r4") && told.contains("by a subtree merge, r6"),
        "{told}"
    );
    assert!(dir.ok("merge --explain other feature").contains("Neither side has changed it since r1"));
    dir.refuses("merge --explain nothing feature", "nothing");
    assert_eq!((dir.changes(), dir.ok("log --oneline ^/").starts_with("r8")), (vec![], true));
}

#[test]
fn a_conflict_that_was_settled_two_ways_has_whole_markers() {
    let dir = Dir::with(&["a"]);
    let with = |end: &str| text("a", &[]) + end;
    dir.ok("branch side");
    dir.put("^/trunk/a", &with("cat\n"));
    dir.put("^/branches/side/a", &with("dog\n"));
    dir.ok("update");
    dir.exits(1, "merge side");
    dir.ok("resolve --ours");
    dir.ok("commit");
    dir.ok("switch side");
    dir.exits(1, "merge trunk@3");
    dir.write("a", with("cat\ndog\n"));
    dir.ok("resolve --done");
    dir.ok("commit");

    dir.exits(1, "merge trunk");
    let left = dir.read("a");
    let markers = left
        .lines()
        .filter_map(|line| ["<<<", "|||", "===", ">>>"].iter().position(|it| line.starts_with(it)));
    let markers = Vec::from_iter(markers);
    assert!(!markers.is_empty() && markers.chunks(4).all(|block| block == [0, 1, 2, 3]), "{left}");
}

#[test]
fn recorded_picks_are_replayed() {
    let dir = Dir::with(&["app"]);
    dir.ok("branch release");
    dir.put("^/trunk/app", &text("app", &[1]));
    dir.put("^/trunk/app", &text("app", &[1, 9]));
    dir.ok("merge -c 4 trunk release");
    dir.ok("switch release");
    dir.ok("merge -c 3 trunk");
    dir.write("app", text("app", &[1, 9, 20]));
    dir.ok("commit");
    assert!(dir.ok("replay --picks").ends_with("Replayed 2 picks: 1 same, 1 different, 0 conflict\n"));
    let first = dir.json("replay --picks 5");
    assert_eq!((&first["ours"], &first["theirs"], &first["bases"]), (&json!(1), &json!(4), &json!([3])));
    dir.refuses("replay --picks 4", "no cherry-pick");
}

#[test]
fn picks_that_the_release_stored_count_only_for_what_they_brought() {
    let dir = crate::format::released("false-picks").at("store");
    for (history, source, target, due) in [
        ("idle-merge", "B", "C", "A\n-\nB\n"),
        ("overlapping-range", "B", "C", "A\n-\nB\n"),
        ("picked-merge", "C", "A", "0\n"),
        ("picked-reversal", "A", "C", "1\n"),
        ("out-of-order", "C", "B", "1\n"),
        ("moved-out", "A", "C", "0\n"),
    ] {
        dir.ok(&format!("merge ^/{history}/{source} ^/{history}/{target}"));
        assert_eq!(dir.ok(&format!("cat ^/{history}/{target}/f")), due, "{history}");
    }
    for (history, subtree, due) in [
        ("picked-subtree", "", "new\n"),
        ("criss-cross", "/lib", "h\nlib/\nlib/f\nlib/g\n"),
        ("subtree-deletion", "", "lib/\nlib/old/\n"),
    ] {
        dir.ok(&format!("merge ^/{history}/A{subtree} ^/{history}/B{subtree}"));
        assert_eq!(dir.ok(&format!("ls -R ^/{history}/B")), due, "{history}");
    }
}

#[test]
fn a_pick_keeps_its_author_and_message_and_names_its_origin() {
    let dir = Dir::with(&["app"]);
    dir.ok("branch release");
    dir.ok("branch older");
    dir.write("app", text("app", &[1]));
    let mut commit = dir.command("commit -m 'Fix the limit'");
    assert!(commit.env("STEMMA_AUTHOR", "Other <other@example.org>").output().unwrap().status.success());
    let newest = || dir.json("log -n 1 ^/")[0].clone();
    let due = format!("Fix the limit\n\n(cherry picked from revision {})", newest()["id"].as_str().unwrap());

    dir.ok("merge -c 4 trunk release");
    assert_eq!(
        (&newest()["author"], &newest()["message"]),
        (&json!("Other <other@example.org>"), &json!(due))
    );
    dir.ok("switch older");
    dir.ok("merge -c 4 trunk");
    dir.ok("commit");
    assert_eq!(
        (&newest()["author"], &newest()["message"]),
        (&json!("Other <other@example.org>"), &json!(due))
    );
}
