//! Update, switch and merge in a working copy, their conflicts, and what they leave on disk.

use std::fs;
use std::os::unix::fs::symlink;

use crate::common::{Dir, text};

/// A working copy of the branch B, after `theirs` was committed on A and `ours` on B. A step is a command, or
/// `FILE < N` for the file's text with line N edited.
fn diverging(files: &[&str], theirs: &[&str], ours: &[&str]) -> Dir {
    let dir = Dir::with(files);
    for (branch, steps) in [("A", theirs), ("B", ours)] {
        dir.ok(&format!("branch ^/trunk {branch}"));
        dir.ok(&format!("switch {branch}"));
        for step in steps {
            match step.split_once(" < ") {
                Some((path, line)) => {
                    let old = fs::read_to_string(dir.path.join(path)).unwrap_or_else(|_| text(path, &[]));
                    let mut lines: Vec<_> = old.lines().map(String::from).collect();
                    lines[line.parse::<usize>().unwrap() - 1] = format!("edited on {branch}");
                    dir.write(path, lines.join("\n") + "\n");
                }
                None => drop(dir.ok(step)),
            }
        }
        dir.ok("commit -A -m step");
    }
    dir
}

fn paths(dir: &Dir) -> String {
    dir.tree().iter().map(|entry| entry.split('=').next().unwrap()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_local_edit_follows_an_incoming_move_in_update_switch_and_commit() {
    let dir = Dir::with(&["d/f"]);
    dir.ok("branch old");
    dir.ok("mv ^/trunk/d/f ^/trunk/e/g");
    dir.write("d/f", text("f", &[3]));
    dir.ok("update");
    assert_eq!(dir.read("e/g"), text("f", &[3]));
    dir.ok("switch old");
    assert_eq!(dir.tree(), ["d/".into(), format!("d/f={}", text("f", &[3]))]);
    dir.ok("mv ^/branches/old/d ^/branches/old/x");
    dir.put("^/branches/old/x/f", &text("f", &[9]));
    dir.ok("commit -m outdated");
    assert_eq!(dir.read("x/f"), text("f", &[3, 9]));
    assert_eq!(dir.ok("cat ^/branches/old/x/f"), text("f", &[3, 9]));
    assert_eq!(dir.changes(), [""; 0]);
}

#[test]
fn a_commit_that_conflicts_with_newer_changes_waits_for_an_update() {
    let dir = Dir::with(&["f"]);
    dir.put("^/trunk/f", "theirs\n");
    dir.write("f", "mine\n");
    dir.refuses("commit -m mine", "newer changes");
    dir.exits(1, "update");
    dir.ok("merge --abort");
    assert_eq!(dir.read("f"), "mine\n");
    dir.exits(1, "update");
    dir.ok("resolve f --ours");
    dir.ok("commit -m mine");
    assert_eq!(dir.ok("cat ^/trunk/f"), "mine\n");
}

#[test]
fn swaps_kind_changes_and_case_renames_apply_on_disk() {
    let steps = [
        "mv a t",
        "mv b a",
        "mv t b",
        "mv p/q t",
        "mv p t/q",
        "mv t p",
        "mv util t",
        "mv t util/mod",
        "mv Foo foo",
    ];
    let dir = diverging(&["a", "b", "p/pf", "p/q/qf", "util", "Foo"], &steps, &["a < 2"]);
    dir.write("p/untracked", "mine");
    dir.ok("merge A");
    assert_eq!(paths(&dir), "a b foo p/ p/q/ p/q/pf p/q/untracked p/qf util/ util/mod");
    assert!(dir.read("b").contains("edited on B"));
    assert_eq!(dir.read("a"), text("b", &[]));
}

#[test]
fn a_text_conflict_has_markers_and_blocks_commit_until_resolved() {
    let dir = diverging(&["f"], &["mv f g", "g < 5"], &["f < 5"]);
    dir.exits(1, "merge A");
    assert!(dir.read("g").contains("<<<<<<< ours\nedited on B\n||||||| base\n"));
    dir.refuses("commit -m early", "unresolved conflicts: 'g'");
    dir.refuses("switch A", "unresolved conflicts");
    dir.refuses("resolve g --done", "markers");
    dir.exits(1, "resolve g --tool false");
    dir.ok(r#"resolve g --tool 'cat "$OURS" "$THEIRS" > "$MERGED"'"#);
    assert_eq!(dir.read("g").matches("edited on").count(), 2);
    dir.ok("commit");
    assert_eq!(dir.ok("merge A"), "Already up to date\n");
}

#[test]
fn each_tree_conflict_keeps_both_sides_on_disk_and_one_command_settles_it() {
    type Case = (
        &'static str,
        &'static [&'static str],
        &'static [&'static str],
        &'static str,
        [(&'static str, &'static str); 3],
    );
    let cases: [Case; 6] = [
        (
            "move-move",
            &["mv a x"],
            &["mv a y"],
            "b d/ d/f e/ e/g y",
            [
                ("y --ours", "b d/ d/f e/ e/g y"),
                ("y --theirs", "b d/ d/f e/ e/g x"),
                ("--to z", "b d/ d/f e/ e/g z"),
            ],
        ),
        (
            "move-delete",
            &["mv d x"],
            &["rm d"],
            "a b e/ e/g x/ x/f",
            [
                ("x --ours", "a b e/ e/g"),
                ("x --theirs", "a b e/ e/g x/ x/f"),
                ("x --to z", "a b e/ e/g z/ z/f"),
            ],
        ),
        (
            "edit-delete",
            &["rm d"],
            &["d/f < 1"],
            "a b d/ d/f e/ e/g",
            [
                ("d/f --ours", "a b d/ d/f e/ e/g"),
                ("d/f --theirs", "a b e/ e/g"),
                ("d/f --to z", "a b e/ e/g z"),
            ],
        ),
        (
            "clash",
            &["mv a c"],
            &["mv b c"],
            "c c~theirs d/ d/f e/ e/g",
            [
                ("c --ours", "a c d/ d/f e/ e/g"),
                ("c --theirs", "b c d/ d/f e/ e/g"),
                ("c --to z", "c d/ d/f e/ e/g z"),
            ],
        ),
        (
            "cycle",
            &["mv d e/d"],
            &["mv e d/e"],
            "a b d/ d/e/ d/e/g d/f",
            [
                ("--ours", "a b d/ d/e/ d/e/g d/f"),
                ("--theirs", "a b e/ e/d/ e/d/f e/g"),
                ("--to z", "a b z/ z/e/ z/e/g z/f"),
            ],
        ),
        (
            "orphan",
            &["rm d"],
            &["d/n < 1"],
            "a b d/ d/n e/ e/g",
            [
                ("d/n --ours", "a b d/ d/n e/ e/g"),
                ("d/n --theirs", "a b e/ e/g"),
                ("d/n --to z", "a b e/ e/g z"),
            ],
        ),
    ];
    for (kind, theirs, ours, meanwhile, resolutions) in cases {
        let dir = diverging(&["a", "b", "d/f", "e/g"], theirs, ours);
        let before = dir.tree();
        for (how, expected) in resolutions {
            dir.exits(1, "merge A");
            assert_eq!(
                (dir.json("conflicts")[0]["kind"].as_str(), &paths(&dir)[..]),
                (Some(kind), meanwhile)
            );
            dir.ok(&format!("resolve {how}"));
            assert_eq!(
                (&paths(&dir)[..], &dir.ok("conflicts")[..]),
                (expected, "No conflicts\n"),
                "{kind} {how}"
            );
            dir.ok("merge --abort");
            assert_eq!(dir.tree(), before, "{kind} {how}");
        }
    }
}

#[test]
fn one_resolve_settles_moves_that_stand_in_each_others_way() {
    let dir = diverging(&["a", "b"], &["mv a x", "mv b y"], &["mv a p", "mv b x"]);
    dir.exits(1, "merge A");
    dir.ok("resolve --theirs");
    assert_eq!((&paths(&dir)[..], &dir.ok("conflicts")[..]), ("x y", "No conflicts\n"));
}

#[test]
fn files_added_on_both_sides_can_be_unified() {
    let dir = diverging(&["keep"], &["n < 1"], &["n < 1"]);
    dir.exits(1, "merge A");
    assert!(dir.ok("resolve n --unify").contains("(text)"));
    dir.ok("resolve n --theirs");
    dir.ok("commit");
    dir.ok("mv ^/branches/A/n ^/branches/A/m");
    dir.ok("merge A");
    assert_eq!(paths(&dir), "keep m");
}

#[test]
fn abort_restores_uncommitted_edits_and_moves() {
    let dir = diverging(&["f", "g", "h"], &["f < 5", "g < 1", "added < 1"], &["f < 5"]);
    dir.write("g", text("g", &[20]));
    dir.ok("mv h moved");
    let (before, changes) = (dir.tree(), dir.changes());
    dir.exits(1, "merge A");
    dir.write("f", "half resolved");
    dir.ok("merge --abort");
    assert_eq!((dir.tree(), dir.changes()), (before, changes));
    dir.refuses("merge --abort", "no merge");
}

#[test]
fn a_merge_that_changes_no_file_is_recorded_and_can_delete_its_source() {
    let dir = diverging(&["f"], &["mv f g"], &["mv f g"]);
    dir.ok("merge A --delete-source");
    assert!(dir.ok("commit").starts_with("Committed"));
    assert_eq!(dir.ok("branches"), "^/branches/B\n^/trunk\n");
    assert_eq!(dir.json("log")[0]["merged"], true);
}

#[test]
fn an_untracked_file_in_the_way_stops_a_merge_and_changes_nothing() {
    let dir = diverging(&["d/f"], &["mv d e", "e/n < 1"], &[]);
    dir.write("d/n", "mine");
    let before = dir.tree();
    dir.refuses("merge A", "'d/n'");
    assert_eq!(dir.tree(), before);
    dir.ok("merge A --force");
    assert!(dir.read("e/n").contains("edited on A"));
}

#[test]
fn nothing_is_written_through_a_symlink() {
    let dir = diverging(&["d/f"], &["d/f < 1", "d/n < 1"], &[]);
    let outside = dir.at("../outside");
    outside.write("f", "theirs");
    fs::remove_dir_all(dir.path.join("d")).unwrap();
    symlink(&outside.path, dir.path.join("d")).unwrap();
    dir.refuses("merge A --force", "missing from disk");
    dir.refuses("mkdir d/x", "missing from disk");
    assert_eq!(outside.tree(), ["f=theirs"]);
}

#[test]
fn nested_branches_are_edited_committed_and_merged_as_directories() {
    let dir = Dir::with(&[]);
    dir.ok("mkbranch ^/trunk/one");
    dir.put("^/trunk/one/f", &text("f", &[]));
    dir.ok("branch ^/trunk/one ^/trunk/two");
    dir.ok("update");
    dir.ok("mv one/f one/g");
    dir.ok("mv two sub/two");
    dir.write("sub/two/f", text("f", &[4]));
    dir.refuses("mv one/g sub/g", "branch boundary");
    dir.ok("commit -m both");
    dir.ok("merge ^/trunk/one");
    dir.ok("commit");
    assert_eq!(dir.ok("cat ^/trunk/sub/two/g"), text("f", &[4]));
    assert_eq!(dir.read("sub/two/g"), text("f", &[4]));
    assert_eq!(dir.ok("merge ^/trunk/one ^/trunk/sub/two"), "Already up to date\n");
}

#[test]
fn a_switch_killed_at_any_moment_is_finished_or_undone_by_the_next_command() {
    let files: Vec<_> = (0..150).map(|n| format!("d{}/f{n}", n % 3)).collect();
    let steps = ["mv d0 t", "mv d1 d0", "mv t d0/inner", "rm d2", "mkdir d2/new", "d0/f1 < 1"];
    let dir = diverging(&files.iter().map(String::as_str).collect::<Vec<_>>(), &steps, &[]);
    dir.write("d1/f4", text("f4", &[7]));
    let on_b = dir.tree();
    let start = std::time::Instant::now();
    dir.ok("switch A");
    let (duration, on_a) = (start.elapsed(), dir.tree());
    for round in 0..24 {
        let mut switch = dir.command(if dir.tree() == on_a { "switch B" } else { "switch A" });
        let mut child = switch.stdout(std::process::Stdio::null()).spawn().unwrap();
        std::thread::sleep(duration * (round + 4) / 24);
        child.kill().unwrap();
        child.wait().unwrap();
        let is_on_a = dir.ok("status").starts_with("On ^/branches/A");
        assert_eq!(&dir.tree(), if is_on_a { &on_a } else { &on_b }, "round {round}");
    }
}
