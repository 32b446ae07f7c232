//! Forced pushes by others and from here, and what a rebase or a note makes of the commits that they take off.

use super::rebasing::subjects;
use super::{Clones, commit_in, git_in, text};

/// Ann has pushed `fix` with the files `one` and `key`. Bob has it checked out, and the main branch has gone on.
fn pushed() -> Clones {
    let clones = Clones::new();
    clones.ann_starts("fix");
    clones.ann_commits("one", "text\n");
    clones.ann_commits("key", "secret\n");
    clones.ann.ok("git push");
    clones.bob_pushes("Second");
    git_in(&clones.bob, "fetch -q; switch -q fix");
    clones
}

#[test]
fn a_rebase_on_the_remotes_branch_that_it_came_from_leaves_out_what_that_has_dropped() {
    for fetch in ["git fetch", "git fetch --no-merge"] {
        let clones = Clones::new();
        git_in(&clones.bob, "switch -qc rel");
        clones.bob_pushes("Good");
        commit_in(&clones.bob, "Bad", &[("bad", "text\n")]);
        git_in(&clones.bob, "push -q origin rel");
        for line in [fetch, "branch origin/rel fix", "switch fix"] {
            clones.ann.ok(line);
        }
        clones.ann_commits("a", &text("a", [1]));
        git_in(&clones.bob, "push -qf origin HEAD~1:rel");
        clones.ann.ok(fetch);
        assert_eq!(clones.ann.json("rebase")["left_out"][0]["reason"], "dropped-upstream");
        clones.ann.ok("git push");
        assert_eq!(subjects(&clones, "fix"), "First, Good, Write a");
    }
}

#[test]
fn a_branch_keeps_its_own_commit_that_was_pushed_to_another_and_taken_off_there() {
    let clones = Clones::new();
    clones.ann.ok("branch origin/main fix");
    clones.ann.ok("switch fix");
    clones.ann_commits("a", &text("a", [1]));
    clones.ann.ok("git push --as main");
    commit_in(&clones.bob, "Second", &[("b", "second\n")]);
    git_in(&clones.bob, "push -qf origin main");
    for line in ["git fetch --no-merge", "rebase", "git push"] {
        clones.ann.ok(line);
    }
    assert_eq!(subjects(&clones, "fix"), "First, Second, Write a");
}

#[test]
fn a_rebase_on_a_named_branch_of_a_remote_keeps_what_that_once_had() {
    let clones = Clones::new();
    clones.ann_commits("a", &text("a", [1]));
    for line in ["git push", "branch fix", "switch fix"] {
        clones.ann.ok(line);
    }
    commit_in(&clones.bob, "Second", &[("b", "second\n")]);
    git_in(&clones.bob, "push -qf origin main");
    for line in ["git fetch --no-merge", "rebase origin/main", "git push"] {
        clones.ann.ok(line);
    }
    assert_eq!(subjects(&clones, "fix"), "First, Second, Write a");
}

#[test]
fn a_rebased_copy_of_a_commit_that_a_reviewer_took_off_stays_with_a_note() {
    let clones = pushed();
    clones.ann.ok("git fetch");
    clones.ann.ok("rebase");
    git_in(&clones.bob, "reset -q --hard HEAD~1; rebase -q main; push -qf origin fix");
    let said = clones.ann.exits(0, "git fetch --rebase").stderr;
    assert_eq!(said.matches("keeps its rebased copy").count(), 1, "{said}");
    assert!(said.contains("r4 was dropped or changed at origin"), "{said}");
    assert_eq!(clones.ann.ok("cat ^/branches/fix/key"), "secret\n");
}

#[test]
fn a_fetch_that_rebases_keeps_a_commit_that_has_stayed_since_an_earlier_forced_push() {
    let clones = pushed();
    git_in(&clones.bob, "reset -q --hard HEAD~1; push -qf");
    clones.ann.ok("git fetch");
    clones.bob_pushes("Review");
    clones.ann.ok("git fetch --rebase");
    assert_eq!(clones.ann.ok("cat ^/branches/fix/key"), "secret\n");
}

