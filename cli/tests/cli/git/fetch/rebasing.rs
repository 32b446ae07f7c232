//! `fetch --rebase`, and a fetch after a rebase.

use super::{Clones, commit_in, git_in, text};

pub(super) fn subjects(clones: &Clones, branch: &str) -> String {
    git_in(&clones.host, &format!("log --reverse --format=%s {branch}")).replace('\n', ", ")
}

#[test]
fn local_work_is_rebased_on_the_new_commits_and_that_can_be_undone() {
    let clones = Clones::new();
    let ann = &clones.ann;
    clones.ann_commits("a", &text("a", [1]));
    clones.bob_pushes("Second");
    assert!(ann.ok("git fetch --rebase").contains("Rebased ^/trunk on origin/main\nFetched 1 new commit"));
    ann.ok("undo");
    assert_eq!(ann.json("status")["behind"], 1);
    ann.ok("git fetch --rebase");
    ann.ok("update");
    assert_eq!([ann.read("a"), ann.read("b")], [text("a", [1]), "Second\n".into()]);
    ann.ok("git push");
    assert_eq!(subjects(&clones, "main"), "First, Second, Write a");
}

#[test]
fn a_branch_that_conflicts_stays_as_it_is() {
    let clones = Clones::new();
    let ann = &clones.ann;
    clones.ann_commits("b", "Ann's\n");
    clones.bob_pushes("Second");
    assert!(ann.exits(1, "git fetch --rebase").stdout.contains("run `stemma rebase origin/main`"));
    assert_eq!(ann.ok("cat ^/trunk/b"), "Ann's\n");
    // A plain fetch leaves it diverged, and a rebase ends that too.
    ann.exits(1, "git fetch");
    ann.exits(1, "rebase origin/main");
    ann.ok("resolve b --theirs");
    ann.ok("rebase --continue");
    ann.ok("git push");
    assert_eq!(subjects(&clones, "main"), "First, Second, Write b");
}

#[test]
fn what_a_forced_push_took_away_is_not_replayed() {
    let clones = Clones::new();
    clones.bob_pushes("Secret");
    clones.ann.ok("git fetch");
    clones.ann.ok("update");
    clones.ann_commits("a", &text("a", [1]));
    git_in(&clones.bob, "reset -q --hard HEAD~1");
    commit_in(&clones.bob, "Clean", &[("c", "text\n")]);
    git_in(&clones.bob, "push -qf origin HEAD");
    assert!(
        clones
            .ann
            .ok("git fetch --rebase")
            .contains("(Secret): the new base's branch had it, and has since dropped")
    );
    clones.ann.ok("git push");
    assert_eq!(subjects(&clones, "main"), "First, Clean, Write a");
}

#[test]
fn a_fetch_does_not_bring_back_the_commits_that_a_rebase_replaced_or_dropped() {
    for list in ["true", "sed -i 2d"] {
        let clones = Clones::new();
        let ann = &clones.ann;
        clones.ann_starts("fix");
        clones.ann_commits("a", &text("a", [1]));
        clones.ann_commits("c", "text\n");
        ann.ok("git push");
        if list == "true" {
            clones.bob_pushes("Second");
            ann.ok("git fetch");
        }
        assert!(
            ann.command("rebase -i").env("STEMMA_SEQUENCE_EDITOR", list).output().unwrap().status.success()
        );
        let log = ann.json("log");
        for fetch in ["git fetch", "git fetch --rebase"] {
            ann.ok(fetch);
            assert_eq!(ann.json("log ^/branches/fix"), log);
        }
    }
}

/// Ann has pushed `fix` with two commits, and Bob has that branch checked out.
fn under_review() -> Clones {
    let clones = Clones::new();
    clones.ann_starts("fix");
    clones.ann_commits("c", &text("c", []));
    clones.ann_commits("d", &text("d", []));
    clones.ann.ok("git push");
    git_in(&clones.bob, "fetch -q; switch -q fix");
    clones
}

