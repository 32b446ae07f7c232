//! Every table and key that the engine keeps in the store, with the type of its rows. Objects, revisions and
//! their indexes are the model's, and docs/format.md describes both.
//!
//! Rows are encoded by position. A released row type therefore never changes, and none is a public type or JSON
//! output: what is new gets a key or a table of its own, whose absence has a meaning.

mod conflict;
pub(crate) mod extras;
#[cfg(feature = "git")]
pub(crate) mod git;
pub(crate) mod rebase;
mod working_copy;

use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use stemma_model::{RepoPath, RevisionId, Store, Table, Transaction, TxnId};

use crate::Result;
pub(crate) use conflict::ConflictRow;
pub(crate) use working_copy::{CheckpointRow, ShelfRow, StandingRow, WorkingCopyRow};

/// The highest number of a revision that a super commit, here or in a parent, refers to.
pub(crate) const HELD_UP_TO: Single<u64> = Single::new("held-up-to");
/// The highest revision number that has been sent to or received from another replica.
pub(crate) const SHARED_UP_TO: Single<u64> = Single::new("shared-up-to");
/// The numbers of the revisions that were received, and that the head does not descend from yet.
pub(crate) const WAITING_HEADS: Single<Vec<u64>> = Single::new("waiting-heads");
/// The number of the last head that came from another replica, as opposed to being made here.
pub(crate) const RECEIVED_HEAD: Single<u64> = Single::new("received-head");
/// The revisions that `undo` has withdrawn, the latest last. They keep no object alive, and count only while stored.
pub(crate) const WITHDRAWN: Single<Vec<RevisionId>> = Single::new("withdrawn");
/// The last remote.
pub(crate) const REMOTE: Single<RemoteRow> = Single::new("remote");

/// A row for each super head, under its id.
pub(crate) const SUPER_HEADS: Rows<()> = Rows::new("super-heads");
/// A row for each working copy, under its id.
pub(crate) const WORKING_COPIES: Rows<WorkingCopyRow> = Rows::new("working-copies");
/// Under a working copy's id, the transactions in which `add` has made elements since its last whole commit.
pub(crate) const ADDITIONS: Rows<Vec<TxnId>> = Rows::new("additions");
/// Under a working copy's id, the paths that stay ignored although the rules that ignored them are gone.
pub(crate) const STILL_IGNORED: Rows<Vec<RepoPath>> = Rows::new("still-ignored");
/// Under a working copy's id, the rebase that has stopped there.
pub(crate) const REBASES: Rows<rebase::RebaseRow> = Rows::new("rebases");
/// A row for each shelf, under its name.
pub(crate) const SHELVES: Rows<ShelfRow> = Rows::new("shelves");

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct RemoteRow {
    pub address: ByteBuf,
    pub token_file: Option<ByteBuf>,
}

/// One value in the table `meta`.
pub(crate) struct Single<T>(&'static str, PhantomData<T>);

impl<T: Serialize + DeserializeOwned> Single<T> {
    const fn new(key: &'static str) -> Self {
        Self(key, PhantomData)
    }

    pub fn get(&self, store: &Store) -> Result<Option<T>> {
        Ok(store.row(Table::META, self.0.as_bytes())?)
    }

    pub fn set(&self, txn: &Transaction, value: &T) -> Result<()> {
        Ok(txn.set_row(Table::META, self.0.as_bytes(), value)?)
    }
}

/// A table whose rows are all of one type.
pub(crate) struct Rows<T>(Table, PhantomData<T>);

impl<T: Serialize + DeserializeOwned> Rows<T> {
    const fn new(name: &'static str) -> Self {
        Self(Table::new(name), PhantomData)
    }

    pub fn get(&self, store: &Store, key: &[u8]) -> Result<Option<T>> {
        Ok(store.row(self.0, key)?)
    }

    /// Every row, in the order of the keys.
    pub fn all(&self, store: &Store) -> Result<Vec<(Vec<u8>, T)>> {
        Ok(store.rows(self.0, &[])?)
    }

    pub fn set(&self, txn: &Transaction, key: &[u8], value: &T) -> Result<()> {
        Ok(txn.set_row(self.0, key, value)?)
    }

    pub fn remove(&self, txn: &Transaction, key: &[u8]) -> Result<()> {
        Ok(txn.remove_row(self.0, key)?)
    }
}

impl<T: Serialize + DeserializeOwned> Rows<Vec<T>> {
    /// Like [`Rows::set`], but an empty list has no row.
    pub fn set_list(&self, txn: &Transaction, key: &[u8], list: &[T]) -> Result<()> {
        if !list.is_empty() {
            txn.set_row(self.0, key, &list)?;
        } else if self.get(txn, key)?.is_some() {
            self.remove(txn, key)?;
        }
        Ok(())
    }
}
