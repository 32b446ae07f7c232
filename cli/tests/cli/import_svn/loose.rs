//! Files that were committed before there was a trunk, and then moved into one.

use std::process::Command;

use super::dumps::{converted, import, in_git, revisions};
use crate::common::Dir;

const AT_ROOT: [&str; 2] = ["mkdir src; add src/app one; add README read", "edit src/app one two"];
const IN_PROJECT: [&str; 2] =
    ["mkdir p; mkdir p/src; add p/src/app one; add p/README read; add other other", "edit p/src/app one two"];

/// Imports `start`, then `layout`, which leaves a trunk at `trunk`, and then an edit there.
#[track_caller]
fn assert_history_goes_on(dir: &Dir, start: [&str; 2], layout: &[&str], trunk: &str) {
    let edit = format!("edit {trunk}/src/app one two three");
    let all = [&start[..], layout, &[&edit]].concat();
    let last = all.len() as u64;
    assert_eq!(import(dir, &all, "").stderr, "");
    assert_eq!(dir.json(&format!("info ^/{trunk}"))["is_branch_root"], true);

    let log = revisions(dir, &format!("log ^/{trunk}/src/app"));
    assert!(log.starts_with(&[last]) && log.ends_with(&[2, 1]), "{log:?}");
    assert_eq!(revisions(dir, &format!("blame ^/{trunk}/src/app")), [1, 2, last]);
    assert_eq!(revisions(dir, &format!("blame ^/{trunk}/README")), [1]);

    assert_eq!(in_git(dir, "log --format=%s main -- src/app"), [&format!("r{last}"), "r2", "r1"]);
    assert_eq!(in_git(dir, "log --format=%s main -- README"), ["r1"]);
    assert_eq!(in_git(dir, "ls-tree -r --name-only :/r1"), ["README", "src/app"]);
}

#[test]
fn files_from_the_root_keep_their_history_however_they_came_into_trunk() {
    let layouts: [&[&str]; 4] = [
        &["mkdir trunk; mkdir tags; mv src trunk/src; mv README trunk/README"],
        &["mkdir trunk", "mv src trunk/src", "mv README trunk/README"],
        &["mkdir trunk; cp src trunk/src; cp README trunk/README", "rm src; rm README"],
        &["cp / trunk", "rm src; rm README"],
    ];
    for layout in layouts {
        let dir = Dir::new();
        dir.ok("init");
        assert_history_goes_on(&dir, AT_ROOT, layout, "trunk");
        dir.ok("update");
        assert_eq!(dir.tree(), ["README=read\n", "src/", "src/app=one\ntwo\nthree\n"]);
        assert_eq!(dir.node_id("src/app"), dir.node_id("^/src/app@1"));
    }
}

#[test]
fn so_do_those_of_a_plain_directory() {
    let inside = ["mkdir p/trunk; mv p/src p/trunk/src; mv p/README p/trunk/README"];
    assert_history_goes_on(&Dir::bare(), IN_PROJECT, &inside, "p/trunk");
    assert_history_goes_on(&Dir::bare(), IN_PROJECT, &["mv p trunk"], "trunk");

    let dir = Dir::new();
    dir.ok("init");
    assert_history_goes_on(&dir, IN_PROJECT, &["mv p trunk"], "trunk");
    dir.ok("update");
    assert_eq!(dir.read("README"), "read\n");
}

#[test]
fn the_log_says_where_a_file_came_from_and_goes_on_past_a_later_rename() {
    let later = ["mkdir trunk; mv src trunk/src", "cp trunk/src trunk/lib", "rm trunk/src"];
    let (dir, _) = converted(&[&AT_ROOT[..], &later].concat());
    let expected = [
        "r4 r4 [moved src/app -> lib/app]",
        "r3 r3 [copied src/app from ^/src/app@2]",
        "r2 r2 [modified src/app]",
        "r1 r1 [added src/app]",
    ];
    assert_eq!(dir.ok("log --oneline ^/trunk/lib/app").lines().collect::<Vec<_>>(), expected);
}

#[test]
fn a_stream_and_an_export_in_parts_give_the_same_commits_as_one_export() {
    let later =
        ["mv src lib; rm README", "mkdir trunk; mv lib trunk/lib", "add late late", "mv late trunk/late"];
    let history = [&AT_ROOT[..], &later].concat();
    let (whole, parts) = (Dir::bare(), Dir::bare());
    import(&whole, &history, "");
    // r4 is on both lines: it adds to trunk, and deletes at the root, where r5 goes on.
    assert_eq!(in_git(&whole, "log --format=%s main"), ["r6", "r5", "r4", "r4", "r3", "r2", "r1"]);
    let tip = in_git(&whole, "rev-parse main");

    import(&parts, &history[..4], "");
    in_git(&parts, "fsck --strict");
    import(&parts, &history, "");
    assert_eq!(in_git(&parts, "rev-parse main"), tip);

    whole.write("stream", whole.ok("export git"));
    let script = "git init -q --bare g && git -C g fast-import --quiet < stream && git -C g rev-parse main";
    let output = Command::new("sh").args(["-c", script]).current_dir(&whole.path).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), tip[0], "{output:?}");
}

#[test]
fn branches_of_such_a_trunk_merge() {
    let later = [
        "mkdir trunk; mkdir branches",
        "mv src trunk/src",
        "cp trunk branches/fix",
        "mv README trunk/README; edit trunk/README changed",
        "edit branches/fix/src/app fixed two",
    ];
    let (dir, _) = converted(&[&AT_ROOT[..], &later].concat());
    dir.ok("merge ^/trunk ^/branches/fix");
    assert_eq!(dir.ok("cat ^/branches/fix/README"), "changed\n");
    dir.ok("merge ^/branches/fix ^/trunk");
    assert_eq!(dir.ok("ls -r ^/trunk"), "README\nsrc/\nsrc/app\n");
    assert_eq!(dir.ok("cat ^/trunk/src/app"), "fixed\ntwo\n");
}
