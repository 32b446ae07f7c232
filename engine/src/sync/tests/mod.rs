//! Replicas in memory, talking through the real framing.

mod addresses;
mod combining;
mod convergence;
mod forgeries;
mod transfers;
mod writers;

use std::time::Duration;

use stemma_model::{Revision, RevisionId, Signed, Transaction, WriterKey};

use super::answer::respond;
use super::link::{Link, Wire};
use super::protocol::{MESSAGE_BYTES, Request, Response, frame, unframe};
use super::{Direction, Remote, Session, SyncError, SyncReport};
use crate::{Edit, Error, Repository, Result, Silent};

/// A wire whose far end is a closure.
struct Tap<F>(F);

impl<F: FnMut(Request) -> Result<Response>> Wire for Tap<F> {
    fn exchange(&mut self, request: Vec<u8>, _: bool, _: Duration) -> Result<Vec<u8>> {
        Ok(frame(&self.0(unframe(&request, MESSAGE_BYTES)?)?)?)
    }
}

/// Syncs, with `tap` in place of the far end's answering.
fn sync_through(
    here: &Repository,
    there: &Repository,
    direction: Direction,
    mut tap: impl FnMut(&Repository, Request) -> Result<Response> + 'static,
) -> Result<SyncReport> {
    let far = there.clone();
    let mut link = Link::over(&Remote::from(there), Tap(move |request| tap(&far, request)));
    let theirs = link.hello()?;
    Session::new(here, link, theirs, &Silent).run(direction)
}

fn try_sync(here: &Repository, there: &Repository, direction: Direction) -> Result<SyncReport> {
    sync_through(here, there, direction, |there, request| Ok(respond(there, request)))
}

/// Syncs both ways, which must leave both with one head.
#[track_caller]
fn sync(here: &Repository, there: &Repository) -> SyncReport {
    let report = try_sync(here, there, Direction::Both).unwrap();
    assert_eq!(head(here), head(there));
    report
}

/// A repository whose trunk has the files `a` and `b`.
fn origin() -> Repository {
    let repo = Repository::in_memory().unwrap();
    edit(&repo, |edit| {
        edit.mkbranch("trunk")?;
        edit.put("trunk/a", &b"one\ntwo\nthree\n"[..])?;
        edit.put("trunk/b", &b"b\n"[..])
    });
    repo
}

fn pair() -> (Repository, Repository) {
    let repo = origin();
    (repo.clone_in_memory().unwrap(), repo)
}

/// A clone whose user has a key of their own.
fn stranger(repo: &Repository) -> Repository {
    repo.clone_in_memory().unwrap().with_key(WriterKey::generate())
}

#[track_caller]
fn edit(repo: &Repository, change: impl FnOnce(&mut Edit) -> Result<()>) {
    repo.edit("Edit", change).unwrap().unwrap();
}

#[track_caller]
fn put(repo: &Repository, path: &str, text: &str) {
    edit(repo, |edit| edit.put(path, text.as_bytes()));
}

#[track_caller]
fn read(repo: &Repository, path: &str) -> String {
    String::from_utf8(repo.snapshot().unwrap().read(path).unwrap()).unwrap()
}

fn head(repo: &Repository) -> RevisionId {
    repo.snapshot().unwrap().head.id
}

fn count(repo: &Repository) -> u64 {
    repo.snapshot().unwrap().history().count().unwrap()
}

/// The error of a sync that must be refused, and leave the receiver as it was.
#[track_caller]
fn refused(sender: &Repository, receiver: &Repository) -> SyncError {
    let before = (head(receiver), count(receiver));
    let pushed = try_sync(sender, receiver, Direction::Push).unwrap_err();
    let pulled = try_sync(receiver, sender, Direction::Pull).unwrap_err();
    assert_eq!(pushed.to_string(), pulled.to_string());
    assert_eq!((head(receiver), count(receiver)), before);
    assert!(!receiver.snapshot().unwrap().store.contains(head(sender).into()).unwrap());
    let Error::Sync(error) = pushed else { panic!("{pushed}") };
    error
}

/// Signs and records a revision that follows the head, as `change` alters it, with no check at all.
fn forge(repo: &Repository, change: impl FnOnce(&Transaction, &mut Revision) -> Result<()>) {
    let head = repo.snapshot().unwrap().head;
    let txn = repo.database.write().unwrap();
    let mut revision = Revision { parents: vec![head.id], ..head.revision };
    change(&txn, &mut revision).unwrap();
    let id = Signed::new(revision, repo.key().unwrap()).save(&txn, None).unwrap();
    txn.set_head(txn.append_revision(id.into()).unwrap()).unwrap();
    txn.commit().unwrap();
}

/// Bytes that do not compress, the same for the same seed.
fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof().fill(&mut bytes);
    bytes
}
