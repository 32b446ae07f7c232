//! An imported history reads like the git one, also where its branches are long gone.

use super::{git, logged};
use crate::common::Dir;

/// A git history with two merged and deleted branches, one of them off the other, and a working copy of its import.
fn imported() -> (Dir, Dir) {
    let dir = Dir::new();
    let theirs = dir.at("../git");
    let commit = |path: &str, text: &str| {
        theirs.write(path, format!("{}{text}\n", "a line that stays\n".repeat(9)));
        git(&theirs, &format!("add -A; commit -qm '{text}'"));
    };
    git(&theirs, "init -q -b main");
    commit("a", "start");
    git(&theirs, "switch -qc pr");
    commit("a", "first");
    git(&theirs, "tag on-side; switch -qc inner");
    commit("a", "inner");
    git(&theirs, "switch -q pr");
    commit("b", "second");
    git(&theirs, "merge -q --no-ff -m join inner; switch -q main");
    commit("c", "meanwhile");
    git(&theirs, "merge -q --no-ff -m merge pr; branch -qd pr inner; mv a moved; commit -qm move");
    for line in ["init", "import git ../git", "update"] {
        dir.ok(line);
    }
    (dir, theirs)
}

fn names(dir: &Dir) -> String {
    Vec::from_iter(dir.tree().iter().map(|file| file.split('=').next().unwrap())).join(" ")
}

fn edits(patch: &str) -> Vec<&str> {
    patch.lines().filter(|line| line.starts_with(['+', '-']) && !line[1..].starts_with(['+', '-'])).collect()
}

#[test]
fn every_revision_in_the_log_reads_as_its_commit_does() {
    let (dir, theirs) = imported();
    let entries = dir.json("log");
    assert_eq!(entries.as_array().unwrap().len(), 8);
    for entry in entries.as_array().unwrap() {
        let (number, commit) = (entry["revision"].to_string(), entry["origin"].as_str().unwrap());
        let id = &commit["git:".len()..];
        let listing = git(&theirs, &format!("ls-tree --name-only {id}"));
        let path = if listing.contains("moved") { "moved" } else { "a" };
        let text = git(&theirs, &format!("show {id}:{path}"));
        let patch = git(&theirs, &format!("show --format= --first-parent {id}"));
        let of_file = git(&theirs, &format!("show --format= --first-parent {id} -- a moved"));
        for name in [&number, commit, &id[..9]] {
            assert_eq!(edits(&dir.ok(&format!("diff -c {name}"))), edits(&patch), "{name}");
            assert_eq!(edits(&dir.ok(&format!("diff -c {name} moved"))), edits(&of_file), "{name}");
            assert_eq!(dir.ok(&format!("cat moved@{name}")), text, "{name}");
            assert_eq!(dir.ok(&format!("ls {name}")), listing, "{name}");
        }
        assert_eq!(edits(&dir.ok(&format!("show {number}"))), edits(&patch));
        assert_eq!(dir.ok(&format!("cat ^/trunk/{path}@{number}")), text);
        assert!(
            dir.ok(&format!("blame -L 10 moved@{number}"))
                .ends_with(&format!("| {}\n", text.lines().last().unwrap()))
        );
        assert_eq!(
            logged(&dir, &number).len().to_string(),
            git(&theirs, &format!("rev-list --count {id}")).trim()
        );
        dir.ok(&format!("checkout {number} ../at-{number}"));
        assert_eq!(dir.at(&format!("../at-{number}")).read(path), text);
        dir.ok(&format!("branch {number} from-{number}"));
        assert_eq!(dir.ok(&format!("cat from-{number}/{path}")), text);
    }
}

#[test]
fn ancestors_and_ranges_are_those_of_git() {
    let (dir, theirs) = imported();
    for name in ["HEAD", "HEAD~2", "HEAD~1^2", "HEAD^^2^2", "HEAD^^2~2", "on-side", "on-side~1"] {
        let id = git(&theirs, &format!("rev-parse {name}"));
        assert_eq!(dir.json(&format!("show {name}"))["origin"], format!("git:{}", id.trim()), "{name}");
    }
    for range in ["HEAD~2..HEAD", "on-side..HEAD^^2", "HEAD^^2..HEAD"] {
        let count = git(&theirs, &format!("rev-list --count {range}"));
        assert_eq!(logged(&dir, range).len().to_string(), count.trim(), "{range}");
    }
}

#[test]
fn a_commit_of_a_side_line_never_stands_for_what_trunk_held_meanwhile() {
    let (dir, _) = imported();
    let number = logged(&dir, "--grep first")[0].to_string();
    for name in [&number, "on-side", "HEAD^^2~2"] {
        dir.ok(&format!("update -r {name}"));
        assert!(
            dir.read("a").ends_with("first\n") && names(&dir) == "a" && dir.changes().is_empty(),
            "{name}"
        );
        assert_eq!(dir.json("show HEAD~0")["revision"].to_string(), number);
        dir.ok("update");
        assert_eq!(names(&dir), "b c moved");
    }
    dir.ok(&format!("update -r {number}"));
    dir.ok("branch from-side");
    assert_eq!(dir.ok("cat from-side/a"), dir.read("a"));
    dir.write("a", format!("local\n{}", dir.read("a")));
    dir.ok("update");
    assert!(dir.read("moved").starts_with("local\n") && dir.read("moved").ends_with("inner\n"));
    dir.ok("commit -m local");

    dir.ok("reset HEAD~2^2");
    assert_eq!(names(&dir), "a b");
    dir.ok(&format!("switch {number}"));
    assert!(dir.read("a").ends_with("first\n"));
}
