//! What `origin/NAME` means.

use super::{Clones, git_in};

/// Trunk has one commit of its own, and lacks `second` and `third` of `origin/main`.
fn apart() -> Clones {
    let clones = Clones::new();
    clones.ann_commits("mine", "mine\n");
    clones.bob_pushes("second");
    clones.bob_pushes("third");
    clones.ann.ok("git fetch --no-merge");
    clones
}

#[test]
fn a_remotes_branch_is_read_wherever_a_revision_or_a_branch_is() {
    let ann = apart().ann;
    for name in ["b@origin/main", "b@origin/HEAD", "^/trunk/b@origin/main"] {
        assert_eq!(ann.ok(&format!("cat {name}")), "third\n", "{name}");
    }
    for name in ["b@origin/main~1", "b@origin/HEAD^", "^/trunk/b@origin/main~"] {
        assert_eq!(ann.ok(&format!("cat {name}")), "second\n", "{name}");
    }
    assert_eq!(ann.json("show origin/main~2")["message"].as_str().unwrap().trim(), "First");
    assert_eq!(ann.ok("ls origin/main"), "a\nb\n");
    assert!(ann.ok("diff trunk origin/main").contains("-first\n+third\n"));
    assert!(ann.ok("diff origin/main").contains("-third\n+first\n"));
    for line in ["log --oneline origin/main", "log --oneline trunk..origin/main", "eligible origin/main"] {
        let listing = ann.ok(line);
        assert!(listing.contains("second") && listing.contains("third"), "{line}\n{listing}");
        assert!(!listing.contains("mine"), "{line}\n{listing}");
    }
    assert_eq!(ann.ok("log --oneline origin/main..trunk").lines().count(), 1);
    ann.ok("branch origin/main~1 older");
    assert_eq!(ann.ok("cat ^/branches/older/b"), "second\n");
    ann.ok("label seen origin/main");
    assert_eq!(ann.ok("cat b@seen"), "third\n");
    ann.ok("merge -c origin/main~1");
    assert_eq!(ann.read("b"), "second\n");

    ann.refuses("cat b@origin/absent", "origin/absent");
    ann.refuses("merge nowhere/main", "nowhere/main");
    ann.refuses("show origin/main~3", "origin/main~3");
}

#[test]
fn a_merge_of_a_remotes_branch_names_it_and_can_be_pushed() {
    let Clones { host, ann, .. } = apart();
    ann.refuses("update -r origin/main", "has not merged");
    ann.ok("merge origin/main");
    ann.ok("commit");
    ann.ok("update -r origin/main");
    assert_eq!((ann.read("b"), ann.path.join("mine").exists()), ("third\n".into(), false));
    ann.ok("update");
    ann.ok("git push");
    assert_eq!(git_in(&host, "log -1 --format=%s main"), "Merge origin/main into ^/trunk");
    ann.ok("verify");
}

#[test]
fn a_push_moves_the_name_and_each_remote_has_its_own() {
    let clones = Clones::new();
    let ann = &clones.ann;
    git_in(&ann.at("../fork.git"), "init -q --bare -b main");
    clones.ann_starts("fix/it");
    clones.ann_commits("b", "one\n");
    ann.ok("git push");
    clones.ann_commits("b", "two\n");
    ann.ok("git push --remote ../fork.git");
    clones.ann_commits("b", "three\n");
    assert_eq!([ann.ok("cat b@origin/fix/it"), ann.ok("cat b@fork/fix/it")], ["one\n", "two\n"]);
    ann.ok("update -r origin/fix/it");
    assert_eq!(ann.read("b"), "one\n");
}

#[test]
fn a_label_or_a_branch_of_that_very_name_wins() {
    let ann = apart().ann;
    ann.ok("label origin/main trunk");
    assert_eq!(ann.ok("cat b@origin/main"), "first\n");
    ann.ok("branch trunk origin/HEAD");
    assert_eq!(ann.ok("ls origin/HEAD"), "a\nb\nmine\n");
    assert_eq!(ann.ok("cat b@origin/HEAD~0"), "first\n");
    assert_eq!(ann.json("merge origin/HEAD")["already_merged"], true);
}
