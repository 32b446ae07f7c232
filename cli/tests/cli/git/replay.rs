use super::{Dir, Pair, text};

#[test]
fn merges_are_same_different_or_conflict_and_one_can_be_inspected() {
    let pair = Pair::new();
    pair.commit("Start", &[("a", &text("a", [])), ("dir/x", "x"), ("dir/y", "y")]);
    pair.git("branch clean; branch evil; branch clash; rm -q dir/x");
    pair.commit("Ours", &[("a", &text("a", [1]))]);
    pair.git("checkout -q clean; rm -q dir/y; commit -qm Empty; checkout -q evil");
    pair.commit("Harmless", &[("b", "b\n")]);
    pair.git("checkout -q clash");
    pair.commit("Theirs", &[("a", &text("a", [1]).replace("rewritten", "otherwise"))]);
    pair.git("checkout -q master; merge -q clean -m Clean; merge -q --no-commit evil");
    let evil = pair.commit("Evil", &[("b", "smuggled\n")]);
    pair.git("merge -q -s ours clash -m Clash");
    pair.import();

    assert_eq!(pair.outcomes(), ["same", "different", "conflict"]);
    let summary = pair.ours.ok("replay");
    assert!(
        summary.contains("3 merges: 1 same, 1 different, 1 conflict") && summary.contains("text         1")
    );
    let detail = pair.ours.ok(&format!("replay git:{evil}"));
    assert!(detail.contains("Harmless") && detail.contains("-b\n+smuggled\n"), "{detail}");
    assert_eq!(pair.ours.json(&format!("replay git:{evil}"))["git_commit"], evil);
    pair.ours.refuses("replay r1", "no merge");
}

#[test]
fn replay_does_not_use_a_move_that_only_the_recorded_merge_shows() {
    let pair = Pair::new();
    pair.commit("Start", &[("a", &text("a", []))]);
    pair.git("checkout -q -b topic");
    pair.commit("Edit", &[("a", &text("a", [1]))]);
    pair.git("checkout -q master; merge -q --no-ff --no-commit topic; mv a b; commit -qm Merge");
    pair.import();
    assert_eq!(pair.outcomes(), ["different"]);
}

#[test]
fn merges_made_here_are_replayed_and_blamed_too() {
    let ours = Dir::bare();
    ours.ok("mkbranch ^/A");
    ours.put("^/A/file", "one\ntwo\nthree\n");
    ours.ok("branch ^/A ^/B");
    ours.put("^/A/file", "one\ntwo\nTHREE\n");
    ours.ok("mv ^/B/file ^/B/moved");
    ours.ok("merge ^/A ^/B");
    let merge = ours.json("replay");
    assert_eq!(
        (&merge["revision"], &merge["outcome"], merge.get("git_commit")),
        (&6.into(), &"same".into(), None)
    );
    let blame = ours.ok("blame ^/B/moved");
    assert_eq!(blame.lines().map(|line| &line[..2]).collect::<Vec<_>>(), ["r2", "r2", "r4"]);
    ours.put("^/B/binary", "\0");
    ours.refuses("blame ^/B/binary", "binary file");
    ours.refuses("blame ^/B", "not a file");
}
