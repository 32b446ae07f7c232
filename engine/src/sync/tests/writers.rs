use stemma_model::{IdSource, ObjectId, Setting, SuperCommit, Time, Writer};

use super::*;
use crate::sync::ledger;

fn admit(owner: &Repository, user: &Repository) {
    edit(owner, |edit| edit.add_writer(user.public_key()?, None));
}

fn remove(owner: &Repository, user: &Repository) {
    edit(owner, |edit| edit.remove_writer(user.public_key()?));
}

/// The owner's replica, and that of a writer whom both know of.
fn team() -> (Repository, Repository) {
    let owner = origin();
    let bob = stranger(&owner);
    admit(&owner, &bob);
    sync(&bob, &owner);
    (owner, bob)
}

#[track_caller]
fn is_unlisted(error: SyncError, user: &Repository) {
    let command = format!("stemma writer add {}", user.public_key().unwrap());
    assert!(error.to_string().contains(&command), "{error}");
}

#[test]
fn a_newcomer_is_refused_until_admitted_and_then_their_earlier_work_counts() {
    let owner = origin();
    let bob = stranger(&owner);
    put(&bob, "trunk/bob", "early");
    is_unlisted(refused(&bob, &owner), &bob);

    put(&owner, "trunk/owner", "meanwhile");
    try_sync(&bob, &owner, Direction::Pull).unwrap();
    assert_eq!(read(&bob, "trunk/owner"), "meanwhile");
    admit(&owner, &bob);
    sync(&bob, &owner);
    assert_eq!(read(&owner.clone_in_memory().unwrap(), "trunk/bob"), "early");
}

#[test]
fn a_removed_writer_keeps_their_history_and_adds_no_more() {
    let (owner, bob) = team();
    let behind = owner.clone_in_memory().unwrap();
    put(&bob, "trunk/bob", "accepted");
    sync(&bob, &owner);
    remove(&owner, &bob);
    let (informed, uninformed) = (owner.clone_in_memory().unwrap(), behind.clone_in_memory().unwrap());
    sync(&behind, &owner);
    assert_eq!([read(&informed, "trunk/bob"), read(&behind, "trunk/bob")], ["accepted"; 2]);

    put(&bob, "trunk/bob", "made before hearing of it");
    is_unlisted(refused(&bob, &owner), &bob);
    try_sync(&bob, &owner, Direction::Pull).unwrap();
    is_unlisted(refused(&bob, &owner), &bob);
    is_unlisted(refused(&bob, &uninformed), &bob);
}

#[test]
fn what_a_writer_accepted_before_hearing_of_a_removal_reaches_the_owner() {
    let (owner, bob) = team();
    let hub = owner.clone_in_memory().unwrap();
    put(&bob, "trunk/bob", "accepted by the hub");
    sync(&bob, &hub);
    remove(&owner, &bob);
    sync(&hub, &owner);
    assert_eq!(read(&owner, "trunk/bob"), "accepted by the hub");
}

#[test]
fn pushing_into_a_removed_writers_directory_does_not_sign_for_their_work() {
    let (owner, bob) = team();
    remove(&owner, &bob);
    put(&bob, "trunk/bob", "too late");
    let opened_by_owner = bob.clone().with_key(owner.key().unwrap().clone());
    assert!(try_sync(&owner, &opened_by_owner, Direction::Push).unwrap().uncombined);
    is_unlisted(refused(&bob, &owner), &bob);
}

#[test]
fn only_the_owner_changes_the_list() {
    let (owner, bob) = team();
    let friend = WriterKey::generate().public();
    assert!(matches!(
        bob.edit("", |edit| edit.add_writer(friend, None)),
        Err(Error::Sync(SyncError::NotOwner(_)))
    ));
    let entry = Setting::Writer(Writer { version: 0, removed: false, name: String::new() });
    edit(&bob, |edit| Ok(edit.view.registry.set(&format!("writer/{friend}"), Some(&entry))?));
    assert!(refused(&bob, &owner).to_string().contains("changes the list of writers"));
}

#[test]
fn the_owners_concurrent_changes_to_the_list_all_hold_when_another_writer_combines_them() {
    let (owner, bob) = team();
    let (carol, dave) = (stranger(&owner), stranger(&owner));
    admit(&owner, &carol);
    let laptop = owner.clone_in_memory().unwrap();
    remove(&owner, &carol);
    admit(&laptop, &dave);
    for other in [&owner, &laptop, &owner] {
        sync(&bob, other);
    }
    let mut keys: Vec<_> = owner.snapshot().unwrap().writers().unwrap().iter().map(|it| it.key).collect();
    let mut due = [&owner, &bob, &dave].map(|user| user.public_key().unwrap());
    keys.sort();
    due.sort();
    assert_eq!(keys, due);
}

#[test]
fn a_replica_that_is_no_writers_relays_concurrent_work_and_signs_nothing() {
    let (a, b) = pair();
    let relay = stranger(&a);
    put(&a, "trunk/from-a", "a");
    put(&b, "trunk/from-b", "b");
    assert!(!try_sync(&a, &relay, Direction::Push).unwrap().uncombined);
    assert!(try_sync(&b, &relay, Direction::Push).unwrap().uncombined);
    assert_eq!((count(&relay), relay.snapshot().unwrap().heads().unwrap()[0].heads.len()), (4, 2));

    assert!(!sync(&a, &relay).uncombined);
    sync(&b, &relay);
    assert_eq!([read(&b, "trunk/from-a"), read(&a, "trunk/from-b")], ["a", "b"]);
}

fn super_commit(repo: &Repository) -> ObjectId {
    let (head, txn) = (head(repo), repo.database.write().unwrap());
    let body = SuperCommit {
        parents: ledger::super_heads(&txn).unwrap(),
        head,
        branch: None,
        children: Vec::new(),
        author: String::new(),
        time: Time::now(),
        message: IdSource::random().txn().to_string(),
    };
    let signed = Signed::new(body, repo.key().unwrap());
    let id = signed.save(&txn, None).unwrap();
    ledger::add_super_commits(&txn, &[(id, signed)]).unwrap();
    txn.commit().unwrap();
    id
}

#[test]
fn super_commits_travel_replace_their_ancestors_and_need_a_writer() {
    let supers = |repo: &Repository| ledger::super_heads(&repo.database.read().unwrap()).unwrap();
    let (owner, bob) = team();
    super_commit(&owner);
    assert_eq!(sync(&bob, &owner).super_commits_received, 1);
    super_commit(&bob);
    let mut rivals = [super_commit(&bob), super_commit(&owner)];
    rivals.sort();
    assert_eq!(sync(&bob, &owner).super_commits_sent, 2);
    assert_eq!([supers(&owner), supers(&bob)], [rivals; 2]);

    remove(&owner, &bob);
    assert_eq!(supers(&owner.clone_in_memory().unwrap()), rivals);
    super_commit(&bob);
    let Err(Error::Sync(error)) = try_sync(&bob, &owner, Direction::Both) else { panic!() };
    is_unlisted(error, &bob);
    assert_eq!(supers(&owner), rivals);
}
