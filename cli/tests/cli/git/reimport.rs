use super::{Pair, text};

#[test]
fn importing_again_brings_only_what_is_new_and_ends_with_the_same_ids() {
    let pair = Pair::new();
    pair.commit("One", &[("a", &text("a", [])), ("b", "b")]);
    pair.git("rm -q b; commit -qm Drop");
    pair.import();
    assert!(pair.ours.ok("import git ../git").contains("Nothing changed"));
    pair.git("mv a moved");
    pair.commit("Two", &[("b", "back"), ("c", "c")]);
    assert_eq!(pair.ours.json("import git ../git")["commits"], 1);

    let at_once = pair.ours.at("../at-once");
    at_once.ok("init --bare .");
    at_once.ok("import git ../git");
    assert_eq!(at_once.json("ls -r ^/trunk"), pair.ours.json("ls -r ^/trunk"));
    for path in ["moved", "b", "c"] {
        assert_eq!(
            at_once.json(&format!("info ^/trunk/{path}"))["node_id"],
            pair.node(&format!("^/trunk/{path}"))
        );
    }
    pair.assert_round_trip();
}

#[test]
fn a_rewritten_ref_moves_its_branch_and_label_and_the_old_commit_stays() {
    let pair = Pair::new();
    pair.commit("One", &[("a", "1")]);
    let old = pair.commit("Two", &[("a", "old")]);
    pair.git("tag v1");
    pair.import();
    pair.git("reset -q --hard HEAD~");
    pair.commit("Two again", &[("a", "new")]);
    pair.git("tag -f v1");
    let notes = pair.import();
    assert!(notes.contains("^/trunk was rewritten") && notes.contains("moved the label 'v1'"), "{notes}");
    assert_eq!(pair.ours.ok("cat ^/trunk/a@v1"), "new");
    assert_eq!(pair.ours.ok(&format!("cat git:{old}/a")), "old");
    pair.assert_round_trip();
}

#[test]
fn a_branch_with_local_revisions_is_kept_and_what_git_added_can_be_merged_into_it() {
    let pair = Pair::new();
    pair.commit("One", &[("a", &text("a", []))]);
    pair.import();
    pair.ours.ok("mv ^/trunk/a ^/trunk/local");
    assert_eq!(pair.import(), "");
    assert_eq!(pair.branches(), ["trunk"]);

    for changed in [vec![1], vec![1, 9]] {
        pair.commit("More", &[("a", &text("a", changed.clone()))]);
        assert!(pair.import().contains("^/branches/trunk~git"));
        pair.ours.ok("merge trunk~git ^/trunk");
        assert_eq!(pair.ours.ok("cat ^/trunk/local"), text("a", changed));
    }
    assert_eq!(pair.branches(), ["branches/trunk~git", "trunk"]);
}

#[test]
fn a_branch_that_was_moved_away_or_whose_place_is_taken_is_left_alone() {
    let pair = Pair::new();
    pair.commit("One", &[("a", "1")]);
    pair.git("branch topic; branch x/y");
    pair.import();
    pair.ours.ok("mv ^/trunk ^/branches/topic ^/branches/x");
    pair.ours.put("^/branches/topic", "mine");
    pair.import();
    assert_eq!(pair.ours.ok("cat ^/branches/topic"), "mine");
    let expected = ["branches/topic~git", "branches/x/topic", "branches/x/trunk", "branches/x/y", "trunk"];
    assert_eq!(pair.branches(), expected);
}

#[test]
fn a_killed_import_is_completed_by_the_same_command() {
    let pair = Pair::new();
    let prepare = |round: u64| {
        pair.commit("edit", &[("file", &round.to_string())]);
        pair.commit("add", &[(&round.to_string(), "new")]);
        "import git ../git".into()
    };
    crate::reliability::kill_repeatedly(&pair.ours, prepare, |_, _| drop(pair.import()));
    pair.assert_round_trip();
}
