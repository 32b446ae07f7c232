//! Redoes each two-parent merge of a git history with git and with Stemma, and counts the outcomes.
//!
//! Usage: `HISTORY=GIT_DIR [HISTORY_REF=REF] cargo bench --bench replay`. REF is `HEAD` unless it is given. The
//! history is only read. It needs git 2.38 or later.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use stemma_benches::{Fallible, git, output_of};
use stemma_engine::ReplayOutcome::{self, Conflict, Different, Same};
use stemma_engine::{Replay, Repository, Silent};

/// How each merge came out, by its commit id.
type Outcomes = BTreeMap<String, ReplayOutcome>;

fn by_git(history: &Path, tip: &str) -> Fallible<Outcomes> {
    // The merged trees go into a scratch directory, which borrows the history's objects.
    let scratch = tempfile::tempdir()?;
    let objects = ["rev-parse", "--path-format=absolute", "--git-path", "objects"];
    let objects = output_of(git(history).args(objects))?;
    let merges = ["log", "--merges", "--max-parents=2", "--format=%H %T %P", "--end-of-options", tip, "--"];
    let mut outcomes = Outcomes::new();
    for line in output_of(git(history).args(merges))?.lines() {
        let [commit, tree, ours, theirs] = line.split(' ').collect::<Vec<_>>()[..] else {
            return Err(format!("git log printed '{line}'").into());
        };
        let merged = git(history)
            .args(["merge-tree", "--write-tree", "--allow-unrelated-histories", ours, theirs])
            .env("GIT_OBJECT_DIRECTORY", scratch.path())
            .env("GIT_ALTERNATE_OBJECT_DIRECTORIES", &objects)
            .output()?;
        let outcome = match merged.status.code() {
            Some(0) if merged.stdout.starts_with(tree.as_bytes()) => Same,
            Some(0) => Different,
            Some(1) if !merged.stdout.is_empty() => Conflict,
            _ => return Err(format!("{commit}: {}", String::from_utf8_lossy(&merged.stderr)).into()),
        };
        outcomes.insert(commit.to_owned(), outcome);
    }
    Ok(outcomes)
}

fn by_stemma(history: &Path, tip: &str) -> Fallible<Outcomes> {
    let repo = Repository::in_memory()?;
    repo.import_git(history, &[tip.as_bytes()], &Silent)?;
    let merges = repo.replay(&Replay::default(), &Silent)?.into_iter();
    Ok(merges.filter_map(|merge| Some((merge.git_commit?, merge.outcome))).collect())
}

fn main() -> Fallible<()> {
    let Some(history) = std::env::var_os("HISTORY").map(PathBuf::from) else {
        println!("replay: skipped, since HISTORY names no git repository");
        return Ok(());
    };
    let tip = std::env::var("HISTORY_REF").unwrap_or_else(|_| "HEAD".into());
    let theirs = by_git(&history, &tip)?;
    let ours = by_stemma(&history, &tip)?;
    if !ours.keys().eq(theirs.keys()) {
        return Err(format!("git redid {} merges, and Stemma {}", theirs.len(), ours.len()).into());
    }

    println!("{:<16}{:>10}{:>10}{:>10}", format!("{} merges", ours.len()), "same", "different", "conflict");
    for (tool, outcomes) in [("git", &theirs), ("Stemma", &ours)] {
        let count = |outcome| outcomes.values().filter(|&&it| it == outcome).count();
        println!("{tool:<16}{:>10}{:>10}{:>10}", count(Same), count(Different), count(Conflict));
    }
    for (commit, outcome) in &ours {
        if theirs[commit] == Same && *outcome != Same {
            println!("{commit:.12} is the same with git; with Stemma: {outcome:?}");
        }
    }
    Ok(())
}
