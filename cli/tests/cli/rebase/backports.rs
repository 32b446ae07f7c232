//! Rebases of branches that have picked changes, or whose commits another branch has picked.

use serde_json::{Value, json};

use super::{commit, on_fix, own_messages, rebase_by, worded};
use crate::common::{Dir, text};

/// Runs a command that makes revisions, and returns the number of the newest.
fn run(dir: &Dir, line: &str) -> u64 {
    dir.ok(line);
    dir.json("log ^/")[0]["revision"].as_u64().unwrap()
}

fn listed(dir: &Dir, line: &str, field: &str) -> Value {
    dir.json(line).as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

/// `rel` has picked a commit of `fix` that edits line 5 of `lib/a`, and by mistake line 20 of the file `stray`. A fixup takes
/// that back, and a rebase joins the two. Returns the numbers of the pick and of the joined commit.
fn fixed_after_its_backport(stray: &str) -> (Dir, [u64; 2]) {
    let dir = on_fix();
    dir.ok("branch trunk rel");
    let write = |mistake: &[usize]| {
        dir.write(stray, text(stray, mistake));
        dir.write("lib/a", text("a", &[&[5][..], if stray == "lib/a" { mistake } else { &[] }].concat()));
    };
    write(&[20]);
    let first = run(&dir, "commit -m First");
    let pick = run(&dir, &format!("merge -c {first} fix rel"));
    write(&[]);
    dir.ok(&format!("commit --fixup {first}"));
    let joined = run(&dir, "rebase --autosquash");
    (dir, [pick, joined])
}

#[test]
fn a_fixup_that_was_joined_after_the_backport_is_eligible_and_its_pick_brings_it() {
    for stray in ["lib/a", "lib/b"] {
        let (dir, [_, joined]) = fixed_after_its_backport(stray);
        assert_eq!(listed(&dir, "eligible fix rel", "revision"), json!([joined]), "{stray}");
        assert_eq!(listed(&dir, "eligible fix rel --check", "applies"), json!([true]));
        dir.ok(&format!("merge -c {joined} fix rel"));
        assert_eq!(dir.ok("cat ^/branches/rel/lib/a"), text("a", &[5]));
        assert_eq!(dir.ok("cat ^/branches/rel/lib/b"), text("b", &[]));
        assert_eq!(dir.json("eligible fix rel"), json!([]));
    }
}

#[test]
fn a_branch_that_took_the_first_version_back_gets_all_of_the_second() {
    let (dir, [pick, joined]) = fixed_after_its_backport("lib/b");
    dir.ok(&format!("merge --reverse -c {pick} rel rel"));
    dir.ok(&format!("merge -c {joined} fix rel"));
    assert_eq!(dir.ok("cat ^/branches/rel/lib/a"), text("a", &[5]));
    assert_eq!(dir.ok("cat ^/branches/rel/lib/b"), text("b", &[]));
}

#[test]
fn a_fixup_that_rewrites_a_backported_line_is_picked_without_a_conflict() {
    let dir = on_fix();
    dir.ok("branch trunk rel");
    let first = commit(&dir, "First", "lib/a", &[5]);
    dir.ok(&format!("merge -c {first} fix rel"));
    dir.write("lib/a", worded("a", 5, "better"));
    dir.ok(&format!("commit --fixup {first}"));
    let joined = run(&dir, "rebase --autosquash");
    dir.ok(&format!("merge -c {joined} fix rel"));
    assert_eq!(dir.ok("cat ^/branches/rel/lib/a"), worded("a", 5, "better"));
    assert!(dir.ok(&format!("branches --containing {joined}")).contains("fix  [in its own history]"));
}

/// Commits an edit of line 5 of `c` to trunk, and picks that into `fix`. Returns the numbers of the two.
fn pick_from_trunk(dir: &Dir) -> [u64; 2] {
    dir.put("^/trunk/c", &text("c", &[5]));
    let made = run(dir, "status");
    dir.ok(&format!("merge -c {made}"));
    [made, run(dir, "commit -m Picked")]
}

#[test]
fn a_pick_is_left_out_if_the_new_base_has_made_the_change_whatever_became_of_it_there() {
    for (later, is_held) in [(text("c", &[]), false), (worded("c", 5, "written over"), true)] {
        let dir = on_fix();
        let [made, _] = pick_from_trunk(&dir);
        commit(&dir, "Own", "lib/a", &[5]);
        dir.put("^/trunk/c", &later);
        assert_eq!(dir.json("rebase")["left_out"][0]["reason"], "upstream");
        assert_eq!((dir.read("c"), own_messages(&dir, "fix")), (later, vec!["Own".into()]));
        assert_eq!(dir.ok(&format!("branches --containing {made}")).contains("fix"), is_held);
    }
}

#[test]
fn an_edit_that_was_committed_with_such_a_pick_is_replayed() {
    let dir = on_fix();
    dir.put("^/trunk/c", &text("c", &[5]));
    dir.ok("merge -c 3");
    commit(&dir, "Picked and more", "c", &[5, 20]);
    dir.put("^/trunk/c", &text("c", &[]));
    dir.ok("rebase");
    assert_eq!(dir.read("c"), text("c", &[20]));
}

#[test]
fn a_pick_of_what_the_new_base_has_declined_is_replayed() {
    let dir = on_fix();
    dir.ok("branch trunk rel");
    let [made, _] = pick_from_trunk(&dir);
    dir.ok(&format!("merge --record-only -c {made} trunk rel"));
    dir.ok("rebase rel");
    assert_eq!(dir.read("c"), text("c", &[5]));
}

#[test]
fn the_replayed_reversal_of_a_pick_still_takes_nothing_from_where_the_change_was_made() {
    for by_hand in [false, true] {
        let dir = on_fix();
        dir.ok("branch trunk rel");
        let [_, pick] = pick_from_trunk(&dir);
        if !by_hand {
            dir.ok(&format!("merge --reverse -c {pick} fix"));
        }
        commit(&dir, "Taken back", "c", &[]);
        dir.put("^/branches/rel/lib/b", "new\n");
        dir.ok("rebase rel");
        dir.ok("rebase --force-rebase rel");
        dir.ok("merge fix rel");
        assert!(dir.ok("merge rel trunk").contains("does not take it away"));
        assert_eq!(dir.ok("cat ^/trunk/c"), text("c", &[5]));
    }
}

#[test]
fn a_dropped_commit_turns_the_comparison_with_a_merge_off_only_for_its_own_files() {
    let dir = on_fix();
    let first = commit(&dir, "Made here too", "c", &[5]);
    let second = commit(&dir, "Taken back", "c", &[]);
    commit(&dir, "Dropped", "lib/a", &[5]);
    dir.put("^/trunk/c", &text("c", &[5]));
    let said = rebase_by(&dir, 0, &format!("pick {first}\npick {second}\n")).stdout;
    assert!(said.contains("'c' is not as a merge would have it") && !said.contains("'lib/a'"), "{said}");
}

#[test]
fn a_pick_conflicts_where_the_branch_has_text_of_its_own_in_place_of_the_first_version() {
    let (dir, [pick, joined]) = fixed_after_its_backport("lib/b");
    dir.ok(&format!("merge --reverse -c {pick} rel rel"));
    dir.put("^/branches/rel/lib/a", &worded("a", 5, "its own"));
    assert!(dir.exits(1, &format!("merge -c {joined} fix rel")).stdout.contains("lib/a"));
}

#[test]
fn a_pick_brings_the_fixup_to_one_file_and_the_whole_change_to_another_that_lost_it() {
    let (dir, [_, joined]) = fixed_after_its_backport("lib/b");
    dir.put("^/branches/rel/lib/a", &text("a", &[]));
    dir.ok(&format!("merge -c {joined} fix rel"));
    assert_eq!(dir.ok("cat ^/branches/rel/lib/a"), text("a", &[5]));
    assert_eq!(dir.ok("cat ^/branches/rel/lib/b"), text("b", &[]));
}

#[test]
fn what_a_pick_left_out_is_not_deleted_from_where_it_came() {
    for line in ["rebase", "rebase --force-rebase HEAD~1"] {
        let dir = on_fix();
        dir.ok("switch trunk");
        dir.write("c", text("c", &[5]));
        let made = commit(&dir, "Two files", "lib/b", &[5]);
        dir.ok("switch fix");
        dir.ok(&format!("merge -c {made}"));
        dir.ok("revert c");
        commit(&dir, "One file, and an edit", "lib/a", &[5]);
        let rebased = run(&dir, line);
        dir.ok(&format!("merge -c {rebased} fix trunk"));
        for (path, name) in [("lib/a", "a"), ("lib/b", "b"), ("c", "c")] {
            assert_eq!(dir.ok(&format!("cat ^/trunk/{path}")), text(name, &[5]), "{line}");
        }
    }
}

/// Runs `check` on a branch as `build` makes it, and again on one that was rebased once after that.
fn with_and_without_an_earlier_rebase(build: fn(&Dir) -> u64, check: fn(&Dir, u64)) {
    for was_rebased in [false, true] {
        let dir = on_fix();
        let last = build(&dir);
        if was_rebased {
            dir.ok("rebase --force-rebase");
        }
        check(&dir, last);
    }
}

#[test]
fn the_part_of_a_commit_that_the_new_base_did_not_take_is_replayed() {
    let build = |dir: &Dir| {
        dir.write("c", text("c", &[5]));
        commit(dir, "Two files", "lib/a", &[5])
    };
    with_and_without_an_earlier_rebase(build, |dir, last| {
        for line in
            ["switch trunk", &format!("merge -c {last} fix"), "revert c", "commit -m Part", "switch fix"]
        {
            dir.ok(line);
        }
        dir.ok("rebase");
        assert_eq!([dir.read("lib/a"), dir.read("c")], [text("a", &[5]), text("c", &[5])]);
    });
}

#[test]
fn a_commit_that_the_new_base_has_is_replayed_where_it_takes_back_an_earlier_one() {
    let build = |dir: &Dir| {
        commit(dir, "Add", "new", &[]);
        commit(dir, "Make", "c", &[5]);
        commit(dir, "Reverse", "c", &[]);
        dir.ok("rm new");
        commit(dir, "Delete, and make again", "c", &[5])
    };
    with_and_without_an_earlier_rebase(build, |dir, last| {
        dir.ok(&format!("merge -c {last} fix trunk"));
        dir.ok("rebase");
        assert_eq!((dir.read("c"), dir.path.join("new").exists()), (text("c", &[5]), false));
    });
}

#[test]
fn a_line_that_the_new_base_has_taken_out_again_stays_out_after_another_commit_to_the_same_file() {
    let build = |dir: &Dir| {
        commit(dir, "Own", "c", &[20]);
        dir.write("lib/a", text("a", &[5]));
        commit(dir, "Picked", "c", &[5, 20])
    };
    with_and_without_an_earlier_rebase(build, |dir, last| {
        dir.ok(&format!("merge -c {last} fix trunk"));
        dir.put("^/trunk/c", &text("c", &[]));
        assert_eq!(dir.json("rebase")["left_out"][0]["reason"], "upstream");
        assert_eq!((dir.read("c"), own_messages(dir, "fix")), (text("c", &[20]), vec!["Own".into()]));
    });
}

#[test]
fn what_counts_is_the_part_that_the_new_base_took_and_not_the_part_that_it_still_has() {
    let build = |dir: &Dir| {
        dir.write("c", text("c", &[5]));
        dir.write("lib/b", text("b", &[5]));
        commit(dir, "Three files", "lib/a", &[5])
    };
    with_and_without_an_earlier_rebase(build, |dir, last| {
        for line in ["switch trunk", &format!("merge -c {last} fix"), "revert c", "commit -m Part"] {
            dir.ok(line);
        }
        commit(dir, "Take one file back", "lib/a", &[]);
        dir.ok("switch fix");
        dir.ok("rebase");
        assert_eq!(dir.read("lib/a"), text("a", &[]));
        assert_eq!([dir.read("lib/b"), dir.read("c")], [text("b", &[5]), text("c", &[5])]);
    });
}

#[test]
fn a_stacked_branch_does_not_bring_back_a_file_that_the_rebased_one_has_since_deleted() {
    let dir = on_fix();
    dir.write("new", "text\n");
    commit(&dir, "Two files", "c", &[5]);
    dir.ok("branch more");
    dir.put("^/branches/more/own", "text\n");
    dir.ok("rebase --force-rebase");
    dir.ok("rm ^/branches/fix/new");
    dir.ok("rebase fix more");
    assert_eq!(dir.ok("ls ^/branches/more"), "c\nlib/\nown\n");
}

#[test]
fn a_pick_that_was_reworded_is_replayed_as_that_rewording() {
    let dir = on_fix();
    dir.put("^/trunk/c", &text("c", &[5]));
    dir.ok("merge -c 3");
    dir.write("c", worded("c", 5, "better"));
    dir.ok("commit -m Reworded");
    dir.ok("rebase");
    assert_eq!(dir.read("c"), worded("c", 5, "better"));
}

#[test]
fn a_pick_deletes_the_file_that_a_fixup_did_even_if_another_file_has_lost_the_change() {
    let dir = on_fix();
    dir.ok("branch trunk rel");
    dir.write("stray", "text\n");
    let first = commit(&dir, "First", "c", &[5]);
    dir.ok(&format!("merge -c {first} fix rel"));
    dir.put("^/branches/rel/c", &text("c", &[]));
    dir.ok("rm stray");
    dir.ok(&format!("commit --fixup {first}"));
    let joined = run(&dir, "rebase --autosquash");
    dir.ok(&format!("merge -c {joined} fix rel"));
    assert_eq!(
        [dir.ok("ls ^/branches/rel"), dir.ok("cat ^/branches/rel/c")],
        ["c\nlib/\n".into(), text("c", &[5])]
    );
}
