//! Evaluates a merger of your own on a git history: which merges it changes, and whether it then agrees with what was committed.
//!
//! Run it with `cargo run --release -p stemma-engine --example evaluate_merger -- GIT_DIR`.

use std::collections::BTreeMap;

use stemma_engine::{ContestedFile, FileMerger, MergedText, Replay, Repository, Result, Silent};

/// Settles each conflict in a change log by keeping our lines and then theirs, as git's `union` driver does.
struct UnionForChangeLogs;

impl FileMerger for UnionForChangeLogs {
    fn merge(&self, file: ContestedFile<'_>) -> MergedText {
        let is_change_log = file.path.to_string().to_lowercase().contains("change");
        let (MergedText::Conflicted(marked), true) = (&file.built_in, is_change_log) else {
            return file.built_in;
        };
        let (mut text, mut is_in_base) = (Vec::new(), false);
        for line in marked.split_inclusive(|&byte| byte == b'\n') {
            match line.trim_ascii_end() {
                b"<<<<<<< ours" | b">>>>>>> theirs" => {}
                b"||||||| base" => is_in_base = true,
                b"=======" if is_in_base => is_in_base = false,
                _ if is_in_base => {}
                _ => text.extend(line),
            }
        }
        MergedText::Clean(text)
    }
}

fn main() -> Result<()> {
    let git_dir = std::env::args_os().nth(1).unwrap_or_else(|| ".".into());
    let repo = Repository::in_memory()?;
    repo.import_git(git_dir, &[b"HEAD"], &Silent)?;

    let before = repo.replay(&Replay::default(), &Silent)?;
    let after = repo.replay(&Replay::default().file_merger(UnionForChangeLogs), &Silent)?;
    let mut table = BTreeMap::new();
    for (built_in, own) in before.iter().zip(&after) {
        *table.entry((built_in.outcome, own.outcome)).or_insert(0) += 1;
    }
    println!("{:<12}{:<12}{:>6}", "built in", "union", "merges");
    for ((built_in, own), count) in table {
        println!("{:<12}{:<12}{count:>6}", format!("{built_in:?}"), format!("{own:?}"));
    }
    Ok(())
}
