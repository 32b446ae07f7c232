//! What a release branch lacks, what a change needs there, and which branches hold it.

use serde_json::{Value, json};

use crate::common::{Dir, text};
use crate::git::git_in;

/// A working copy of trunk, from which `rel` has just forked.
fn forked() -> Dir {
    let dir = Dir::with(&["lib/a", "lib/b", "c"]);
    dir.ok("branch rel");
    dir
}

/// Commits a file with these lines edited, and returns the revision's number.
fn edit(dir: &Dir, message: &str, path: &str, lines: &[usize]) -> u64 {
    dir.write(path, text(path, lines));
    commit(dir, message)
}

fn commit(dir: &Dir, message: &str) -> u64 {
    dir.ok(&format!("commit -A -m '{message}'"));
    newest(dir)
}

fn newest(dir: &Dir) -> u64 {
    dir.json("log ^/")[0]["revision"].as_u64().unwrap()
}

/// Some fields of each object that a command lists.
fn fields(dir: &Dir, line: &str, names: &[&str]) -> Value {
    let pick = |row: &Value| Value::from_iter(names.iter().map(|&name| row[name].clone()));
    dir.json(line).as_array().unwrap().iter().map(pick).collect()
}

#[test]
fn each_change_since_the_fork_has_its_state_and_the_revision_that_brought_it() {
    let dir = forked();
    let merged = edit(&dir, "Merged", "c", &[1]);
    dir.ok("merge trunk rel");
    let by_merge = newest(&dir);
    let [picked, declined, undone] = [("Picked", "lib/a"), ("Declined", "lib/b"), ("Undone", "d")]
        .map(|(message, path)| edit(&dir, message, path, &[1]));
    dir.write("e", text("e", &[]));
    let partial = edit(&dir, "Partial", "c", &[1, 4]);
    let adapted = edit(&dir, "Adapted", "lib/a", &[1, 4]);
    let eligible = edit(&dir, "Eligible", "f", &[]);
    dir.ok(&format!("merge -c {picked} trunk rel"));
    let by_pick = newest(&dir);
    dir.ok(&format!("merge --record-only -c {declined} trunk rel"));
    dir.ok(&format!("merge -c {undone} trunk rel"));
    dir.ok(&format!("merge --reverse -c {undone} trunk rel"));
    dir.ok("switch rel");
    dir.ok(&format!("merge -c {partial}"));
    dir.ok("revert c");
    commit(&dir, "Part");
    dir.ok(&format!("merge -c {adapted}"));
    let lines = text("lib/a", &[1, 4])
        .lines()
        .zip(text("lib/a", &[1]).lines())
        .map(|(new, old)| if new == old { format!("{old}\n") } else { "in another way\n".into() })
        .collect::<String>();
    dir.write("lib/a", lines);
    commit(&dir, "Adapt");

    assert_eq!(
        fields(&dir, "eligible trunk --all", &["revision", "state", "by", "inferred"]),
        json!([
            [merged, "merged", by_merge, false],
            [picked, "picked", by_pick, false],
            [declined, "declined", by_pick + 1, false],
            [undone, "undone", by_pick + 2, false],
            [partial, "partial", by_pick + 4, false],
            [adapted, "adapted", by_pick + 5, false],
            [eligible, "eligible", null, false],
        ])
    );
    assert_eq!(dir.ok("eligible trunk"), format!("r{eligible}  Eligible\n"));
    assert!(dir.ok("eligible trunk --all").contains(&format!("Picked  [picked by r{by_pick}, recorded]")));
}

#[test]
fn a_change_that_a_subtree_merge_brought_in_part_is_still_listed() {
    let dir = forked();
    dir.write("c", text("c", &[1]));
    let both = edit(&dir, "Both", "lib/a", &[1]);
    dir.ok("merge ^/trunk/lib ^/branches/rel/lib");
    assert_eq!(fields(&dir, "eligible trunk rel", &["revision", "state"]), json!([[both, "partial"]]));
    assert_eq!(dir.json("eligible ^/trunk/lib ^/branches/rel/lib"), json!([]));
}

