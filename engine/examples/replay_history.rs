//! Imports a git history into memory, redoes each of its merges, and counts the outcomes.
//!
//! Run it with `cargo run --release -p stemma-engine --example replay_history -- GIT_DIR`.

use std::collections::BTreeMap;

use stemma_engine::{Replay, Repository, Result, Silent};

fn main() -> Result<()> {
    let git_dir = std::env::args_os().nth(1).unwrap_or_else(|| ".".into());
    let repo = Repository::in_memory()?;
    println!("{} commits", repo.import_git(git_dir, &[], &Silent)?.commits);

    let (mut outcomes, mut conflicts) = (BTreeMap::new(), BTreeMap::new());
    for merge in repo.replay(&Replay::default(), &Silent)? {
        *outcomes.entry(merge.outcome).or_insert(0) += 1;
        merge.conflicts.iter().for_each(|conflict| *conflicts.entry(conflict.kind).or_insert(0) += 1);
    }
    println!("merges: {outcomes:?}\nconflicts: {conflicts:?}");
    Ok(())
}
