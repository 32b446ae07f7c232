use stemma_model::{Database, History, Revision, Signed};

use super::network::{Server, frame, relay, unframe};
use super::*;

/// Runs a command that must be refused, and leave the history and the objects of `receiver` as they were.
#[track_caller]
fn changes_nothing(receiver: &Dir, sender: &Dir, refuse: impl FnOnce()) {
    let before = receiver.ok("--json log ^/");
    refuse();
    assert_eq!(receiver.ok("--json log ^/"), before);
    assert!(!database(receiver).read().unwrap().contains(head(sender).parse().unwrap()).unwrap());
}

fn database(dir: &Dir) -> Database {
    Database::open(&dir.path.join(".stemma/store.redb"))
}

#[test]
fn a_damaged_object_is_refused() {
    let origin = origin();
    let server = Server::start(&origin, "");
    let url = relay(&server, |body| {
        let mut plain = unframe(body);
        if let Some(at) = plain.windows(7).position(|window| window == b"payload") {
            plain[at] ^= 1;
        }
        Some(frame(&plain))
    });
    let client = clone(&origin, &url, "client");
    client.put("^/trunk/pushed", "payload");
    changes_nothing(&origin, &client, || _ = client.refuses("sync", "does not match its hash"));
    origin.put("^/trunk/pulled", "another payload");
    changes_nothing(&client, &origin, || _ = client.refuses("sync", "does not match its hash"));
    origin.refuses(&format!("clone {url} ../new"), "does not match its hash");
    assert!(!origin.path.join("../new").exists());
}

#[test]
fn a_bad_signature_is_refused() {
    let origin = origin();
    let server = Server::start(&origin, "");
    let client = clone(&origin, &server.url, "client");
    let txn = database(&client).write().unwrap();
    let last = History(&txn).head().unwrap().id;
    let mut forged = Signed::<Revision>::load(&txn, last).unwrap();
    forged.body.parents = vec![last];
    txn.set_head(txn.append_revision(forged.save(&txn, None).unwrap().into()).unwrap()).unwrap();
    txn.commit().unwrap();
    changes_nothing(&origin, &client, || _ = client.refuses("sync", "signature"));
    changes_nothing(&origin, &client, || _ = origin.refuses("sync --pull ../client", "signature"));
}

#[test]
fn an_unlisted_writer_is_refused_with_the_command_that_admits_them() {
    let origin = origin();
    let server = Server::start(&origin, "");
    let bob = clone(&origin.as_user("bob"), &server.url, "bob");
    let key = bob.ok("key");
    let admit = format!("writer add {}", key.trim());
    bob.put("^/trunk/bob", "first");
    changes_nothing(&origin, &bob, || _ = bob.refuses("sync", &format!("`stemma {admit}`")));
    bob.refuses(&admit, "only the repository's owner");

    assert!(origin.ok(&format!("{admit} Bob")).starts_with("Committed r3"));
    bob.ok("sync");
    assert_eq!(bob.json("writer list")[1]["name"], "Bob");

    origin.ok(&format!("writer remove {key}"));
    bob.put("^/trunk/bob", "second");
    changes_nothing(&origin, &bob, || _ = bob.refuses("sync", &admit));
    assert_eq!(clone(&origin, &server.url, "later").ok("cat ^/trunk/bob"), "first");
}

#[test]
fn an_oversized_request_is_refused() {
    let origin = origin();
    let server = Server::start(&origin, "--max-request 100000");
    let client = clone(&origin, &server.url, "client");
    for (name, bytes, cause) in
        [("zeros", vec![0; 200_000], "expands to"), ("noise", noise(0, 200_000), "too large")]
    {
        client.write("../large", bytes);
        client.ok(&format!("put ../large ^/trunk/{name}"));
        changes_nothing(&origin, &client, || _ = client.refuses("sync", cause));
    }
    let server = Server::start(&origin, "");
    assert!(server.post("Content-Length: 10000000000", b"").starts_with("HTTP/1.1 413"));
    let bomb = frame(&vec![0; 100 << 20]);
    assert!(server.post(&format!("Content-Length: {}", bomb.len()), &bomb).starts_with("HTTP/1.1 400"));
    client.ok(&format!("sync {}", server.url));
}

#[test]
fn an_unrelated_repository_is_refused_by_name() {
    let origin = origin();
    let other = origin.at("../other");
    other.ok("init --bare . --name elsewhere");
    changes_nothing(&other, &origin, || {
        _ = origin.refuses("sync ../other", "'elsewhere', which is unrelated")
    });
    origin.refuses("sync", "no remote");
}
