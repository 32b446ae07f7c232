//! Edits that follow moved text, and the finer merges of text, through every command that merges.

use std::process::Stdio;

use serde_json::json;

use crate::common::{Dir, text};
use crate::git::git_in;

/// Thirty lines for each name. A name that ends in `!` has its tenth line edited.
fn parts(names: &str) -> String {
    let part = |name: &str| name.strip_suffix('!').map_or_else(|| text(name, &[]), |name| text(name, &[10]));
    names.split_whitespace().map(part).collect()
}

/// A working copy of trunk, after trunk and the branch `other` have each written these files.
fn diverged(base: &[(&str, &str)], ours: &[(&str, &str)], theirs: &[(&str, &str)]) -> Dir {
    let dir = Dir::new();
    let commit = |files: &[(&str, &str)]| {
        for (path, text) in files {
            if text.is_empty() { drop(dir.ok(&format!("rm {path}"))) } else { dir.write(path, text) }
        }
        dir.ok("commit -A -m work");
    };
    dir.ok("init");
    commit(base);
    dir.ok("branch other");
    dir.ok("switch other");
    commit(theirs);
    dir.ok("switch trunk");
    commit(ours);
    dir
}

/// In r4, trunk moved the part `g` from `lib/a` to the end of `path`, as `arrived`. In r3, `other` edited it.
fn moved_to(path: &str, arrived: &str) -> Dir {
    let base = [("lib/a", &*parts("e f g")), (path, &parts("h"))];
    let ours = [("lib/a", &*parts("e f")), (path, &(parts("h") + arrived))];
    diverged(&base, &ours, &[("lib/a", &parts("e f g!"))])
}

fn moved() -> Dir {
    moved_to("lib/b", &parts("g"))
}

#[test]
fn a_merge_lists_the_edits_that_it_followed_and_keeps_local_changes() {
    let dir = moved();
    let edit = json!({"edited_by": "theirs", "from": "lib/a", "from_line": 70, "to": "lib/b", "to_line": 40});
    assert_eq!(dir.json("merge --dry-run other")["followed"], json!([edit]));
    let local = format!("uncommitted\n{}", parts("h g"));
    dir.write("lib/b", &local);
    let output = dir.ok("merge other");
    assert!(output.contains("followed  lib/a:70 -> lib/b:41 (edited by theirs)\n"), "{output}");
    assert_eq!(
        [dir.read("lib/a"), dir.read("lib/b")],
        [parts("e f"), format!("uncommitted\n{}", parts("h g!"))]
    );
    dir.ok("merge --abort");
    assert_eq!(dir.read("lib/b"), local);
}

#[test]
fn picks_and_reversals_follow_and_strict_merges_do_not() {
    let dir = moved();
    let output = dir.exits(1, "merge --dry-run --policy strict other").stdout;
    assert!(
        output.contains("lib/a (text): ours moved text from 'lib/a' to 'lib/b', and theirs changed it"),
        "{output}"
    );
    dir.ok("merge -c 3 other trunk");
    assert_eq!(dir.ok("cat ^/trunk/lib/b"), parts("h g!"));
    assert_eq!(dir.json("merge --dry-run other trunk")["changes"], json!([]));
    dir.ok("merge -c 3 --reverse other trunk");
    assert_eq!(dir.ok("cat ^/trunk/lib/b"), parts("h g"));
}

#[test]
fn an_uncommitted_edit_follows_in_an_update() {
    let dir = moved();
    dir.ok("update -r 1");
    dir.write("lib/a", parts("e f g!"));
    assert!(dir.ok("update").contains("(edited by ours)"));
    assert_eq!([dir.read("lib/a"), dir.read("lib/b")], [parts("e f"), parts("h g!")]);
}

#[test]
fn replicas_combine_a_move_with_an_edit_and_run_no_driver() {
    let one = Dir::new();
    one.ok("init");
    one.write("a", parts("e f g"));
    one.ok("commit -A -m start");
    one.ok("clone . ../two");
    let two = one.at("../two");
    one.write("a", parts("e! f"));
    one.write("b", parts("g"));
    one.ok("commit -A -m move");
    two.write("a", parts("e f g!"));
    two.ok("commit -m edit");
    with_driver(&two, "echo driven > %A");
    two.ok("sync");
    assert_eq!([two.ok("cat ^/trunk/a"), two.ok("cat ^/trunk/b")], [parts("e! f"), parts("g!")]);
}

#[test]
fn a_subtree_merge_follows_only_inside_the_subtree() {
    let inside = moved();
    inside.ok("merge ^/branches/other/lib");
    assert_eq!(inside.read("lib/b"), parts("h g!"));
    let outside = moved_to("b", &parts("g"));
    assert!(outside.exits(1, "merge ^/branches/other/lib").stdout.contains("moved text from 'lib/a' to 'b'"));
    assert_eq!(outside.read("b"), parts("h g"));
}