#[test]
fn a_change_is_held_through_a_third_branch_and_by_its_own_origin() {
    let dir = forked();
    dir.ok("branch older");
    let fix = edit(&dir, "Fix", "c", &[1]);
    dir.ok("branch later");
    dir.ok(&format!("merge -c {fix} trunk older"));
    let backport = newest(&dir);
    assert_eq!(dir.json("eligible older trunk"), json!([]));
    assert_eq!(dir.json(&format!("branches --containing {fix}")).as_array().unwrap().len(), 3);
    dir.ok("merge older rel");
    assert_eq!(
        dir.ok(&format!("branches --containing {fix}")),
        format!(
            "^/branches/later  [in its own history]\n^/branches/older  [picked by r{backport}, recorded]\n\
             ^/branches/rel  [picked by r{}, recorded]\n^/trunk  [in its own history]\n",
            backport + 1
        )
    );
    assert!(dir.ok(&format!("branches --containing {backport}")).contains("^/trunk"));
    dir.ok(&format!("merge --reverse -c {fix} trunk later"));
    assert!(!dir.ok(&format!("branches --containing {fix}")).contains("later"));
}

#[test]
fn the_same_edit_by_hand_is_an_inferred_pick_until_it_is_taken_back() {
    let dir = forked();
    let (fix, other) = (edit(&dir, "Fix", "c", &[1]), edit(&dir, "Other", "lib/a", &[1]));
    dir.ok("switch rel");
    let by_hand = edit(&dir, "By hand", "c", &[1]);
    assert_eq!(
        fields(&dir, "eligible trunk --all", &["state", "by", "inferred"])[0],
        json!(["picked", by_hand, true])
    );
    edit(&dir, "Back", "c", &[]);
    assert_eq!(
        fields(&dir, "eligible trunk", &["revision", "state"]),
        json!([[fix, "undone"], [other, "eligible"]])
    );
}

#[test]
fn a_merge_is_listed_only_for_what_it_did_besides_merging() {
    let dir = forked();
    dir.ok("branch topic");
    dir.put("^/branches/topic/c", &text("c", &[1]));
    let work = newest(&dir);
    dir.ok("merge topic");
    let merge = edit(&dir, "Merge, and fix", "lib/a", &[1]);
    dir.put("^/branches/topic/lib/b", &text("lib/b", &[1]));
    dir.ok("merge topic trunk");
    assert_eq!(fields(&dir, "eligible trunk rel", &["revision"]), json!([[work], [merge], [merge + 1]]));
}

#[test]
fn needs_and_paths_follow_a_file_across_moves() {
    let dir = forked();
    let first = edit(&dir, "First", "lib/a", &[1]);
    let apart = edit(&dir, "Apart", "lib/a", &[1, 5]);
    edit(&dir, "Elsewhere", "c", &[1]);
    dir.ok("mv lib/a moved");
    let moved = commit(&dir, "Move");
    dir.write("moved", text("lib/a", &[1, 2, 5]));
    let fix = commit(&dir, "Fix");
    let before = newest(&dir);
    let expected = json!([[first, true, []], [apart, true, []], [moved, true, []], [fix, false, [first]]]);
    for path in ["moved", "lib/a"] {
        let line = format!("eligible trunk rel --check --path {path}");
        assert_eq!(fields(&dir, &line, &["revision", "applies", "needs"]), expected);
    }
    assert!(dir.ok("eligible trunk rel --check").ends_with(&format!("Fix  [needs r{first}]\n")));
    assert_eq!(newest(&dir), before);
    dir.refuses("eligible trunk rel --path nothing", "nothing");

    dir.put("^/branches/rel/lib/a", "quite another text\n");
    assert_eq!(fields(&dir, "eligible trunk rel --check", &["applies", "needs"])[4], json!([false, null]));
}

