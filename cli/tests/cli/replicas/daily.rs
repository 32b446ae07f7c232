use std::os::unix::fs::PermissionsExt;

use super::network::Server;
use super::*;

/// An edit in a clone and a rename in the origin, through whatever `run` makes of a command line.
fn exchange(origin: &Dir, remote: &str, run: impl Fn(&Dir, &str) -> String) {
    run(origin, &format!("clone \"{remote}\" ../clone"));
    let clone = origin.at("../clone");
    clone.put("^/trunk/a", "one\ntwo\nTHREE\n");
    origin.ok("mv ^/trunk/a ^/trunk/b");
    assert!(run(&clone, "sync").starts_with("Committed r5"));
    assert_eq!(origin.ok("cat ^/trunk/b"), "one\ntwo\nTHREE\n");
    assert_eq!(head(origin), head(&clone));
    assert!(run(&clone, "sync").starts_with("Already in sync"));
}

#[test]
fn replicas_sync_over_a_local_path() {
    exchange(&origin(), ".", Dir::ok);
}

#[test]
fn replicas_sync_over_http() {
    let origin = origin();
    let server = Server::start(&origin, "");
    exchange(&origin, &server.url, Dir::ok);
}

/// Runs `line` with a stand-in for ssh, which is a shell script.
fn with_ssh(dir: &Dir, script: &str, line: &str) -> std::process::Output {
    dir.write("../ssh", script);
    let bin = std::path::Path::new(env!("CARGO_BIN_EXE_stemma")).parent().unwrap();
    let mut command = dir.command(line);
    command.env("PATH", format!("{}:{}", bin.display(), std::env::var("PATH").unwrap()));
    command.env("STEMMA_SSH", "sh ../ssh").output().unwrap()
}

#[test]
fn replicas_sync_over_ssh() {
    let first = origin();
    first.ok("clone --bare . \"../it's far\"");
    let origin = first.at("../it's far");
    let script = r#"[ "$1 $2 $3" = "-p 2222 me@stand-in" ] && exec sh -c "$4""#;
    exchange(&origin, &format!("ssh://me@stand-in:2222{}", origin.path.display()), |dir, line| {
        let output = with_ssh(dir, script, line);
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    });
}

#[test]
fn a_broken_ssh_is_an_error_that_leaves_nothing_behind() {
    let dir = Dir::new();
    for (script, cause) in
        [("exit 255", "has stopped"), ("echo Welcome to the machine; cat", "starts with 'Welcome")]
    {
        let output = with_ssh(&dir, script, "clone stand-in:repo clone");
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{output:?}");
        assert_eq!((output.status.code(), dir.tree().len()), (Some(2), 0));
    }
}

#[test]
fn pull_and_push_go_one_way_and_a_replica_passes_on_a_thirds_work() {
    let a = origin();
    a.refuses("sync", "no remote");
    let b = clone(&a, "--bare .", "b");
    let c = clone(&b, "--bare .", "c");
    a.put("^/trunk/from-a", "a");
    b.put("^/trunk/from-b", "b");
    c.put("^/trunk/from-c", "c");
    b.ok("sync --pull");
    c.ok("sync --push");
    assert_eq!(a.ok("ls ^/trunk"), "a\nfrom-a\n");
    assert_eq!(c.ok("ls ^/trunk"), "a\nfrom-c\n");
    a.ok("sync ../b");
    assert_eq!(a.ok("ls ^/trunk"), "a\nfrom-a\nfrom-b\nfrom-c\n");
    a.ok("sync --once ../c");
    assert!(a.ok("sync").ends_with("/b\n"));
}

#[test]
fn the_key_is_made_once_and_kept_private() {
    let dir = Dir::new();
    let key = dir.ok("key");
    assert_eq!((key.len(), &dir.ok("key")), (65, &key));
    assert_ne!(dir.as_user("bob").ok("key"), key);
    let mode = dir.path.join("../home/config/stemma/key").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o600);
    dir.ok("init --bare .");
    assert_eq!(dir.ok("writer list"), format!("{}  Test <test@example.org>  (owner)\n", key.trim()));
    dir.refuses(&format!("writer remove {key}"), "owner cannot be removed");
    dir.refuses("writer add 1234", "64 hexadecimal digits");
}

#[test]
fn a_clone_needs_a_repository_and_a_vacant_directory() {
    let origin = origin();
    origin.refuses("clone ../nowhere ../new", "no repository");
    origin.refuses("clone ftp://127.0.0.1/x ../new", "not a valid remote");
    assert!(!origin.path.join("../new").exists());
    origin.write("../full/file", "mine");
    origin.refuses("clone . ../full", "not an empty directory");
    origin.at("../elsewhere").ok("clone ../work");
    assert_eq!(head(&origin.at("../elsewhere/work")), head(&origin));
}
