use stemma_model::{Label, Registry, RepoPath, Setting};

use super::*;

fn path(text: &str) -> RepoPath {
    text.parse().unwrap()
}

fn names(repo: &Repository, dir: &str) -> Vec<String> {
    repo.snapshot().unwrap().list(dir, false).unwrap().iter().map(|it| it.path.to_string()).collect()
}

#[test]
fn an_edit_here_and_a_rename_there_combine_and_syncing_again_does_nothing() {
    let (here, there) = pair();
    put(&here, "trunk/a", "one\ntwo\nTHREE\n");
    edit(&there, |edit| edit.mv("trunk/a", "trunk/dir/c"));
    let report = sync(&here, &there);
    assert_eq!((report.received, report.sent, report.combined.len()), (1, 2, 1));
    assert_eq!(read(&there, "trunk/dir/c"), "one\ntwo\nTHREE\n");

    for again in [sync(&here, &there), sync(&there, &here)] {
        assert_eq!((again.received, again.sent, again.traffic.requests), (0, 0, 1));
    }
}

#[test]
fn a_conflict_leaves_its_branch_diverged_and_the_others_usable() {
    let (here, there) = pair();
    edit(&here, |edit| edit.branch("trunk", "other"));
    put(&here, "trunk/b", "ours\n");
    put(&there, "trunk/b", "theirs\n");
    assert_eq!(sync(&here, &there).diverged, [path("trunk")]);

    let snapshot = there.snapshot().unwrap();
    let heads = snapshot.heads().unwrap().into_iter().find(|it| it.path == path("trunk")).unwrap().heads;
    let texts: Vec<_> = heads.iter().map(|it| read(&there, &format!("trunk/b@{}", it.number))).collect();
    assert_eq!(texts, ["theirs\n", "ours\n"]);
    assert!(there.edit("", |edit| edit.mkdir("trunk/x")).is_err());
    put(&there, "other/b", "free\n");
    sync(&here, &there);
    assert_eq!(read(&here, "other/b"), "free\n");
}

#[test]
fn replicas_that_combine_the_same_revisions_make_the_same_tree() {
    let (a, b) = pair();
    for (repo, text) in [(&a, "a"), (&b, "b")] {
        edit(repo, |edit| {
            edit.mkbranch("clash")?;
            edit.put("loose", text.as_bytes())?;
            edit.put(format!("trunk/{text}2"), text.as_bytes())
        });
    }
    let old_a = a.clone_in_memory().unwrap();
    try_sync(&a, &b, Direction::Pull).unwrap();
    try_sync(&b.clone().with_author("B"), &old_a, Direction::Pull).unwrap();
    let root = |repo: &Repository| repo.snapshot().unwrap().head.revision.root;
    let combined = root(&a);
    assert_ne!(head(&a), head(&b));
    assert_eq!(root(&b), combined);
    assert!(sync(&a, &b).conflicts.is_empty());
    assert_eq!(root(&a), combined);
}

#[test]
fn two_branches_of_one_family_and_one_name_become_one() {
    let (here, there) = pair();
    for (repo, file) in [(&here, "branches/x/ours"), (&there, "branches/x/theirs")] {
        edit(repo, |edit| edit.branch("trunk", "branches/x"));
        put(repo, file, "text");
    }
    let report = sync(&here, &there);
    assert_eq!((report.joined, report.conflicts.len()), (vec![path("branches/x")], 0));
    assert_eq!(names(&there, "branches"), ["x"]);
    assert_eq!(names(&there, "branches/x"), ["a", "b", "ours", "theirs"]);
}

#[test]
fn work_on_a_branch_that_was_joined_elsewhere_still_reaches_it() {
    let (here, there) = pair();
    for (repo, file) in [(&here, "x/ours"), (&there, "x/theirs")] {
        edit(repo, |edit| edit.branch("trunk", "x"));
        put(repo, file, "text");
    }
    let late = [&here, &there].map(|repo| repo.clone_in_memory().unwrap());
    sync(&here, &there);
    for (repo, file) in late.iter().zip(["x/p", "x/q"]) {
        put(repo, file, "text");
        assert!(sync(repo, &here).conflicts.is_empty());
    }
    assert_eq!(names(&here, "x"), ["a", "b", "ours", "p", "q", "theirs"]);
}

