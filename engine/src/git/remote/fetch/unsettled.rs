//! What a fetch without merging has seen, and the branches here have not taken account of yet.
//!
//! To know a forced push or a deletion, a fetch compares each ref with what it was before. A fetch without merging
//! overwrites that, so it keeps the older value here for the next fetch that settles the branches. So does a forced push
//! under another name, which the branch of that name here has yet to follow.

use std::collections::BTreeMap;

use serde_bytes::ByteBuf;
use stemma_model::{Store, Transaction};

use crate::Result;
use crate::git::remote::Remote;
use crate::schema::git::{UNSETTLED, UnsettledRef};

/// The object that each of a remote's refs names, by the ref's full name.
pub(in crate::git::remote) type Refs = BTreeMap<ByteBuf, ByteBuf>;

/// The remote's refs, as they were when the branches and labels here last took account of them.
pub(in crate::git::remote) fn last_settled(store: &Store, remote: &Remote) -> Result<Refs> {
    let mut refs = remote.row.refs.clone();
    for (name, UnsettledRef { settled, seen }) in
        UNSETTLED.get(store, remote.name.as_bytes())?.unwrap_or_default()
    {
        // A push has set this ref since, and that settles it.
        if refs.get(&name) != seen.as_ref() {
            continue;
        }
        match settled {
            Some(object) => refs.insert(name, object),
            None => refs.remove(&name),
        };
    }
    Ok(refs)
}

/// Remembers the refs that differ between what was `settled` and what has been `seen` now.
pub(in crate::git::remote) fn save(
    txn: &Transaction,
    remote: &Remote,
    settled: &Refs,
    seen: &Refs,
) -> Result<()> {
    let mut row = BTreeMap::new();
    for name in settled.keys().chain(seen.keys()) {
        let (settled, seen) = (settled.get(name), seen.get(name));
        if settled != seen {
            row.insert(name.clone(), UnsettledRef { settled: settled.cloned(), seen: seen.cloned() });
        }
    }
    UNSETTLED.set(txn, remote.name.as_bytes(), &row)
}

/// Notes that the branches and labels have taken account of all the remote's refs.
pub(super) fn clear(txn: &Transaction, remote: &Remote) -> Result<()> {
    if UNSETTLED.get(txn, remote.name.as_bytes())?.is_some() {
        UNSETTLED.remove(txn, remote.name.as_bytes())?;
    }
    Ok(())
}
