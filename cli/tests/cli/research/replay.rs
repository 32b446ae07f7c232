//! `replay` as a harness.

use super::*;
use crate::git::{commit_in, git_in};

/// r6 is a clean merge, r9 one that was resolved, and r13 one with an edit of its own. r14 and r15 were never merged.
const HISTORY: &str = r#"mkbranch A
write A/f.c "1\n2\n3\n4\n5\n"
branch A B
write A/f.c "one\n2\n3\n4\n5\n"
write B/f.c "1\n2\n3\n4\nfive\n"
merge A B
write A/f.c "one\n2\nours\n4\n5\n"
write B/f.c "one\n2\ntheirs\n4\nfive\n"
merge B A
resolve --text "one\n2\nboth\n4\nfive\n"
write A/old x
merge A B
write B/g y
begin
merge B A
rm A/old
commit
write A/a 1
write B/b 2
"#;

fn rows(dir: &Dir, options: &str) -> Vec<Value> {
    json_lines(&dir.ok(&format!("replay --json {options}")))
}

#[test]
fn git_has_its_outcome_in_each_row_and_a_table_ends_the_text() {
    let dir = after(HISTORY);
    let rows = rows(&dir, "--against git");
    assert_eq!(column(&rows, "git"), ["same", "conflict", "same", "different"]);
    assert_eq!(column(&rows, "git"), column(&rows, "outcome"));
    assert_eq!(rows[1]["git_conflicts"], serde_json::json!(["f.c"]));
    let text = dir.ok("replay --against git");
    assert_eq!(
        Vec::from_iter(text.lines().last().unwrap().split_whitespace()),
        ["Stemma", "conflict", "0", "0", "1"]
    );
}

#[test]
fn pairs_come_out_in_the_order_of_the_file() {
    let dir = after(HISTORY);
    dir.write("p.csv", "ours,theirs,merge\n7,8,\n5,4,6\n5,4,5\n\n14,15,\ndeadbeef123,4,\n,4,\n^/A/f.c,4,\n");
    let rows = rows(&dir, "--pairs p.csv --against git");
    let outcomes = ["conflict", "same", "different", "clean", "missing", "missing", "unsupported"];
    assert_eq!(column(&rows, "outcome"), outcomes);
    assert_eq!(column(&rows, "git"), outcomes);
    assert_eq!(column(&rows, "line"), ["2", "3", "4", "6", "7", "8", "9"]);
    assert_eq!(rows[0]["revision"], 9);
    assert_eq!(rows[4]["problem"], "'deadbeef123' is not in this repository");
}

#[test]
fn pairs_are_read_as_a_spreadsheet_saves_them() {
    let dir = after(HISTORY);
    let utf16 = Vec::from_iter("\u{feff}Left\tRight\r\n5\t4\r\n".encode_utf16().flat_map(u16::to_le_bytes));
    for file in [
        &b"\xef\xbb\xbfOurs;THEIRS;Note\r\n5;4;\"a, b; c\r\nd\"\r\n;;\r\n"[..],
        b"sep=;\rnote; right ; left\rcaf\xe9;=\"4\";'5",
        b"\"ours\",\"theirs\"\n\"r5\", r4 ,extra\n",
        b"ours,theirs,merge\n5,4,6.0\n",
        &utf16,
    ] {
        dir.write("p.csv", file);
        assert_eq!(column(&rows(&dir, "--pairs p.csv"), "revision"), ["6"], "{}", file.escape_ascii());
    }
    for (file, problem) in
        [("5,4\n", "no line names the columns"), ("ours,theirs\n5,\"4\n7,8\n", "a quote on line 2")]
    {
        dir.write("p.csv", file);
        dir.refuses("replay --pairs p.csv", problem);
    }
}

#[test]
fn a_test_runs_in_a_checkout_of_each_clean_result() {
    let dir = after(HISTORY);
    let test = "--test 'echo noise; test -f g && sleep 60; test -f old' --timeout 2";
    assert_eq!(column(&rows(&dir, test), "test"), ["failed", "null", "passed", "timed-out"]);
    dir.refuses("replay --test true --timeout 0", "above 0");
    dir.write("s.scn", "replay --test true");
    dir.refuses("run s.scn", "a script cannot run a program");
}

#[test]
fn contested_files_are_exported_in_five_versions() {
    let dir = after(HISTORY);
    assert_eq!(column(&rows(&dir, "--export out"), "exported"), ["r6", "r9", "null", "null"]);
    let third_lines = ["base", "ours", "theirs", "result", "recorded"]
        .map(|version| dir.read(&format!("out/r9/f.c/{version}.c")).lines().nth(2).unwrap().to_owned());
    assert_eq!(third_lines, ["3", "ours", "theirs", "<<<<<<< ours", "both"]);
    dir.refuses("replay --export out", "not an empty directory");
}

