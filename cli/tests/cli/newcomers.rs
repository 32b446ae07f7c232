//! What someone who comes from git types, and expects.

use std::process::Command;

use crate::common::{Dir, text};

#[test]
fn commands_of_git_get_a_hint_at_ours() {
    let dir = Dir::with(&["f"]);
    for (line, hint) in [
        ("pull", "stemma sync"),
        ("cherry-pick 1", "merge -c"),
        ("log --oneline -12", "log -n N"),
        ("stash pop", "stemma unshelve"),
        ("commit -am x", "-A also adds"),
        ("switch -c topic", "stemma branch NAME"),
        ("branch", "stemma branches"),
        ("branch list", "stemma branches"),
    ] {
        let stderr = dir.refuses(line, "hint: ");
        assert!(stderr.contains(hint) && !stderr.contains("tip:"), "{stderr}");
    }
    assert_eq!(dir.ok("label list"), "");
    dir.write("new", "new");
    assert!(dir.exits(0, "commit -m x").stderr.contains("-A"));
    assert_eq!(dir.json("log ^/").as_array().unwrap().len(), 2);
}

#[test]
fn git_neither_adds_nor_cleans_away_a_data_directory() {
    let dir = Dir::with(&["f"]);
    dir.ok("checkout trunk second");
    for line in ["init -q", "add f second/f", "clean -fdq"] {
        let mut git = Command::new("git");
        assert!(
            git.args(line.split(' '))
                .env_remove("GIT_DIR")
                .current_dir(&dir.path)
                .status()
                .unwrap()
                .success()
        );
    }
    assert_eq!(dir.at("second").changes(), [""; 0]);
    std::fs::remove_dir_all(dir.path.join(".stemma")).unwrap();
    dir.refuses("clone . ../copy", "stemma import git");
}

#[test]
fn a_deleted_directory_does_not_come_back_for_its_ignored_files() {
    let dir = Dir::with(&["old/code.py"]);
    dir.write(".gitignore", "*.pyc\n");
    dir.write("old/cache/code.pyc", "compiled");
    dir.ok("rm old");
    dir.at("empty");
    dir.ok("commit -A -m tidy");
    assert_eq!(dir.ok("ls -r ^/trunk"), ".gitignore\nempty/\n");
    assert_eq!((dir.changes().len(), dir.read("old/cache/code.pyc")), (0, "compiled".into()));
    dir.ok("add old");
    assert_eq!(dir.changes()[0], "added     old/");
}

#[test]
fn a_label_of_another_branch_never_stands_for_this_one() {
    let dir = Dir::with(&["f"]);
    dir.ok("branch stable");
    dir.put("^/branches/stable/f", "released");
    dir.ok("label v1 stable");
    assert_eq!(dir.ok("cat f@v1"), "released");
    assert!(dir.ok("diff v1").contains("-released"));
    dir.refuses("update -r v1", "stemma switch v1");
    dir.refuses("reset v1", "^/branches/stable");
    assert_eq!(dir.ok("cat ^/trunk/f@v1"), text("f", &[]));
}

#[test]
fn diff_and_log_take_a_bare_revision() {
    let dir = Dir::with(&["f", "g"]);
    dir.ok("mv f h");
    dir.ok("commit -m move");
    dir.write("g", "edited");
    assert_eq!(dir.ok("diff -s r1 2"), "moved     f -> h\n");
    assert_eq!(dir.ok("diff -s HEAD"), "modified  g\n");
    assert_eq!(dir.json("log r1")[0]["revision"], 1);
    assert!(dir.ok("diff g h").starts_with("modified  trunk/h\n--- a/trunk/g\n+++ b/trunk/h\n"));
}

#[test]
fn the_recursive_log_of_a_directory_follows_it_and_what_is_in_it() {
    let dir = Dir::with(&["src/a", "other"]);
    dir.ok("branch side");
    dir.put("^/branches/side/src/a", "edited");
    dir.put("^/trunk/other", "edited");
    dir.ok("merge side trunk");
    dir.ok("mv ^/trunk/src ^/trunk/core");
    dir.ok("mv ^/trunk/core/a ^/trunk/a");
    dir.put("^/trunk/a", "outside by now");
    dir.ok("update");
    let revisions = |dir: &Dir, line: &str| {
        Vec::from_iter(dir.json(line).as_array().unwrap().iter().map(|it| it["revision"].as_u64().unwrap()))
    };
    assert_eq!(revisions(&dir, "log -R core"), [7, 6, 3, 1]);
    assert_eq!(revisions(&dir, "log -R -n 1 core"), [7]);
    assert_eq!(revisions(&dir, "log core"), [6, 1]);
    assert_eq!(revisions(&dir.at("core"), "log -n 1"), [8]);
}

#[test]
fn resolve_takes_both_paths_from_the_root_as_conflicts_are_printed() {
    let dir = Dir::with(&["src/a"]);
    dir.ok("branch side");
    dir.ok("mv ^/branches/side/src/a ^/branches/side/src/b");
    dir.ok("mv src/a src/c");
    dir.exits(1, "merge side");
    assert_eq!(dir.at("src").ok("resolve src/c --to src/d"), "resolved  src/c (move-move), at src/d\n");
    assert_eq!(dir.read("src/d"), text("a", &[]));
}

#[test]
fn discarding_one_file_leaves_the_backup_of_another() {
    let dir = Dir::with(&["a", "b"]);
    for (path, text) in [("a", "first"), ("b", "second"), ("b", "third")] {
        dir.write(path, text);
        dir.ok(&format!("revert {path}"));
    }
    assert_eq!(dir.at(".stemma/discarded").tree(), ["a=first", "b=third", "b~1=second"]);
    dir.ok("mv b a2");
    dir.ok("mv a2 b/inside");
    dir.ok("commit -m 'a directory now'");
    dir.write("b/inside", "fourth");
    dir.ok("revert b");
    assert_eq!(
        dir.at(".stemma/discarded").tree(),
        ["a=first", "b/", "b/inside=fourth", "b~1=second", "b~2=third"]
    );
}
