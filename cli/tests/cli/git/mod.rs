//! Small histories made with real git, taken in, replayed, blamed and given back.

mod backports;
mod export;
mod identity;
mod import;
mod reimport;
mod replay;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::common::Dir;

/// A git repository at `../git`, beside an empty bare repository of ours.
struct Pair {
    git: Dir,
    ours: Dir,
}

impl Pair {
    fn new() -> Self {
        let ours = Dir::bare();
        let git = ours.at("../git");
        run_git(&git, "init -q -b master", b"");
        Self { git, ours }
    }

    /// Runs git commands, separated by semicolons, and returns what the last one printed.
    #[track_caller]
    fn git(&self, lines: &str) -> String {
        lines.split(';').map(|line| run_git(&self.git, line, b"")).fold(String::new(), |_, last| last)
    }

    /// Writes files, commits everything, and returns the commit's id.
    #[track_caller]
    fn commit(&self, message: &str, files: &[(&str, &str)]) -> String {
        files.iter().for_each(|(path, text)| self.git.write(path, text));
        self.git(&format!("add -A; commit -q --allow-empty -m '{message}'; rev-parse HEAD"))
    }

    /// Imports everything, and returns the notes.
    #[track_caller]
    fn import(&self) -> String {
        self.ours.exits(0, "import git ../git").stderr
    }

    #[track_caller]
    fn node(&self, location: &str) -> Value {
        self.ours.json(&format!("info {location}"))["node_id"].clone()
    }

    fn branches(&self) -> Vec<String> {
        let branches = self.ours.json("branches");
        branches.as_array().unwrap().iter().map(|branch| branch["path"].as_str().unwrap().into()).collect()
    }

    fn outcomes(&self) -> Vec<String> {
        let outcome = |line| serde_json::from_str::<Value>(line).unwrap()["outcome"].as_str().unwrap().into();
        self.ours.ok("replay --json").lines().map(outcome).collect()
    }

    /// Checks that an export has the very commits of the git repository.
    #[track_caller]
    fn assert_round_trip(&self) {
        let commits = |dir| {
            let mut ids: Vec<_> = run_git(dir, "rev-list --all", b"").lines().map(String::from).collect();
            ids.sort();
            ids
        };
        assert_eq!(commits(&exported(&self.ours)), commits(&self.git));
    }
}

#[track_caller]
fn run_git(dir: &Dir, line: &str, input: &[u8]) -> String {
    let mut git = Command::new("git");
    git.args(shlex::split(line).unwrap()).current_dir(&dir.path).env_clear();
    git.env("PATH", std::env::var_os("PATH").unwrap()).env("GIT_CONFIG_NOSYSTEM", "1");
    for role in ["AUTHOR", "COMMITTER"] {
        git.env(format!("GIT_{role}_NAME"), role.to_lowercase())
            .env(format!("GIT_{role}_EMAIL"), "g@example.org");
        git.env(format!("GIT_{role}_DATE"), "1600000000 -0330");
    }
    let mut child = git.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "git {line}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).trim_end().into()
}

/// A new git repository, filled by `export git`.
#[track_caller]
fn exported(ours: &Dir) -> Dir {
    let (copy, output) = (ours.at("../copy"), ours.command("export git").output().unwrap());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    run_git(&copy, "init -q --bare", b"");
    run_git(&copy, "fast-import --quiet --force", &output.stdout);
    copy
}

/// Twenty lines that no other topic has, of which those in `changed` are altered.
fn text(topic: &str, changed: impl IntoIterator<Item = usize>) -> String {
    let mut lines: Vec<_> = (0..20).map(|at| format!("{topic} says {topic}{at} on line {at}\n")).collect();
    changed.into_iter().for_each(|at| lines[at] = format!("{} rewritten\n", format!("{at:x}q").repeat(9)));
    lines.concat()
}