#[test]
fn a_file_whose_edits_have_all_followed_is_deleted_unless_more_than_its_text_changed() {
    let base = [("a", &*parts("g")), ("b", &parts("e f h"))];
    let dir = diverged(&base, &[("a", ""), ("b", &parts("e f h g"))], &[("a", &parts("g!"))]);
    dir.ok("merge other");
    assert_eq!(dir.tree(), [format!("b={}", parts("e f h g!"))]);
    dir.ok("merge --abort");
    dir.ok("prop set owner me ^/branches/other/a");
    assert!(dir.exits(1, "merge other").stdout.contains("a (edit-delete)"));
    assert_eq!([dir.read("a"), dir.read("b")], [parts("g!"), parts("e f h g!")]);
}

#[test]
fn a_conflict_in_moved_text_stands_at_the_new_place_and_is_resolved_there() {
    let adapted = parts("g").replace("g line 10 of g", "adapted");
    for (how, expected) in
        [("--ours", &adapted), ("--theirs", &parts("g!")), ("--tool 'cp $BASE $MERGED'", &parts("g"))]
    {
        let dir = moved_to("lib/b", &adapted);
        dir.exits(1, "merge other");
        assert_eq!(dir.read("lib/a"), parts("e f"));
        let markers = "<<<<<<< ours\nadapted\n||||||| base\ng line 10 of g\n=======\nedit 10\n>>>>>>> theirs";
        assert_eq!(dir.read("lib/b"), parts("h") + &adapted.replace("adapted", markers));
        assert!(
            dir.ok("conflicts").contains("ours moved text from 'lib/a' to 'lib/b', and theirs changed it")
        );
        dir.ok("gc");
        dir.ok(&format!("resolve lib/b {how}"));
        assert_eq!(dir.read("lib/b"), parts("h") + expected);
    }
}

#[test]
fn choosing_a_side_of_two_moves_leaves_the_text_once() {
    let (rest, g) = (parts("e f"), parts("g"));
    for (how, expected) in [("--ours", [&*g, ""]), ("--theirs", ["", &*g])] {
        let dir = diverged(&[("a", &parts("e f g"))], &[("a", &rest), ("b", &g)], &[("a", &rest), ("c", &g)]);
        let output = dir.exits(1, "merge --text words other").stdout;
        assert!(output.contains("ours moved text from 'a' to 'b', and theirs moved it to 'c'"), "{output}");
        dir.refuses("resolve b --words", "does not settle");
        dir.ok(&format!("resolve {how}"));
        assert_eq!([dir.read("b"), dir.read("c")], expected);
    }
}

#[test]
fn blame_traces_moved_lines_and_a_followed_edit_to_where_they_were_written() {
    let dir = moved();
    dir.ok("merge other");
    let check = || {
        let lines = dir.json("blame lib/b");
        let source =
            |at: usize| json!([lines[at]["revision"], lines[at]["path"], lines[at]["original_line"]]);
        assert_eq!(
            [0, 30, 39].map(source),
            [json!([1, "lib/b", 1]), json!([1, "lib/a", 61]), json!([3, "lib/a", 70])]
        );
    };
    check();
    dir.ok("commit -m merge");
    check();
}

fn on_terminal(dir: &Dir, line: &str) -> String {
    let mut command = dir.command(line);
    command.stdin(Stdio::inherit());
    rexpect::session::spawn_command(command, Some(120_000)).unwrap().exp_eof().unwrap()
}

#[test]
fn a_diff_marks_moved_text_on_a_terminal_alone() {
    let dir = moved();
    assert!(!dir.ok("diff -c 4").contains("moved"));
    let output = on_terminal(&dir, "--no-pager diff -c 4");
    assert_eq!(output.matches("[moved ").count(), 2, "{output}");
    assert!(output.contains("lib/b:31]") && output.contains("lib/a:61]"), "{output}");
}

#[test]
fn a_report_lists_the_edits_followed_in_a_nested_branch() {
    let dir = Dir::new();
    let write = |path: &str, names| format!("write {path} {:?}\n", parts(names));
    let script =
        ["mkbranch A\nmkbranch A/in\n", &write("A/in/a", "f g"), "branch A B\n", &write("A/in/a", "f g!")];
    dir.write("s.scn", script.concat() + &write("B/in/a", "f") + &write("B/in/b", "g") + "merge A B\n");
    dir.ok("run s.scn --report report.html");
    assert!(dir.read("report.html").contains("followed</i> in/a:40 -&#62; in/b:10"));
}

/// Each side changed another word of the one line in `path`.
fn reworded(path: &str) -> Dir {
    diverged(&[(path, "size(1, 2)\n")], &[(path, "size(10, 2)\n")], &[(path, "size(1, 20)\n")])
}

