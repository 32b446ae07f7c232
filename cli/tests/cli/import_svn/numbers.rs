//! `svn:N`, which names a revision by its number in Subversion.

use super::dumps::{dump, import, revisions};
use crate::common::Dir;

const HISTORY: [&str; 5] = [
    "mkdir trunk; mkdir branches; add trunk/f 1; add trunk/g 1",
    "cp trunk branches/b",
    "edit trunk/f 2",
    "edit trunk/g 2",
    "add branches/b/h 1",
];

/// A working copy of the history, in which each number is two above Subversion's.
fn shifted() -> Dir {
    let dir = Dir::bare();
    dir.ok("mkdir ^/one");
    dir.ok("mkdir ^/two");
    import(&dir, &HISTORY, "");
    dir.ok("checkout ^/branches/b ../copy");
    dir.at("../copy")
}

#[test]
fn it_stands_wherever_a_revision_does() {
    let dir = shifted();
    assert_eq!(dir.json("show svn:3")["revision"], 5);
    assert_eq!(dir.json("show svn:4~1")["revision"], 5);
    assert_eq!(dir.ok("cat ^/trunk/f@svn:2"), "1\n");
    assert_eq!(dir.ok("cat f@svn:2"), "1\n");
    assert_eq!(dir.ok("ls svn:5"), "f\ng\nh\n");
    assert_eq!(dir.ok("diff -c svn:3"), dir.ok("diff -c 5"));
    assert_eq!(revisions(&dir, "log -r svn:3 ^/trunk"), [5]);
    assert_eq!(revisions(&dir, "log ^/trunk@svn:3"), [5, 3]);
    assert_eq!(revisions(&dir, "log svn:5"), revisions(&dir, "log 7"));
    for range in ["svn:2:svn:4", "svn:2..svn:4", "4:svn:4", "svn:2:6"] {
        assert_eq!(revisions(&dir, &format!("log -r {range} ^/trunk")), [6, 5], "{range}");
    }

    dir.ok("merge -r svn:3:svn:4 trunk");
    assert_eq!([dir.read("f"), dir.read("g")], ["1\n", "2\n"]);
    dir.ok("commit -m one");
    dir.ok("merge -c svn:3 trunk");
    assert_eq!(dir.read("f"), "2\n");
    dir.ok("checkout svn:3 ../then");
    assert_eq!(dir.at("../then").tree(), ["f=2\n", "g=1\n"]);
}

#[test]
fn a_number_that_no_import_has_is_refused() {
    let dir = shifted();
    for line in
        ["show svn:6", "log svn:6", "cat f@svn:6", "switch svn:6", "show svn:6~1", "merge -c svn:6 trunk"]
    {
        dir.refuses(line, "no revision was imported from Subversion's revision 6");
    }
    dir.refuses("merge -r svn:3 trunk", "is not a range");
}

#[test]
fn a_number_that_two_imports_have_is_refused() {
    let dir = shifted();
    dir.write("../other", dump(&["mkdir other"]).replace("UUID: example", "UUID: another"));
    dir.ok("import svn ../other");
    dir.refuses("show svn:1", "it is r3 or r8");
    assert_eq!(dir.json("show svn:2")["revision"], 4);
}

#[test]
fn a_range_can_still_start_at_a_label_named_svn() {
    let dir = shifted();
    dir.ok("label svn 5");
    assert_eq!(revisions(&dir, "log -r svn:6 ^/trunk"), [6]);
    assert_eq!(revisions(&dir, "log -r svn:2:svn:4 ^/trunk"), [6, 5]);
    dir.ok("merge -r svn:6 trunk");
    assert_eq!([dir.read("f"), dir.read("g")], ["1\n", "2\n"]);
}
