//! The laws that keep guesses in their place (G11).

use std::collections::BTreeMap;

use proptest::prelude::{Strategy, any};
use stemma_engine::{ConflictKind, Merge, Note, Policy};

use super::edits::new_file;
use super::observe::observe;
use super::steps::{BRANCHES, Deed, Settle, histories};
use super::world::{Request, World};
use super::{EVERYTHING, Tally, for_merges, runner};

const UNRELATED: &str = "/unrelated";

/// What a user sees of a merge, which leaves out node-ids.
#[derive(Debug, PartialEq)]
enum Seen {
    Clean(BTreeMap<String, BTreeMap<String, String>>),
    Conflicts(Vec<ConflictKind>),
}

/// Tries `merge` on `target`, which is `branch` or lies in it.
fn seen(world: &World, merge: &Merge, branch: &str, target: &str) -> (Seen, Vec<Note>) {
    let mut edit = world.repo.begin().unwrap();
    let report = edit.merge(&merge.clone().on_conflict(Settle::GiveUp), target).unwrap();
    if report.conflicts.is_empty() {
        let tree = observe(&edit, branch);
        let files = tree.contents().into_iter().filter(|(path, _)| path != UNRELATED);
        (Seen::Clean(files.map(|(path, values)| (path, values.clone())).collect()), report.notes)
    } else {
        let mut kinds = Vec::from_iter(report.conflicts.iter().map(|conflict| conflict.kind));
        kinds.sort_by_key(|&kind| kind as usize);
        (Seen::Conflicts(kinds), report.notes)
    }
}

fn as_requested(world: &World, request: &Request) -> Seen {
    seen(world, &request.merge, BRANCHES[request.step.on], &request.target).0
}

#[test]
fn a_guess_never_changes_a_clean_result_and_leaves_a_note_where_it_is_used() {
    let [clean, guessed] = [50, 1].map(Tally::at_least);
    for_merges(|world, request| {
        let branch = BRANCHES[request.step.on];
        let (by_facts, notes) =
            seen(world, &request.merge.clone().policy(Policy::Strict), branch, &request.target);
        let is_assumption = |note: &Note| matches!(note, Note::Assumed { .. });
        assert!(!notes.iter().any(is_assumption), "{notes:?}");
        match (&by_facts, seen(world, &request.merge, branch, &request.target)) {
            (Seen::Clean(_), (with_guesses @ Seen::Clean(_), _)) => {
                clean.count_if(true);
                assert_eq!(with_guesses, by_facts);
            }
            // The strict policy reports other conflicts too, but a clash is one under any policy.
            (Seen::Conflicts(kinds), (Seen::Clean(_), notes)) if kinds == &[ConflictKind::Clash] => {
                guessed.count_if(notes.iter().any(is_assumption));
            }
            _ => {}
        }
    });
}

#[test]
fn the_outcome_does_not_depend_on_the_values_of_node_ids() {
    let merges = Tally::at_least(50);
    let result = runner(16).run(&(any::<[u64; 2]>().no_shrink(), histories(EVERYTHING)), |(seeds, steps)| {
        let mut worlds = seeds.map(World::new);
        for step in steps {
            let [first, second] = worlds.each_mut().map(|world| {
                let mut outcomes = Vec::new();
                world.take(step, |world, request| outcomes.push(as_requested(world, request)));
                outcomes
            });
            merges.count_if(!first.is_empty());
            assert_eq!(first, second);
            assert_eq!(worlds[0].tree(step.on).contents(), worlds[1].tree(step.on).contents());
        }
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}

/// A new branch of `branch`, with one more commit that adds a file of its own.
fn with_unrelated_commit(world: &World, branch: &str) -> String {
    let name = format!("{branch}{}", world.repo.snapshot().unwrap().head().unwrap().number);
    world.repo.edit("", |edit| edit.branch(branch, &name)).unwrap();
    world.repo.edit("", |edit| edit.put(format!("{name}{UNRELATED}"), new_file("apart").as_bytes())).unwrap();
    name
}

#[test]
fn a_commit_to_an_unrelated_file_does_not_change_the_outcome() {
    let merges = Tally::at_least(50);
    for_merges(|world, request| {
        let (ours, theirs) = (BRANCHES[request.step.on], BRANCHES[request.step.from]);
        let expected = as_requested(world, request);
        let further = with_unrelated_commit(world, ours);
        let target = request.target.replacen(ours, &further, 1);
        assert_eq!(seen(world, &request.merge, &further, &target).0, expected, "with a commit on our side");
        if request.step.deed == Deed::Merge && request.change.1 == world.tip(request.step.from).state {
            let source = with_unrelated_commit(world, theirs);
            let merge = Merge::of(world.repo.snapshot().unwrap().locate(&source).unwrap());
            assert_eq!(seen(world, &merge, ours, ours).0, expected, "with a commit on their side");
        }
        merges.count_if(true);
    });
}
