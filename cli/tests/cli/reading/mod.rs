//! Reading a history: naming revisions, `log`, `show`, patches, and all that at a terminal.

mod copies;
mod log;
mod patches;
mod revisions;
mod side_lines;
mod signers;
mod terminal;

use std::process::Command;

use crate::common::Dir;

/// Writes a file and commits everything.
#[track_caller]
fn commit(dir: &Dir, message: &str, path: &str, text: &str) {
    dir.write(path, text);
    dir.ok(&format!("commit -A -m '{message}'"));
}

/// A working copy of trunk with this history, in which `f` holds the number of the revision that last wrote it:
///
/// ```text
/// trunk   r1 ── r2 ────────── r5 ── r6 ── r7     r5 adds g, and r7 moves f to src/f
///                 ╲                ╱
/// side             r3 ── r4 ──────╯              r3 is the branching
/// ```
fn forked() -> Dir {
    let dir = Dir::new();
    dir.ok("init");
    commit(&dir, "One", "f", "1\n");
    commit(&dir, "Two", "f", "2\n");
    dir.ok("branch side -m Fork");
    dir.ok("switch side");
    commit(&dir, "Four", "f", "4\n");
    dir.ok("switch trunk");
    commit(&dir, "Five", "g", "5\n");
    dir.ok("merge side");
    dir.ok("commit -m Merge");
    dir.ok("mv f src/f");
    dir.ok("commit -m Move");
    dir
}

/// The revisions that `stemma log` lists with these arguments.
#[track_caller]
fn logged(dir: &Dir, arguments: &str) -> Vec<u64> {
    let entries = dir.json(&format!("log {arguments}"));
    entries.as_array().unwrap().iter().map(|entry| entry["revision"].as_u64().unwrap()).collect()
}

/// Runs git commands, separated by semicolons, and returns what the last one printed.
#[track_caller]
fn git(dir: &Dir, lines: &str) -> String {
    let mut printed = String::new();
    for line in lines.split(';') {
        let mut git = Command::new("git");
        git.args(["-c", "user.name=Git", "-c", "user.email=git@example.org"])
            .args(shlex::split(line).unwrap());
        git.current_dir(&dir.path).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
        let output = git.env("GIT_CONFIG_NOSYSTEM", "1").output().unwrap();
        assert!(output.status.success(), "git {line}\n{}", String::from_utf8_lossy(&output.stderr));
        printed = String::from_utf8_lossy(&output.stdout).into();
    }
    printed
}
