//! The laws that keep guesses in their place (G11). `laws` tries them on general histories, which seldom
//! tempt a merge to guess. Here they are tried on `lookalikes`, which can also be imported from git.

use std::collections::BTreeMap;

use proptest::prelude::{Strategy, any};
use stemma_engine::{Conflict, ConflictKind, ConflictPolicy, Merge, Note, Policy, Repository, Resolution};

use super::lookalikes::{OURS, Plot, THEIRS, plots};
use super::{Tally, runner};

const UNRELATED: &str = "unrelated";

/// What a user sees of a merge, which leaves out node-ids.
#[derive(Debug, PartialEq)]
enum Seen {
    /// By path, the bytes of each file.
    Clean(BTreeMap<String, Option<String>>),
    Conflicts(Vec<ConflictKind>),
}

/// The strict policy also reports a change that both sides made, which has nothing to do with guessing.
struct AcceptDuplicates;

impl ConflictPolicy for AcceptDuplicates {
    fn resolve(&self, conflict: &Conflict) -> Option<Resolution> {
        (conflict.kind == ConflictKind::Duplicate).then_some(Resolution::Ours)
    }
}

fn seen(repo: &Repository, merge: &Merge, branch: &str) -> (Seen, Vec<Note>) {
    let mut edit = repo.begin().unwrap();
    let report = edit.merge(&merge.clone().on_conflict(AcceptDuplicates), branch).unwrap();
    if report.conflicts.is_empty() {
        let read = |path: &str| String::from_utf8(edit.read(format!("{branch}/{path}")).ok()?).ok();
        let paths = edit.list(branch, true).unwrap().into_iter().map(|entry| entry.path.to_string());
        let files = paths.filter(|path| path != UNRELATED).map(|path| (path.clone(), read(&path)));
        (Seen::Clean(files.collect()), report.notes)
    } else {
        let mut kinds = Vec::from_iter(report.conflicts.iter().map(|conflict| conflict.kind));
        kinds.sort();
        (Seen::Conflicts(kinds), report.notes)
    }
}

fn merge_of(repo: &Repository, source: &str) -> Merge {
    Merge::of(repo.snapshot().unwrap().locate(source).unwrap())
}

/// Runs `test` on random plots, with whether to import the plot from git, and a seed.
fn for_plots(test: impl Fn(&Plot, bool, u64)) {
    let result =
        runner(150).run(&(plots(), any::<bool>(), any::<u64>().no_shrink()), |(plot, is_imported, seed)| {
            test(&plot, is_imported, seed);
            Ok(())
        });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}

/// Holds a merge against the same merge without guesses. Returns whether that was clean, and whether a guess settled it.
fn compare_with_facts(repo: &Repository, merge: &Merge, branch: &str) -> [bool; 2] {
    let is_assumption = |note: &Note| matches!(note, Note::Assumed { .. });
    let (by_facts, _) = seen(repo, &merge.clone().policy(Policy::Strict), branch);
    match (&by_facts, seen(repo, merge, branch)) {
        (Seen::Clean(_), (with_guesses @ Seen::Clean(_), _)) => {
            assert_eq!(with_guesses, by_facts);
            [true, false]
        }
        // The strict policy does not combine a rename with a move either, which takes no guess.
        (Seen::Conflicts(kinds), (Seen::Clean(_), notes)) if !kinds.contains(&ConflictKind::MoveMove) => {
            assert!(notes.iter().any(is_assumption), "{kinds:?} were settled without a note: {notes:?}");
            [false, true]
        }
        _ => [false, false],
    }
}

#[test]
fn a_guess_never_changes_a_clean_result_and_leaves_a_note_where_it_is_used() {
    let [clean, guessed] = [30, 15].map(Tally::at_least);
    let count = |[was_clean, was_guessed]: [bool; 2]| {
        clean.count_if(was_clean);
        guessed.count_if(was_guessed);
    };
    for_plots(|plot, is_imported, seed| {
        let repo = plot.build(is_imported, seed);
        count(compare_with_facts(&repo, &merge_of(&repo, THEIRS), OURS));
    });
}

#[test]
fn a_guess_loses_no_edit() {
    let with_edits = Tally::at_least(30);
    for_plots(|plot, is_imported, seed| {
        let repo = plot.build(is_imported, seed);
        if let (Seen::Clean(files), notes) = seen(&repo, &merge_of(&repo, THEIRS), OURS) {
            with_edits.count_if(!plot.own_edits().is_empty());
            for line in plot.own_edits() {
                assert!(files.values().flatten().any(|text| text.contains(&line)), "{line} {notes:?}");
            }
        }
    });
}

#[test]
fn the_outcome_does_not_depend_on_the_values_of_node_ids() {
    for_plots(|plot, is_imported, seed| {
        let [first, second] = [seed, !seed].map(|seed| {
            let repo = plot.build(is_imported, seed);
            seen(&repo, &merge_of(&repo, THEIRS), OURS).0
        });
        assert_eq!(first, second);
    });
}

/// A new branch of `branch`, with one more commit that adds a file of its own.
fn with_unrelated_commit(repo: &Repository, branch: &str) -> String {
    let name = format!("{branch}{}", repo.snapshot().unwrap().head().unwrap().number);
    repo.edit("", |edit| edit.branch(branch, &name)).unwrap();
    repo.edit("", |edit| edit.put(format!("{name}/{UNRELATED}"), "apart\n".as_bytes())).unwrap();
    name
}

#[test]
fn a_commit_to_an_unrelated_file_does_not_change_the_outcome() {
    for_plots(|plot, is_imported, seed| {
        let repo = plot.build(is_imported, seed);
        let outcome = |source: &str, target: &str| seen(&repo, &merge_of(&repo, source), target).0;
        let [ours, theirs] = [OURS, THEIRS].map(|branch| with_unrelated_commit(&repo, branch));
        assert_eq!(outcome(THEIRS, &ours), outcome(THEIRS, OURS), "with a commit on our side");
        assert_eq!(outcome(&theirs, OURS), outcome(THEIRS, OURS), "with a commit on their side");
    });
}