/// Three changes on trunk, of which the second conflicts on `rel`.
fn three_changes() -> (Dir, [u64; 3]) {
    let dir = forked();
    let changes = [("One", "lib/a"), ("Two", "lib/b"), ("Three", "c")]
        .map(|(message, path)| edit(&dir, message, path, &[1]));
    dir.put("^/branches/rel/lib/b", "quite another text\n");
    (dir, changes)
}

#[test]
fn several_picks_are_a_revision_each_up_to_the_first_conflict() {
    let (dir, [one, two, three]) = three_changes();
    let line = format!("merge -c {three},{one} -c {two} trunk rel");
    assert!(dir.exits(1, &format!("{line} --dry-run")).stdout.contains(&format!("would stop at {two}")));
    assert_eq!(dir.json("eligible trunk rel").as_array().unwrap().len(), 3);
    let said = dir.exits(1, &line).stdout;
    assert!(said.contains(&format!("go on with `stemma merge -c {three} trunk rel`")), "{said}");
    assert_eq!(fields(&dir, "eligible trunk rel", &["revision"]), json!([[two], [three]]));
    assert!(dir.json("log ^/")[0]["message"].as_str().unwrap().starts_with("One\n"));
    dir.refuses(&format!("merge -c {three},nonsense trunk rel"), "nonsense");
}

#[test]
fn several_picks_into_a_working_copy_find_their_source_and_wait_for_one_commit() {
    let (dir, [one, two, three]) = three_changes();
    dir.ok("switch rel");
    let stopped: Value =
        serde_json::from_str(&dir.exits(1, &format!("merge -c {one},{two},{three} --json")).stdout).unwrap();
    assert_eq!(
        [&stopped["stopped_at"], &stopped["remaining"]],
        [&json!(two.to_string()), &json!([three.to_string()])]
    );
    assert_eq!([dir.read("lib/a"), dir.read("c")], [text("lib/a", &[1]), text("c", &[])]);
    assert!(dir.run("status").stdout.contains(&format!("To be committed: Cherry-pick {one},{two} from")));
    dir.ok("merge --abort");
    assert_eq!(dir.read("lib/a"), text("lib/a", &[]));
    dir.exits(1, &format!("merge -c {two},{three}"));
    assert!(dir.run("status").stdout.contains("To be committed: Two"));
    dir.ok("merge --abort");
    dir.ok(&format!("merge -c {three},{one}"));
    assert!(dir.ok("status").contains(&format!("To be committed: Cherry-pick {one},{three} from")));
    commit(&dir, "Both");
    assert_eq!(fields(&dir, "eligible trunk", &["revision"]), json!([[two]]));
}

#[test]
fn a_change_is_declined_in_a_working_copy_in_the_name_of_whoever_declines_it() {
    let dir = forked();
    let fix = edit(&dir.as_user("Kim"), "Fix", "c", &[1]);
    dir.ok("switch rel");
    dir.ok(&format!("merge --record-only -c {fix}"));
    dir.ok("commit -m No");
    assert!(!dir.json("log ^/")[0]["author"].as_str().unwrap().contains("Kim"));
    assert_eq!(dir.json("eligible trunk"), json!([]));
    dir.ok(&format!("merge --record-only --reverse -c {fix} trunk rel"));
    assert_eq!(fields(&dir, "eligible trunk rel", &["state"]), json!([["eligible"]]));
    dir.ok(&format!("merge -c {fix} trunk rel"));
    dir.refuses(&format!("merge --record-only --reverse -c {fix} trunk rel"), "the target has this change");
    dir.refuses(&format!("merge --record-only -c {fix} trunk rel"), "the target has this change");
    dir.refuses("merge --record-only trunk rel", "required");
}

