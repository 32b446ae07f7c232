//! Linked repositories and super commits.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::json;

use crate::common::Dir;
use crate::housekeeping::store;

pub const TOPOLOGY: &str = ".stemma/children.json";

/// A repository at `path`, with one commit.
pub fn repository(around: &Dir, path: &str) -> Dir {
    let dir = around.at(path);
    dir.ok("init");
    dir.write("file.txt", format!("{path} 1\n"));
    dir.ok("commit -A -m first");
    dir
}

pub fn snapshot(dir: &Dir) -> String {
    let output = dir.ok("super-commit -m snapshot");
    output.lines().next().unwrap().strip_prefix("Super commit ").unwrap().to_owned()
}

/// `app`, which links `app/vendor/lib`.
pub fn pair() -> (Dir, Dir) {
    let app = repository(&Dir::new(), "app");
    let lib = repository(&app, "vendor/lib");
    app.ok("link vendor/lib");
    (app, lib)
}

/// `app`, `lib` and `lib/core`, with a super commit of them all.
pub fn three_levels() -> ([Dir; 3], String) {
    let (app, lib) = pair();
    let core = repository(&lib, "core");
    core.write("run.sh", b"\0\xff\r\n");
    fs::set_permissions(core.path.join("run.sh"), fs::Permissions::from_mode(0o755)).unwrap();
    symlink("file.txt", core.path.join("alias")).unwrap();
    core.at("empty");
    core.ok("commit -A -m more");
    lib.ok("link core");
    snapshot(&core);
    snapshot(&lib);
    let id = snapshot(&app);
    ([app, lib, core], id)
}

/// The files of the hierarchy, and the topology of its upper two levels.
fn everything(app: &Dir) -> (Vec<String>, String, String) {
    (app.tree(), app.read(TOPOLOGY), app.read(&format!("vendor/lib/{TOPOLOGY}")))
}

/// Commits changes at each level, moves both children, and links a new one.
fn change_everything([app, lib, core]: &[Dir; 3]) {
    for dir in [core, lib, app] {
        dir.ok("mv file.txt renamed.txt");
        dir.write("renamed.txt", "changed\n");
        dir.write("added/new.txt", "new\n");
        dir.ok("add added");
        dir.ok("commit -m change");
    }
    core.ok("rm run.sh");
    core.ok("branch side");
    core.ok("switch side");
    core.ok("commit -m 'On a branch'");
    fs::rename(&core.path, lib.path.join("kernel")).unwrap();
    fs::rename(&lib.path, app.at("third/party").path.join("lib2")).unwrap();
    assert!(app.ok("link third/party/lib2").contains("moved from vendor/lib"));
    snapshot(app);
    app.at("third/party/lib2/kernel").ok("gc");
}

#[test]
fn three_levels_are_restored_in_place_byte_for_byte() {
    let (dirs, id) = three_levels();
    let (app, before) = (&dirs[0], everything(&dirs[0]));
    change_everything(&dirs);
    app.ok(&format!("super-checkout {}", &id[..8]));
    assert_eq!(everything(app), before);
    dirs.iter().for_each(|dir| drop(dir.ok("verify")));
    app.ok("update");
    assert_eq!(app.read("renamed.txt"), "changed\n");
}

#[test]
fn three_levels_are_restored_into_a_new_directory_from_stored_objects_alone() {
    let (dirs, id) = three_levels();
    let (app, before) = (&dirs[0], everything(&dirs[0]));
    change_everything(&dirs);
    app.write("renamed.txt", "uncommitted\n");
    let source =
        || (app.tree(), fs::read(store(app)).unwrap(), fs::read(store(&app.at("third/party/lib2"))).unwrap());
    let untouched = source();

    app.ok(&format!("super-checkout {id} ../copy"));
    let copy = app.at("../copy");
    assert_eq!(everything(&copy), before);
    assert!(source() == untouched);
    for path in ["", "vendor/lib", "vendor/lib/core"] {
        copy.at(path).ok("verify");
    }
    assert_eq!(copy.json("super-log")[0]["id"], id);
    assert_eq!(copy.exits(0, "super-commit --strict -m again").stderr, "");
    app.refuses(&format!("super-checkout {id} ../copy"), "not an empty directory");
    copy.ok("sync");
    assert_eq!(copy.ok("cat ^/trunk/renamed.txt"), "changed\n");
}

