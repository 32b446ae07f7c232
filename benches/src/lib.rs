//! What the benchmarks share.

use std::time::{Duration, Instant};

use stemma_engine::{Edit, Merge, Result};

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
