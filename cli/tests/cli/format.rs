//! What a release has stored opens, whole, and work goes on from it. Each release's binary wrote its fixtures, and
//! `pins` keeps them as they are. This file and `stores` open those of release 0.1.0.

mod fixtures;
mod pins;
mod protocol;
mod stores;
mod v0_1_1;

use std::process::Command;

use crate::common::Dir;
pub use fixtures::{Release, fixture, released};

/// A repository whose working copy is in the middle of a merge. It lacks what git cannot hold or a package
/// cannot carry: two empty directories and a dangling symlink.
fn format_1() -> Dir {
    let (dir, fixture) = (Dir::new(), fixture("format-1"));
    for (from, to) in [("files/.", "."), ("data", ".stemma")] {
        assert!(
            Command::new("cp")
                .arg("-R")
                .arg(fixture.join(from))
                .arg(dir.path.join(to))
                .status()
                .unwrap()
                .success()
        );
    }
    dir
}

#[test]
fn a_format_1_repository_has_its_whole_history() {
    let dir = format_1();
    assert_eq!(dir.ok("verify"), "OK: checked 17 revisions and 121 objects\n");
    let numbers = |last| (1..=last).map(|n| format!("{n}\n")).collect::<String>();
    assert_eq!(dir.ok("cat ^/trunk/lib/numbers@first"), numbers(200));
    assert_eq!(dir.ok("cat ^/trunk/core/numbers"), numbers(201));
    assert_eq!(dir.ok("prop get licence ^/trunk/notes"), "MIT\n");
    assert_eq!(dir.ok("branches"), "^/branches/side\n^/branches/side/inner\n^/trunk\n^/trunk/inner\n");
    dir.refuses("unify ^/trunk/docs ^/branches/side/docs", "one element already");
    assert!(dir.ok("super-log").contains("Snapshot"));
    let info = dir.json("info ^/trunk/core/numbers");
    assert_eq!(info["node_id"], "6b27b3cf-0c4d-848b-9e21-58ab00000003");
    assert_eq!(info["copy_id"], "31d0f4a4-1899-881d-b874-1912f079a204");
}

#[test]
fn a_large_file_is_still_cut_into_the_chunks_of_format_1() {
    let dir = format_1();
    let large = dir.ok("cat ^/large");
    assert_eq!(large.len(), 2_800_000);
    dir.write("../large", large);
    assert_eq!(dir.ok("put ../large ^/large"), "Nothing changed\n");
}

#[test]
fn a_format_1_working_copy_goes_on_with_its_merge() {
    let dir = format_1();
    dir.ok("revert docs empty link");
    assert_eq!(dir.json("conflicts")[0]["path"], "notes");
    dir.ok("resolve notes --theirs");
    assert!(dir.ok("commit").starts_with("Committed r17"));
    assert_eq!(dir.ok("ls ^/trunk"), "core/\ndocs/\nempty/\ninner/\nlink\nnotes\nstart\n");
    assert_eq!(dir.ok("cat ^/trunk/notes"), "one\nTHEIRS\nthree\n");
    assert_eq!(dir.ok("merge side"), "Already up to date\n");
}
