//! `fetch --rebase`, and a fetch after a rebase.

use super::{Clones, commit_in, git_in, text};

fn subjects(clones: &Clones, branch: &str) -> String {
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
    assert!(clones.ann.ok("git fetch --rebase").contains("(Secret): it was dropped"));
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