#[test]
fn a_restore_in_place_discards_nothing_and_does_all_or_nothing() {
    let (dirs, id) = three_levels();
    change_everything(&dirs);
    let (app, core) = (&dirs[0], dirs[0].at("third/party/lib2/kernel"));
    let refuses = |cause| {
        let before = (app.tree(), app.read(TOPOLOGY));
        app.refuses(&format!("super-checkout {id}"), cause);
        assert_eq!((app.tree(), app.read(TOPOLOGY)), before);
    };
    core.write("renamed.txt", "precious\n");
    refuses("local changes");
    core.ok("revert .");
    core.write("run.sh", "untracked\n");
    refuses("in the way");
    fs::remove_dir_all(&core.path).unwrap();
    refuses("'core' is missing");
}

#[test]
fn a_child_beside_its_parent_stays_inside_the_destination() {
    let around = Dir::new();
    let (app, lib) = (repository(&around, "app"), repository(&around, "lib"));
    app.ok("link ../lib");
    let (id, before) = (snapshot(&app), around.tree());
    lib.write("file.txt", "later\n");
    lib.ok("commit -m later");

    app.ok(&format!("super-checkout {id} ../../out/copy"));
    assert_eq!(around.at("../out/copy").tree(), before);
    assert_eq!(fs::read_dir(around.path.join("../out")).unwrap().count(), 1);
    app.ok(&format!("super-checkout {id}"));
    assert_eq!(around.tree(), before);
}

#[test]
fn a_symlink_on_the_way_to_a_child_is_not_followed() {
    let (app, lib) = pair();
    let (id, outside) = (snapshot(&app), app.at("../outside"));
    fs::rename(&lib.path, app.path.join("lib")).unwrap();
    fs::remove_dir(app.path.join("vendor")).unwrap();
    symlink(&outside.path, app.path.join("vendor")).unwrap();
    app.refuses(&format!("super-checkout {id}"), "in the way");
    assert!(outside.tree().is_empty());
}

#[test]
fn links_are_kept_in_children_json_and_duplicates_are_refused() {
    let (app, _) = pair();
    let topology = || serde_json::from_str::<serde_json::Value>(&app.read(TOPOLOGY)).unwrap();
    assert_eq!(topology(), json!({"children": [{"path": "vendor/lib", "repoName": "lib"}]}));
    app.refuses("link ./vendor/../vendor/lib/", "duplicate path");
    app.ok("init other --name lib");
    app.refuses("link other", "duplicate name");
    app.refuses("link vendor", "not a repository");
    app.refuses("link nowhere", "missing");
    app.ok("init ../../far");
    app.refuses("link ../../far", "inside or beside");
    app.refuses("unlink other", "not linked");
    app.at("vendor").ok("unlink lib");
    assert_eq!(topology(), json!({"children": []}));
}

#[test]
fn an_ordinary_commit_leaves_children_topology_and_super_commits_alone() {
    let (app, _) = pair();
    snapshot(&app);
    let before = (app.read(TOPOLOGY), app.ok("super-log"));
    app.write("file.txt", "edited\n");
    app.ok("commit -A -m edit");
    assert!(!app.ok("ls -r ^/trunk").contains("lib"));
    assert_eq!((app.read(TOPOLOGY), app.ok("super-log")), before);
}

