//! Repositories that the release left in the middle of some piece of work, which each test finishes.

use std::process::Command;

use super::released;
use crate::common::Dir;

/// The repository at `path` in an archive, which must be whole and have this many revisions.
#[track_caller]
fn open(archive: &str, path: &str, revisions: u64) -> Dir {
    let dir = released(archive).at(path);
    assert_eq!(dir.json("verify")["revisions"], revisions);
    dir
}

#[test]
fn each_kind_of_conflict_can_still_be_resolved() {
    let dir = open("conflicts", "work", 5);
    let expected = [
        ("a", "cycle"),
        ("binary", "text"),
        ("clash", "clash"),
        ("dir/new", "orphan"),
        ("edited", "edit-delete"),
        ("kept", "move-delete"),
        ("moved-by-us", "move-move"),
        ("prop", "property"),
        ("text", "text"),
    ];
    let conflicts = dir.json("conflicts");
    let found = conflicts.as_array().unwrap().iter();
    let found: Vec<_> =
        found.map(|it| (it["path"].as_str().unwrap(), it["kind"].as_str().unwrap())).collect();
    assert_eq!(found, expected);
    for (path, _) in expected {
        dir.ok(&format!("resolve {path} --theirs"));
    }
    assert!(dir.ok("commit").starts_with("Committed r5"));
    let tree = [
        "b/",
        "b/a/",
        "b/a/x=a/x\n",
        "b/y=b/y\n",
        "binary=\0theirs",
        "clash=theirs\n",
        "cleanly-moved=clean\nmore\n",
        "dir/",
        "dir/new=new\n",
        "local=local\nuncommitted\n",
        "moved-by-them=moved\n",
        "prop=prop\n",
        "text=one\nTHEIRS\nthree\n",
        "twin=same\n",
    ];
    assert_eq!(dir.tree(), tree);
    assert_eq!(dir.ok("prop get colour ^/trunk/prop"), "blue\n");
    assert_eq!(dir.ok("merge side"), "Already up to date\n");
    dir.ok("verify");
}

#[test]
fn a_conflicted_merge_can_still_be_aborted_after_gc_and_the_local_edit_stays() {
    let dir = open("conflicts", "work", 5);
    dir.ok("gc");
    dir.ok("merge --abort");
    assert_eq!(dir.changes(), ["modified  local"]);
    assert_eq!(dir.read("local"), "local\nuncommitted\n");
    assert_eq!(dir.read("text"), "one\nOURS\nthree\n");
}

/// Each target has since changed what it took, so taking that again would show.
#[test]
fn picks_reversals_and_subtree_merges_still_count() {
    let dir = open("picks", "store", 27);
    for (source, target, kept, brought) in [
        ("picked/B", "picked/A", ("f", "a\n-\nb\n"), ("g", "1\n")),
        ("picked/B", "picked/C", ("f", "C\n-\nb\n"), ("g", "1\n")),
        ("reversed/B", "reversed/A", ("f", "0\n"), ("g", "g\n")),
        ("subtree/A", "subtree/B", ("lib/f", "2\n"), ("top", "1\n")),
    ] {
        dir.ok(&format!("merge ^/{source} ^/{target}"));
        for (path, text) in [kept, brought] {
            assert_eq!(dir.ok(&format!("cat ^/{target}/{path}")), text, "{target}/{path}");
        }
    }
    dir.ok("verify");
}

#[test]
fn a_store_with_false_inherited_picks_is_whole_and_its_indexes_can_be_rebuilt() {
    let dir = open("false-picks", "store", 91);
    let log = dir.ok("log --oneline ^/idle-merge/C");
    dir.ok("verify --rebuild");
    assert_eq!(dir.ok("log --oneline ^/idle-merge/C"), log);
    assert_eq!(dir.ok("cat ^/idle-merge/C/f"), "a\n-\nB\n");
}

#[test]
fn an_import_from_git_goes_on_with_the_same_elements_and_gives_the_same_commits_back() {
    let dir = open("git", "work", 7);
    assert_eq!(dir.json("import git ../later.git")["commits"], 3);
    dir.ok("update");
    assert_eq!(dir.node_id("core/list"), "6553f13c-b56f-80b0-9d30-1a1b00000003");
    assert_eq!(dir.node_id("old"), dir.node_id("git:5851090/old"));

    dir.ok("export git --into ../exported.git");
    let commits = |git_dir| {
        let mut git = Command::new("git");
        git.args(["--git-dir", git_dir, "rev-parse", "main", "stable", "v1"]).current_dir(&dir.path);
        let output = git.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        output.stdout
    };
    assert_eq!(commits("../exported.git"), commits("../later.git"));

    dir.ok("merge stable");
    let words: Vec<_> = dir.read("core/list").lines().filter(|it| it.len() > 2).map(String::from).collect();
    assert_eq!(words, ["two", "ten", "nineteen"]);
    dir.ok("verify");
}

#[test]
fn an_import_from_subversion_goes_on() {
    let dir = open("svn", "store", 11);
    dir.write("../dump", include_bytes!("../../../../engine/tests/engine/svn/dumps/merges-deltas.dump"));
    let report = dir.json("import svn ../dump");
    assert_eq!([&report["skipped"], &report["last_revision"], &report["merges"]], [10, 20, 2]);
    assert_eq!(dir.ok("ls -r ^/trunk"), "b\nc\ncore/\ncore/a\ncore/extra\nnew\ntwin\n");
    assert!(dir.ok("replay").contains("2 same, 0 different, 0 conflict"));
    dir.ok("verify");
}

#[test]
fn a_diverged_branch_is_merged_and_that_clears_it_for_both_replicas() {
    let dir = open("diverged", "replica", 5);
    assert_eq!(dir.json("heads")[1]["heads"].as_array().unwrap().len(), 2);
    dir.exits(1, "merge --diverged");
    dir.ok("resolve config --theirs");
    dir.ok("commit -m Settle");
    dir.ok("sync ../work");
    let other = dir.at("../work");
    other.ok("update");
    assert_eq!(other.tree(), ["NOTES=notes\n", "config=limit = 20\n"]);
    other.ok("verify");
}

#[test]
fn a_super_commit_is_restored_and_gets_a_successor() {
    const ID: &str = "21df32d61794efc30f4d2698369fbeef124b4fbc8e44bef3faf02c8d23aeb620";
    let dir = open("super", "app", 3);
    dir.ok(&format!("super-checkout {ID} ../restored"));
    let tree = ["app/", "app/main=1\n", "app/parser/", "app/parser/parse=1\n", "plain/", "plain/data=1\n"];
    assert_eq!(dir.at("../restored").tree(), tree);
    dir.ok("super-commit -m 'Release 2'");
    assert_eq!(dir.json("super-log")[0]["parents"][0], ID);
    dir.ok("verify");
}
