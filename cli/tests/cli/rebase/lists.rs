//! `rebase -i`, and commits that ask to be joined with others.

use serde_json::json;

use super::{commit, on_fix, own_messages, rebase_by, with_editors};
use crate::common::{Dir, text};

/// r3, r4 and r5 each edit a file of their own.
fn with_three() -> Dir {
    let dir = on_fix();
    for (message, path) in [("First", "c"), ("Second", "lib/a"), ("Third", "lib/b")] {
        commit(&dir, message, path, &[1]);
    }
    dir
}

#[test]
fn the_list_is_gits_kind_and_an_unchanged_or_empty_one_changes_nothing() {
    let dir = with_three();
    let ran = with_editors(&dir, "rebase -i", "cat", "");
    assert!(ran.stdout.starts_with("pick r3 First\npick r4 Second\npick r5 Third\n\n#"), "{ran:?}");
    assert!(ran.stdout.ends_with("Already up to date: the branch is based on ^/trunk\n"));
    assert!(rebase_by(&dir, 0, "# nothing\n\n").stdout.contains("nothing was rebased"));
    assert!(with_editors(&dir, "rebase -i HEAD~1", "", "cat").stdout.starts_with("pick r5 Third\n\n"));
    assert_eq!(dir.json("log ^/ -n 1")[0]["revision"], 5);
}

#[test]
fn commits_can_be_reordered_and_dropped_and_those_before_stay_as_they_are() {
    let dir = with_three();
    rebase_by(&dir, 0, "\u{feff}p r3\r\n  PICK 5 any words\r\npick r4\r\n");
    assert_eq!(own_messages(&dir, "fix"), ["First", "Third", "Second"]);
    assert_eq!(dir.json("log -n 3")[2]["revision"], 3);
    assert!(rebase_by(&dir, 0, "drop 3\npick 7\n").stdout.contains("left out r6 (Third): it was dropped"));
    assert_eq!(
        [dir.read("c"), dir.read("lib/a"), dir.read("lib/b")],
        [text("c", &[]), text("a", &[1]), text("b", &[])]
    );
}

#[test]
fn squash_and_reword_ask_for_one_message_each() {
    let dir = with_three();
    commit(&dir, "Fourth", "c", &[1, 9]);
    dir.write("../list", "pick 3\nsquash 4\nfixup 6\nreword 5\n");
    let ran = with_editors(&dir, "rebase -i", "cp ../list", "sed -i 1s/$/!/");
    assert_eq!(ran.code, 0, "{ran:?}");
    assert_eq!(own_messages(&dir, "fix"), ["First!\n\nSecond", "Third!"]);
    assert_eq!(
        (dir.json("log -n 2")[1]["replaces"].clone(), dir.read("c")),
        (json!([3, 4, 6]), text("c", &[1, 9]))
    );
}

#[test]
fn without_an_editor_or_when_that_fails_the_rebase_waits_for_the_message() {
    let dir = with_three();
    rebase_by(&dir, 1, "reword 3\nreword 4\npick 5\n");
    assert_eq!(dir.json("status")["rebase"]["stop"], "message");
    dir.exits(1, "rebase --continue -m Given");
    let ran = with_editors(&dir, "rebase --continue", "", "f() { sed -i 1s/$/?/ $1; false; }; f");
    assert!(ran.code == 2 && ran.stderr.contains("your message is kept"), "{ran:?}");
    assert_eq!(with_editors(&dir, "rebase --continue", "", "true").code, 0);
    assert_eq!(own_messages(&dir, "fix"), ["Given", "Second?", "Third"]);
}

#[test]
fn a_list_that_is_refused_changes_nothing_and_is_kept() {
    let dir = with_three();
    for (list, cause) in [
        ("pick 3\nexec make\n", "line 2 of the list: 'exec' is not one of"),
        ("pick\n", "needs a revision"),
        ("pick 99\n", "unknown revision"),
        ("pick 1\n", "not one of the commits"),
        ("pick 3\nedit r3\n", "listed twice"),
        ("drop 3\nfixup 4\n", "no commit before it"),
    ] {
        let ran = rebase_by(&dir, 2, list);
        assert!(ran.stderr.contains(cause) && ran.stderr.contains("rebase-todo"), "{ran:?}");
        assert_eq!(dir.read(".stemma/rebase-todo"), list);
    }
    assert!(with_editors(&dir, "rebase -i", "cat", "").stdout.contains("# drop 3\n# fixup 4\n"));
    assert_eq!(with_editors(&dir, "rebase -i", "false", "").code, 2);
    assert_eq!((dir.json("log ^/ -n 1")[0]["revision"].clone(), dir.changes()), (json!(5), vec![]));
}

#[test]
fn a_commit_made_while_the_list_is_edited_is_not_dropped() {
    let dir = with_three();
    let editor = format!("'{}' mkdir ^/branches/fix/late >/dev/null; true", env!("CARGO_BIN_EXE_stemma"));
    assert!(with_editors(&dir, "rebase -i", &editor, "").stderr.contains("has changed since"));
    assert_eq!(own_messages(&dir, "fix").len(), 4);
}

#[test]
fn a_fixup_finds_its_very_commit_also_after_a_rebase() {
    let dir = on_fix();
    commit(&dir, "Work", "c", &[1]);
    commit(&dir, "Work", "lib/a", &[1]);
    commit(&dir, "Last", "lib/b", &[1]);
    dir.write("lib/a", text("a", &[1, 9]));
    dir.ok("commit --fixup HEAD~1");
    commit(&dir, "fixup! Las", "lib/b", &[1, 9]);
    commit(&dir, "fixup! Nothing like it", "new", &[]);
    dir.put("^/trunk/other", "text\n");
    dir.ok("rebase");
    assert_eq!(own_messages(&dir, "fix")[3], "fixup! Work");
    dir.ok("rebase --autosquash");
    assert_eq!(own_messages(&dir, "fix"), ["Work", "Work", "Last", "fixup! Nothing like it"]);
    assert_eq!(dir.ok("cat ^/branches/fix/lib/a@HEAD~2"), text("a", &[1, 9]));
    assert_eq!(dir.ok("cat ^/branches/fix/lib/a@HEAD~3"), text("a", &[]));
}

#[test]
fn commits_that_cancel_out_leave_no_empty_one() {
    let dir = with_three();
    commit(&dir, "fixup! Second", "lib/a", &[]);
    assert!(dir.ok("rebase --autosquash").contains("left out r4 (Second): nothing is left"));
    assert_eq!(own_messages(&dir, "fix"), ["First", "Third"]);
}
