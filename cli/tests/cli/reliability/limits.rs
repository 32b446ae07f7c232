//! At each limit a command works, and past it the command is refused and changes nothing.

use stemma_engine::limits::{BRANCH_NESTING, MESSAGE_BYTES, NAME_BYTES, PATH_DEPTH};

use super::revisions;
use crate::common::Dir;

#[track_caller]
fn refuses(dir: &Dir, line: &str, cause: &str) {
    let before = (revisions(dir), dir.tree());
    dir.refuses(line, cause);
    assert!(before == (revisions(dir), dir.tree()));
}

#[test]
fn names_labels_and_messages_have_limits() {
    let (dir, name) = (Dir::with(&["a"]), "n".repeat(NAME_BYTES));
    for (command, cause) in
        [("mkdir ^/", "length of a name"), ("mv a ", "length of a name"), ("label ", "too long")]
    {
        refuses(&dir, &format!("{command}{name}n"), cause);
        dir.ok(&format!("{command}{name}"));
    }
    dir.write("../message", "m".repeat(MESSAGE_BYTES + 1));
    refuses(&dir, "commit -F ../message", "length of a message");
    refuses(&dir, "mkdir ^/new -F ../message", "length of a message");
    dir.write("../message", "m".repeat(MESSAGE_BYTES));
    assert!(dir.ok("commit -F ../message").starts_with("Committed"));
}

#[test]
fn the_deepest_path_can_be_branched_merged_and_verified() {
    let (dir, deep) = (Dir::bare(), "d/".repeat(PATH_DEPTH - 2));
    dir.ok("mkbranch ^/A");
    dir.ok("branch ^/A ^/B");
    refuses(&dir, &format!("mkdir ^/A/{deep}x/y"), "depth of a path");
    dir.put(&format!("^/A/{deep}x"), "deep");
    dir.ok("merge ^/A ^/B");
    assert_eq!(dir.ok(&format!("cat ^/B/{deep}x")), "deep");
    dir.ok("rm ^/A/d");
    dir.ok("verify");
}

#[test]
fn branches_nest_only_so_deep() {
    let (dir, nested) = (Dir::bare(), |depth| "b/".repeat(depth));
    dir.write(
        "../nest.scn",
        (1..=BRANCH_NESTING).map(|it| format!("mkbranch {}\n", nested(it))).collect::<String>(),
    );
    dir.ok("run --repo . ../nest.scn");
    refuses(&dir, &format!("mkbranch ^/{}", nested(BRANCH_NESTING + 1)), "nesting of branches");
    dir.ok("verify");
}

#[test]
fn a_path_too_long_for_the_system_is_refused_and_the_working_copy_stays_usable() {
    let dir = Dir::with(&["a"]);
    let long = |names: usize| format!("{}/", "n".repeat(99)).repeat(names);
    dir.put(&format!("^/trunk/{}file", long(45)), "deep");
    refuses(&dir, "update", "operating system");
    refuses(&dir, "checkout ^/trunk ../other", "operating system");
    dir.ok(&format!("rm ^/trunk/{}", long(1)));
    dir.ok("update");

    // Each half fits, and the move of one into the other is a single rename.
    let half = long(if cfg!(target_os = "linux") { 22 } else { 6 });
    ["x", "y"].iter().for_each(|top| dir.write(format!("{top}/{half}file"), top));
    dir.ok("commit -A -m halves");
    refuses(&dir, &format!("mv x y/{half}x"), "operating system");
    dir.ok(&format!("mv ^/trunk/x ^/trunk/y/{half}x"));
    refuses(&dir, "update", "operating system");
    assert_eq!(dir.changes(), [""; 0]);
}
