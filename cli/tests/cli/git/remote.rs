//! One person uses Stemma, and the others git, on one bare remote.

use super::{Dir, commit_in, git_in, sign_head, text};

struct Team {
    host: Dir,
    /// Uses git, and does what a host does with pull requests.
    bob: Dir,
    /// Uses Stemma.
    ann: Dir,
}

impl Team {
    fn new() -> Self {
        let ann = Dir::new();
        let (host, bob) = (ann.at("../host.git"), ann.at("../bob"));
        git_in(&host, "init -q --bare -b main");
        git_in(&bob, "init -q -b main; remote add origin ../host.git");
        commit_in(&bob, "First", &[("a", &text("a", [])), ("d/b", &text("b", [])), ("d/c", &text("c", []))]);
        sign_head(&bob);
        git_in(&bob, "tag -a -m Notes v1; push -qu origin main v1");
        ann.ok("git clone ../host.git .");
        Self { host, bob, ann }
    }

    /// Bob commits on top of the host's branch, and pushes.
    fn bob_pushes(&self, message: &str, files: &[(&str, &str)]) {
        git_in(&self.bob, "pull -q");
        commit_in(&self.bob, message, files);
        sign_head(&self.bob);
        git_in(&self.bob, "push -q");
    }

    fn ann_commits(&self, message: &str, files: &[(&str, &str)]) {
        files.iter().for_each(|(path, text)| self.ann.write(path, text));
        self.ann.ok(&format!("commit -A -m '{message}'"));
    }

    fn ann_pulls(&self) -> serde_json::Value {
        let report = self.ann.json("git fetch");
        self.ann.ok("update");
        report
    }

    /// Ann moves a file, rewrites it and adds another, which a squash makes a deletion and two additions of.
    fn ann_reworks(&self) {
        self.ann.ok("mv a moved");
        self.ann_commits("Move", &[("new", &text("new", []))]);
        self.ann_commits("Rewrite", &[("moved", &text("a", 0..17))]);
    }

    fn subjects(&self, branch: &str) -> Vec<String> {
        let mut all: Vec<_> = git_in(&self.host, &format!("log --no-merges --format=%s {branch}"))
            .lines()
            .map(String::from)
            .collect();
        all.sort();
        all
    }

    fn second_clone(&self) -> Dir {
        let cat = self.ann.at("../cat").as_user("cat");
        cat.ok("git clone ../host.git .");
        cat
    }
}

#[test]
fn after_several_rounds_each_commit_is_there_once_on_both_sides() {
    let team = Team::new();
    let Team { host, bob, ann } = &team;
    for round in 1..=3 {
        team.bob_pushes(&format!("bob-{round}"), &[("a", &text("a", 0..round))]);
        git_in(bob, &format!("tag -a -m Notes bob{round}; push -q --tags"));
        team.ann_commits(&format!("ann-{round}"), &[("d/b", &text("b", 0..round))]);
        let before = git_in(host, "for-each-ref");
        ann.refuses("git push", "stemma git fetch");
        assert_eq!(git_in(host, "for-each-ref"), before);

        let report = team.ann_pulls();
        assert_eq!((&report["commits"], &report["combined"][0]), (&1.into(), &"trunk".into()));
        assert_eq!(ann.json("git push")["commits"], 2);
        assert_eq!(git_in(host, "rev-parse main^"), git_in(bob, "rev-parse HEAD"));
        let pushed = git_in(host, "rev-parse --short=10 main^2");
        assert_eq!(ann.json(&format!("show git:{pushed}"))["message"], format!("ann-{round}"));
        assert_eq!(ann.ok(&format!("cat a@{pushed}")), text("a", 0..round - 1));
        ann.refuses("undo", "r");
        assert_eq!(team.ann_pulls()["commits"], 0);
    }
    git_in(bob, "pull -q; tag -a -m Notes ours; push -q --tags");
    assert_eq!(team.ann_pulls()["labels"], 1);
    assert!(ann.ok("git push").starts_with("Nothing to push"));

    git_in(host, "fsck --strict");
    let expected = ["First", "ann-1", "ann-2", "ann-3", "bob-1", "bob-2", "bob-3"];
    assert_eq!(team.subjects("main"), expected);
    let log = ann.ok("log --oneline");
    assert!(expected.iter().all(|subject| log.matches(subject).count() == 1), "{log}");
    assert!(!git_in(host, "log main").to_lowercase().contains("stemma"));
    assert_eq!([ann.read("a"), bob.read("d/b")], [text("a", 0..3), text("b", 0..3)]);
    ann.ok("export git --into ../copy");
    assert_eq!(git_in(&ann.at("../copy"), "for-each-ref"), git_in(host, "for-each-ref"));
    ann.ok("verify");
}

/// What a host may do with the pull request `topic`.
const LANDINGS: [&str; 3] = [
    "merge -q --no-ff origin/topic",
    "merge -q --squash origin/topic; commit -qm Squashed",
    "cherry-pick ..origin/topic",
];

