use std::os::unix::fs::{PermissionsExt, symlink};

use super::{Dir, Pair, run_git, text};

#[test]
fn branches_tags_octopus_merges_and_several_roots_come_in_and_go_back_out() {
    let pair = Pair::new();
    let first = pair.commit("First", &[("a", "a\n")]);
    for name in ["one", "topic/two"] {
        pair.git(&format!("checkout -q -b {name} master"));
        pair.commit(name, &[(name, "text\n")]);
    }
    pair.git("checkout -q --orphan other; rm -qrf .");
    let root = pair.commit("Another root", &[("b", "b\n")]);
    pair.git("checkout -q master; merge -q --no-ff one topic/two -m Octopus; tag -a v1 -m Release");
    pair.git("merge -q --allow-unrelated-histories other -m Join; branch -qD one other");
    pair.import();

    assert_eq!(pair.branches(), ["branches/topic/two", "trunk"]);
    assert_eq!(pair.ours.ok("ls -r ^/trunk"), "a\nb\none\ntopic/\ntopic/two\n");
    assert_eq!(pair.ours.ok("ls ^/trunk@v1"), "a\none\ntopic/\n");
    assert_eq!(pair.ours.ok(&format!("ls git:{root}")), "b\n");
    let oldest = &pair.ours.json(&format!("log git:{first:.8}"))[0];
    assert_eq!(oldest["author"], "author <g@example.org>");
    assert_eq!(oldest["time"], "2020-09-13T08:56:40-03:30");
    assert_eq!(oldest["message"], "First\n");
    assert_eq!(pair.outcomes(), ["same"]);
    pair.assert_round_trip();
}

#[test]
fn a_path_can_be_a_file_a_directory_a_symlink_and_a_submodule_in_turn() {
    let pair = Pair::new();
    let submodule = |digit: &str| format!("update-index --add --cacheinfo 160000,{},d/x", digit.repeat(40));
    pair.commit("File", &[("d/x", "text\n")]);
    pair.git("update-index --chmod=+x d/x; commit -qm Executable; rm -qf d/x");
    pair.commit("Directory", &[("d/x/deep/y", "text\n")]);
    pair.git(&format!(
        "rm -qrf d; {}; commit -qm Submodule; {}; commit -qm Bump",
        submodule("1"),
        submodule("2")
    ));
    let bumped = pair.git("rev-parse HEAD");
    pair.git("rm -q --cached d/x");
    pair.commit("Directory again", &[("d/x/z", "text\n"), ("d/keep", "")]);
    pair.git("rm -qr d/x");
    symlink("keep", pair.git.path.join("d/x")).unwrap();
    pair.commit("Symlink", &[]);
    pair.git("rm -qr d; commit -qm Nothing");
    pair.import();

    assert_eq!(pair.ours.ok(&format!("prop get git:submodule git:{bumped}/d/x")).trim(), "2".repeat(40));
    assert_eq!(pair.ours.ok("ls -r ^/trunk"), "");
    pair.assert_round_trip();
}

#[test]
fn messages_names_and_paths_in_legacy_encodings_survive() {
    let pair = Pair::new();
    let stream = b"commit refs/heads/master\ncommitter Ren\xe9 <r@example.org> 1 +0000\ndata 4\ncaf\xe9\n\
        M 644 inline \"\\351 \\\"q\\\"\\n\"\ndata 1\nx\n\
        commit refs/heads/master\ncommitter  <> 2 +0000\nencoding KOI8-R\ndata 3\n\xc4\xc1\n\n";
    run_git(&pair.git, "fast-import --quiet", stream);
    pair.import();

    let log = pair.ours.json("log ^/trunk");
    assert_eq!([&log[0]["message"], &log[1]["message"]], ["да\n", "café"]);
    assert_eq!(log[1]["author"], "René <r@example.org>");
    pair.assert_round_trip();
}

