use std::os::unix::fs::{PermissionsExt, symlink};

use crate::common::Dir;

fn two_branches() -> Dir {
    let dir = Dir::bare();
    dir.ok("mkbranch ^/A");
    dir.put("^/A/lib/util.c", "one\ntwo\nthree\n");
    dir.ok("branch ^/A ^/B");
    dir
}

#[test]
fn a_directory_move_is_one_line_in_diff_and_merge() {
    let dir = two_branches();
    assert!(dir.ok("mv ^/A/lib ^/A/core").starts_with("Committed r4"));
    assert_eq!(dir.ok("diff ^/B ^/A"), "moved     lib/ -> core/\n");
    dir.put("^/B/lib/util.c", "one\ntwo\nTHREE\n");
    assert!(dir.ok("merge ^/A ^/B").starts_with("moved     lib/ -> core/\nCommitted r6"));
    assert_eq!(dir.ok("cat ^/B/core/util.c"), "one\ntwo\nTHREE\n");
    assert_eq!(dir.ok("ls -r ^/B"), "core/\ncore/util.c\n");
    assert_eq!(dir.ok("merge ^/A ^/B"), "Already up to date\n");
}

#[test]
fn a_conflict_in_the_repository_commits_nothing() {
    let dir = two_branches();
    dir.ok("mv ^/A/lib ^/A/x");
    dir.ok("mv ^/B/lib ^/B/y");
    let report: serde_json::Value =
        serde_json::from_str(&dir.exits(1, "merge ^/A ^/B --json").stdout).unwrap();
    assert_eq!(report["conflicts"][0]["kind"], "move-move");
    assert_eq!(report["conflicts"][0]["message"], "ours moved 'lib' to 'y', and theirs moved 'lib' to 'x'");
    assert_eq!(dir.json("log ^/")[0]["revision"], 5);
}

#[test]
fn bad_input_names_the_cause_and_the_way_forward_and_changes_nothing() {
    let dir = two_branches();
    dir.ok("mkbranch ^/other");
    for (line, cause) in [
        ("rm ^/A/lib ^/A/nothing", "'A/nothing' does not exist"),
        ("mv ^/A/lib ^/A/lib/inner", "its own subtree"),
        ("mv ^/A/lib ^/B/new/lib", "branch boundary"),
        ("merge ^/A ^/other", "one family"),
        ("cat ^/A/lib/util.c@99", "unknown revision '99'"),
        ("mkdir ^/A/../x", "'..' is not a valid name"),
        ("mkdir ^/A/.stemma", "'.stemma' is not a valid name"),
        ("branch ^/A/lib ^/C", "not a branch"),
        ("copy ^/A ^/C", "is a branch"),
    ] {
        assert!(dir.refuses(line, cause).contains("\nhint: "), "{line}");
    }
    assert_eq!(dir.json("log ^/")[0]["revision"], 4);
}

#[test]
fn the_log_of_an_element_is_its_life_line() {
    let dir = two_branches();
    dir.ok("mv ^/B/lib/util.c ^/B/u.c");
    dir.ok("rm ^/B/u.c");
    dir.ok("resurrect ^/B/u.c");
    let log = dir.json("log ^/B/u.c");
    let events: Vec<_> =
        log.as_array().unwrap().iter().map(|entry| entry["event"].as_str().unwrap()).collect();
    assert_eq!(events, ["resurrected", "deleted", "moved", "branched", "added"]);
    assert_eq!(log[3]["from"]["path"], "A");
}

#[test]
fn an_imported_directory_exports_unchanged() {
    let repo = Dir::bare();
    let source = repo.at("../source");
    source.write("bin/run", "#!/bin/sh\r\n");
    source.write("a b/@types/-x@2", b"\0\xff");
    source.at("empty");
    std::fs::set_permissions(source.path.join("bin/run"), PermissionsExt::from_mode(0o755)).unwrap();
    symlink("bin/run", source.path.join("link")).unwrap();
    repo.ok("import dir ../source ^/trunk");
    repo.ok("export dir ^/trunk ../copy");
    assert_eq!(repo.at("../copy").tree(), source.tree());
    assert_eq!(repo.json("info '^/trunk/a b/@types/-x@2'")["size"], 2);
    repo.refuses("export dir ^/trunk ../copy", "not an empty directory");
}

#[test]
fn each_user_signs_with_a_private_key_of_their_own() {
    let dir = Dir::new();
    dir.as_user("other").ok("init --bare .");
    let key = dir.path.join("../home-other/config/stemma/key");
    assert_eq!(std::fs::metadata(key).unwrap().permissions().mode() & 0o777, 0o600);
}
