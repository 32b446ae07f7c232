//! Rebasing on a base that has picked only a part of a commit.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::{commit, on_fix, worded};
use crate::common::{Dir, text};

pub(super) fn run(dir: &Dir, lines: &[&str]) {
    lines.iter().for_each(|line| drop(dir.ok(line)));
}

/// Commits the local changes on `fix`, and has `branch` pick them, less what `omit` takes out. Returns the pick's number.
pub(super) fn pick_part(dir: &Dir, branch: &str, omit: impl FnOnce()) -> u64 {
    let number = |line| dir.json(line)["revision"]["revision"].as_u64().unwrap();
    let whole = number("commit -A -m Whole");
    run(dir, &[&format!("switch {branch}"), &format!("merge -c {whole} fix")]);
    omit();
    number("commit -A -m Part")
}

/// How a report names the part of that commit in some files.
pub(super) fn whole_in(paths: &[&str]) -> Value {
    json!([{ "revision": 3, "subject": "Whole", "paths": paths }])
}

fn set_mode(dir: &Dir, path: &str, mode: u32) {
    std::fs::set_permissions(dir.path.join(path), PermissionsExt::from_mode(mode)).unwrap();
}

fn files(dir: &Dir) -> String {
    dir.ok("ls -R").replace('\n', " ")
}

#[test]
fn the_rest_is_replayed_after_the_pick_was_itself_picked_or_rebased() {
    for (pass_on, onto) in [("merge -c PICK rel trunk", "trunk"), ("rebase --force-rebase trunk", "rel")] {
        let dir = on_fix();
        dir.ok("branch trunk rel");
        dir.write("lib/a", text("a", &[5]));
        dir.write("c", text("c", &[5]));
        let pick = pick_part(&dir, "rel", || drop(dir.ok("revert c")));
        run(&dir, &[&pass_on.replace("PICK", &pick.to_string()), "switch fix"]);
        assert!(dir.ok(&format!("rebase {onto}")).contains("brings back changes of r4 (Whole) in 'c'\n"));
        assert_eq!([dir.read("lib/a"), dir.read("c")], [text("a", &[5]), text("c", &[5])]);
    }
}

#[test]
fn a_move_and_a_mode_are_replayed_if_the_base_took_or_reworded_only_the_text() {
    for taken in [text("c", &[5]), worded("c", 5, "better")] {
        let dir = on_fix();
        dir.ok("mv c moved");
        dir.write("moved", text("c", &[5]));
        set_mode(&dir, "moved", 0o755);
        pick_part(&dir, "trunk", || {
            dir.ok("mv moved c");
            dir.write("c", &taken);
            set_mode(&dir, "c", 0o644);
        });
        run(&dir, &["switch fix", "rebase"]);
        assert_eq!(dir.read("moved"), taken);
        assert_ne!(dir.path.join("moved").metadata().unwrap().permissions().mode() & 0o100, 0);
    }
}

#[test]
fn of_two_hunks_in_one_file_the_one_that_was_picked_stays_out_once_either_side_takes_it_back() {
    for is_by_fixup in [false, true] {
        let dir = on_fix();
        dir.write("c", text("c", &[5, 20]));
        dir.write("lib/a", text("a", &[5]));
        pick_part(&dir, "trunk", || dir.write("c", text("c", &[5])));
        if is_by_fixup {
            dir.ok("switch fix");
            dir.write("c", text("c", &[20]));
            run(&dir, &["commit --fixup HEAD", "rebase --autosquash 1"]);
        } else {
            commit(&dir, "Take it back", "c", &[]);
        }
        run(&dir, &["switch fix", "rebase"]);
        assert_eq!(dir.read("c"), text("c", &[20]));
    }
}

#[test]
fn a_hunk_that_lost_a_conflict_in_the_pick_conflicts_again() {
    for other in [5, 22] {
        let dir = on_fix();
        let theirs = |lines: &[usize]| text("c", lines).replace("edit 20\n", "trunk's own\n");
        dir.put("^/trunk/c", &theirs(&[20, 21]));
        let whole = commit(&dir, "Whole", "c", &[20, other]);
        dir.ok("switch trunk");
        dir.exits(1, &format!("merge -c {whole} fix"));
        dir.write("c", theirs(&[20, 21, other]));
        run(&dir, &["resolve c --done", "commit -m Part", "switch fix"]);
        dir.exits(1, "rebase");
        assert!(dir.read("c").contains("edit 20\n") && dir.read("c").contains("trunk's own\n"));
    }
}

#[test]
fn what_the_pick_may_have_taken_only_in_part_conflicts_again() {
    let with = |lines: &str| text("c", &[5]).replace("edit 5\n", lines);
    let cases: [(_, String, String); 3] = [
        ("new", "one\nx\ny\nz\ntwo\n".into(), "one\nx\ny\nz\n".into()),
        ("c", with("one\ntwo\nthree\n"), with("first\n")),
        ("c", with("one\ntwo\n"), with("one\n").replace("c line 6 of c", "the next line")),
    ];
    for (path, whole, part) in cases {
        let dir = on_fix();
        dir.write(path, whole);
        pick_part(&dir, "trunk", || dir.write(path, part));
        dir.ok("switch fix");
        dir.exits(1, "rebase");
        assert!(dir.read(path).contains("two\n"), "{path}");
    }
}

