//! The errors that people meet most, with their hints.

use crate::common::Dir;
use crate::tours;
use crate::transcript::Transcript;

/// Runs commands that must all be refused, and gives what they say.
#[track_caller]
fn refusals(mut shell: Transcript, lines: &[&str]) -> String {
    shell.steps.clear();
    shell.record(lines);
    for (line, ran) in &shell.steps {
        assert!(ran.code == 2 && ran.stdout.is_empty(), "stemma {line}: {ran:?}");
    }
    shell.text(|ran| ran.stderr.clone())
}

#[test]
fn usage() {
    let lines = ["status", "comit", "merge --policy lenient", "mv one", "ls --colour", "--repo nowhere log"];
    insta::assert_snapshot!(refusals(Transcript::new(Dir::new()), &lines));
}

#[test]
fn paths_and_revisions() {
    let lines = [
        "init",
        "cat ^/trunk/nothing",
        "cat ^/trunk/lib",
        "cat ^/trunk/README@99",
        "log nothing",
        "switch nothing",
        "mkdir ^/trunk/lib",
        "mkdir ^/trunk/.stemma",
        "mv ^/trunk/lib ^/trunk/lib/inner",
        "mv ^/trunk/README ^/branches/side/MOVED",
        "rm ^/",
        "copy ^/trunk ^/copied",
        "branch ^/trunk/lib ^/branches/lib",
        "resurrect ^/trunk/never",
        "prop get nothing README",
        "label -d nothing",
    ];
    insta::assert_snapshot!(refusals(tours::project(), &lines));
}

#[test]
fn a_merge_under_way() {
    let mut shell = tours::conflicting();
    shell.record(&["merge side"]);
    let lines = [
        "commit -m Early",
        "switch side",
        "resolve README --done",
        "resolve README --unify",
        "resolve lib --ours",
        "merge --diverged",
    ];
    insta::assert_snapshot!(refusals(shell, &lines));
}

#[test]
fn other_repositories() {
    let mut shell = tours::project();
    shell.prepare(&["init --bare ../unrelated"]);
    let lines = [
        "sync",
        "sync ../nowhere",
        "sync ../unrelated",
        "clone . ../unrelated",
        "writer add 12",
        "link nowhere",
        "unlink nowhere",
        "super-checkout HEAD",
        "import svn README",
        "export dir ^/trunk lib",
    ];
    insta::assert_snapshot!(refusals(shell, &lines));
}
