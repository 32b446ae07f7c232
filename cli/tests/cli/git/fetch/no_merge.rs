//! `fetch --no-merge`, and the plain fetch after it.

use serde_json::json;

use super::{Clones, git_in, text};

#[test]
fn nothing_here_changes_until_a_plain_fetch_which_then_does_it_all() {
    let clones = Clones::new();
    let Clones { bob, ann, .. } = &clones;
    git_in(bob, "push -q origin main:gone main:busy; switch -qc forced");
    clones.bob_pushes("regretted");
    ann.ok("git fetch");
    ann.put("^/branches/busy/mine", "mine");
    git_in(bob, "switch -q main");
    clones.bob_pushes("second");
    git_in(bob, "tag v1; push -qf origin v1 :gone main:forced main:busy main:new");

    let here = || [ann.ok("ls -R ^/"), ann.ok("label"), ann.ok("log trunk"), ann.ok("log forced")];
    let before = here();
    let report = ann.json("git fetch --no-merge");
    assert_eq!(
        report["remote_updated"],
        json!(["origin/busy", "origin/forced", "origin/main", "origin/new"])
    );
    assert_eq!(report["remote_deleted"], json!(["origin/gone"]));
    assert_eq!(ann.ok("cat b@origin/forced"), "second\n");
    ann.refuses("cat b@origin/gone", "origin/gone");
    clones.bob_pushes("third");
    assert!(ann.ok("git fetch --no-merge").starts_with("Updated origin/main\nFetched 1 new commit"));
    assert_eq!(here(), before);
    assert_eq!(ann.json("status")["out_of_date"], false);
    ann.ok("gc");

    let ran = ann.exits(0, "--json git fetch");
    let report: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert!(ran.stderr.contains("'forced' was rewritten"), "{}", ran.stderr);
    assert_eq!(report["updated"], json!(["branches/forced", "trunk", "branches/new"]));
    assert_eq!(report["combined"], json!(["branches/busy"]));
    assert_eq!((&report["deleted"], &report["labels"]), (&json!(["branches/gone"]), &json!(1)));
    assert!(!ann.ok("log forced").contains("regretted"));
    assert_eq!([ann.ok("cat ^/trunk/b"), ann.ok("cat b@v1")], ["third\n", "second\n"]);

    let again = ann.exits(0, "git fetch");
    assert_eq!([again.stdout, again.stderr], ["Fetched 0 new commits and 0 new labels from origin\n", ""]);
    ann.ok("verify");
}

#[test]
fn a_push_settles_its_branch_so_that_an_older_forced_push_is_not_reported() {
    let clones = Clones::new();
    let ann = &clones.ann;
    git_in(&clones.bob, "switch -qc topic");
    clones.bob_pushes("regretted");
    ann.ok("git fetch");
    git_in(&clones.bob, "push -qf origin main:topic");
    ann.ok("git fetch --no-merge");
    ann.ok("rm ^/branches/topic");
    ann.ok("branch origin/topic topic");
    ann.put("^/branches/topic/mine", "mine");
    ann.ok("git push topic");
    assert_eq!(ann.exits(0, "git fetch").stderr, "");
}

#[test]
fn the_hosts_squash_or_rebase_is_a_pick_of_the_pushed_commits() {
    let squash = "merge -q --squash origin/topic; commit -qm Squashed";
    for (landing, is_deleted_first) in
        [(squash, false), (squash, true), ("cherry-pick ..origin/topic", false)]
    {
        let clones = Clones::new();
        let Clones { bob, ann, .. } = &clones;
        clones.ann_starts("topic");
        ann.ok("mv a moved");
        clones.ann_commits("new", &text("new", []));
        clones.ann_commits("moved", &text("a", 0..17));
        clones.ann_commits("new", &text("new", [9]));
        ann.ok("git push");
        clones.ann_starts("stacked");
        clones.ann_commits("moved", &text("a", 1..17));
        clones.bob_pushes("meanwhile");
        ann.ok("git fetch --no-merge");
        git_in(bob, &format!("fetch -q; {landing}; push -q origin :topic"));
        if is_deleted_first {
            ann.ok("git fetch --no-merge");
        }
        git_in(bob, "push -q origin main");

        ann.ok("git fetch --no-merge");
        for path in ["moved", "new"] {
            assert_eq!(ann.node_id(&format!("^/trunk/{path}@origin/main")), ann.node_id(path), "{landing}");
        }
        assert_eq!(ann.json("eligible topic origin/main"), json!([]), "{landing}");
        ann.ok("merge origin/main");
        assert_eq!([ann.read("moved"), ann.read("b")], [text("a", 1..17), "meanwhile\n".into()]);
        ann.ok("commit");
        assert_eq!(ann.json("git fetch")["deleted"], json!(["branches/topic"]));
        ann.ok("verify");
    }
}