#[test]
fn the_main_branch_is_not_replayed_as_own_work_although_it_has_merged_one_of_the_old_commits() {
    let clones = pushed();
    git_in(&clones.bob, "switch -q main; reset -q --hard fix~1");
    commit_in(&clones.bob, "Later", &[("later", "text\n")]);
    git_in(&clones.bob, "push -qf origin main; switch -q fix; merge -q --no-edit main; push -q");
    clones.ann_commits("more", "text\n");
    let mut rewording = clones.ann.command("rebase -i");
    let editors = [("STEMMA_SEQUENCE_EDITOR", "sed -i 1s/pick/reword/"), ("EDITOR", "sed -i s/Write/Add/")];
    assert!(rewording.envs(editors).output().unwrap().status.success());
    assert_eq!(clones.ann.json("git fetch --rebase")["rebased"][0]["onto"], "origin/fix");
}

#[test]
fn a_branch_of_one_that_the_remote_has_deleted_is_rebased_on_trunk() {
    let clones = pushed();
    clones.ann.ok("branch origin/fix upper");
    clones.ann.ok("switch upper");
    git_in(&clones.bob, "push -q origin :fix");
    clones.ann.ok("git fetch --no-merge");
    assert_eq!(clones.ann.json("rebase")["onto"], "^/trunk");
}

#[test]
fn a_forced_push_of_the_main_branch_names_what_it_takes_off_although_a_fork_has_that() {
    let clones = Clones::new();
    clones.ann_commits("a", &text("a", [1]));
    clones.bob_pushes("Second");
    commit_in(&clones.bob, "Third", &[("c", "text\n")]);
    git_in(&clones.bob, "clone -q --bare . ../fork.git");
    for line in ["git remote fork ../fork.git", "git fetch --no-merge", "git fetch --no-merge --remote fork"]
    {
        clones.ann.ok(line);
    }
    assert!(clones.ann.exits(0, "git push --force-with-lease").stderr.contains("has taken commits off"));
}

#[test]
fn a_commit_that_was_dropped_here_is_named_when_a_reviewers_rebase_brings_it_back() {
    let clones = pushed();
    git_in(&clones.bob, "rebase -q main; push -qf origin fix");
    let mut dropping = clones.ann.command("rebase -i");
    assert!(dropping.env("STEMMA_SEQUENCE_EDITOR", "sed -i /key/d").output().unwrap().status.success());
    let said = clones.ann.exits(0, "git fetch --rebase").stderr;
    assert!(said.contains("may bring back r4, which was dropped here"), "{said}");
}

#[test]
fn the_main_branch_that_was_merged_at_a_fork_is_not_replayed_as_the_branchs_own_work() {
    let clones = Clones::new();
    let (ann, bob) = (&clones.ann, &clones.bob);
    git_in(bob, "clone -q --bare . ../fork.git; remote add fork ../fork.git");
    clones.ann_starts("fix");
    clones.ann_commits("one", "text\n");
    ann.ok("git remote fork ../fork.git");
    ann.ok("git push --remote fork");
    clones.bob_pushes("Second");
    git_in(bob, "fetch -q fork; switch -q fix; merge -q --no-edit main; push -q fork fix");
    ann.write("one", "better\n");
    for line in ["commit --fixup HEAD", "rebase --autosquash", "git fetch --rebase --remote fork", "git push"]
    {
        ann.ok(line);
    }
    assert_eq!(git_in(&clones.host, "diff --name-only main...fix").trim(), "one");
}

#[test]
fn a_forced_push_names_a_merge_only_if_it_has_edits_and_no_copy_of_what_the_branch_has() {
    for (reviewing, is_named) in [
        ("rebase -q main", false),
        ("merge -q --no-edit main", false),
        ("merge -q --no-commit main; rm -q key; commit -qm Merge", true),
        ("switch -q --orphan new; commit -q --allow-empty -m Root", true),
    ] {
        let clones = pushed();
        git_in(&clones.bob, &format!("{reviewing}; push -qf origin HEAD:fix"));
        clones.ann.ok("git fetch --no-merge");
        clones.ann.ok("rebase origin/main");
        clones.ann_commits("more", "text\n");
        let said = clones.ann.exits(0, "git push --force-with-lease").stderr;
        assert_eq!(said.contains("has taken commits off"), is_named, "{reviewing}: {said}");
    }
}