#[test]
fn two_branches_of_one_name_and_different_families_are_both_kept() {
    let (here, there) = pair();
    for (repo, text) in [(&here, "ours"), (&there, "theirs")] {
        edit(repo, |edit| edit.mkbranch("x").and_then(|()| edit.put("x/f", text.as_bytes())));
    }
    let report = sync(&here, &there);
    assert!(matches!(&report.conflicts[..], [told] if told.contains("^/x~theirs")), "{report:?}");
    let mut texts = [read(&there, "x/f"), read(&there, "x~theirs/f")];
    texts.sort();
    assert_eq!(texts, ["ours", "theirs"]);
    assert!(there.snapshot().unwrap().head().unwrap().message.contains(&report.conflicts[0]));
}

#[test]
fn a_commit_outlives_the_concurrent_deletion_of_its_branch() {
    let (here, there) = pair();
    edit(&here, |edit| edit.rm("trunk"));
    put(&there, "trunk/b", "kept\n");
    // The remote combines, and the one who pushed is told.
    assert_eq!(try_sync(&here, &there, Direction::Push).unwrap().conflicts.len(), 1);
    sync(&here, &there);
    assert_eq!(read(&here, "trunk/b"), "kept\n");
}

#[test]
fn a_branch_that_is_moved_two_ways_keeps_one_place_and_both_sides_commits() {
    let (here, there) = pair();
    for (repo, name) in [(&here, "p"), (&there, "q")] {
        edit(repo, |edit| edit.mv("trunk", name).and_then(|()| edit.mkdir(format!("{name}/{name}"))));
    }
    assert_eq!(sync(&here, &there).conflicts.len(), 1);
    let [place] = &names(&here, "^/")[..] else { panic!() };
    assert_eq!(names(&here, place), ["a", "b", "p", "q"]);
}

#[test]
fn outside_any_branch_contested_texts_and_properties_are_kept_side_by_side() {
    let there = origin();
    put(&there, "notes", "base\n");
    let here = there.clone_in_memory().unwrap();
    for (repo, text) in [(&here, "ours\n"), (&there, "theirs\n")] {
        put(repo, "notes", text);
        edit(repo, |edit| edit.set_property("^/", "key", Some(text.as_bytes())));
    }
    assert_eq!(sync(&here, &there).conflicts.len(), 2);
    let mut texts = [read(&here, "notes"), read(&here, "notes~theirs")];
    let properties = here.snapshot().unwrap().properties("^/").unwrap();
    assert_eq!([&properties["key"], &properties["key~theirs"]], texts.each_ref().map(String::as_bytes));
    texts.sort();
    assert_eq!(texts, ["ours\n", "theirs\n"]);
}

#[test]
fn labels_merge_three_way_and_a_contested_one_gets_a_spare_name() {
    let set = |repo: &Repository, name: &str, revision: Option<RevisionId>| {
        let label = revision.map(|revision| Setting::Label(Label { revision, branch: RepoPath::ROOT }));
        edit(repo, |edit| Ok(edit.view.registry.set(&format!("label/{name}"), label.as_ref())?));
    };
    let there = origin();
    let first = head(&there);
    ["dropped", "moved"].into_iter().for_each(|name| set(&there, name, Some(first)));
    let here = there.clone_in_memory().unwrap();
    set(&here, "dropped", None);
    set(&here, "moved", None);
    let (ours, theirs) = (head(&here), head(&there));
    set(&there, "moved", Some(theirs));
    set(&here, "v1", Some(ours));
    set(&there, "v1", Some(theirs));
    assert_eq!(sync(&here, &there).conflicts.len(), 1);

    let registry = there.snapshot().unwrap().registry;
    let names: Vec<_> = registry.list(Registry::LABEL).unwrap().into_iter().map(|(name, _)| name).collect();
    let target = |name: &String| registry.label(name).unwrap().unwrap().revision;
    let [moved, kept, spare] = &names[..] else { panic!("{names:?}") };
    assert_eq!((moved.as_str(), target(moved), kept.as_str()), ("moved", theirs, "v1"));
    assert!([[ours, theirs], [theirs, ours]].contains(&[target(kept), target(spare)]));
}

#[test]
fn no_outline_settles_what_replicas_combine() {
    let (here, there) = pair();
    put(&here, "trunk/a.py", "import a\n");
    sync(&here, &there);
    put(&here, "trunk/a.py", "import a\nimport b\n");
    put(&there, "trunk/a.py", "import a\nimport c\n");
    assert_eq!(sync(&here, &there).diverged, [path("trunk")]);
}
