//! Times the import of a git history, and the same work on it through the command lines of Stemma and git.
//!
//! Usage: `cargo build --release -p stemma && HISTORY=GIT_DIR cargo bench --bench history`. It takes HEAD's history,
//! which it only reads. `HISTORY_FILE` and `HISTORY_DIRECTORY` choose what to blame and log; by default those are the
//! file and the top directory that the last 1,000 commits changed most often.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use stemma_benches::{Fallible, git, output_of, stemma};
use wait4::Wait4;

/// What one command took, with the processes that it started.
#[derive(Clone, Copy)]
struct Cost {
    /// Processor time, user and system together.
    seconds: f64,
    /// The peak of the largest process.
    megabytes: f64,
}

fn cost(command: &mut Command) -> Fallible<Cost> {
    let ended = command.stdout(Stdio::null()).spawn()?.wait4()?;
    if !ended.status.success() {
        return Err(format!("failed: {command:?}").into());
    }
    let used = ended.rusage;
    Ok(Cost { seconds: (used.utime + used.stime).as_secs_f64(), megabytes: used.maxrss as f64 / 1e6 })
}

fn median(command: &mut Command) -> Fallible<f64> {
    let mut times = (0..3).map(|_| Ok(cost(command)?.seconds)).collect::<Fallible<Vec<_>>>()?;
    times.sort_by(f64::total_cmp);
    Ok(times[1])
}

fn print(row: &str, ours: f64, theirs: f64, target: impl Into<Option<f64>>) {
    let verdict = |target| format!("{target:>8.2}{}", if ours / theirs > target { "  missed" } else { "" });
    let verdict = target.into().map(verdict).unwrap_or_default();
    println!("{row:<52}{ours:>10.2}{theirs:>10.2}{:>8.2}{verdict}", ours / theirs);
}

/// The path in `variable`, or else the most frequent of what `part` makes of the recently changed files.
fn subject(history: &Path, variable: &str, part: fn(&str) -> Option<&str>) -> Fallible<Option<String>> {
    if let Ok(path) = std::env::var(variable) {
        return Ok(Some(path));
    }
    let alive = output_of(git(history).args(["ls-tree", "-rz", "--name-only", "HEAD"]))?;
    let mut counts = BTreeMap::from_iter(alive.split_terminator('\0').filter_map(part).map(|path| (path, 0)));
    let changed = output_of(git(history).args(["log", "-z", "-1000", "--format=", "--name-only"]))?;
    for path in changed.split('\0').filter_map(part) {
        counts.get_mut(path).into_iter().for_each(|count| *count += 1);
    }
    Ok(counts.into_iter().max_by_key(|&(_, count)| count).map(|(path, _)| path.to_owned()))
}

/// The megabytes of a store's file: its length, or the room that it takes if that is more.
fn store_size(repository: &Path) -> Fallible<f64> {
    let file = fs::metadata(repository.join(".stemma/store.redb"))?;
    Ok(file.len().max(file.blocks() * 512) as f64 / 1e6)
}

fn main() -> Fallible<()> {
    let Some(history) = std::env::var_os("HISTORY").map(PathBuf::from) else {
        println!("Set HISTORY to a git repository to time the work on its history.");
        return Ok(());
    };
    let (history, program, scratch) = (history.canonicalize()?, stemma()?, tempfile::tempdir()?);
    let [source, ours, clone] = ["source.git", "ours", "clone"].map(|name| scratch.path().join(name));
    let stemma = |dir: &Path, arguments: &[&str]| {
        let mut command = Command::new(&program);
        command.args(arguments).current_dir(dir).env("HOME", scratch.path()).env_remove("XDG_CONFIG_HOME");
        command.env("STEMMA_AUTHOR", "T <t@example.org>");
        command
    };
    let git_clone = |from: &Path, to: &str| {
        let options = ["clone", "-q", "--bare", "--no-local", "--single-branch"];
        cost(git(scratch.path()).args(options).arg(from).arg(to))
    };
    git_clone(&history, "source.git")?;
    let commits = output_of(git(&source).args(["rev-list", "--count", "HEAD"]))?;
    println!(
        "{:<52}{:>10}{:>10}{:>8}{:>8}",
        format!("{commits} commits, seconds of CPU"),
        "Stemma",
        "git",
        "ratio",
        "target"
    );

    let transport = git_clone(&source, "clone.git")?.seconds;
    cost(&mut stemma(scratch.path(), &["init", "--bare", "ours"]))?;
    let import = cost(&mut stemma(&ours, &["import", "git", "../source.git"]))?;
    print("import, against git's clone", import.seconds, transport, 2.0);
    print(
        "bare clone",
        cost(&mut stemma(scratch.path(), &["clone", "--bare", "ours", "clone"]))?.seconds,
        transport,
        1.5,
    );

    let compare =
        |row: &str, arguments: &[&str], path: &str, theirs: &[&str], target: Option<f64>| -> Fallible<()> {
            let time = median(stemma(&ours, arguments).arg(format!("^/trunk/{path}")))?;
            let of_git = median(
                git(&source).args(theirs).args(["HEAD", "--"]).args((!path.is_empty()).then_some(path)),
            )?;
            print(&format!("{row} {path}"), time, of_git, target);
            Ok(())
        };
    compare("log of trunk", &["log"], "", &["log"], Some(1.5))?;
    if let Some(dir) = subject(&source, "HISTORY_DIRECTORY", |path| Some(path.split_once('/')?.0))? {
        compare("log -R of", &["log", "-R"], &dir, &["log"], Some(1.5))?;
    }
    if let Some(file) = subject(&source, "HISTORY_FILE", |path| Some(path))? {
        compare("blame of", &["blame"], &file, &["blame"], Some(1.0))?;
        // This is only to be no slower than in the last release, which `STEMMA` can name.
        compare("log of", &["log"], &file, &["log"], None)?;
    }

    println!("\n{:<52}{:>10}{:>10}", "megabytes", "Stemma", "against");
    print("peak of the import, against a limit", import.megabytes, 600.0, 1.0);
    for (row, repository) in
        [("store after the import, against gc", &ours), ("store of the clone, against gc", &clone)]
    {
        let before = store_size(repository)?;
        cost(&mut stemma(repository, &["gc"]))?;
        print(row, before, store_size(repository)?, 2.0);
    }
    Ok(())
}
