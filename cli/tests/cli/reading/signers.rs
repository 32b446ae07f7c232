//! Who signed a revision, whatever its author says.

use crate::common::Dir;

/// A repository whose r2 was signed by someone other than the owner, and that user's view of it and key.
fn with_a_stranger() -> (Dir, Dir, String) {
    let owner = Dir::with(&["f"]);
    let bob = owner.as_user("bob");
    bob.put("^/trunk/f", "by Bob");
    owner.ok("update");
    let key = bob.ok("key").trim().to_owned();
    (owner, bob, key)
}

#[test]
fn log_and_show_give_the_key_and_its_writer() {
    let (owner, _, key) = with_a_stranger();
    assert!(owner.ok("show").contains(&format!("\n  signed with {key}, which is no writer's key\n")));
    assert!(owner.json("show")["writer"].is_null());
    owner.ok(&format!("writer add {key} Bob"));
    owner.ok("writer remove Bob");
    assert!(owner.ok("log -n 1").contains(&format!("\n  signed with {key:.16} by Bob\n")));
    let log = owner.json("log");
    assert_eq!(
        [&log[0]["key"], &log[0]["writer"], &log[1]["writer"]],
        [&key, "Bob", "Test <test@example.org>"]
    );
    assert_eq!(log[1]["key"], owner.ok("key").trim());
}

#[test]
fn verify_finds_work_that_no_writer_signed() {
    let (owner, bob, key) = with_a_stranger();
    let found = owner.exits(1, "verify");
    assert!(found.stdout.contains(&format!("r2: signed by {key}")) && found.stderr.contains("writer add"));
    assert!(bob.exits(0, "verify").stderr.contains("your key signed r2"));

    owner.ok(&format!("writer add {key} Bob"));
    owner.ok("writer remove Bob");
    assert_eq!(owner.exits(0, "verify").stderr, "");
    bob.put("^/trunk/f", "after the removal");
    assert!(owner.exits(1, "verify").stdout.starts_with("damaged: r5: "));
    owner.put("^/trunk/g", "built on it");
    owner.ok("verify");
}

#[test]
fn a_writer_is_removed_by_a_name_that_only_one_has() {
    let (owner, _, key) = with_a_stranger();
    owner.ok(&format!("writer add {key} 'Bob <bob@example.org>'"));
    owner.ok(&format!("writer add {} Bob", owner.as_user("other").ok("key")));
    owner.refuses("writer remove Bob", "several writers");
    owner.refuses("writer remove Ann", "no writer has");
    owner.refuses("writer remove Test", "owner cannot be removed");
    owner.ok(&format!("writer remove {key:.16}"));
    owner.ok("writer remove Bob");
    assert_eq!(owner.ok("writer list").lines().count(), 1);
}
