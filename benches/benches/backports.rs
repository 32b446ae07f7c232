//! What `stemma eligible` costs in a git checkout with a warm cache, against git's own ways to ask.
//!
//! Usage: `HISTORY=GIT_DIR SOURCE=unstable TARGETS="7.0 7.2" cargo bench --bench backports`, after
//! `cargo build --release -p stemma`. The history is only read.

use std::path::{Path, PathBuf};
use std::process::Command;

use stemma_benches::{Fallible, cost, git, output_of, stemma, usual_cost};

fn compare(dir: &Path, source: &str, target: &str) -> Fallible<()> {
    let program = stemma()?;
    let eligible = || {
        let mut command = Command::new(&program);
        command.current_dir(dir).args(["eligible", source, target]);
        command
    };
    // This run also makes the cache.
    let listing = output_of(&mut eligible())?;
    let mut picks = 0.0;
    let roots = output_of(git(dir).args(["rev-list", "--max-parents=0", source]))?;
    // git cannot pick a commit that has no parent in this way.
    for commit in listing.lines().filter_map(|line| line.split(' ').next()).filter(|it| !roots.contains(it)) {
        picks += cost(git(dir).args([
            "merge-tree",
            "--write-tree",
            &format!("--merge-base={commit}^"),
            target,
            commit,
        ]))?;
    }
    let rows = [
        (
            "eligible",
            usual_cost(&mut eligible())?,
            usual_cost(git(dir).args(["cherry", target, source]))?,
            1.0,
        ),
        ("--check", cost(eligible().arg("--check"))?, picks, 5.0),
    ];
    for (job, ours, gits, limit) in rows {
        let (changes, ratio) = (listing.lines().count(), ours / gits);
        let verdict = if ratio > limit { "  missed" } else { "" };
        println!("{target:<10}{job:<10}{changes:>8}{ours:>8.2}{gits:>8.2}{ratio:>8.2}{limit:>8.1}{verdict}");
    }
    Ok(())
}

fn main() -> Fallible<()> {
    let (Some(history), Ok(source), Ok(targets)) =
        (std::env::var_os("HISTORY").map(PathBuf::from), std::env::var("SOURCE"), std::env::var("TARGETS"))
    else {
        println!("backports: skipped, since HISTORY, SOURCE and TARGETS are not all set");
        return Ok(());
    };
    let scratch = tempfile::tempdir()?;
    output_of(
        git(scratch.path())
            .args(["clone", "-q", "--shared", "--bare"])
            .arg(history.canonicalize()?)
            .arg("copy"),
    )?;
    println!(
        "{:<10}{:<10}{:>8}{:>8}{:>8}{:>8}{:>8}",
        "branch", "seconds", "changes", "Stemma", "git", "ratio", "target"
    );
    targets.split_whitespace().try_for_each(|target| compare(&scratch.path().join("copy"), &source, target))
}
