//! How far `status` says that a branch is from its remote.

use serde_json::{Value, json};

use super::{Clones, Dir, git_in};

fn distance(dir: &Dir) -> Value {
    let status = dir.json("status");
    json!([status["upstream"], status["ahead"], status["behind"]])
}

#[test]
fn commits_are_counted_as_git_counts_them() {
    let clones = Clones::new();
    let ann = &clones.ann;
    assert_eq!(distance(ann), json!(["origin/main", 0, 0]));
    clones.ann_commits("mine", "mine\n");
    clones.bob_pushes("second");
    clones.bob_pushes("third");
    assert_eq!(distance(ann), json!(["origin/main", 1, 0]));
    ann.ok("git fetch --no-merge");
    assert_eq!(distance(ann), json!(["origin/main", 1, 2]));
    assert_eq!(ann.changes(), ["The branch is 1 ahead of origin/main, and 2 behind"]);

    ann.ok("git fetch");
    assert_eq!(distance(ann), json!(["origin/main", 2, 0]));
    ann.ok("git push --as proposal");
    assert_eq!(git_in(&clones.host, "rev-list --count --left-right proposal...main"), "2\t0");
    ann.ok("git push");
    assert_eq!(distance(ann), json!(["origin/main", 0, 0]));
}

#[test]
fn a_diverged_branch_is_behind_by_what_it_has_yet_to_merge() {
    let clones = Clones::new();
    clones.ann_commits("b", "ann\n");
    clones.bob_pushes("second");
    clones.ann.exits(1, "git fetch");
    assert_eq!(distance(&clones.ann), json!(["origin/main", 1, 1]));
    clones.bob_pushes("third");
    clones.ann.ok("git fetch --no-merge");
    assert_eq!(distance(&clones.ann), json!(["origin/main", 1, 2]));
}

#[test]
fn a_branch_has_no_distance_until_some_remote_has_it() {
    assert_eq!(distance(&Dir::with(&["a"])), json!([null, null, null]));
    let clones = Clones::new();
    let ann = &clones.ann;
    clones.ann_starts("fix");
    assert_eq!(distance(ann), json!([null, null, null]));
    git_in(&ann.at("../fork.git"), "init -q --bare -b main");
    ann.ok("git push --remote ../fork.git");
    clones.ann_commits("b", "ann\n");
    assert_eq!(distance(ann), json!(["fork/fix", 1, 0]));
    ann.ok("git push");
    assert_eq!(distance(ann), json!(["origin/fix", 0, 0]));
}

#[test]
fn two_branches_whose_revisions_are_one_commit_in_git_are_each_level_with_their_remote() {
    let clones = Clones::new();
    let ann = &clones.ann;
    // The two revisions must be made within one second, which may take a few tries.
    let twins = (0..50).map(|at| [format!("x{at}"), format!("y{at}")]).find(|names| {
        names.iter().for_each(|name| drop(ann.ok(&format!("branch trunk {name}"))));
        names.iter().for_each(|name| drop(ann.ok(&format!("rm ^/branches/{name}/b -m Same"))));
        let [x, y] = names.each_ref().map(|name| ann.json(&format!("git push {name}"))["commit"].clone());
        x == y
    });
    let twins = twins.unwrap();
    for (at, name) in twins.iter().chain(&twins).enumerate() {
        if at == twins.len() {
            ann.ok("git fetch");
        }
        ann.ok(&format!("switch {name}"));
        let status = ann.json("status");
        assert_eq!([&status["ahead"], &status["behind"]], [0, 0]);
        ann.ok(&format!("show git:{}", git_in(&clones.host, &format!("rev-parse {name}"))));
    }
}
