//! A fresh clone fetches its linked repositories.

use super::network::{Server, answering};
use crate::common::Dir;
use crate::linked::{TOPOLOGY, pair, repository, snapshot, three_levels};

/// Puts a bare replica where no search for a child looks, and makes it the remote of `dir`.
fn host(dir: &Dir, hosts: &Dir, name: &str) -> Dir {
    dir.ok(&format!("clone --bare . {}", hosts.path.join(name).display()));
    dir.ok(&format!("sync {}", hosts.path.join(name).display()));
    hosts.at(name)
}

#[test]
fn a_recursive_clone_has_every_level_as_it_was_recorded_and_its_own_newest_files() {
    let ([app, lib, core], _) = three_levels();
    let (hosts, far) = (app.at("../../hosts/deep"), app.at("../../far/away"));
    let core_server = Server::start(&host(&core, &hosts, "core"), "");
    core.ok(&format!("sync {}", core_server.url));
    snapshot(&lib);
    let hosted_lib = host(&lib, &hosts, "lib");
    let id = snapshot(&app);
    app.write("file.txt", "newer");
    app.ok("commit -m newer");
    let expected = app.tree();
    lib.put("^/trunk/later", "not recorded");
    lib.ok("sync");

    let server = Server::start(&app, "");
    assert_eq!(far.ok(&format!("clone --recursive {} one", server.url)).matches("Restored").count(), 2);
    assert_eq!(far.at("one").tree(), expected);
    assert_eq!(far.at("one").json("link")[0]["remote"], hosted_lib.path.to_str().unwrap());
    assert_eq!(far.at("one").json("super-log")[0]["message"], "snapshot");
    assert!(far.at("one/vendor/lib").ok("sync").contains("received 1 revision"));
    assert!(far.at("one/vendor/lib/core").ok("sync").contains(&core_server.url));

    far.ok(&format!("clone {} two", server.url));
    far.at("two").ok(&format!("super-checkout {id} ../../copy"));
    far.at("two").ok(&format!("super-checkout {id}"));
    assert_eq!(far.at("two").tree(), far.at("../copy").tree());
    assert_eq!(far.at("two").read("vendor/lib/core/file.txt"), "core 1\n");
}

#[test]
fn a_child_without_a_remote_is_found_in_the_directory_that_was_cloned() {
    let ([app, ..], _) = three_levels();
    app.ok("clone --recursive . ../../far/copy");
    assert_eq!(app.at("../../far/copy").tree(), app.tree());
    let plain = repository(&app, "../plain");
    assert!(plain.exits(0, "clone --recursive . ../../far/plain").stderr.contains("no super commit"));
}

#[test]
fn a_remote_that_lacks_the_recorded_state_is_named_and_nothing_is_left() {
    let (app, lib) = pair();
    let (hosts, far) = (app.at("../../hosts/deep"), app.at("../../far/away"));
    host(&lib, &hosts, "lib");
    snapshot(&lib);
    snapshot(&app);
    let server = Server::start(&app, "");
    let errors = far.refuses(&format!("clone --recursive {} copy", server.url), "without its children");
    assert!(errors.contains("hosts/deep/lib: it lacks what the super commit refers to"), "{errors}");
    assert_eq!(far.at("copy").tree(), ["file.txt=app 1\n"]);
    lib.ok("sync");
    far.at("copy").ok("super-checkout HEAD");
    assert_eq!(far.at("copy").tree(), app.tree());
}

#[test]
fn a_clone_writes_nothing_beside_itself() {
    let app = repository(&Dir::new(), "app");
    host(&repository(&app, "../lib"), &app.at("../../hosts/deep"), "lib");
    assert!(app.ok("link ../lib").contains(", from /"));
    snapshot(&app);
    let far = app.at("../../far");
    assert!(app.exits(0, "clone --recursive . ../../far/app").stderr.contains("left for you to clone from"));
    assert_eq!(far.tree(), ["app/", "app/file.txt=app 1\n"]);
    far.at("app").ok("super-checkout HEAD ../both");
    assert_eq!(far.read("both/lib/file.txt"), "../lib 1\n");
}

#[test]
fn the_token_is_not_shown_to_another_server_that_a_super_commit_names() {
    let (app, _) = pair();
    let (other, requests) = answering("404 Not Found");
    app.write(
        TOPOLOGY,
        format!(r#"{{"children": [{{"path": "vendor/lib", "repoName": "lib", "remote": "{other}"}}]}}"#),
    );
    snapshot(&app);
    app.write("../token", "secret");
    let server = Server::start(&app, "--token-file ../token");
    let mut clone = app.command(&format!("clone --recursive {} ../../far/copy", server.url));
    let output = clone.env("STEMMA_TOKEN", "secret").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot be fetched"), "{output:?}");
    assert!(!requests.try_recv().unwrap().contains("secret"));
}