#[test]
fn a_child_is_recorded_by_its_super_head_or_else_by_its_head_with_a_warning() {
    let (app, lib) = pair();
    app.refuses("super-commit --strict -m strict", "no super commit");
    assert!(
        app.exits(0, "super-commit -m loose").stderr.contains("warning: the child 'lib' has no super commit")
    );
    let head = lib.json("log ^/")[0]["id"].clone();
    let children = || app.json("super-log")[0]["children"].clone();
    assert_eq!(children(), json!([{"path": "vendor/lib", "name": "lib", "ref": head, "type": "commit"}]));

    let id = snapshot(&lib);
    app.ok("mkdir ^/branches/later");
    assert_eq!(app.exits(0, "super-commit --strict -m strict").stderr, "");
    assert_eq!(children(), json!([{"path": "vendor/lib", "name": "lib", "ref": id, "type": "super"}]));
    let log = app.json("super-log");
    assert_eq!((&log[0]["revision"], &log[0]["parents"][0]), (&json!(2), &log[1]["id"]));

    lib.write("file.txt", "edited\n");
    assert!(app.exits(0, "super-commit -m dirty").stderr.contains("'lib' has uncommitted changes"));
    lib.ok("commit -m edit");
    assert!(app.exits(0, "super-commit -m stale").stderr.contains("'lib' has moved on"));
    assert_eq!(children()[0]["ref"], id);
}

#[test]
fn a_super_commit_does_not_look_at_grandchildren() {
    let ([app, lib, core], _) = three_levels();
    fs::remove_dir_all(&core.path).unwrap();
    lib.write(TOPOLOGY, "not JSON");
    app.ok("super-commit --strict -m fine");
}

#[test]
fn each_fault_is_an_error_of_its_own_that_changes_nothing() {
    let (app, lib) = pair();
    let refuses = |children: &[(&str, &str)], cause: &str| {
        let children = [("vendor/lib", "lib")].iter().chain(children);
        let children: Vec<_> = children.map(|(path, name)| json!({"path": path, "repoName": name})).collect();
        app.write(TOPOLOGY, json!({"children": children}).to_string());
        app.refuses("super-commit -m never", cause);
    };
    let other = repository(&app, "other");
    refuses(&[("gone", "gone")], "'gone' is missing");
    refuses(&[("vendor", "vendor")], "'vendor' is not a repository");
    refuses(&[("other", "another")], "does not match");
    refuses(&[("vendor/./lib", "lib")], "duplicate path");
    refuses(&[(".", "app")], "cycle");
    other.write(TOPOLOGY, r#"{"children": [{"path": "..", "repoName": "app"}]}"#);
    refuses(&[("other", "other")], "cycle");
    lib.refuses("link ../..", "cycle");
    fs::remove_file(other.path.join(TOPOLOGY)).unwrap();
    fs::write(store(&other), "overwritten").unwrap();
    refuses(&[("other", "other")], "unreadable");
    app.write(TOPOLOGY, "{\n  \"children\": [\n    {\"path\" \"lib\"}\n  ]\n}\n");
    app.refuses("super-commit -m never", "children.json is invalid at line 3, column 13");

    assert_eq!(app.json("super-log"), json!([]));
    lib.ok("undo");
    lib.refuses("super-commit -m never", "no commit");
    app.refuses("super-checkout abcdef", "unknown super commit");
}

#[test]
fn what_a_super_commit_refers_to_is_safe_from_undo_and_gc() {
    let (app, lib) = pair();
    let (id, before) = (snapshot(&app), app.tree());
    for dir in [&app, &lib] {
        dir.refuses("undo", "super commit");
        dir.ok("mkdir ^/branches/later");
        dir.ok("undo");
        dir.ok("gc");
        dir.ok("verify");
    }
    app.ok(&format!("super-checkout {id} ../copy"));
    assert_eq!(app.at("../copy").tree(), before);
}

#[test]
fn super_commits_travel_with_sync_and_concurrent_ones_are_joined() {
    let (app, _) = pair();
    let (id, before) = (snapshot(&app), app.tree());
    app.ok("clone --bare . ../../elsewhere/replica");
    let replica = app.at("../../elsewhere/replica");
    replica.ok("checkout ^/trunk .");
    replica.refuses(&format!("super-checkout {id}"), "'lib' is missing");
    app.ok("clone vendor/lib ../../elsewhere/library");
    replica.ok(&format!("super-checkout {id}"));
    assert_eq!(replica.tree(), before);

    replica.ok("super-commit -m there");
    app.ok("super-commit -m here");
    replica.ok("sync");
    snapshot(&app);
    assert_eq!(app.json("super-log")[0]["parents"].as_array().unwrap().len(), 2);
}
