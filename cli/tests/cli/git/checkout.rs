//! Reading commands in a git checkout that was never converted.

use std::process::Stdio;

use super::{commit_in, git_in, text};
use crate::common::Dir;

const STORE: &str = ".git/stemma-cache/store.redb";

/// A checkout of `main`, with the tag `v1` and the branch `release/1`.
///
/// ```text
/// main       start ── move ── edit
///               ╲
/// release/1      fix
/// ```
fn checkout() -> Dir {
    let dir = Dir::new();
    git_in(&dir, "init -q -b main");
    commit_in(&dir, "start", &[("src/a.c", &text("a", [])), ("README", "read me\n")]);
    git_in(&dir, "tag -a -m v1 v1; switch -q -c release/1");
    commit_in(&dir, "fix", &[("src/a.c", &text("a", [1]))]);
    git_in(&dir, "switch -q main; mv src/a.c src/b.c; commit -q -m move");
    commit_in(&dir, "edit", &[("src/b.c", &text("a", [9]))]);
    dir
}

fn id(dir: &Dir, name: &str) -> String {
    git_in(dir, &format!("rev-parse --short=12 {name}"))
}

/// The subjects that a log lists.
#[track_caller]
fn log(dir: &Dir, arguments: &str) -> String {
    let lines = dir.ok(&format!("log --oneline {arguments}"));
    Vec::from_iter(lines.lines().map(|line| line.split(' ').nth(1).unwrap())).join(" ")
}

#[test]
fn arguments_take_gits_names() {
    let dir = checkout();
    git_in(&dir, "update-ref refs/remotes/origin/7.2 release/1; update-ref ORIG_HEAD main~1");
    let short = &id(&dir, "main~1")[..6];
    for (arguments, subjects) in [
        ("", "edit move start"),
        ("HEAD~1", "move start"),
        ("main^", "move start"),
        (short, "move start"),
        ("ORIG_HEAD", "move start"),
        ("release/1", "fix start"),
        ("refs/heads/release/1", "fix start"),
        ("origin/7.2", "fix start"),
        ("@{-1}", "fix start"),
        ("v1", "start"),
        ("v1..main", "edit move"),
        ("..origin/7.2", "fix"),
        ("src", "edit move start"),
        ("src/b.c", "edit move start"),
        ("src/b.c@v1", "start"),
        ("src/b.c@release/1", "fix start"),
        ("release/1 src/b.c", "fix start"),
        ("release/1 src/a.c", "fix start"),
        ("README", "start"),
    ] {
        assert_eq!(log(&dir, arguments), subjects, "log {arguments}");
    }
    assert_eq!(dir.ok("cat src/b.c@release/1"), text("a", [1]));
    assert_eq!(dir.ok("ls v1"), "README\nsrc/\n");
    dir.refuses("branches -r v1", "git does not record");
    dir.refuses("show 2", "unknown revision '2'");
    dir.refuses("blame src/none.c", "'src/none.c' does not exist");
    dir.refuses("blame src", "'src' is a dir");
}

#[test]
fn output_has_gits_names() {
    let dir = checkout();
    git_in(&dir, "switch -q -c topic v1; merge -q -s ours release/1 -m merge --no-ff; switch -q main");
    let (start, edit) = (id(&dir, "v1^0"), id(&dir, "main"));
    assert_eq!(dir.ok("branches"), "main\nrelease/1\ntopic\n");
    assert_eq!(dir.json("branches")[1]["git_name"], "release/1");
    assert_eq!(dir.ok("log --oneline -n 1"), format!("{edit} edit\n"));
    let blame = dir.ok("blame -L 9,10 src/b.c");
    assert_eq!(Vec::from_iter(blame.lines().map(|line| &line[..12])), [&start, &edit]);
    assert!(dir.ok("replay").starts_with(&format!("different {} merge\n", id(&dir, "topic"))));
    dir.refuses("replay main", &format!("{edit} recorded no merge"));

    let ours = regex::Regex::new(r"\br\d+\b|\^/|branches/|git:|signed").unwrap();
    for line in [
        "log -p",
        "log src/b.c",
        "show",
        "show v1 src",
        "diff v1 main",
        "diff -c HEAD",
        "replay topic",
        "heads",
        "info src/b.c",
    ] {
        let output = dir.ok(line);
        assert!(!output.is_empty() && !ours.is_match(&output), "{line}\n{output}");
    }
}

#[test]
fn a_name_means_what_it_does_to_git() {
    let dir = checkout();
    git_in(
        &dir,
        "branch v1 release/1; branch r1 main~1; branch 2 main; branch trunk v1^0; branch side/x main",
    );
    git_in(&dir, "update-ref refs/remotes/main/x main~1");
    for (name, subject) in [
        ("v1", "start"),
        ("heads/v1", "fix"),
        ("r1", "move"),
        ("2", "edit"),
        ("trunk", "start"),
        ("side/x", "edit"),
        ("main/x", "move"),
    ] {
        assert_eq!(log(&dir, &format!("-n 1 {name}")), subject, "{name}");
        assert_eq!(dir.json(&format!("show {name}"))["message"], format!("{subject}\n"));
    }
    assert_eq!(dir.ok("branches"), "2\nmain\nr1\nrelease/1\nside/x\ntrunk\nheads/v1\nmain/x\n");
}

