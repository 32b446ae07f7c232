//! Each law on random histories, and the search itself on mergers that are known to be broken.

use stemma_engine::research::{Explore, Finding, Law};
use stemma_engine::{ContestedFile, FileMerger, Merge, MergedText, Silent, TextMerger, Texts};

fn search(name: &str, histories: usize) -> Explore {
    Explore::default().law(Law::named(name).unwrap()).count(histories).steps(25)
}

/// Each law, with how many histories it is tried on, and how many real comparisons those must give.
macro_rules! laws {
    ($($test:ident: $name:literal, $histories:literal, $least:literal;)*) => {
        $(
            #[test]
            fn $test() {
                let found = search($name, $histories).run(&Silent).unwrap();
                assert!(found.findings.is_empty(), "{}", found.findings[0].script);
                assert!(found.comparisons[$name] >= $least, "only {:?} real comparisons", found.comparisons);
            }
        )*

        #[test]
        fn every_law_has_a_test() {
            assert_eq!(Vec::from_iter(Law::all().iter().map(|law| law.name)), [$($name),*]);
        }
    };
}

laws! {
    stored_branches_are_trees_and_families_nest_uniformly: "well-formed", 16, 16;
    an_edit_does_what_the_model_says: "edits", 16, 150;
    a_merge_is_clean_when_the_naive_one_is_and_equals_it: "three-way", 20, 35;
    a_clean_merge_loses_no_edit: "no-lost-edit", 24, 30;
    ours_and_theirs_each_settle_all_conflicts_into_a_tree: "resolvable", 24, 10;
    a_merge_is_symmetric_unless_a_side_did_not_keep_a_pick: "symmetry", 24, 50;
    merging_twice_changes_nothing_and_merging_back_gives_the_same_tree: "merge-twice", 20, 80;
    a_change_followed_by_its_reversal_is_the_identity: "reversal", 16, 100;
    a_branch_that_only_follows_another_equals_it_after_a_merge: "follower", 16, 100;
    a_guess_never_changes_a_clean_result: "guesses-ask", 16, 100;
    the_outcome_does_not_depend_on_the_values_of_node_ids: "node-ids", 16, 50;
    a_commit_to_an_unrelated_file_does_not_change_the_outcome: "unrelated-commit", 16, 50;
}

/// Where both sides have changed a file, drops their edit.
struct KeepsOurs;

impl TextMerger for KeepsOurs {
    fn merge(&self, texts: Texts<'_>) -> MergedText {
        MergedText::Clean(texts.ours.to_vec())
    }
}

fn findings_for_keeps_ours(law: &str) -> Vec<Finding> {
    search(law, 40).merging_with(|merge: Merge| merge.text_merger(KeepsOurs)).run(&Silent).unwrap().findings
}

fn statements(finding: &Finding) -> Vec<&str> {
    let words = finding.script.lines().filter_map(|line| line.split(' ').next());
    words.filter(|word| !["", "#", "expect", "mark", "begin", "commit"].contains(word)).collect()
}

#[test]
fn the_fault_of_a_broken_merger_is_found_and_shrunk() {
    for law in ["no-lost-edit", "symmetry", "three-way"] {
        let findings = findings_for_keeps_ours(law);
        let smallest = findings.iter().min_by_key(|finding| statements(finding).len()).expect(law);
        assert!(smallest.script.starts_with(&format!("# The law {law} is broken: ")), "{}", smallest.script);
        // It takes a branch, a file, a second branch, an edit on each and a merge, and for symmetry the merge back.
        assert!(statements(smallest).len() <= 7, "{}", smallest.script);
    }
}

#[test]
fn one_seed_gives_the_same_findings_and_none_twice() {
    let findings = findings_for_keeps_ours("no-lost-edit");
    assert_eq!(findings, findings_for_keeps_ours("no-lost-edit"));
    for (at, finding) in findings.iter().enumerate() {
        assert!(findings[..at].iter().all(|earlier| earlier.script != finding.script));
    }
}

struct AddsALine;

impl FileMerger for AddsALine {
    fn merge(&self, file: ContestedFile<'_>) -> MergedText {
        MergedText::Clean([file.texts.ours, b"stray\n"].concat())
    }
}

#[test]
fn a_garbled_file_is_found_whichever_law_was_asked_for() {
    let found =
        search("reversal", 20).merging_with(|merge| merge.file_merger(AddsALine)).run(&Silent).unwrap();
    let finding = found.findings.iter().find(|finding| finding.subject == "well-formed").unwrap();
    assert!(finding.summary.ends_with("is garbled."), "{}", finding.summary);
}
