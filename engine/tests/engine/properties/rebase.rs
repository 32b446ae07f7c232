//! A rebase against a merge of the same two branches, on random histories.

use fastrand::Rng;
use stemma_engine::{Edit, Kind, LeftOutReason, Merge, NodeId, Repository, Result, Snapshot};

const BRANCHES: [&str; 2] = ["trunk", "fix"];

/// Each element of a branch: its path, its id and its bytes.
fn contents(view: &Snapshot, branch: &str) -> Vec<(String, NodeId, Vec<u8>)> {
    let describe = |it: stemma_engine::Listed| {
        let bytes = if it.kind == Kind::File {
            view.read(format!("{branch}/{}", it.path)).unwrap()
        } else {
            Vec::new()
        };
        (it.path.to_string(), it.node_id, bytes)
    };
    view.list(branch, true).unwrap().into_iter().map(describe).collect()
}

/// An edit, move, addition or deletion that no other step repeats.
fn change(edit: &mut Edit, rng: &mut Rng, branch: &str, step: usize) -> Result<()> {
    let all = edit.list(branch, true)?;
    let mut any = |kind| {
        rng.choice(Vec::from_iter(all.iter().filter(|it| it.kind == kind)))
            .map(|it| format!("{branch}/{}", it.path))
    };
    let (Some(file), Some(dir)) = (any(Kind::File), any(Kind::Dir)) else { return Ok(()) };
    match rng.usize(..12) {
        0 => edit.mv(&file, format!("{dir}/moved{step}")),
        1 => edit.mv(&dir, format!("{branch}/dir{step}")),
        2 => edit.put(format!("{dir}/new{step}"), format!("made in step {step}\n").as_bytes()),
        3 if rng.bool() => edit.rm(&file),
        _ => {
            let text = String::from_utf8(edit.read(&file)?).unwrap();
            let mut lines = Vec::from_iter(text.lines().map(|line| format!("{line}\n")));
            let at = rng.usize(..lines.len());
            lines.splice(at..at + usize::from(rng.bool()), [format!("written in step {step}\n")]);
            edit.put(&file, lines.concat().as_bytes())
        }
    }
}

/// Plays a history, and returns whether the rebase and the merge were both clean, and whether they differ then.
fn play(seed: u64, is_tangled: bool) -> Option<bool> {
    let (mut rng, repo) = (Rng::with_seed(seed), Repository::in_memory().unwrap());
    let mut edit = repo.begin().unwrap();
    edit.mkbranch("trunk").unwrap();
    for file in ["lib/a", "lib/b", "lib/deep/c", "docs/d"] {
        let text = String::from_iter((0..30).map(|line| format!("line {line} of {file}\n")));
        edit.put(format!("trunk/{file}"), text.as_bytes()).unwrap();
    }
    edit.branch("trunk", "fix").unwrap();
    edit.commit("Start").unwrap();
    let (mut made, mut has_cause) = ([Vec::new(), Vec::new()], false);
    for step in 0..12 {
        let (mut edit, at) = (repo.begin().unwrap(), rng.usize(..2));
        let [own, other] = [at, 1 - at]
            .map(|at| (Merge::of(edit.locate(BRANCHES[at]).unwrap()), rng.choice(made[at].clone())));
        let merge = match (rng.usize(..10), own, other) {
            (0, _, (other, Some(revision))) => Some(other.change(revision)),
            (1, _, (other, _)) if at == 1 => Some(other),
            (2 | 3, (own, Some(revision)), _) if is_tangled => {
                has_cause = true;
                Some(own.change(revision).reversed())
            }
            _ => None,
        };
        match merge {
            Some(merge) => drop(edit.merge(&merge, BRANCHES[at]).unwrap()),
            None => change(&mut edit, &mut rng, BRANCHES[at], step).unwrap(),
        }
        if let Some(revision) = edit.commit(&format!("Step {step}")).unwrap() {
            made[at].push(revision.number);
        }
    }

    let mut edit = repo.begin().unwrap();
    let is_clean = edit.merge(&Merge::of(edit.locate("fix").unwrap()), "trunk").unwrap().conflicts.is_empty();
    let merged = contents(&edit, "trunk");
    drop(edit);
    let before = repo.snapshot().unwrap();
    let report = repo.rebase(&before.plan_rebase("fix", None).unwrap()).unwrap();
    let after = repo.snapshot().unwrap();
    if report.stopped.is_some() {
        assert_eq!(after.head().unwrap(), before.head().unwrap(), "seed {seed}");
    }
    if !is_clean || report.stopped.is_some() {
        return None;
    }
    let differs = contents(&after, "fix") != merged;
    assert_eq!(differs, !report.differs_from_merge.is_empty(), "seed {seed}");
    assert!(!differs || has_cause, "seed {seed}: {report:#?}");
    assert!(
        report.left_out.iter().all(|it| matches!(it.reason, LeftOutReason::Upstream | LeftOutReason::Merge))
    );
    // The branch is now based on trunk, so there is nothing more to do.
    assert_eq!(repo.rebase(&after.plan_rebase("fix", None).unwrap()).unwrap().revisions, [], "seed {seed}");
    Some(differs)
}

fn outcomes(is_tangled: bool) -> Vec<bool> {
    let count = std::env::var("PROPTEST_CASES").map_or(100, |it| it.parse().unwrap());
    let outcomes = Vec::from_iter((0..count).filter_map(|seed| play(seed, is_tangled)));
    assert!(outcomes.len() as u64 > count / 3, "{}", outcomes.len());
    outcomes
}

#[test]
fn a_clean_rebase_ends_in_the_tree_that_a_clean_merge_gives() {
    assert!(!outcomes(false).contains(&true));
}

#[test]
fn where_changes_were_taken_back_it_does_so_too_or_says_where_not() {
    outcomes(true);
}
