//! Imports a git history with another way of inferring moves, and shows what that does to its merges.
//!
//! Run it with `cargo run --release -p stemma-engine --example move_detector -- GIT_DIR`.

use std::collections::BTreeMap;

use stemma_engine::{Kind, MoveCandidates, MoveDetector, Replay, Repository, Result, Silent};

/// Accepts only those of the built-in moves that leave a file's bytes as they are.
struct ExactMovesOnly;

impl MoveDetector for ExactMovesOnly {
    fn detect(&self, candidates: &MoveCandidates<'_>) -> Vec<(usize, usize)> {
        let mut moves = candidates.built_in();
        moves.retain(|&(from, to)| {
            let (old, new) = (&candidates.missing[from], &candidates.found[to]);
            old.kind == Kind::Dir || old.path == new.path || old.read() == new.read()
        });
        moves
    }
}

fn main() -> Result<()> {
    let git_dir = std::env::args_os().nth(1).unwrap_or_else(|| ".".into());
    let exact = Repository::in_memory()?.with_move_detector(ExactMovesOnly);
    for (name, repo) in [("built in", Repository::in_memory()?), ("exact only", exact)] {
        repo.import_git(&git_dir, &[b"HEAD"], &Silent)?;
        let mut outcomes = BTreeMap::new();
        for merge in repo.replay(&Replay::default(), &Silent)? {
            *outcomes.entry(merge.outcome).or_insert(0) += 1;
        }
        println!("{name}: {outcomes:?}");
    }
    Ok(())
}
