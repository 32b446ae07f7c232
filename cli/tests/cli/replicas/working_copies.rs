use super::*;

fn commit(dir: &Dir, file: &str, text: &str) {
    dir.write(file, text);
    dir.ok(&format!("commit -A -m 'Write {}'", text.trim()));
}

fn two_working_copies() -> (Dir, Dir) {
    let first = Dir::new();
    first.ok("init");
    commit(&first, "src/a", "base\n");
    (clone(&first, ".", "second"), first)
}

#[test]
fn a_clone_is_a_working_copy_of_trunk_unless_it_is_bare_or_has_no_trunk() {
    let (second, first) = two_working_copies();
    assert_eq!(second.tree(), ["src/", "src/a=base\n"]);
    assert_eq!(clone(&first, "--bare .", "bare").tree(), [""; 0]);
    assert_eq!(clone(&Dir::bare(), ".", "empty").tree(), [""; 0]);
}

#[test]
fn working_copies_change_only_on_update() {
    let (here, there) = two_working_copies();
    commit(&here, "src/a", "edited\n");
    there.ok("mv src lib");
    there.ok("commit -m Rename");
    assert!(here.ok("sync").contains("`stemma update`"));
    assert_eq!([here.read("src/a"), there.read("lib/a")], ["edited\n", "base\n"]);
    for dir in [here, there] {
        dir.ok("update");
        assert_eq!(dir.tree(), ["lib/", "lib/a=edited\n"]);
    }
}

#[test]
fn one_resolution_clears_a_divergence_for_everyone() {
    let (here, there) = two_working_copies();
    commit(&here, "src/a", "ours\n");
    commit(&there, "src/a", "theirs\n");
    assert!(here.exits(1, "sync").stdout.contains("^/trunk has diverged"));
    let late = clone(&there, ".", "late");
    for (dir, command) in [(&here, "heads"), (&there, "status"), (&late, "status")] {
        let shown = dir.run(command).stdout;
        assert!(shown.contains("Write ours") && shown.contains("Write theirs"), "{shown}");
    }

    here.exits(1, "merge --diverged");
    here.write("src/a", "both\n");
    here.ok("resolve src/a --done");
    here.ok("commit -m Settle");
    for dir in [&here, &late] {
        dir.ok("sync");
    }
    for dir in [here, there, late] {
        dir.ok("update");
        assert_eq!(dir.tree(), ["src/", "src/a=both\n"]);
        assert!(!dir.ok("heads").contains("diverged"));
    }
}

#[test]
fn working_copies_follow_two_branches_of_one_name_into_the_joined_one() {
    let (here, there) = two_working_copies();
    for (dir, file) in [(&here, "ours"), (&there, "theirs")] {
        dir.ok("branch topic");
        dir.ok("switch topic");
        commit(dir, file, "text");
    }
    assert!(here.ok("sync").contains("^/branches/topic; the two are now one"));
    for dir in [here, there] {
        dir.ok("update");
        assert_eq!(dir.tree(), ["ours=text", "src/", "src/a=base\n", "theirs=text"]);
    }
}

#[test]
fn a_reset_and_labels_travel_and_what_has_travelled_cannot_be_undone() {
    let (here, there) = two_working_copies();
    commit(&here, "src/a", "regretted\n");
    here.ok("label regretted");
    here.ok("reset 1");
    commit(&here, "src/b", "last\n");
    here.ok("sync");
    assert_eq!(
        [there.ok("cat ^/trunk/src/a"), there.ok("cat ^/trunk/src/a@regretted")],
        ["base\n", "regretted\n"]
    );
    [here, there].iter().for_each(|dir| _ = dir.refuses("undo", "sync"));
}