#[test]
fn a_commit_that_names_one_parent_twice_is_replayed_and_exported_as_it_was() {
    let pair = Pair::new();
    let stream = b"commit refs/heads/master\nmark :1\ncommitter A <a> 1 +0000\ndata 0\n\
        commit refs/heads/master\ncommitter A <a> 2 +0000\ndata 0\nfrom :1\nmerge :1\n";
    run_git(&pair.git, "fast-import --quiet", stream);
    pair.import();
    assert_eq!(pair.outcomes(), ["same"]);
    pair.assert_round_trip();
}

#[test]
fn a_shallow_clone_imports_with_a_note_and_can_be_deepened() {
    let pair = Pair::new();
    let oldest = pair.commit("One", &[("a", "1")]);
    pair.commit("Two", &[("b", "2")]);
    pair.git(&format!("clone -q --depth 1 file://{} ../shallow", pair.git.path.display()));
    assert!(pair.ours.exits(0, "import git ../shallow").stderr.contains("shallow clone"));
    assert!(pair.import().contains("cut off"));
    assert_eq!(pair.ours.ok("ls ^/trunk"), "a\nb\n");
    assert_eq!(pair.ours.ok(&format!("ls git:{oldest}")), "a\n");
}

#[test]
fn a_named_ref_leads_trunk_only_where_head_does_not() {
    let pair = Pair::new();
    for version in ["v1", "v2", "v3"] {
        pair.commit(version, &[("a", version)]);
        pair.git(&format!("tag {version}"));
    }
    for version in ["v1", "v2"] {
        pair.ours.ok(&format!("import git ../git {version}"));
        assert_eq!(pair.ours.ok("cat ^/trunk/a"), version);
    }
    pair.import();
    pair.git("checkout -q -b topic");
    pair.commit("Topic", &[("a", "topic")]);
    pair.git("checkout -q master");
    pair.ours.ok("import git ../git topic");
    assert_eq!([pair.ours.ok("cat ^/trunk/a"), pair.ours.ok("cat ^/branches/topic/a")], ["v3", "topic"]);
}

#[test]
fn what_is_not_a_repository_a_ref_or_a_valid_path_is_refused() {
    let pair = Pair::new();
    assert!(pair.ours.ok("import git ../git").contains("Nothing changed"));
    let commit = pair.commit("Reserved", &[("sub/.stemma", "x")]);
    pair.ours.refuses("import git ../absent", "as a git repository");
    pair.ours.refuses("import git ../git/sub", "as a git repository");
    pair.ours.refuses("import git ../git nothing", "no commit named 'nothing'");
    pair.ours.refuses("import git ../git", &format!("{commit}: '.stemma' is not a valid name"));
    assert_eq!(pair.ours.ok("ls ^/"), "");
}

#[test]
fn a_missing_object_is_an_error_that_names_it() {
    let pair = Pair::new();
    pair.commit("One", &[("a", "1")]);
    pair.commit("Two", &[("a", "2")]);
    let blob = pair.git("rev-parse HEAD:a");
    std::fs::remove_file(pair.git.path.join(format!(".git/objects/{}/{}", &blob[..2], &blob[2..]))).unwrap();
    assert!(pair.ours.refuses("import git ../git", "no such blob").contains(&blob));
    pair.git("hash-object -w a");
    pair.import();
    pair.assert_round_trip();
}

#[test]
fn a_fresh_working_copy_is_filled_by_update_and_has_the_ids_of_any_other_import() {
    let pair = Pair::new();
    pair.git.write("run", "#!/bin/sh\n");
    std::fs::set_permissions(pair.git.path.join("run"), PermissionsExt::from_mode(0o755)).unwrap();
    pair.commit("One", &[("src/a", &text("a", []))]);
    pair.import();
    let fresh: Dir = pair.ours.at("../fresh");
    fresh.ok("init");
    fresh.ok("import git ../git");
    fresh.ok("update");
    assert_eq!(fresh.tree(), ["run*=#!/bin/sh\n".into(), "src/".into(), format!("src/a={}", text("a", []))]);
    for info in ["info ^/trunk", "info ^/trunk/src/a"] {
        for id in ["node_id", "copy_id", "txn_id", "family"] {
            assert_eq!(fresh.json(info)[id], pair.ours.json(info)[id], "{id} in {info}");
        }
    }
}