#[test]
fn work_that_the_host_merged_squashed_or_rebased_keeps_its_identity_and_merges_cleanly() {
    for landing in LANDINGS {
        let team = Team::new();
        let ann = &team.ann;
        ann.ok("branch topic");
        ann.ok("switch topic");
        team.ann_reworks();
        ann.ok("git push");
        ann.ok("branch stacked");
        ann.ok("switch stacked");
        team.ann_commits("More", &[("moved", &text("a", 1..17)), ("new", &text("new", [3]))]);
        team.bob_pushes("Meanwhile", &[("d/b", "bob\n")]);
        git_in(&team.bob, &format!("{landing}; push -q origin main :topic"));

        assert_eq!(team.ann_pulls()["deleted"][0], "branches/topic");
        for path in ["moved", "new"] {
            assert_eq!(ann.node_id(&format!("^/trunk/{path}")), ann.node_id(path), "{landing}");
        }
        ann.ok("merge trunk");
        assert_eq!([ann.read("moved"), ann.read("d/b")], [text("a", 1..17), "bob\n".into()]);
        ann.ok("verify");
    }
}

#[test]
fn trunk_follows_the_hosts_copy_of_its_work_so_that_nothing_is_pushed_twice() {
    for landing in LANDINGS {
        let team = Team::new();
        team.ann_reworks();
        team.ann.ok("git push --as topic");
        team.bob_pushes("Meanwhile", &[("d/b", "bob\n")]);
        assert_eq!(team.ann_pulls()["combined"][0], "trunk");
        git_in(&team.bob, &format!("{landing}; push -q origin main :topic"));
        let landed = git_in(&team.bob, "rev-parse HEAD");

        team.ann_pulls();
        team.ann_commits("Next", &[("new", "next\n")]);
        team.ann.ok("git push");
        assert_eq!(git_in(&team.host, "log -1 --format=%P main"), landed, "{landing}");
        assert_eq!(team.ann.ok("ls ^/branches"), "");
    }
}

#[test]
fn a_conflict_leaves_the_branch_diverged_until_it_is_merged() {
    let team = Team::new();
    team.ann_commits("Ours", &[("a", "ann\n")]);
    for text in ["bob\n", "bob again\n"] {
        team.bob_pushes("Theirs", &[("a", text)]);
        assert!(team.ann.exits(1, "git fetch").stderr.contains("merge --diverged"));
    }
    team.ann.refuses("git push", "diverged");
    team.ann.exits(1, "merge --diverged");
    assert!(team.ann.read("a").contains("bob again"));
    team.ann.ok("resolve a --ours");
    team.ann.ok("commit -m Settle");
    team.ann.ok("git push");
    assert_eq!(git_in(&team.host, "show main:a"), "ann");
}

#[test]
fn a_forced_push_takes_other_peoples_commits_away_and_never_ours() {
    let team = Team::new();
    team.bob_pushes("Regretted", &[("a", "oops\n")]);
    team.ann_pulls();
    git_in(&team.bob, "reset -q --hard HEAD^; push -qf");
    assert!(team.ann.exits(0, "git fetch").stderr.contains("rewritten"));
    team.ann.ok("update");
    assert_eq!(team.ann.read("a"), text("a", []));

    team.ann_commits("Ours", &[("a", "ann\n")]);
    team.ann.ok("git push");
    commit_in(&team.bob, "Careless", &[("d/b", "bob\n")]);
    git_in(&team.bob, "push -qf");
    team.ann_pulls();
    assert_eq!([team.ann.read("a"), team.ann.read("d/b")], ["ann\n", "bob\n"]);
}

#[test]
fn a_deleted_branch_goes_unless_it_has_local_work_and_one_deleted_here_stays_away() {
    let team = Team::new();
    let ann = &team.ann;
    let on_all = |how: &str| {
        ["x/plain", "committed", "edited", "unwanted"].map(|name| format!("{how}{name}")).join(" ")
    };
    git_in(&team.bob, &format!("push -q origin {}", on_all("main:refs/heads/")));
    team.ann_pulls();
    ann.put("^/branches/committed/file", "work");
    ann.ok("rm ^/branches/unwanted");
    ann.ok("switch edited");
    ann.write("a", "work");
    assert_eq!(ann.json("git fetch")["updated"], serde_json::json!([]));

    git_in(&team.bob, &format!("push -q origin {}; push -q origin main:refs/heads/x", on_all(":")));
    assert_eq!(ann.exits(0, "git fetch").stderr.matches("kept ^/branches/").count(), 2);
    let branches = ann.json("branches");
    let paths: Vec<_> = branches.as_array().unwrap().iter().map(|it| it["path"].as_str().unwrap()).collect();
    assert_eq!(paths, ["branches/committed", "branches/edited", "branches/x", "trunk"]);
}

