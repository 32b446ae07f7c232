//! Random edits, at the top level too, between syncs in any direction.

use std::collections::BTreeSet;

use stemma_merge::{Operation, Options, merge};
use stemma_model::{Branch, BranchPath};

use super::*;

const SEEDS: u64 = 3;
const STEPS: usize = 50;

/// Ends every divergence with whatever the merge leaves, which holds both sides' data.
fn settle_divergence(edit: &mut Edit) -> Result<()> {
    let tree = &mut edit.view.tree;
    let (store, top) = (tree.store().clone(), BranchPath::default());
    for branch in tree.branch(&top)?.branch_points()?.into_iter().map(|point| top.nested(point)) {
        let states = tree.stored_states(&branch)?;
        let merged = states[1..].iter().try_fold(states[0], |target, &source| {
            let operation = Operation::Merge { source, base: None };
            merge(&store, target, operation, None, &Options::default()).map(|outcome| outcome.state)
        })?;
        tree.set_state(&branch, merged)?;
    }
    Ok(())
}

/// The names of the elements in the head, counting every competing state of a diverged branch.
fn living_names(repo: &Repository) -> Result<BTreeSet<String>> {
    let snapshot = repo.snapshot()?;
    let (mut names, mut waiting) = (BTreeSet::new(), vec![snapshot.head.revision.root]);
    while let Some(state) = waiting.pop() {
        let branch = Branch::open(&snapshot.store, state)?;
        for (_, element) in branch.subtree(branch.root())? {
            waiting.extend(element.payload.states());
            names.extend(element.place.map(|place| place.name.to_string()));
        }
    }
    Ok(names)
}

/// Plays one seed, and returns the names of the files that were added and that nobody may have deleted.
fn play(replicas: &[Repository; 3], seed: u64) -> Vec<String> {
    let (may_delete_branches, mut added) = (seed % 3 == 2, Vec::new());
    for (step, dice) in noise(seed, STEPS * 5).chunks(5).enumerate() {
        let [who, what, x, y, z] = [0, 1, 2, 3, 4].map(|at| dice[at] as usize);
        let repo = &replicas[who % 3];
        let branches = repo.snapshot().unwrap().branches(None).unwrap();
        let branch = branches.get(x % branches.len().max(1)).map_or("trunk".into(), |it| it.path.to_string());
        let place = ["p", "q", "dir/p", "dir/q"][y % 4];
        let file = |n: usize| format!("{branch}/{}", ["a", "b", "c", "e/f"][n % 4]);
        if what % 16 < 5 {
            let direction = [Direction::Pull, Direction::Push, Direction::Both][x % 3];
            try_sync(repo, &replicas[(who + 1 + y % 2) % 3], direction).unwrap();
            continue;
        }
        let made = repo.edit("", |edit| match what % 16 {
            5 | 6 => edit.put(format!("{branch}/new-{step}"), &b""[..]),
            7 | 8 => edit.put(file(z), format!("{step}\n").as_bytes()),
            9 => edit.mv(file(y), file(z)),
            10 => edit.rm(file(y)),
            11 => edit.branch(&branch, place),
            12 => edit.mv(&branch, place),
            13 if may_delete_branches => edit.rm(&branch),
            13 => edit.put("loose", format!("{step}\n").as_bytes()),
            _ => settle_divergence(edit),
        });
        assert!(!made.as_ref().is_err_and(Error::is_damage), "seed {seed}: {made:?}");
        if matches!(what % 16, 5 | 6) && made.is_ok() && !may_delete_branches {
            added.push(format!("new-{step}"));
        }
    }
    added
}

#[test]
fn replicas_converge_and_lose_no_file_after_any_mix_of_edits_and_syncs() {
    for seed in 0..SEEDS {
        let (second, first) = pair();
        let third = if seed % 2 == 0 { first.clone_in_memory().unwrap() } else { stranger(&first) };
        let replicas = [first, second, third];
        replicas[0].edit("", |edit| edit.add_writer(replicas[2].public_key()?, None)).unwrap();
        replicas.iter().for_each(|repo| _ = sync(repo, &replicas[0]));

        let added = play(&replicas, seed);
        for (a, b) in [(0, 1), (1, 2), (2, 0)] {
            sync(&replicas[a], &replicas[b]);
        }
        assert_eq!(head(&replicas[0]), head(&replicas[1]), "seed {seed}");
        assert!(replicas.iter().all(|repo| count(repo) == count(&replicas[0])), "seed {seed}");
        let names = living_names(&replicas[0]).unwrap();
        assert!(added.iter().all(|name| names.contains(name)), "seed {seed}: {added:?} in {names:?}");
        assert_eq!(replicas[2].verify(&Silent).unwrap().problems, [""; 0], "seed {seed}");
    }
}
