//! Branches and replicas that still have the commits which a rebase has replaced.

use super::{commit, on_fix, own_messages, rebase_by, worded};
use crate::common::{Dir, text};

/// `fix` has r3 and r4, and `more` is stacked on it with one commit. `rewrite` then gets a working copy of `fix`. Checks that
/// `more` ends with this text in `lib/a`, whether it is rebased or merged, and so does trunk.
fn check_stack(rewrite: fn(&Dir), expected: &str) {
    for command in ["rebase", "merge fix", "merge more fix", "rebase trunk"] {
        let dir = on_fix();
        commit(&dir, "First", "lib/a", &[5]);
        commit(&dir, "Second", "lib/new", &[]);
        dir.ok("branch more");
        dir.put("^/branches/more/lib/a", &text("a", &[5, 20]));
        rewrite(&dir);
        if command == "rebase trunk" {
            for change in dir.json("eligible fix trunk").as_array().unwrap() {
                dir.ok(&format!("merge -c {} fix trunk", change["revision"]));
            }
        }
        dir.ok("switch more");
        dir.ok(command);
        if command == "merge fix" {
            dir.ok("commit");
        }
        dir.ok(if command == "merge more fix" { "merge fix trunk" } else { "merge more trunk" });
        assert_eq!(dir.ok("cat ^/trunk/lib/a"), expected.replace("a line 20 of a", "edit 20"), "{command}");
        assert_eq!(dir.ok("cat ^/trunk/lib/new"), text("new", &[]));
        let blamed = dir.ok("log ^/trunk/lib/new");
        assert!(!command.starts_with("rebase") || blamed.matches("Second").count() <= 1, "{blamed}");
    }
}

#[test]
fn a_stacked_branch_takes_a_plain_rebase() {
    let rewrite = |dir: &Dir| {
        dir.put("^/trunk/lib/a", &text("a", &[10]));
        dir.ok("rebase");
    };
    check_stack(rewrite, &text("a", &[5, 10]));
}

#[test]
fn a_stacked_branch_takes_a_fixup() {
    let rewrite = |dir: &Dir| {
        dir.write("lib/a", worded("a", 5, "better"));
        dir.ok("commit --fixup 3");
        dir.ok("rebase --autosquash");
    };
    check_stack(rewrite, &worded("a", 5, "better"));
}

#[test]
fn a_stacked_branch_takes_a_resolution_also_after_a_second_rebase() {
    let rewrite = |dir: &Dir| {
        dir.put("^/trunk/lib/a", &worded("a", 5, "trunk's words"));
        dir.exits(1, "rebase");
        super::stops::resolve(dir);
        dir.ok("rebase --continue");
        dir.put("^/trunk/c", "new\n");
        dir.ok("rebase");
    };
    check_stack(rewrite, &worded("a", 5, "both"));
}

#[test]
fn a_stacked_branch_takes_an_edit_that_moves_the_change() {
    let rewrite = |dir: &Dir| {
        rebase_by(dir, 0, "edit 3\npick 4\n");
        dir.write("lib/a", text("a", &[8]));
        dir.ok("rebase --continue");
    };
    check_stack(rewrite, &text("a", &[8]));
}

#[test]
fn a_dropped_commit_is_not_the_stacked_branchs_own() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    commit(&dir, "Second", "c", &[5]);
    dir.ok("branch more");
    dir.put("^/branches/more/own", "text\n");
    rebase_by(&dir, 0, "pick 4\n");
    dir.ok("switch more");
    assert!(dir.ok("rebase").contains("`stemma merge -c 3` brings it back"));
    assert_eq!(
        [dir.read("lib/a"), dir.read("c"), dir.read("own")],
        [text("a", &[]), text("c", &[5]), "text\n".into()]
    );
    dir.ok("merge -c 3");
    assert_eq!(dir.read("lib/a"), text("a", &[5]));
}

#[test]
fn once_its_source_is_gone_a_branch_is_rebased_on_that_ones_source() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    dir.ok("branch more");
    dir.ok("switch more");
    commit(&dir, "Own", "c", &[5]);
    dir.ok("merge -c 3 fix trunk");
    dir.ok("rm ^/branches/fix");
    assert!(dir.ok("rebase").contains("Rebased on ^/trunk"));
    assert_eq!(own_messages(&dir, "more"), ["Own"]);
}