#[test]
fn a_decline_that_shares_its_commit_with_a_merge_takes_nothing_from_the_source() {
    for amends in [false, true] {
        let dir = forked();
        let risky = edit(&dir, "Risky", "c", &[1]);
        edit(&dir, "Safe", "c", &[1, 9]);
        dir.ok("switch rel");
        dir.ok(&format!("merge --record-only -c {risky} trunk"));
        if amends {
            dir.ok("commit -m Decline");
        }
        dir.ok("merge trunk");
        dir.ok(if amends { "commit --amend -m Both" } else { "commit -m Both" });
        assert_eq!(dir.read("c"), text("c", &[9]));
        assert!(dir.ok("merge rel trunk").contains(&format!("theirs declined r{risky}")));
        assert_eq!(dir.ok("cat ^/trunk/c"), text("c", &[1, 9]));
        assert_eq!(dir.ok(&format!("branches --containing {risky}")), "^/trunk  [in its own history]\n");
    }
}

#[test]
fn backports_in_git_are_known_by_their_message_their_patch_or_their_authorship() {
    let dir = Dir::new();
    git_in(&dir, "init -q -b main");
    let commit = |message: &str, path: &str, lines: &[usize]| {
        dir.write(path, text(path, lines));
        git_in(&dir, &format!("add -A; commit -qm '{message}'"));
        git_in(&dir, "rev-parse HEAD")
    };
    ["a", "b", "c", "d"].into_iter().for_each(|path| _ = commit("Start", path, &[]));
    git_in(&dir, "branch rel");
    let [stated, _, adapted, lacking] =
        [("Stated", "a"), ("Copied", "b"), ("Adapted", "c"), ("Lacking", "d")]
            .map(|(message, path)| commit(message, path, &[1]));
    git_in(&dir, &format!("switch -q rel; cherry-pick -x {stated}"));
    commit("Under another name", "b", &[1]);
    dir.write("c", text("c", &[2]));
    git_in(&dir, &format!("commit -qa -C {adapted}"));
    git_in(&dir, "switch -q main");
    assert_eq!(dir.ok("eligible main rel --check"), format!("{lacking:.12}  Lacking  [applies]\n"));
    let backport = git_in(&dir, "rev-parse rel");
    assert_eq!(
        dir.ok(&format!("branches --containing {adapted:.8}")),
        format!("main  [in its own history]\nrel  [adapted by {backport:.12}, inferred]\n")
    );
    dir.ok("git clone . ../clone");
    let clone = dir.at("../clone");
    assert_eq!(
        fields(&clone, "eligible trunk rel --all", &["state", "inferred"]),
        json!([["picked", false], ["picked", true], ["adapted", true], ["eligible", false]])
    );
    assert_eq!(fields(&clone, "eligible trunk rel", &["git_commit"]), json!([[lacking]]));
    assert_eq!(clone.json("eligible rel trunk"), json!([]));
    assert_eq!(
        fields(&clone, &format!("branches --containing git:{adapted}"), &["state"]),
        json!([["adapted"], ["merged"]])
    );
}

#[test]
fn a_git_commit_that_takes_a_part_of_another_leaves_that_one_listed() {
    let dir = Dir::new();
    ["a", "b"].into_iter().for_each(|path| dir.write(path, text(path, &[])));
    git_in(&dir, "init -q -b main; add -A; commit -qm Start; branch rel");
    ["a", "b"].into_iter().for_each(|path| dir.write(path, text(path, &[1])));
    let whole = git_in(&dir, "commit -qam Whole; rev-parse HEAD");
    git_in(
        &dir,
        &format!(
            "switch -q rel; checkout -q main a; commit -qm Part -m '(cherry picked from commit {whole})'"
        ),
    );
    assert_eq!(fields(&dir, "eligible main", &["state", "inferred"]), json!([["partial", false]]));
}