#[test]
fn only_moves_that_inference_would_miss_travel_in_trailers_and_arrive_exactly() {
    let team = Team::new();
    let ann = &team.ann;
    team.ann_commits("Twins", &[("p/same", "same\n"), ("q/same", "same\n")]);
    ann.ok("git push");
    let cat = team.second_clone();
    let before = ["a", "d", "d/b", "d/c", "p", "p/same", "q/same"].map(|path| cat.node_id(path));

    ann.ok("mv d e");
    team.ann_commits("Plain", &[]);
    ann.ok("mv a 'e/new \"name\"'");
    ann.write("e/new \"name\"", "other\n");
    ann.write("a", "stub\n");
    ann.ok("add a");
    ann.ok("commit -m 'Rewritten\n\nSigned-off-by: Ann'");
    for line in ["mv p t", "mv q p", "mv t q"] {
        ann.ok(line);
    }
    team.ann_commits("Swapped", &[]);
    ann.ok("git push");

    assert_eq!(git_in(&team.host, "log -1 --format=%B main~2"), "Plain");
    let trailers = git_in(&team.host, "log -1 --format=%(trailers) main~");
    assert_eq!(trailers, "Signed-off-by: Ann\nStemma-Move: a -> \"e/new \\042name\\042\"");
    cat.ok("git fetch");
    cat.ok("update");
    let after =
        ["'e/new \"name\"'", "e", "e/b", "e/c", "q", "q/same", "p/same"].map(|path| cat.node_id(path));
    assert_eq!(after, before);
    assert!(!before.contains(&cat.node_id("a")));
    assert_eq!(cat.tree(), ann.tree());
    cat.ok("verify");
}

#[test]
fn trailers_that_do_not_fit_change_no_file() {
    let team = Team::new();
    let moves = ["a -> d", "gone -> a", "d/b -> d/c", "d/b -> a", "a -> d/c", "d -> \"", "/ -> d"];
    let message = moves.map(|it| format!("Stemma-Move: {it}\n")).concat();
    team.bob_pushes(&format!("Stale\n\n{message}"), &[]);
    let before = team.ann.tree();
    team.ann_pulls();
    assert_eq!(team.ann.tree(), before);
    team.ann.ok("verify");
}

#[test]
fn what_git_cannot_see_survives_its_commits() {
    let team = Team::new();
    let ann = &team.ann;
    ann.ok("mkbranch ^/trunk/d/nested");
    ann.put("^/trunk/d/nested/one", "1");
    ann.put("^/trunk/d/nested/two", "2");
    ann.ok("mkdir ^/trunk/empty");
    ann.ok("prop set colour red ^/trunk/d");
    ann.ok("prop set colour blue ^/trunk/d/b");
    ann.ok("git push");
    team.bob_pushes("Edit", &[("d/b", "bob"), ("d/nested/one", "bob")]);
    team.ann_pulls();
    assert_eq!(ann.ok("prop get colour d").trim(), "red");
    assert_eq!(ann.ok("prop get colour d/b").trim(), "blue");
    assert_eq!([ann.read("d/nested/one"), ann.read("d/nested/two")], ["bob", "2"]);
    assert!(ann.ok("branches").contains("trunk/d/nested") && ann.path.join("empty").is_dir());
    ann.ok("verify");
}

#[test]
fn a_second_remote_gets_the_same_commits_and_never_takes_a_branch_back() {
    let team = Team::new();
    let (ann, fork) = (&team.ann, team.ann.at("../fork.git"));
    git_in(&fork, "init -q --bare -b other");
    ann.ok("git push --remote ../fork.git");
    assert_eq!(git_in(&fork, "for-each-ref"), git_in(&team.host, "for-each-ref refs/heads"));
    team.bob_pushes("Newer", &[("a", "newer\n")]);
    team.ann_pulls();
    ann.ok("git fetch --remote fork");
    assert_eq!(ann.ok("cat ^/trunk/a"), "newer\n");
    assert_eq!(ann.json("git remote").as_array().unwrap().len(), 2);
    ann.refuses("git fetch --remote third", "no git remote named 'third'");
}

#[test]
fn a_history_made_here_starts_a_remote_and_a_replica_knows_its_commits() {
    let ann = Dir::with(&["a"]);
    let host = ann.at("../host.git");
    git_in(&host, "init -q --bare -b main");
    ann.refuses("git push", "--remote");
    ann.ok("clone . ../replica");
    ann.ok("git push --remote ../host.git");
    assert_eq!(git_in(&host, "ls-tree --name-only HEAD"), "a");
    assert_eq!(ann.at("../replica").json("git fetch --remote ../host.git")["commits"], 0);

    // The mirror is only a cache.
    std::fs::remove_dir_all(ann.path.join(".stemma/git")).unwrap();
    ann.put("^/trunk/b", "b");
    assert_eq!(ann.json("git push")["commits"], 1);
}

#[test]
fn what_cannot_be_cloned_or_pushed_is_refused_and_leaves_nothing() {
    let team = Team::new();
    let ann = &team.ann;
    ann.refuses("git clone ../absent ../new", "cannot reach");
    assert!(!ann.path.join("../new").exists());
    ann.refuses("git clone ../host.git ../bob", "not an empty directory");
    ann.refuses("git push --as 'a b'", "cannot be the name");
    ann.refuses("git push ^/trunk/d", "not a branch");

    team.ann_commits("Ours", &[("a", "ann\n")]);
    git_in(&team.host, "config receive.hideRefs refs/heads/main");
    ann.refuses("git push", "refused the push");
    ann.ok("undo");
}