#[test]
fn a_new_file_that_was_picked_without_its_mode_conflicts() {
    let dir = on_fix();
    dir.write("new", "text\n");
    set_mode(&dir, "new", 0o755);
    pick_part(&dir, "trunk", || set_mode(&dir, "new", 0o644));
    dir.ok("switch fix");
    dir.exits(1, "rebase");
}

#[test]
fn lines_that_the_pick_put_elsewhere_do_not_come_twice() {
    let dir = on_fix();
    let with_line_after =
        |at| text("c", &[]).replace(&format!("line {at} of c\n"), &format!("line {at} of c\nadded\n"));
    dir.write("c", with_line_after(5));
    pick_part(&dir, "trunk", || dir.write("c", with_line_after(20)));
    run(&dir, &["switch fix", "rebase"]);
    assert_eq!(dir.read("c"), with_line_after(20));
}

#[test]
fn a_line_that_the_commit_adds_twice_is_not_taken_by_picking_it_once() {
    let dir = on_fix();
    let with_call_at = |lines: &[usize]| {
        lines.iter().fold(text("c", lines), |all, at| {
            all.replace(&format!("edit {at}\n"), &format!("c line {at} of c\nunlock();\n"))
        })
    };
    dir.write("c", with_call_at(&[5, 20]));
    pick_part(&dir, "trunk", || dir.write("c", with_call_at(&[20])));
    run(&dir, &["switch fix", "rebase"]);
    assert_eq!(dir.read("c"), with_call_at(&[5, 20]));
}

#[test]
fn a_new_name_alone_is_not_the_whole_move() {
    let dir = on_fix();
    dir.ok("mv c lib/moved");
    pick_part(&dir, "trunk", || drop(dir.ok("mv lib/moved moved")));
    run(&dir, &["switch fix", "rebase"]);
    assert_eq!(files(&dir), "lib/ lib/a lib/b lib/moved ");
}

#[test]
fn a_pick_that_the_base_has_reverted_whole_lands_again_or_conflicts_with_later_work() {
    for is_written_over in [false, true] {
        let dir = on_fix();
        dir.write("c", text("c", &[5]));
        dir.write("new", "text\n");
        let pick = pick_part(&dir, "trunk", || {});
        run(&dir, &[&format!("merge --reverse -c {pick}"), "commit -m Revert", "switch fix"]);
        if is_written_over {
            dir.put("^/trunk/c", &worded("c", 5, "trunk's own"));
        }
        let said = dir.exits(i32::from(is_written_over), "rebase").stdout;
        assert!(
            is_written_over || said.contains("brings back changes of r3 (Whole) in 'c', 'new'"),
            "{said}"
        );
        assert!(dir.read("c").contains("edit 5\n") && dir.path.join("new").exists());
    }
}

#[test]
fn a_picked_line_that_the_base_has_moved_or_dropped_with_other_work_is_not_reverted() {
    for is_moved in [true, false] {
        let dir = on_fix();
        dir.write("c", text("c", &[]) + "added\n");
        pick_part(&dir, "trunk", || {});
        if is_moved {
            dir.write("lib/a", text("a", &[]) + "added\n");
            commit(&dir, "Move it", "c", &[]);
        }
        commit(&dir, "Other work", "c", &[5]);
        dir.ok("switch fix");
        assert_eq!(dir.json("rebase")["lost"], whole_in(&["c"]));
        assert_eq!(dir.read("c"), text("c", &[5]));
    }
}

#[test]
fn an_added_file_that_was_picked_stays_as_the_base_has_it_and_the_other_is_added() {
    for (later, expected) in
        [("rm taken", "c left lib/ lib/a lib/b "), ("mv taken lib", "c left lib/ lib/a lib/b lib/taken ")]
    {
        let dir = on_fix();
        dir.write("taken", text("taken", &[]));
        dir.write("left", text("left", &[]));
        pick_part(&dir, "trunk", || drop(dir.ok("rm --force left")));
        run(&dir, &[later, "commit -m Later", "switch fix", "rebase"]);
        assert_eq!(files(&dir), expected);
    }
}

#[test]
fn a_file_that_took_the_name_of_one_which_the_base_has_kept_is_not_lost() {
    let dir = on_fix();
    dir.ok("mv c old");
    dir.write("c", "new\n");
    pick_part(&dir, "trunk", || run(&dir, &["mv c elsewhere", "mv old c"]));
    run(&dir, &["switch fix"]);
    dir.exits(1, "rebase");
    assert_eq!(dir.read("old"), text("c", &[]));
}

#[test]
fn a_stacked_branch_takes_a_fixup_to_the_rest() {
    for follow in ["rebase", "merge fix"] {
        let dir = on_fix();
        dir.write("c", text("c", &[5]));
        dir.write("lib/a", text("a", &[5]));
        dir.write("stray", "text\n");
        pick_part(&dir, "trunk", || run(&dir, &["revert c", "rm --force stray"]));
        run(&dir, &["branch fix more", "switch fix", "rebase", "rm stray", "commit --fixup HEAD"]);
        dir.put("^/branches/more/own", "text\n");
        run(&dir, &["rebase --autosquash", "switch more", follow]);
        assert!(!dir.path.join("stray").exists() && dir.path.join("own").exists(), "{follow}");
        assert_eq!([dir.read("lib/a"), dir.read("c")], [text("a", &[5]), text("c", &[5])]);
    }
}