#[test]
fn picks_that_write_over_each_other_are_picked_and_undone_together() {
    for in_one_commit in [true, false] {
        let dir = forked();
        let [first, second] = ["one\n", "two\n"].map(|text| {
            dir.put("^/trunk/c", text);
            newest(&dir)
        });
        dir.ok("switch rel");
        if in_one_commit {
            dir.ok(&format!("merge -c {first},{second}"));
            commit(&dir, "Both");
        } else {
            dir.ok(&format!("merge -c {first},{second} trunk rel"));
        }
        assert_eq!(fields(&dir, "eligible trunk rel --all", &["state"]), json!([["picked"], ["picked"]]));
        dir.ok(&format!("merge --reverse -c {first},{second} trunk rel"));
        assert_eq!(fields(&dir, "eligible trunk rel --all", &["state"]), json!([["undone"], ["undone"]]));
    }
}

#[test]
fn what_the_source_has_declined_is_not_listed_and_stays_eligible_elsewhere() {
    let dir = forked();
    dir.ok("branch older");
    let fix = edit(&dir, "Fix", "c", &[1]);
    let other = edit(&dir, "Other", "lib/a", &[1]);
    dir.ok(&format!("merge --record-only -c {fix} trunk older"));
    dir.ok("merge trunk older");
    assert_eq!(fields(&dir, "eligible older rel", &["revision"]), json!([[other]]));
    dir.ok("merge older rel");
    assert_eq!(fields(&dir, "eligible trunk rel", &["revision", "state"]), json!([[fix, "eligible"]]));
}

#[test]
fn replicas_share_a_decline_and_its_lifting_but_a_pick_wins() {
    // Which replica's line goes on after a sync depends on ids, so each takes both parts.
    for is_swapped in [false, true, false, true] {
        let origin = forked();
        let (fix, other) = (edit(&origin, "Fix", "c", &[1]), edit(&origin, "Other", "lib/a", &[1]));
        origin.ok("clone . ../replica");
        let replica = origin.at("../replica");
        let [one, another] = if is_swapped { [&replica, &origin] } else { [&origin, &replica] };
        let at_once = |first: &str, second: &str| {
            one.ok(first);
            another.ok(second);
            replica.ok("sync");
            fields(&replica, "eligible trunk rel --all", &["state"])
        };
        let (decline, pick) = (
            format!("merge --record-only -c {fix},{other} trunk rel"),
            format!("merge -c {other} trunk rel"),
        );
        assert_eq!(at_once(&decline, &pick), json!([["declined"], ["picked"]]));
        assert_eq!(replica.ok("cat ^/branches/rel/lib/a"), text("lib/a", &[1]));
        let lift = format!("merge --record-only --reverse -c {fix} trunk rel");
        assert_eq!(at_once(&lift, "mkdir ^/branches/rel/unrelated"), json!([["eligible"], ["picked"]]));
    }
}

#[test]
fn a_move_needs_the_deletion_that_made_room_for_it() {
    let dir = forked();
    (0..8).for_each(|number| _ = edit(&dir, "Other", &format!("other{number}"), &[]));
    dir.ok("rm c");
    let deletion = commit(&dir, "Delete");
    dir.ok("mv lib/a c");
    commit(&dir, "Move");
    assert_eq!(fields(&dir, "eligible trunk rel --check", &["needs"])[9], json!([[deletion]]));
}

#[test]
fn no_pick_is_committed_if_one_of_several_is_no_change_of_the_source() {
    let (dir, [one, ..]) = three_changes();
    let foreign = newest(&dir);
    dir.refuses(&format!("merge -c {one},{foreign} trunk rel"), "did not change");
    assert_eq!(newest(&dir), foreign);
}

/// A git history whose `rel` lacks two commits of `main`, with their ids. It ends on `rel`.
fn two_fixes_in_git() -> (Dir, [String; 2]) {
    let dir = Dir::new();
    ["a", "b"].into_iter().for_each(|path| dir.write(path, text(path, &[])));
    git_in(&dir, "init -q -b main; add -A; commit -qm Start; branch rel");
    let fixes = ["a", "b"].map(|path| {
        dir.write(path, text(path, &[1]));
        git_in(&dir, &format!("commit -qam 'Fix {path}'; rev-parse HEAD"))
    });
    git_in(&dir, "switch -q rel");
    (dir, fixes)
}

