//! A remote with a commit that Stemma cannot hold.

use std::time::Duration;

use stemma_engine::{Progress, Repository};

use super::{Clones, commit_in, git_in};

#[test]
fn only_the_branches_and_tags_that_have_it_stay_as_they_were() {
    let clones = Clones::new();
    let (ann, bob) = (&clones.ann, &clones.bob);
    git_in(bob, "switch -qc known");
    clones.bob_pushes("Fine");
    ann.ok("git fetch");
    commit_in(bob, "Reserved", &[(".stemma/x", "text\n")]);
    git_in(bob, "tag -am Tag v1; push -q origin known known:new v1; switch -q main");
    clones.bob_pushes("Second");

    let said = ann.exits(0, "git fetch").stderr;
    for name in ["heads/known", "heads/new", "tags/v1"] {
        assert!(said.contains(&format!("did not fetch refs/{name} from origin")), "{said}");
    }
    assert_eq!([ann.ok("cat ^/trunk/b"), ann.ok("cat ^/branches/known/b")], ["Second\n", "Fine\n"]);
    ann.at("..").ok("git clone host.git again");
    assert_eq!(ann.at("../again").read("b"), "Second\n");
    // Ann has not seen what the branch has now, so she holds no lease on it.
    ann.refuses("git push known --force-with-lease", "not where it was last seen");

    git_in(bob, "merge -q -s ours --no-edit known; push -q origin main");
    ann.refuses("git fetch", "reserved");
}

/// Makes each commit take so long that the import saves its progress.
struct Slow;

impl Progress for Slow {
    fn advance(&self, _: u64) {
        std::thread::sleep(Duration::from_millis(3100));
    }
}

#[test]
fn commits_that_a_long_fetch_has_saved_do_not_pass_for_local_work() {
    for branch in ["topic", "main"] {
        let clones = Clones::new();
        let (ann, bob) = (&clones.ann, &clones.bob);
        git_in(bob, &format!("switch -qC {branch}"));
        clones.bob_pushes("Stays");
        ann.ok("git fetch");
        clones.bob_pushes("Withdrawn");
        commit_in(bob, "Reserved", &[(".stemma/x", "text\n")]);
        git_in(bob, "push -q origin HEAD");
        let outcome = Repository::open(&ann.path).unwrap().git_fetch(None, &Slow);
        assert_eq!(outcome.is_ok(), branch != "main");
        ann.ok(&format!("switch {}", if branch == "main" { "trunk" } else { branch }));
        assert_eq!((ann.read("b"), &ann.json("status")["ahead"]), ("Withdrawn\n".into(), &0.into()));

        git_in(bob, &format!("push -qf origin HEAD~2:{branch}"));
        ann.ok("git fetch");
        let path = if branch == "main" { "trunk" } else { "branches/topic" };
        assert_eq!(ann.ok(&format!("cat ^/{path}/b")), "Stays\n");
    }
}

#[test]
fn a_forced_push_is_remembered_although_the_fetch_that_saw_it_did_not_finish() {
    let clones = Clones::new();
    let (ann, bob) = (&clones.ann, &clones.bob);
    commit_in(bob, "Bad", &[("bad", "text\n")]);
    git_in(bob, "push -q");
    for line in ["git fetch --no-merge", "branch origin/main fix", "switch fix"] {
        ann.ok(line);
    }
    git_in(bob, "reset -q --hard HEAD~1; push -qf");
    clones.bob_pushes("Second");
    commit_in(bob, "Reserved", &[(".stemma/x", "text\n")]);
    git_in(bob, "push -q");
    assert!(Repository::open(&ann.path).unwrap().git_fetch(None, &Slow).is_err());

    git_in(bob, "push -qf origin HEAD~1:main");
    ann.ok("git fetch");
    assert_eq!(ann.json("rebase")["left_out"][0]["subject"], "Bad");
}
