//! What a fetch without merging has seen, and the branches here have not taken account of yet.
//!
//! To know a forced push or a deletion, a fetch compares each ref with what it was before. A fetch without merging
//! overwrites that, so it keeps the older value here for the next fetch that settles the branches. So does a forced push
//! under another name, which the branch of that name here has yet to follow.

use std::collections::BTreeMap;

use serde_bytes::{ByteBuf, Bytes};
use stemma_model::{Store, Transaction};

use crate::Result;
use crate::git::remote::Remote;
use crate::schema::git::{UNSETTLED, UnsettledRef};

/// The object that each of a remote's refs names, by the ref's full name.
pub(super) type Refs = BTreeMap<ByteBuf, ByteBuf>;

/// The remote's entries that still count. One does not if a push has set its ref since, for that settles it.
fn entries(store: &Store, remote: &Remote) -> Result<BTreeMap<ByteBuf, UnsettledRef>> {
    let mut row = UNSETTLED.get(store, remote.name.as_bytes())?.unwrap_or_default();
    row.retain(|name, entry| remote.row.refs.get(name) == entry.seen.as_ref());
    Ok(row)
}

/// The remote's refs, as they were when the branches and labels here last took account of them.
pub(super) fn last_settled(store: &Store, remote: &Remote) -> Result<Refs> {
    let mut refs = remote.row.refs.clone();
    for (name, entry) in entries(store, remote)? {
        match entry.settled {
            Some(object) => refs.insert(name, object),
            None => refs.remove(&name),
        };
    }
    Ok(refs)
}

/// Whether a forced push from here has replaced what the ref with this full name had when it was last settled.
pub(super) fn is_forced_here(store: &Store, remote: &Remote, name: &[u8]) -> Result<bool> {
    Ok(entries(store, remote)?.get(Bytes::new(name)).is_some_and(|entry| entry.is_forced_here))
}

/// Remembers the refs that differ between what was `settled` and what has been `seen` now.
pub(super) fn save(txn: &Transaction, remote: &Remote, settled: &Refs, seen: &Refs) -> Result<()> {
    let (old, mut row) = (entries(txn, remote)?, BTreeMap::new());
    for name in settled.keys().chain(seen.keys()) {
        let (settled, seen) = (settled.get(name).cloned(), seen.get(name).cloned());
        if settled != seen {
            let is_forced_here = old.get(name).is_some_and(|entry| entry.is_forced_here);
            row.insert(name.clone(), UnsettledRef { settled, seen, is_forced_here });
        }
    }
    UNSETTLED.set(txn, remote.name.as_bytes(), &row)
}

/// Notes that a ref is being set to `object` by the push of another branch than its own.
pub(in crate::git::remote) fn note_push(
    txn: &Transaction,
    remote: &Remote,
    (name, object): (&[u8], &[u8]),
    is_forced: bool,
) -> Result<()> {
    if !is_forced && !is_forced_here(txn, remote, name)? {
        return Ok(());
    }
    let (mut row, settled) = (entries(txn, remote)?, last_settled(txn, remote)?.remove(Bytes::new(name)));
    let entry = UnsettledRef { settled, seen: Some(object.to_vec().into()), is_forced_here: true };
    row.insert(name.to_vec().into(), entry);
    UNSETTLED.set(txn, remote.name.as_bytes(), &row)
}

/// Notes that the branches and labels have taken account of all the remote's refs.
pub(super) fn clear(txn: &Transaction, remote: &Remote) -> Result<()> {
    if UNSETTLED.get(txn, remote.name.as_bytes())?.is_some() {
        UNSETTLED.remove(txn, remote.name.as_bytes())?;
    }
    Ok(())
}
