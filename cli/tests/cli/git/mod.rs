//! Small histories made with real git, taken in, replayed, blamed and given back.

mod backports;
mod bookkeeping;
mod checkout;
mod export;
mod fetch;
mod identity;
mod import;
mod into;
mod push;
mod reimport;
mod remote;
mod replay;
mod strategy;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::common::{Dir, Ran};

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

    #[track_caller]
    fn git(&self, lines: &str) -> String {
        git_in(&self.git, lines)
    }

    #[track_caller]
    fn commit(&self, message: &str, files: &[(&str, &str)]) -> String {
        commit_in(&self.git, message, files)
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
    let ran = try_git(dir, line, input);
    assert_eq!(ran.code, 0, "git {line}\n{}{}", ran.stdout, ran.stderr);
    ran.stdout
}

/// Runs git commands, separated by semicolons, and returns what the last one printed.
#[track_caller]
pub fn git_in(dir: &Dir, lines: &str) -> String {
    let mut last = String::new();
    for line in lines.split(';') {
        last = run_git(dir, line, b"");
    }
    last
}

/// Runs git with none of the user's settings, and with our merge strategy on its path.
pub fn try_git(dir: &Dir, line: &str, input: &[u8]) -> Ran {
    let ours = Path::new(env!("CARGO_BIN_EXE_git-merge-stemma")).parent().unwrap().to_owned();
    let path = std::env::var_os("PATH").unwrap();
    let path = std::env::join_paths([ours].into_iter().chain(std::env::split_paths(&path))).unwrap();
    let mut git = Command::new("git");
    git.args(shlex::split(line).unwrap()).current_dir(&dir.path).env_clear();
    git.env("PATH", path).env("GIT_CONFIG_NOSYSTEM", "1").env("GIT_EDITOR", "true");
    for role in ["AUTHOR", "COMMITTER"] {
        git.env(format!("GIT_{role}_NAME"), role.to_lowercase())
            .env(format!("GIT_{role}_EMAIL"), "g@example.org");
        git.env(format!("GIT_{role}_DATE"), "1600000000 -0330");
    }
    let mut child = git.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
    Ran {
        code: output.status.code().unwrap_or(-1),
        stdout: text(&output.stdout),
        stderr: text(&output.stderr),
    }
}

/// Writes files, commits everything, and returns the commit's id.
#[track_caller]
pub fn commit_in(dir: &Dir, message: &str, files: &[(&str, &str)]) -> String {
    files.iter().for_each(|(path, text)| dir.write(path, text));
    git_in(dir, &format!("add -A; commit -q --allow-empty -m '{message}'; rev-parse HEAD"))
}

/// What stands for a signature. git keeps it as it does a real one.
const SIGNATURE: &str = "-----BEGIN PGP SIGNATURE-----\n\ninvented\n-----END PGP SIGNATURE-----";

/// Replaces HEAD with a commit that has a signature and a header that git does not know.
#[track_caller]
fn sign_head(dir: &Dir) -> String {
    let headers = format!("\nchange-id 1\ngpgsig {}\n\n", SIGNATURE.replace('\n', "\n "));
    let signed = git_in(dir, "cat-file commit HEAD").replacen("\n\n", &headers, 1) + "\n";
    let commit = run_git(dir, "hash-object -w -t commit --stdin", signed.as_bytes());
    git_in(dir, &format!("update-ref HEAD {commit}; rev-parse HEAD"))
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
