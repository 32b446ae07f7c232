//! git runs our merge as one of its strategies.

mod as_git;
mod clones;
mod following;
mod promise;
mod stopping;

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;

use super::{Dir, Ran, commit_in, git_in, run_git, text, try_git};

/// A git checkout of `main`, where `topic` forks.
fn forked(files: &[&str]) -> Dir {
    let dir = Dir::new();
    git_in(&dir, "init -q -b main");
    files.iter().for_each(|path| dir.write(path, text(path, [])));
    commit_in(&dir, "Base", &[]);
    git_in(&dir, "branch topic");
    dir
}

/// Moves `a` to `moved` and then rewrites it, after which git no longer sees one file in the two.
fn move_and_rewrite(dir: &Dir) {
    git_in(dir, "mv a moved; commit -qm Move");
    commit_in(dir, "Rewrite", &[("moved", &text("a", 0..16))]);
}

fn on_topic(dir: &Dir, files: &[(&str, &str)]) {
    git_in(dir, "switch -q topic");
    commit_in(dir, "Topic", files);
    git_in(dir, "switch -q main");
}

fn add_empty_commits(dir: &Dir, branch: &str, count: usize) {
    let commit = format!("commit refs/heads/{branch}\ncommitter A <a> 1600000000 +0000\ndata 0\n");
    let stream = format!("reset refs/heads/{branch}\nfrom refs/heads/{branch}^0\n{}", commit.repeat(count));
    run_git(dir, "fast-import --quiet", stream.as_bytes());
}

fn status(dir: &Dir) -> String {
    git_in(dir, "status --porcelain")
}

/// Runs git, and checks its exit status.
#[track_caller]
fn exits(dir: &Dir, code: i32, line: &str) -> String {
    let Ran { code: found, stdout, stderr } = try_git(dir, line, b"");
    assert_eq!(found, code, "git {line}\n{stdout}\n{stderr}");
    format!("{stdout}\n{stderr}")
}

/// Puts an executable script at `../bin/NAME`, and returns its path.
fn script(dir: &Dir, name: &str, body: &str) -> String {
    let bin = dir.at("../bin");
    bin.write(name, format!("#!/bin/sh\n{body}\n"));
    std::fs::set_permissions(bin.path.join(name), PermissionsExt::from_mode(0o755)).unwrap();
    bin.path.join(name).to_str().unwrap().into()
}

/// The option for git to find a strategy `wrapped`: ours, in which `trap` runs before each git command that it starts.
fn with_trap(dir: &Dir, trap: &str) -> String {
    let real = git_in(dir, "--exec-path");
    let (ours, bin) = (env!("CARGO_BIN_EXE_git-merge-stemma"), dir.at("../bin").path);
    script(&dir.at("../trap/work"), "git", &format!("{trap}\nexec '{real}/git' \"$@\""));
    let trap_dir = dir.at("../trap/bin").path;
    script(dir, "git-merge-wrapped", &format!("PATH=\"{}:$PATH\" exec '{ours}' \"$@\"", trap_dir.display()));
    format!("--exec-path={}", bin.display())
}

/// What a merge, a pick or a rebase leaves behind.
#[derive(Debug, PartialEq)]
struct Ending {
    is_clean: bool,
    /// For each path in the index, its entries there and the file's bytes.
    paths: BTreeMap<String, (String, Option<String>)>,
}

/// Runs `line` with `STRATEGY` replaced by a name, notes how that ends and what it says, and goes back.
fn ending(dir: &Dir, line: &str, strategy: &str) -> (Ending, String) {
    let start = git_in(dir, "rev-parse HEAD");
    let ran = try_git(dir, &line.replace("STRATEGY", strategy), b"");
    assert!(ran.code == 0 || ran.code == 1, "{ran:?}");
    let mut paths = BTreeMap::<String, (String, Option<String>)>::new();
    for entry in git_in(dir, "ls-files --stage -z").split_terminator('\0') {
        let (entry, path) = entry.split_once('\t').unwrap();
        let slot = paths.entry(path.into()).or_default();
        *slot = (format!("{}{entry};", slot.0), std::fs::read_to_string(dir.path.join(path)).ok());
    }
    git_in(dir, &format!("reset -q --hard {start}; clean -qfd"));
    (Ending { is_clean: ran.code == 0, paths }, format!("{}\n{}", ran.stdout, ran.stderr))
}
