//! What `info` and `log` say of the elements in a copied directory.

use crate::common::Dir;

/// The source of each path, on which `info` and `log` must agree.
fn sources<const N: usize>(dir: &Dir, paths: [&str; N]) -> [String; N] {
    paths.map(|path| {
        let from = dir.json(&format!("info {path}"))["copied_from"].clone();
        assert_eq!(dir.json(&format!("log {path}")).as_array().unwrap().last().unwrap()["from"], from);
        from["path"].as_str().unwrap_or("none").replace("trunk/", "")
    })
}

#[test]
fn a_child_names_its_true_source_whatever_became_of_it_before_the_commit() {
    let dir = Dir::with(&["foo/a", "foo/b", "foo/c", "foo/d", "foo/sub/e"]);
    for line in
        ["copy foo bar", "mv bar/a bar/renamed", "mv bar/b out", "rm --force bar/c", "mv bar/sub bar/dir"]
    {
        dir.ok(line);
    }
    ["bar/renamed", "bar/new", "bar/c", "bar/d"].into_iter().for_each(|path| dir.write(path, path));
    dir.ok("commit -A -m copy");
    assert_eq!(
        sources(&dir, ["bar", "bar/renamed", "out", "bar/d", "bar/dir", "bar/dir/e", "bar/new", "bar/c"]),
        ["foo", "foo/a", "foo/b", "foo/d", "foo/sub", "foo/sub/e", "none", "none"]
    );
}

#[test]
fn children_that_one_transaction_swapped_added_or_replaced_are_told_apart() {
    let dir = Dir::bare();
    let script = "write foo/a A\nwrite foo/b B\nwrite foo/c C\nbegin\ncopy foo bar\nmv bar/a bar/t\nmv bar/b bar/a\n\
                  mv bar/t bar/b\nrm bar/c\nwrite bar/c other\nwrite bar/new A\ncommit";
    dir.write("it.scn", script);
    dir.ok("--repo . run it.scn");
    assert_eq!(sources(&dir, ["bar/a", "bar/b", "bar/c", "bar/new"]), ["foo/b", "foo/a", "none", "none"]);
}

#[test]
fn a_copy_of_an_uncommitted_file_has_no_source_and_does_not_take_its_neighbours() {
    let dir = Dir::with(&["foo/b", "foo/c"]);
    dir.write("foo/a", "uncommitted");
    dir.ok("add foo/a");
    dir.ok("copy foo bar");
    dir.write("bar/b", "edited");
    dir.ok("commit -m copy");
    assert_eq!(sources(&dir, ["bar/a", "bar/b", "bar/c"]), ["none", "foo/b", "foo/c"]);
}