#[test]
fn a_replica_follows_the_rebase_and_work_on_the_old_commits_is_merged() {
    for has_work in [false, true] {
        let dir = on_fix();
        commit(&dir, "First", "lib/a", &[5]);
        dir.ok("clone . ../replica");
        let replica = dir.at("../replica");
        replica.ok("switch fix");
        dir.write("lib/a", worded("a", 5, "better"));
        dir.ok("commit --fixup 3");
        dir.ok("rebase --autosquash");
        replica.put(if has_work { "^/branches/fix/late" } else { "^/trunk/late" }, "text\n");
        replica.ok("sync");
        replica.ok("update");
        assert_eq!(replica.read("lib/a"), worded("a", 5, "better"));
        let firsts = |dir: &Dir| own_messages(dir, "fix").iter().filter(|it| *it == "First").count();
        assert_eq!(firsts(&replica), 1 + usize::from(has_work));
        replica.ok("rebase");
        assert_eq!((firsts(&replica), replica.read("late")), (1, "text\n".into()));
        replica.ok("verify");
    }
}

#[test]
fn a_dropped_commit_stays_out_of_every_branch_in_the_stack() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    commit(&dir, "Second", "c", &[5]);
    for branch in ["more", "most"] {
        dir.ok(&format!("branch {branch}"));
        dir.ok(&format!("switch {branch}"));
        commit(&dir, branch, branch, &[]);
    }
    dir.ok("switch fix");
    rebase_by(&dir, 0, "pick 4\n");
    dir.ok("rebase fix more");
    assert!(dir.ok("rebase more most").contains("`stemma merge -c 3` brings it back"));
    assert_eq!(own_messages(&dir, "most"), ["Second", "more", "most"]);
}

#[test]
fn an_edit_outlasts_a_rebase_on_a_base_that_has_the_commit_as_it_was() {
    for edited in [text("a", &[5]), worded("a", 10, "better")] {
        let dir = on_fix();
        commit(&dir, "First", "lib/a", &[5, 10]);
        dir.ok("branch old");
        rebase_by(&dir, 0, "edit 3\n");
        dir.write("lib/a", &edited);
        dir.ok("rebase --continue");
        dir.put("^/trunk/c", "new\n");
        dir.ok("rebase");
        dir.ok("merge old trunk");
        assert!(!dir.ok("rebase").contains("warning"));
        assert_eq!(dir.read("lib/a"), edited);
        dir.ok("merge fix trunk");
        assert_eq!(dir.ok("cat ^/trunk/lib/a"), edited);
    }
}

#[test]
fn a_replicas_commit_comes_after_the_replacement_of_the_one_that_it_takes_back() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    dir.put("^/trunk/c", "new\n");
    dir.ok("clone . ../replica");
    dir.ok("rebase");
    let replica = dir.at("../replica");
    replica.ok("switch fix");
    commit(&replica, "Second", "lib/a", &[]);
    replica.ok("sync");
    replica.ok("rebase");
    assert_eq!(own_messages(&replica, "fix"), ["First", "Second"]);
    assert_eq!(replica.read("lib/a"), text("a", &[]));
}

#[test]
fn the_edit_of_a_commit_does_not_take_the_place_of_that_commit_once_it_follows_it() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    dir.ok("branch old");
    dir.write("lib/a", text("a", &[5, 10]));
    dir.ok("commit --fixup 3");
    dir.ok("rebase --autosquash");
    dir.ok("rebase old");
    dir.put("^/trunk/c", "new\n");
    for _ in 0..2 {
        assert!(!dir.ok("rebase --force-rebase trunk").contains("left out"));
        assert_eq!(dir.read("lib/a"), text("a", &[5, 10]));
    }
}

#[test]
fn a_rebased_commit_is_picked_from_a_branch_that_got_it_by_its_own_rebase() {
    let dir = on_fix();
    commit(&dir, "First", "lib/a", &[5]);
    dir.ok("branch more");
    dir.put("^/trunk/c", "new\n");
    let rebased = dir.json("rebase")["revisions"][0]["revision"].clone();
    dir.ok("rebase fix more");
    dir.ok(&format!("merge -c {rebased} more trunk"));
    assert_eq!([dir.ok("cat ^/trunk/lib/a"), dir.ok("cat ^/trunk/c")], [text("a", &[5]), "new\n".into()]);
}

#[test]
fn a_commit_and_its_fixed_pick_are_rebased_as_cleanly_as_they_were_merged() {
    let dir = on_fix();
    let first = commit(&dir, "First", "lib/a", &[5]);
    dir.ok("branch trunk other");
    dir.ok("switch other");
    dir.ok(&format!("merge -c {first}"));
    let picked = dir.json("commit -m Picked")["revision"]["revision"].clone();
    dir.write("lib/a", worded("a", 5, "better"));
    dir.ok(&format!("commit --fixup {picked}"));
    dir.ok("rebase --autosquash");
    dir.ok("merge other fix");
    dir.ok("switch fix");
    dir.put("^/trunk/c", "new\n");
    dir.ok("rebase");
    assert_eq!(dir.read("lib/a"), worded("a", 5, "better"));
}
