//! `A...B` and `--stat` in a repository of Stemma's, across moves.

use serde_json::json;

use crate::common::{Dir, text};

/// The working copy is on trunk, which has renamed `src/b` since `topic` forked. `topic` has moved `src` to `lib`.
fn forked() -> Dir {
    let dir = Dir::with(&["src/a", "src/b", "src/c", "notes"]);
    dir.ok("branch topic");
    dir.ok("mv ^/branches/topic/src ^/branches/topic/lib -m 'Move src'");
    dir.put("^/branches/topic/lib/b", &text("b", &[3]));
    dir.put("^/branches/topic/lib/new", "new\n");
    dir.ok("mv src/b src/renamed");
    dir.write("notes", "later\n");
    dir.ok("commit -m 'On trunk'");
    dir
}

fn numbers(dir: &Dir, line: &str) -> Vec<u64> {
    dir.json(line).as_array().unwrap().iter().map(|entry| entry["revision"].as_u64().unwrap()).collect()
}

const ON_TOPIC: &str = "moved     src/ -> lib/\nmodified  lib/b\nadded     lib/new\n";

#[test]
fn three_dots_show_only_what_the_second_branch_did() {
    let dir = forked();
    dir.ok("label v1");
    dir.write("notes", "not committed\n");
    for range in ["trunk...topic", "...topic", "^/trunk...^/branches/topic", "v1...r5", "HEAD~1...topic~0"] {
        assert_eq!(dir.ok(&format!("diff -s {range}")), ON_TOPIC, "{range}");
    }
    assert_eq!(dir.ok("diff -s topic..."), "modified  notes\nmoved     src/b -> src/renamed\n");
    assert_eq!(dir.ok("diff topic...topic"), "");
    dir.refuses("diff trunk...nothing", "nothing");
    dir.ok("mkbranch ^/other");
    dir.refuses("diff trunk...other", "'trunk' and 'other' have no merge base");
}

#[test]
fn a_merge_moves_the_base_and_a_criss_cross_is_named() {
    let dir = forked();
    dir.ok("merge ^/trunk ^/branches/topic");
    let after_merge = "moved     src/ -> lib/\nadded     lib/new\nmodified  lib/renamed\n";
    assert_eq!(dir.ok("diff -s trunk...topic"), after_merge);
    dir.ok("merge ^/branches/topic@5 ^/trunk");
    assert!(dir.exits(0, "diff trunk...topic").stderr.contains("several merge bases; this diff starts at r"));
}

#[test]
fn a_path_follows_its_element_under_any_of_its_names() {
    let dir = forked();
    for path in ["src/renamed", "src/b", "lib/b", "^/branches/topic/lib/b", "-- src/renamed src/a"] {
        assert_eq!(dir.ok(&format!("diff -s trunk...topic {path}")), "modified  lib/b\n", "{path}");
    }
    assert_eq!(dir.at("src").ok("diff -s trunk...topic ."), ON_TOPIC);
    assert_eq!(dir.ok("diff -s trunk...topic lib/new"), "added     lib/new\n");
    for ends in ["trunk..topic", "trunk topic"] {
        let expected = "moved     src/renamed -> lib/b (modified)\n";
        assert_eq!(dir.ok(&format!("diff -s {ends} src/renamed")), expected);
    }
    dir.refuses("diff trunk...topic nowhere", "nowhere");
    dir.refuses("diff HEAD~1 notes src", "'notes' is not a branch or a revision");
}

#[test]
fn a_log_of_three_dots_has_both_sides() {
    let dir = forked();
    assert_eq!(numbers(&dir, "log trunk...topic"), [6, 5, 4, 3, 2]);
    assert_eq!(numbers(&dir, "log topic... -n 2"), [6, 5]);
    assert_eq!(numbers(&dir, "log ...topic lib/new"), [5]);
    assert_eq!(numbers(&dir, "log ...topic lib/b"), [6, 4, 2]);
    assert_eq!(numbers(&dir, "log trunk...topic src/renamed"), [6, 4, 2]);
    assert_eq!(dir.ok("log --graph --oneline trunk...topic").matches("o  r").count(), 5);
}

#[test]
fn a_range_ends_where_its_branch_is_wherever_the_working_copy_stands() {
    let dir = forked();
    dir.ok("switch topic");
    let lines = [
        "log trunk..topic",
        "log trunk...topic",
        "log topic..trunk",
        "log trunk..topic notes",
        "log topic notes",
    ];
    let expected = lines.map(|line| numbers(&dir, line));
    assert_eq!(expected[0], [5, 4, 3, 2]);
    dir.ok("update -r 3");
    assert_eq!(lines.map(|line| numbers(&dir, line)), expected);

    dir.ok("update");
    dir.put("^/trunk/src/renamed", "quite another text\n");
    let expected = lines.map(|line| numbers(&dir, line));
    dir.exits(1, "rebase");
    assert_eq!(lines.map(|line| numbers(&dir, line)), expected);
}

#[test]
fn stat_has_one_row_for_a_moved_directory() {
    let dir = forked();
    let table = " {src => lib}/  | 0\n {src => lib}/b | 2 +-\n lib/new        | 1 +\n \
                 2 files changed, 2 insertions(+), 1 deletion(-), 1 directory moved\n";
    assert_eq!(dir.ok("diff --stat trunk...topic"), table);
    assert_eq!(dir.ok("diff --stat -p trunk...topic"), format!("{table}\n{}", dir.ok("diff trunk...topic")));
    assert!(dir.ok("show --stat 3").ends_with(" {src => lib}/ | 0\n 0 files changed, 1 directory moved\n"));
    assert!(dir.ok("show --stat 2").ends_with(" (branch) | 0\n 0 files changed, 1 branch added\n"));
    assert_eq!(dir.ok("diff --stat"), "");
}

#[test]
fn stat_adds_counts_to_json() {
    let dir = forked();
    let counts = |change: &serde_json::Value| json!([change["insertions"], change["deletions"]]);
    assert_eq!(counts(&dir.json("diff --stat trunk...topic")[1]), json!([1, 1]));
    assert_eq!(counts(&dir.json("show --stat topic")["changes"][0]), json!([1, 0]));
    assert_eq!(counts(&dir.json("log --stat")[0]["changes"][0]), json!([1, 30]));
    dir.write("notes", "\0");
    assert_eq!(dir.json("diff --stat")[0].get("insertions"), Some(&json!(null)));
    assert_eq!(dir.json("diff")[0].get("insertions"), None);
}

#[test]
fn names_with_dots_mean_what_they_did() {
    let dir = Dir::with(&["trunk...trunk", "a..b", ".profile"]);
    for path in ["trunk...trunk", "a..b", ".profile"] {
        dir.write(path, "edited\n");
        assert_eq!(dir.ok(&format!("diff -s {path}")), format!("modified  {path}\n"));
        assert_eq!(numbers(&dir, &format!("log {path}")), [1]);
    }
    assert_eq!(dir.ok("diff -s .profile@1...profile"), "modified  .profile\n");
    assert_eq!(dir.at("sub").ok("diff -s ../.profile"), "modified  .profile\n");
}
