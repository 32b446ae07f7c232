use super::{Pair, text};

#[test]
fn a_file_that_is_renamed_and_slowly_rewritten_keeps_its_identity_log_and_blame() {
    let pair = Pair::new();
    let first = pair.commit("Write", &[("lib/old", &text("a", []))]);
    pair.git("mv lib core; commit -qm 'Move the directory'; mv core/old core/new");
    for upto in [5, 10, 15, 19] {
        pair.commit("Rewrite", &[("core/new", &text("a", 0..upto))]);
    }
    pair.import();
    assert_eq!(pair.node("^/trunk/core/new"), pair.node(&format!("git:{first}/lib/old")));
    assert_eq!(pair.node("^/trunk/core"), pair.node(&format!("git:{first}/lib")));
    assert!(pair.ours.ok("log --oneline ^/trunk/core/new").ends_with("r1 Write [added lib/old]\n"));
    let blame = pair.ours.json("blame ^/trunk/core/new");
    assert_eq!([&blame[0]["revision"], &blame[7]["revision"], &blame[19]["revision"]], [3, 4, 1]);
    assert_eq!(blame[19]["path"], "lib/old");
    assert_eq!(blame[19]["origin"], format!("git:{first}"));
}

#[test]
fn a_path_that_returns_is_the_same_element() {
    let pair = Pair::new();
    let first = pair.commit("Add", &[("dir/a", "a"), ("b", "b")]);
    pair.git("rm -qr dir; commit -qm Remove; revert --no-edit HEAD");
    pair.import();
    assert_eq!(pair.node("^/trunk/dir/a"), pair.node(&format!("git:{first}/dir/a")));
}

#[test]
fn a_file_added_on_two_lines_is_unified_and_blamed_through_both() {
    let pair = Pair::new();
    pair.commit("Start", &[("base", "base")]);
    pair.git("checkout -q -b topic");
    pair.commit("Add here", &[("dir/twin", &text("t", []))]);
    pair.git("checkout -q master");
    pair.commit("Add there", &[("dir/twin", &text("t", []))]);
    pair.git("merge -q topic -m First; mv dir/twin moved; commit -qm Move; checkout -q topic");
    let edit = pair.commit("Edit", &[("dir/twin", &text("t", [3]))]);
    pair.git("checkout -q master; merge -q topic -m Second");
    pair.import();
    assert_eq!(pair.outcomes(), ["same", "same"]);
    let blame = pair.ours.json("blame ^/trunk/moved");
    assert_eq!(blame[3]["origin"], format!("git:{edit}"));
    assert_eq!(blame[4]["path"], "dir/twin");
}

#[test]
fn a_merge_takes_a_move_from_its_second_parent_even_if_the_old_path_is_in_use_again() {
    let pair = Pair::new();
    let first = pair.commit("Start", &[("dir/a", &text("a", []))]);
    pair.git("checkout -q -b topic; mv dir moved; commit -qm Move");
    let reuse = pair.commit("Reuse", &[("dir/a", &text("other", []))]);
    pair.git("checkout -q master; merge -q --no-ff topic -m Merge");
    pair.import();
    for (now, commit, then) in
        [("moved", &first, "dir"), ("moved/a", &first, "dir/a"), ("dir/a", &reuse, "dir/a")]
    {
        assert_eq!(pair.node(&format!("^/trunk/{now}")), pair.node(&format!("git:{commit}/{then}")), "{now}");
    }
}

#[test]
fn a_subtree_merge_moves_the_other_project_and_later_merges_follow_it() {
    let pair = Pair::new();
    pair.commit("Outer", &[("Makefile", &text("outer", []))]);
    pair.git("checkout -q --orphan inner; rm -qrf .");
    pair.commit("Inner", &[("Makefile", &text("inner", []))]);
    pair.git("checkout -q master; merge -q -s ours --no-commit --allow-unrelated-histories inner");
    pair.git("read-tree -u --prefix=sub/ inner; commit -qm Adopt; checkout -q inner");
    pair.commit("Edit", &[("Makefile", &text("inner", [2]))]);
    pair.git("checkout -q master; merge -q -Xsubtree=sub inner -m Update");
    pair.import();
    assert_eq!(pair.node("^/trunk/sub/Makefile"), pair.node("^/branches/inner/Makefile"));
    assert_eq!(pair.outcomes(), ["conflict", "same"]);
}

#[test]
fn content_is_followed_out_of_a_path_that_is_still_occupied() {
    let pair = Pair::new();
    let [a, b, c, d] = ["a", "b", "c", "d"].map(|topic| text(topic, []));
    let first = pair.commit("Start", &[("a", &a), ("b", &b), ("c", &c), ("d", &d)]);
    pair.commit("Stub", &[("a", "see new\n"), ("new", &text("a", [3])), ("d", &text("other", []))]);
    pair.commit("Swap", &[("b", &text("c", [1])), ("c", &b)]);
    pair.import();
    for (now, then) in [("new", "a"), ("b", "c"), ("c", "b"), ("d", "d")] {
        assert_eq!(pair.node(&format!("^/trunk/{now}")), pair.node(&format!("git:{first}/{then}")), "{now}");
    }
    pair.assert_round_trip();
}
