//! The history indexes, imports from Subversion, and super commits with remotes.

use super::{column, open};
use crate::common::Dir;

/// The revisions that the release listed for each log.
const LOGS: [(&str, &[u64]); 6] = [
    ("log ^/trunk", &[20, 18, 17, 16, 15, 13, 12, 11, 10, 9, 8, 2, 1]),
    ("log ^/side", &[7, 6, 5, 4, 3, 2, 1]),
    ("log ^/trunk/deep/f", &[20, 10, 9, 2]),
    ("log -R ^/trunk/core", &[15, 13, 10, 9, 8, 2]),
    ("log -R ^/trunk/deep", &[20, 13, 10, 9, 2]),
    ("log -R ^/trunk/docs", &[18, 17, 12, 11, 2]),
];

#[track_caller]
fn assert_logs(dir: &Dir) {
    for (line, revisions) in LOGS {
        assert_eq!(column(dir, line, "revision"), revisions, "{line}");
    }
}

#[test]
fn the_released_indexes_give_the_same_logs_as_rebuilt_ones() {
    let dir = open("history", "store", 21);
    assert_logs(&dir);
    dir.ok("verify --rebuild");
    assert_logs(&dir);
}

/// Trunk has since changed what it took by a pick and by a subtree merge, so taking that again would conflict.
#[test]
fn a_merge_finds_the_recorded_picks_and_extends_the_released_indexes() {
    let dir = open("history", "store", 21);
    dir.ok("merge ^/side ^/trunk");
    for (path, text) in [("deep/f", "4\n"), ("docs/guide", "3\n"), ("core/g", "2\n"), ("extra", "1\n")] {
        assert_eq!(dir.ok(&format!("cat ^/trunk/{path}")), text, "{path}");
    }
    assert_eq!(column(&dir, "log -R -n 1 ^/trunk/core", "revision"), [21]);
    dir.ok("verify");
}

#[test]
fn an_import_from_subversion_goes_on_with_its_authors_renames_and_loose_files() {
    let dir = open("svn", "store", 6);
    assert_eq!(dir.json("import svn ../later.dump")["imported"], 1);
    assert_eq!(dir.json("show")["author"], "Kim Example <kim@example.org>");
    assert_eq!(dir.ok("cat ^/trunk/.git~svn/config"), "second\n");
    // README was copied to NOTES in r4, and deleted in r5.
    assert_eq!(column(&dir, "blame ^/trunk/NOTES", "revision"), [1]);
    // The first two lines were written before there was a trunk.
    assert_eq!(column(&dir, "blame ^/trunk/src/app", "revision"), [1, 2, 6]);
    dir.ok("export git --into ../exported.git");
    let subjects = crate::git::git_in(&dir.at("../exported.git"), "log --format=%s main -- src/app");
    assert_eq!(subjects, "r6\nr2\nr1");
    dir.ok("verify");
}

#[test]
fn a_child_is_fetched_from_the_remote_that_its_super_commit_names() {
    let dir = open("super", "app", 2);
    assert_eq!(dir.json("link")[0]["remote"], "host:parser");
    let commit = &dir.json("super-log")[0];
    assert_eq!([&commit["message"], &commit["children"][0]["remote"]], ["Release 1", "host:parser"]);

    // The child moves to where only the stand-in for ssh finds it, and a clone has no list of links.
    let server = dir.at("../far/away").path.join("parser");
    std::fs::rename(dir.path.join("../parser"), &server).unwrap();
    let ssh = r#"sh -c 'exec "$STEMMA" serve --stdio --repo "$SERVER"'"#;
    let mut clone = dir.command("clone --recursive . ../copy");
    clone.env("STEMMA_SSH", ssh).env("STEMMA", env!("CARGO_BIN_EXE_stemma")).env("SERVER", server);
    let output = clone.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert_eq!(dir.at("../copy").tree(), ["main=1\n", "parser/", "parser/parse=1\n"]);
}