#[test]
fn the_cache_follows_the_refs_and_head() {
    let dir = checkout();
    assert!(dir.exits(0, "log").stderr.contains("into a cache"));
    commit_in(&dir, "new", &[("README", "new\n")]);
    assert_eq!(dir.exits(0, "log").stderr, "");
    assert_eq!(log(&dir, "README"), "new start");
    git_in(&dir, "commit -q --amend -m amended; pack-refs --all");
    assert_eq!(log(&dir, "README"), "amended start");
    git_in(&dir, "reset -q --hard HEAD~2");
    assert_eq!(log(&dir, "src/b.c"), "move start");
    git_in(&dir, "switch -q release/1");
    assert_eq!(log(&dir, ""), "fix start");
    git_in(&dir, "switch -q --detach v1");
    assert_eq!(log(&dir, "src/a.c"), "start");
    commit_in(&dir, "loose", &[("src/a.c", "loose\n")]);
    assert_eq!(log(&dir, "src/a.c"), "loose start");
    git_in(&dir, "branch -q -D release/1; branch release main; tag -d v1");
    assert_eq!(dir.ok("branches"), "main\nrelease\n");
    dir.refuses("show release/1", "unknown revision");
    dir.refuses("show v1", "unknown revision");
    git_in(&dir, "switch -q --orphan empty");
    dir.refuses("log", "HEAD has no commit");
    assert_eq!(log(&dir, "main~1..main"), "move");
}

#[test]
fn replay_leaves_out_what_git_no_longer_has() {
    let dir = checkout();
    git_in(&dir, "merge -q -m merge release/1");
    assert!(dir.ok("replay").contains("Replayed 1 merge:"));
    git_in(&dir, "reset -q --hard HEAD~1");
    assert!(dir.ok("replay").contains("Replayed 0 merges"));
    git_in(&dir, "rebase -q main release/1");
    assert!(dir.ok("replay --picks").contains("Replayed 0 picks"));
}

#[test]
fn every_kind_of_checkout_is_found() {
    let dir = checkout();
    let outside = dir.at("..");
    assert_eq!(log(&dir.at("src"), "b.c"), "edit move start");
    assert_eq!(log(&dir.at("src"), "../README"), "start");
    assert_eq!(log(&outside, "--repo work src/b.c"), "edit move start");
    assert_eq!(log(&outside, "--repo work/src b.c"), "edit move start");

    git_in(&dir, "worktree add -q ../linked release/1; clone -q --bare . ../bare.git");
    assert_eq!(log(&dir.at("../linked/src"), "a.c"), "fix start");
    assert_eq!(log(&dir, ""), "edit move start");
    assert_eq!(log(&dir.at("../bare.git"), "src/b.c"), "edit move start");

    git_in(&outside, &format!("clone -q --depth 1 file://{} shallow", dir.path.display()));
    let shallow = outside.at("shallow");
    assert_eq!(log(&shallow, "origin"), "edit");
    git_in(&shallow, "fetch -q --unshallow");
    assert_eq!(log(&shallow, "src/b.c"), "edit move start");
}

#[test]
fn the_nearer_repository_decides() {
    let dir = checkout();
    dir.ok("key");
    dir.ok("git clone . inner");
    assert_eq!(dir.at("inner/src").ok("branches"), "^/branches/release/1\n^/trunk\n");
    dir.ok("clone inner second");
    let nested = dir.at("inner/nested");
    git_in(&nested, "init -q -b other; commit -q --allow-empty -m nested");
    assert_eq!(nested.ok("branches"), "other\n");
    dir.ok("init");
    assert_eq!(dir.ok("branches"), "^/trunk\n");
    assert!(!dir.path.join(STORE).exists());
}

#[test]
fn nothing_but_the_cache_is_written() {
    let dir = checkout();
    dir.write(".git/stemma/store.redb", "left by an older release");
    dir.write("README", "not committed\n");
    let before = dir.tree();
    dir.refuses("commit -m x", "`git commit`");
    dir.refuses("merge release/1", "git merge -s stemma");
    dir.refuses("mkdir ^/x", "stemma git clone");
    dir.refuses("diff", "`git diff`");
    assert_eq!(dir.tree(), before);

    dir.ok("blame README");
    let mut after = dir.tree();
    after.retain(|entry| !entry.starts_with(".git/stemma-cache/"));
    assert_eq!(after, before);
}

#[test]
fn a_warm_cache_needs_no_git() {
    let dir = checkout();
    let expected = dir.ok("blame src/b.c@release/1");
    let output = dir.command("blame src/b.c@release/1").env("PATH", "").output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), expected);
}

#[test]
fn a_deleted_or_damaged_cache_is_rebuilt() {
    let dir = checkout();
    let expected = dir.ok("blame src/b.c");
    let whole = std::fs::read(dir.path.join(STORE)).unwrap();
    let mut damaged = vec![Vec::new(), b"no store".to_vec(), whole[..whole.len() / 2].to_vec()];
    for page in (0..whole.len()).step_by(4096).filter(|&at| whole[at] != 0) {
        let mut bytes = whole.clone();
        bytes[page + 100..page + 2000].fill(0x55);
        damaged.push(bytes);
    }
    for bytes in damaged {
        dir.write(STORE, bytes);
        assert_eq!(dir.ok("blame src/b.c"), expected);
    }
    std::fs::remove_dir_all(dir.path.join(".git/stemma-cache")).unwrap();
    assert_eq!(dir.ok("blame src/b.c"), expected);
}

#[test]
fn several_commands_can_start_at_once() {
    let dir = checkout();
    for round in ["cold", "stale"] {
        let commit = commit_in(&dir, round, &[]);
        let start = |_| {
            dir.command("log --oneline -n 1").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
        };
        for child in Vec::from_iter((0..4).map(start)) {
            let output = child.wait_with_output().unwrap();
            assert_eq!(String::from_utf8(output.stdout).unwrap(), format!("{commit:.12} {round}\n"));
        }
    }
}