#[test]
fn words_merge_only_on_request_and_are_suggested_only_where_they_succeed() {
    let dir = reworded("f");
    assert!(dir.exits(1, "merge other").stdout.contains("stemma resolve f --words |"));
    assert!(dir.ok("conflicts").contains("--words"));
    dir.ok("resolve --words f");
    assert_eq!(dir.read("f"), "size(10, 20)\n");
    dir.ok("commit -m merge");
    assert!(dir.ok("replay").contains("0 same, 0 different, 1 conflict"));
    assert!(dir.ok("replay --text words").contains("1 same"));

    let dir = diverged(&[("f", "1\n")], &[("f", "2\n")], &[("f", "3\n")]);
    assert!(!dir.exits(1, "merge --text words other").stdout.contains("--words"));
    dir.refuses("resolve --words f", "does not settle");
}

#[test]
fn converted_line_ends_always_merge_and_indentation_on_request() {
    let dir = diverged(&[("f", "a\r\nb\r\n")], &[("f", "a\nb\n")], &[("f", "a\r\nB\r\n")]);
    dir.ok("merge other");
    assert_eq!(dir.read("f"), "a\nB\n");
    let dir = diverged(&[("f", "\ta\n\tb\n")], &[("f", "  a\n  b\n")], &[("f", "\ta\n\tB\n")]);
    dir.exits(1, "merge --dry-run other");
    dir.ok("merge --ignore-space-change other");
    assert_eq!(dir.read("f"), "  a\n  B\n");
}

fn with_driver(dir: &Dir, command: &str) {
    dir.write(".stemma/config.toml", format!("[[merge-driver]]\nfiles = ['*']\ncommand = {command:?}\n"));
}

#[test]
fn a_driver_gets_gits_placeholders_for_the_files_that_it_is_for() {
    let path = "it's $(here).c";
    let dir = reworded(path);
    let config = "[[merge-driver]]\nfiles = ['*.rs']\ncommand = 'echo wrong > %A'\n";
    dir.write(".stemma/config.toml", config);
    dir.exits(1, "merge --dry-run other");
    with_driver(&dir, "cat %O %B >> %A; echo %P %L %S %X %Y 5%% >> %A; echo noise");
    assert_eq!(dir.json("merge other")["conflicts"], json!([]));
    assert_eq!(
        dir.read(path),
        format!("size(10, 2)\nsize(1, 2)\nsize(1, 20)\n{path} 7 base ours theirs 5%\n")
    );
}

#[test]
fn a_driver_that_fails_or_hangs_leaves_an_ordinary_conflict() {
    let dir = reworded("f");
    for (command, cause) in [
        ("'echo half > %A; exit 3'", "exit status: 3"),
        ("'rm %A'", "No such file"),
        ("'sleep 600; cat %A'\ntimeout = 1", "stopped after 1 s"),
    ] {
        dir.write(".stemma/config.toml", format!("[[merge-driver]]\nfiles = ['f']\ncommand = {command}\n"));
        let output = dir.exits(1, "merge other").stdout;
        assert!(output.contains("the merge driver failed") && output.contains(cause), "{output}");
        assert!(dir.read("f").starts_with("<<<<<<< ours\nsize(10, 2)\n"));
        dir.ok("merge --abort");
    }
    with_driver(&dir, "true");
    dir.refuses("merge other", "must name %A");
}

#[test]
fn a_driver_that_fails_is_not_overruled_by_a_clean_merge_of_lines() {
    let dir = diverged(&[("f", "a\nb\nc\n")], &[("f", "A\nb\nc\n")], &[("f", "a\nb\nC\n")]);
    with_driver(&dir, "false %A");
    dir.exits(1, "merge other");
    dir.refuses("resolve f --done", "marker");
}

#[test]
fn versioned_files_configure_no_driver() {
    let config = "[[merge-driver]]\nfiles = ['*']\ncommand = 'echo driven > %A'\n";
    let base = [("f", "1\n"), ("config.toml", config), (".gitattributes", "* merge=ours\n")];
    let dir = diverged(&base, &[("f", "2\n")], &[("f", "3\n")]);
    dir.exits(1, "merge other");
}

#[test]
fn a_driver_that_a_git_clone_has_brought_is_not_run() {
    let dir = diverged(&[("f", "1\n")], &[("f", "2\n")], &[("f", "3\n")]);
    with_driver(&dir, "echo driven > %A");
    git_in(&dir, "init -q -b main");
    dir.ok("merge --dry-run other");

    git_in(&dir, "add -f .; commit -q -m all; clone -q . ../clone");
    let clone = dir.at("../clone");
    assert!(clone.exits(1, "merge other").stdout.contains("it was not run, since git tracks .stemma"));
    assert!(!clone.read("f").contains("driven"));
}