#[test]
fn a_backport_in_git_stays_one_after_the_release_is_merged_back() {
    let (dir, [first, second]) = two_fixes_in_git();
    git_in(&dir, &format!("cherry-pick -x {first}; switch -q main; merge -q --no-edit rel"));
    assert_eq!(fields(&dir, "eligible main rel", &["git_commit"]), json!([[second]]));
}

#[test]
fn a_squashed_backport_names_each_of_its_originals() {
    let (dir, [first, second]) = two_fixes_in_git();
    let lines = format!("-m '(cherry picked from commit {first})' -m '(cherry picked from commit {second})'");
    git_in(&dir, &format!("checkout -q main a b; commit -qm Both {lines}"));
    assert_eq!(
        fields(&dir, "eligible main --all", &["lacking", "inferred"]),
        json!([[false, false], [false, false]])
    );
}

#[test]
fn a_git_merge_is_listed_for_its_own_edit_to_a_file_whose_other_changes_were_picked() {
    let (dir, _) = two_fixes_in_git();
    git_in(&dir, "switch -qc topic");
    dir.write("a", text("a", &[5]));
    let work = git_in(&dir, "commit -qam Work; rev-parse HEAD");
    git_in(
        &dir,
        &format!("switch -q rel; cherry-pick -x main~1 {work}; switch -q main; merge -q --no-commit topic"),
    );
    dir.write("a", text("a", &[1, 3, 5]));
    git_in(&dir, "commit -qam 'Merge, and fix'");
    assert_eq!(fields(&dir, "eligible main rel", &["message"]), json!([["Fix b\n"], ["Merge, and fix\n"]]));
}

#[test]
fn a_git_commit_that_takes_some_lines_of_another_leaves_that_one_listed() {
    let (dir, _) = two_fixes_in_git();
    git_in(&dir, "switch -qc wide");
    dir.write("a", text("a", &[3, 5]));
    let whole = git_in(&dir, "commit -qam Whole; rev-parse HEAD");
    git_in(&dir, "switch -q rel");
    dir.write("a", text("a", &[3]));
    git_in(&dir, &format!("commit -qam Part -m '(cherry picked from commit {whole})'"));
    assert_eq!(fields(&dir, "eligible wide", &["state"]), json!([["partial"]]));
}

#[test]
fn a_declined_reversal_stays_out_whether_the_change_is_picked_before_or_after() {
    for picks_first in [true, false] {
        let dir = forked();
        let made = edit(&dir, "Made", "c", &[1]);
        let reversal = edit(&dir, "Reversed", "c", &[]);
        edit(&dir, "Other", "lib/a", &[1]);
        let mut lines = [format!("merge -c {made}"), format!("merge --record-only -c {reversal}")];
        if !picks_first {
            lines.reverse();
        }
        for line in lines {
            dir.ok(&format!("{line} trunk rel"));
        }
        assert!(!dir.ok("merge trunk rel").contains("reversed it where it was made"));
        assert_eq!(dir.ok("cat ^/branches/rel/c"), text("c", &[1]));
        dir.ok("merge rel trunk");
        assert_eq!(dir.ok("cat ^/trunk/c"), text("c", &[]));
    }
}

#[test]
fn declining_a_reversal_never_takes_away_the_change_once_it_is_made_again() {
    let dir = forked();
    edit(&dir, "Made", "c", &[1]);
    let reversal = edit(&dir, "Reversed", "c", &[]);
    dir.ok(&format!("merge --record-only -c {reversal} trunk rel"));
    dir.ok("merge trunk rel");
    edit(&dir, "Made again", "c", &[1]);
    dir.ok("merge rel trunk");
    assert_eq!(dir.ok("cat ^/trunk/c"), text("c", &[1]));
}