fn ann_rebases(clones: &Clones, list: &str) {
    let output = clones.ann.command("rebase -i").env("STEMMA_SEQUENCE_EDITOR", list).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn a_reviewers_commit_comes_after_the_replacement_of_the_one_that_it_builds_on() {
    let clones = under_review();
    let ann = &clones.ann;
    ann_rebases(&clones, "sed -i 2s/pick/fixup/");
    git_in(&clones.bob, "rm -q c; commit -q -m Remove; push -q");
    ann.ok("git fetch");
    ann.ok("rebase");
    ann.ok("git push --force-with-lease");
    assert_eq!(subjects(&clones, "fix"), "First, Write c, Remove");
    assert_eq!(git_in(&clones.host, "ls-tree --name-only fix"), "a\nb\nd");
}

#[test]
fn new_commits_on_top_of_a_dropped_one_bring_it_back_only_with_a_note() {
    for (line, kept) in [(1, "d"), (2, "c")] {
        for fetch in ["git fetch", "git fetch --rebase"] {
            let clones = under_review();
            ann_rebases(&clones, &format!("sed -i {line}d"));
            clones.bob_pushes("Review");
            let said = clones.ann.exits(0, fetch).stderr;
            assert!(said.contains(&format!("on r{}, which was dropped", line + 2)), "{said}");
            if fetch.ends_with("--rebase") {
                clones.ann.ok("git fetch");
                clones.ann.ok("git push --force-with-lease");
                assert_eq!(subjects(&clones, "fix"), format!("First, Write {kept}, Review"));
            }
        }
    }
}

#[test]
fn a_pushed_commit_that_a_maintainer_has_amended_is_not_replayed() {
    let clones = under_review();
    clones.bob.write("d", "amended\n");
    git_in(&clones.bob, "commit -q -a --amend -m Amended; push -qf");
    clones.ann_commits("e", "text\n");
    assert!(clones.ann.ok("git fetch --rebase").contains("`stemma merge -c 4` brings it back"));
    clones.ann.ok("git push");
    assert_eq!(subjects(&clones, "fix"), "First, Write c, Amended, Write e");
}

#[test]
fn a_branch_follows_a_push_that_was_forced_from_here_under_its_name() {
    let clones = under_review();
    let ann = &clones.ann;
    ann.ok("branch other");
    ann.ok("switch other");
    let mut rebase = ann.command("rebase -i trunk");
    assert!(rebase.env("STEMMA_SEQUENCE_EDITOR", "sed -i 1d").output().unwrap().status.success());
    ann.ok("git push --as fix --force-with-lease");
    assert_eq!(ann.json("git fetch")["updated"][0], "branches/fix");
    assert_eq!(ann.ok("ls ^/branches/fix"), "a\nb\nd\n");
}

#[test]
fn a_squash_is_recognised_with_a_reviewers_commit_in_it_or_after_its_branch_is_gone() {
    for is_deleted_first in [false, true] {
        let clones = under_review();
        let (ann, bob) = (&clones.ann, &clones.bob);
        ann.ok("branch next");
        ann.ok("switch next");
        clones.ann_commits("c", &text("c", [1]));
        if is_deleted_first {
            git_in(bob, "push -q origin :fix");
        } else {
            commit_in(bob, "Review", &[("c", &text("c", [10]))]);
            git_in(bob, "push -q");
        }
        ann.ok("git fetch");
        git_in(bob, "switch -q main; merge -q --squash fix; commit -q -m Squash; push -q");
        ann.ok("git fetch");
        ann.ok("rebase trunk");
        ann.ok("git push");
        assert_eq!(subjects(&clones, "next"), "First, Squash, Write c");
    }
}

#[test]
fn a_squash_is_recognised_after_a_push_has_replaced_its_commits() {
    let clones = under_review();
    let (ann, bob) = (&clones.ann, &clones.bob);
    git_in(bob, "switch -q main; merge -q --squash fix; commit -q -m Squash; push -q");
    ann.ok("rm d");
    ann.write("c", text("c", [1]));
    ann.ok("commit --fixup HEAD~1");
    ann_rebases(&clones, "sed -i 2,3s/pick/fixup/");
    for line in ["git push --force-with-lease", "git fetch", "rebase"] {
        ann.ok(line);
    }
    assert_eq!((ann.read("c"), ann.path.join("d").exists()), (text("c", [1]), false));
}

#[test]
fn a_branch_keeps_the_part_that_was_taken_out_of_another_before_its_squash() {
    let clones = Clones::new();
    let ann = &clones.ann;
    clones.ann_starts("both");
    clones.ann_commits("a", &text("a", [1, 10]));
    clones.ann_starts("one");
    clones.ann_commits("a", &text("a", [1]));
    ann.ok("git push");
    git_in(&clones.bob, "fetch -q; merge -q --squash origin/one; commit -q -m Squash; push -q");
    for line in ["git fetch", "switch both", "rebase"] {
        ann.ok(line);
    }
    assert_eq!(ann.read("a"), text("a", [1, 10]));
}

#[test]
fn a_commit_and_its_undoing_stay_out_once_the_host_has_rebased_both() {
    for later in [&[][..], &[1]] {
        let clones = Clones::new();
        let (ann, bob) = (&clones.ann, &clones.bob);
        clones.ann_starts("fix");
        clones.ann_commits("a", &text("a", [1]));
        ann.write("a", text("a", []));
        ann.ok("commit -m Undo");
        ann.ok("git push");
        clones.bob_pushes("Meanwhile");
        git_in(bob, "fetch -q; cherry-pick ..origin/fix");
        if !later.is_empty() {
            commit_in(bob, "Make it after all", &[("a", &text("a", [1]))]);
        }
        git_in(bob, "push -q");
        ann.ok("git fetch");
        assert_eq!(ann.json("rebase")["left_out"].as_array().unwrap().len(), 2);
        assert_eq!(ann.read("a"), text("a", later.iter().copied()));
    }
}

#[test]
fn a_squash_that_was_reverted_lands_again_whole_with_its_fixup() {
    let clones = under_review();
    let ann = &clones.ann;
    git_in(
        &clones.bob,
        "switch -q main; merge -q --squash fix; commit -q -m Squash; revert --no-edit HEAD; push -q",
    );
    ann.ok("git fetch");
    ann.write("d", text("d", [1]));
    for line in ["commit --fixup HEAD", "rebase --autosquash", "git push --force-with-lease"] {
        ann.ok(line);
    }
    assert_eq!(subjects(&clones, "main..fix"), "Write c, Write d");
    assert_eq!([ann.read("c"), ann.read("d")], [text("c", []), text("d", [1])]);
}

#[test]
fn a_squash_of_somebody_elses_branch_is_recognised_if_work_here_builds_on_it() {
    let clones = Clones::new();
    let (ann, bob) = (&clones.ann, &clones.bob);
    git_in(bob, "switch -q -c fix");
    commit_in(bob, "Add", &[("c", &text("c", []))]);
    commit_in(bob, "Edit", &[("c", &text("c", [10]))]);
    git_in(bob, "push -q origin fix");
    ann.ok("git fetch");
    ann.ok("switch fix");
    clones.ann_starts("next");
    clones.ann_commits("c", &text("c", [1, 10]));
    git_in(bob, "switch -q main; merge -q --squash fix; commit -q -m Squash; push -q origin main :fix");
    ann.ok("git fetch");
    ann.ok("rebase");
    ann.ok("git push");
    assert_eq!(subjects(&clones, "next"), "First, Squash, Write c");
}

#[test]
fn a_forced_push_that_only_rewinds_takes_its_commits_out_too() {
    let clones = under_review();
    clones.ann_commits("e", "text\n");
    git_in(&clones.bob, "reset -q --hard HEAD~; push -qf");
    assert!(clones.ann.ok("git fetch --rebase").contains("`stemma merge -c 4` brings it back"));
    clones.ann.ok("git push");
    assert_eq!(subjects(&clones, "fix"), "First, Write c, Write e");
}

#[test]
fn the_advice_after_a_conflict_names_what_a_forced_push_took_away() {
    let clones = under_review();
    clones.ann_commits("b", "Ann's\n");
    git_in(&clones.bob, "reset -q --hard HEAD~; push -qf");
    clones.bob_pushes("Review");
    assert!(clones.ann.exits(1, "git fetch --rebase").stdout.contains("what origin/fix has dropped: r4"));
}

#[test]
fn a_forced_push_under_another_name_is_told_from_somebody_elses() {
    for is_ours in [true, false] {
        let clones = under_review();
        let (ann, bob) = (&clones.ann, &clones.bob);
        ann.ok("switch trunk");
        clones.ann_starts("other");
        clones.ann_commits("e", "text\n");
        ann.ok("git push");
        if is_ours {
            ann.ok("git push --as fix --force-with-lease");
            clones.ann_commits("e", "more\n");
            ann.ok("git push --as fix");
            git_in(bob, "fetch -q; reset -q --hard origin/fix");
            clones.bob_pushes("Review");
            ann.ok("git fetch --no-merge");
        } else {
            git_in(bob, "fetch -q; push -qf origin origin/other:fix");
        }
        ann.ok("git fetch");
        assert_eq!(ann.ok("ls ^/branches/fix"), if is_ours { "a\nb\ne\n" } else { "a\nb\nc\nd\ne\n" });
    }
}

#[test]
fn a_rebase_on_the_pushed_commits_does_not_put_back_what_a_reviewer_took_out_of_them() {
    let clones = under_review();
    let ann = &clones.ann;
    ann.ok("rebase --force-rebase");
    git_in(&clones.bob, "rm -q c; commit -q -m Remove; push -q");
    ann.ok("git fetch --no-merge");
    ann.ok("rebase origin/fix");
    assert!(!ann.path.join("c").exists());
}

#[test]
fn a_main_branch_that_was_merged_into_the_pushed_commits_is_not_replayed() {
    let clones = under_review();
    clones.ann.ok("rebase --force-rebase");
    git_in(&clones.bob, "switch -q main");
    clones.bob_pushes("Second");
    git_in(&clones.bob, "switch -q fix; merge -q main -m Update; push -q");
    clones.ann.ok("git fetch --rebase");
    clones.ann.ok("git push --force-with-lease");
    assert_eq!(subjects(&clones, "main..fix"), "Write c, Write d, Update");
}

#[test]
fn the_pick_of_one_commit_is_no_squash_of_the_ones_before_it_that_cancel_out() {
    let clones = Clones::new();
    let ann = &clones.ann;
    clones.ann_starts("fix");
    clones.ann_commits("a", &text("a", [1]));
    clones.ann_starts("next");
    clones.ann_commits("a", &text("a", []));
    clones.ann_commits("c", "text\n");
    ann.ok("git push");
    git_in(&clones.bob, "fetch -q; cherry-pick -x origin/next; push -q");
    ann.ok("git fetch");
    ann.ok("switch fix");
    ann.ok("rebase");
    assert_eq!([ann.read("a"), ann.read("c")], [text("a", [1]), "text\n".into()]);
}

/// Ann has rebased `fix` since she pushed it, and Bob has pushed two commits on top of her old one.
fn reviewed_twice() -> Clones {
    let clones = Clones::new();
    clones.ann_starts("fix");
    clones.ann_commits("a", &text("a", [1]));
    clones.ann.ok("git push");
    clones.bob_pushes("Second");
    clones.ann.ok("git fetch");
    clones.ann.ok("rebase");
    git_in(&clones.bob, "fetch -q; switch -q fix");
    commit_in(&clones.bob, "One", &[("one", "text\n")]);
    commit_in(&clones.bob, "Two", &[("two", "text\n")]);
    git_in(&clones.bob, "push -q");
    clones
}

#[test]
fn the_hint_for_a_refused_lease_keeps_all_of_a_reviewers_commits() {
    let clones = reviewed_twice();
    assert!(
        clones.ann.exits(2, "git push --force-with-lease").stderr.contains("`stemma git fetch --rebase`")
    );
    clones.ann.ok("git fetch --rebase");
    assert_eq!(clones.ann.exits(0, "git push --force-with-lease").stderr, "");
    assert_eq!(subjects(&clones, "fix"), "First, Second, Write a, One, Two");
}

#[test]
fn a_forced_push_names_the_commits_of_others_that_it_takes_off() {
    let clones = reviewed_twice();
    let ann = &clones.ann;
    ann.ok("git fetch --no-merge");
    let one = ann.json("log -n 2 origin/fix")[1]["revision"].clone();
    ann.ok("merge -c origin/fix");
    ann.ok("commit -m Two");
    let said = ann.exits(0, "git push --force-with-lease").stderr;
    assert!(said.contains(&format!("`stemma merge -c {one}` brings them back")), "{said}");
    ann.ok(&format!("merge -c {one}"));
    assert_eq!(ann.read("one"), "text\n");
}

#[test]
fn a_branch_that_was_made_from_a_remotes_is_rebased_on_that_wherever_its_commit_was_imported() {
    for (source, other) in [("main", "topic"), ("topic", "main")] {
        let clones = Clones::new();
        let (ann, bob) = (&clones.ann, &clones.bob);
        git_in(bob, &format!("switch -qC {other}"));
        clones.bob_pushes("Shared");
        ann.ok("git fetch");
        git_in(bob, &format!("branch -f {source}; push -q origin {source}"));
        clones.bob_pushes("Elsewhere");
        ann.ok("git fetch");
        ann.ok(&format!("branch origin/{source} fix"));
        ann.ok("switch fix");
        clones.ann_commits("a", &text("a", [1]));
        git_in(bob, &format!("switch -q {source}"));
        clones.bob_pushes("Later");
        ann.ok("git fetch --no-merge");

        assert_eq!(ann.json("rebase")["onto"], format!("origin/{source}"));
        ann.ok("git push");
        assert_eq!(subjects(&clones, "fix"), "First, Shared, Later, Write a");
    }
}

#[test]
fn a_replica_that_does_not_know_the_remote_rebases_on_the_branch_that_follows_it() {
    let clones = Clones::new();
    git_in(&clones.bob, "switch -qc rel");
    clones.bob_pushes("Release");
    clones.ann.ok("git fetch");
    clones.ann.ok("branch origin/rel fix");
    clones.ann.ok("clone . ../replica");
    let replica = clones.ann.at("../replica");
    replica.ok("switch fix");
    assert_eq!(replica.json("rebase")["onto"], "^/branches/rel");
}
