//! What the benchmarks share.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use stemma_engine::{Edit, Merge, Result};
use wait4::Wait4;

/// The result of anything that runs other programs.
pub type Fallible<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Whether `cargo bench` is running. Under `cargo test --all-targets`, a benchmark only tries a small size.
pub fn is_measuring() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}

/// How long `work` takes.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let start = Instant::now();
    work().map(|_| start.elapsed())
}

/// The middle one of some times.
pub fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times.get(times.len() / 2).copied().unwrap_or_default()
}

/// Merges `source` into `target`, which must go cleanly, and returns how many elements that changes.
pub fn merge(edit: &mut Edit, source: &str, target: &str) -> Result<usize> {
    let report = edit.merge(&Merge::of(edit.locate(source)?), target)?;
    assert_eq!(report.conflicts, []);
    Ok(report.changes.len())
}

/// `$STEMMA`, or the release build beside the benchmark's own directory.
pub fn stemma() -> Fallible<PathBuf> {
    let built = std::env::current_exe()?.with_file_name("../stemma");
    let program = std::env::var_os("STEMMA").map_or(built, PathBuf::from);
    Ok(program.canonicalize().map_err(|_| "run `cargo build --release -p stemma` first")?)
}

/// A git command that none of the user's own settings reach.
pub fn git(dir: &Path) -> Command {
    let mut git = Command::new("git");
    git.arg("-C").arg(dir).env("GIT_CONFIG_NOSYSTEM", "1").env("GIT_CONFIG_GLOBAL", "/dev/null");
    git
}

/// What a command prints, unless it fails.
pub fn output_of(command: &mut Command) -> Fallible<String> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim_end().into());
    }
    Ok(String::from_utf8(output.stdout)?.trim_end().to_owned())
}

/// How often the short commands run. The middle time counts.
const RUNS: usize = 5;

/// The seconds of processor time that a command and its children take. Status 1 stands for a conflict.
pub fn cost(command: &mut Command) -> Fallible<f64> {
    let ended = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?.wait4()?;
    if !matches!(ended.status.code(), Some(0 | 1)) {
        return Err(format!("{command:?} failed").into());
    }
    Ok((ended.rusage.utime + ended.rusage.stime).as_secs_f64())
}

/// The middle cost of a few runs.
pub fn usual_cost(command: &mut Command) -> Fallible<f64> {
    let mut costs = (0..RUNS).map(|_| cost(command)).collect::<Fallible<Vec<_>>>()?;
    costs.sort_by(f64::total_cmp);
    Ok(costs[RUNS / 2])
}
