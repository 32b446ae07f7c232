//! What `stemma blame` costs on a smaller project, against `git blame`.
//!
//! Usage: `HISTORY=GIT_DIR cargo bench --bench blame`, after `cargo build --release -p stemma`. The history is only read.

use std::cmp::Reverse;
use std::path::PathBuf;
use std::process::Command;

use stemma_benches::{Fallible, git, output_of, stemma, usual_cost};

/// So many of the files that the most commits have changed are also summed on their own.
const BUSIEST: usize = 12;
/// Of a larger project, only the busiest files are measured.
const MOST_FILES: usize = 250;

fn main() -> Fallible<()> {
    let Some(history) = std::env::var_os("HISTORY").map(PathBuf::from) else {
        println!("blame: skipped, since HISTORY is not set");
        return Ok(());
    };
    let (history, scratch, program) = (history.canonicalize()?, tempfile::tempdir()?, stemma()?);
    let ours = || {
        let mut command = Command::new(&program);
        command.current_dir(scratch.path());
        command
    };
    output_of(ours().args(["init", "--bare"]))?;
    output_of(ours().args(["import", "git"]).arg(&history))?;

    let log = output_of(git(&history).args(["log", "--format=", "--name-only", "HEAD"]))?;
    let texts = output_of(git(&history).args(["grep", "-Il", "", "HEAD"]))?;
    let mut files = Vec::from_iter(texts.lines().filter_map(|line| line.strip_prefix("HEAD:")));
    files.sort_by_cached_key(|&file| Reverse(log.lines().filter(|&line| line == file).count()));
    files.truncate(MOST_FILES);
    let mut costs = Vec::new();
    for file in &files {
        costs.push([
            usual_cost(ours().args(["blame", &format!("^/trunk/{file}")]))?,
            usual_cost(git(&history).args(["blame", "HEAD", "--", file]))?,
        ]);
    }
    println!("{:<40}{:>8}{:>8}{:>8}", "seconds", "Stemma", "git", "ratio");
    let row = |name: &str, costs: &[[f64; 2]]| {
        let [ours, gits] = [0, 1].map(|tool| costs.iter().map(|it| it[tool]).sum::<f64>());
        println!("{name:<40}{ours:>8.3}{gits:>8.3}{:>8.2}", ours / gits);
    };
    for (file, cost) in files.iter().zip(costs.chunks(1)).take(BUSIEST) {
        row(file, cost);
    }
    row("those files", &costs[..BUSIEST.min(costs.len())]);
    row(&format!("all {} files", costs.len()), &costs);
    Ok(())
}
