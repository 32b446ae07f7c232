//! In a git checkout, the output is compared with git's own.

use crate::common::{Dir, text};
use crate::git::{commit_in, git_in};

const LONG: &str = "a/rather/long/way/down/to/where/the/files/of/this/project/are/kept/größe.txt";

/// `topic` has merged `main` once, and both have gone on since.
fn checkout() -> Dir {
    let dir = Dir::new();
    git_in(&dir, "init -q -b main");
    for path in ["src/a.c", "src/b.c", "src/c.c", "doc/old.md", "gone", "top", "spaced"] {
        dir.write(path, text(path, &[]));
    }
    commit_in(&dir, "start", &[("logo", "\0one"), ("src/stays", "here\n"), ("doc/stays", "too\n")]);
    git_in(&dir, "branch topic");
    commit_in(&dir, "main 1", &[("src/a.c", &text("a.c", &[1]))]);
    git_in(&dir, "switch -q topic; rm -q gone; mv doc/old.md doc/new.md; mv top doc/top");
    commit_in(&dir, "topic 1", &[("doc/new.md", &text("old.md", &[4])), ("logo", "\0three"), ("empty", "")]);
    git_in(&dir, "merge -q main -m merged");
    dir.at("src/util");
    git_in(&dir, "mv src/b.c src/util/b.c");
    let spaced = text("spaced", &[]).replace(' ', " \t");
    let edited = text("c.c", &[9, 20]).replace("line 8", "line  8");
    let many = String::from_iter((0..400).map(|n| format!("{n}\n")));
    commit_in(&dir, "topic 2", &[("spaced", &spaced), ("src/c.c", &edited), (LONG, &many), ("a.txt", "a\n")]);
    git_in(&dir, "switch -q main");
    commit_in(&dir, "main 2", &[("src/a.c", &text("a.c", &[1, 30]))]);
    dir
}

#[test]
fn stat_is_gits() {
    let dir = checkout();
    for range in
        ["main...topic", "topic...main", "...topic", "topic...", "main..topic", "topic..", "main topic"]
    {
        for rest in ["", "-- src", "-- doc logo top", "-w -- src doc top"] {
            let line = format!("diff --stat {range} {rest}");
            assert_eq!(
                dir.ok(&line).trim_end(),
                git_in(&dir, &format!("-c core.quotePath=false {line}")),
                "{line}"
            );
        }
    }
    // git sees a move only if the paths that it is given cover both ends.
    assert!(dir.ok("diff --stat main...topic doc/top").starts_with(" top => doc/top | 0\n"));
    let expected = git_in(&dir, "show --stat --format= topic~2");
    assert!(dir.ok("show --stat topic~2").ends_with(&format!("\n\n{expected}\n")));
    assert!(dir.ok("log --stat main..topic").contains(&format!("\n\n{expected}\n")));
}

#[test]
fn hunks_without_whitespace_are_gits() {
    let dir = checkout();
    let body = |patch: String| {
        Vec::from_iter(patch.lines().filter(|it| it.starts_with([' ', '+', '-'])).map(String::from))
    };
    let ours = body(dir.ok("diff -w main...topic src/c.c spaced"));
    assert_eq!(ours, body(git_in(&dir, "diff -w main...topic -- src/c.c spaced")));
    assert!(ours.contains(&" c.c line  8 of c.c".to_owned()), "{ours:?}");
}

#[test]
fn ranges_list_gits_commits() {
    let dir = checkout();
    let ranges = ["main..topic", "topic..main", "topic..", "..topic", "main...topic", "topic...", "...topic"];
    for range in ranges.into_iter().chain(["topic~2...main~1"]) {
        for path in ["", "src/c.c", "empty", "gone"] {
            let listed = dir.json(&format!("log {range} {path}"));
            let ours = listed.as_array().unwrap().iter().map(|entry| &entry["origin"].as_str().unwrap()[4..]);
            let theirs = git_in(&dir, &format!("rev-list {range} -- {path}"));
            let [mut ours, mut theirs] = [Vec::from_iter(ours), Vec::from_iter(theirs.lines())];
            ours.sort();
            theirs.sort();
            assert_eq!(ours, theirs, "{range} {path}");
        }
    }
}