#[test]
fn a_merge_becomes_a_small_script_with_the_same_outcome() {
    let long = |edit: &str| {
        (0..300)
            .map(|n| if n == 150 { format!("{edit} \n") } else { format!("line {n}\n") })
            .collect::<String>()
    };
    let write = |path: &str, edit: &str| format!("write '{path}' {:?}\n", long(edit));
    let dir = after(
        &[
            "mkbranch A\nwrite A/noise 0\n",
            &write("A/a b/f", "base"),
            "branch A B\nwrite A/noise 1\nmv 'A/a b' A/moved\n",
            &write("A/moved/f", "ours"),
            &write("B/a b/f", "theirs"),
            "merge B A\nresolve --ours\n",
        ]
        .concat(),
    );
    let script = dir.ok("replay HEAD --scenario");
    assert!(script.ends_with("merge theirs ours\nexpect conflict text ours/moved/f\n"), "{script}");
    assert!(!script.contains("noise") && !script.contains("line 100"), "{script}");
    dir.write("report.scn", script);
    dir.ok("run report.scn");

    let dir = after(HISTORY);
    for (revision, told) in
        [(6, "expect file ours/f.c"), (9, "expect conflict text"), (13, "'old' was not committed")]
    {
        let script = dir.ok(&format!("replay {revision} --scenario"));
        assert!(script.contains(told), "{script}");
        dir.write("report.scn", script);
        dir.ok("run report.scn");
    }
    dir.refuses("replay 2 --scenario", "recorded no merge");
}

#[test]
fn a_drivers_conflict_is_told_from_its_failure() {
    let dir = after(HISTORY);
    for (command, outcome) in [
        ("exit 1", "conflict"),
        ("no-such-tool", "failed"),
        ("kill -9 $$", "failed"),
        ("sleep 60", "timed-out"),
    ] {
        dir.write(
            ".stemma/config.toml",
            format!("[[merge-driver]]\nfiles = ['*']\ncommand = '{command} # %A'\ntimeout = 2\n"),
        );
        assert_eq!(rows(&dir, "6")[0]["drivers"][0]["outcome"], outcome);
    }
}

#[test]
fn a_merge_into_the_past_can_be_tried_and_not_made() {
    let dir = after(HISTORY);
    assert!(dir.exits(1, "merge --dry-run ^/B@8 ^/A@7").stdout.contains("conflict  f.c (text)"));
    dir.refuses("merge ^/B@8 ^/A@7", "cannot merge into the past");
}

#[test]
fn the_json_of_a_log_has_hunks_and_what_a_merge_changed_by_itself() {
    let dir = after(HISTORY);
    let log = dir.json("log -p ^/A");
    let changes = |revision: u64| {
        log.as_array().unwrap().iter().find(|it| it["revision"] == revision).unwrap()["changes"].clone()
    };
    assert!(changes(4)[0]["hunks"].as_str().unwrap().contains("-1\n+one\n"));
    assert_eq!(changes(6), serde_json::json!([]));
    assert!(changes(9)[0]["hunks"].as_str().unwrap().contains("+both\n"));
    assert_eq!(column(changes(13).as_array().unwrap(), "path"), ["old"]);
}

#[test]
fn nothing_that_a_test_starts_is_left_running() {
    let dir = after(HISTORY);
    let (fifo, mut replay) =
        (dir.path.join("fifo"), dir.command("replay 6 --test 'sleep 600 > \"$FIFO\" & wait'"));
    assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    let mut replay = replay.env("FIFO", &fifo).spawn().unwrap();
    // The pipe opens once the test has started, and ends once its child has gone.
    let pipe = std::fs::File::open(&fifo).unwrap();
    replay.kill().and_then(|()| replay.wait()).unwrap();
    assert_eq!(std::io::read_to_string(pipe).unwrap(), "");
}

#[test]
fn a_conflict_about_a_directory_from_git_becomes_a_script_that_git_can_play() {
    let dir = Dir::bare();
    let git = dir.at("../git");
    git_in(&git, "init -q -b main");
    commit_in(&git, "Start", &[("d/f", "some text\n")]);
    git_in(&git, "switch -qc topic");
    commit_in(&git, "Add", &[("d/new", "new\n")]);
    git_in(&git, "switch -q main; mv d e; commit -qm Move; -c merge.directoryRenames=true merge -q topic");
    dir.ok("import git ../git");
    dir.write("report.scn", dir.ok(&format!("replay {} --scenario", git_in(&git, "rev-parse HEAD"))));
    let verdict = &dir.json("run --against git report.scn")["against"][0];
    assert_eq!((&verdict["stemma"], &verdict["outcome"]), (&"conflict".into(), &"conflict".into()));
}
