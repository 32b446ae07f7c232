//! What is remembered of a git repository that was imported from or exported into.

use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;

use serde_bytes::ByteBuf;
use stemma_model::{History, Store, Transaction};

use super::details::{HEADERS, Imported, PREFIX};
use super::objects::commit::Commit;
use super::objects::{Objects, Oid};
use super::process::Git;
use crate::Result;
use crate::schema::git::{LATE_HEADERS, REFS_SEEN};

/// The full names of all the refs that a repository has been seen with, unless it is new to us. One that it lacks
/// now was deleted there.
pub(super) fn refs(store: &Store, git: &Git) -> Result<Option<BTreeSet<ByteBuf>>> {
    REFS_SEEN.get(store, git.dir().as_os_str().as_bytes())
}

pub(super) fn add_refs(txn: &Transaction, git: &Git, names: impl IntoIterator<Item = Vec<u8>>) -> Result<()> {
    let known = refs(txn, git)?;
    let mut all = known.clone().unwrap_or_default();
    all.extend(names.into_iter().map(ByteBuf::from));
    if known.as_ref() == Some(&all) {
        return Ok(());
    }
    REFS_SEEN.set(txn, git.dir().as_os_str().as_bytes(), &all)
}

/// Keeps the signatures and other headers that `git` has for imported commits whose revisions lack them. Version
/// 0.1.0 dropped those, and a revision cannot be changed. This is done once for each repository that is met.
pub(super) fn recover_headers(txn: &Transaction, git: &Git) -> Result<()> {
    let mut objects = Objects::new(&git.offline())?;
    for (name, number) in History(txn).with_origin_prefix(PREFIX)? {
        if let Some(id) = Oid::parse(&name[PREFIX.len()..]).filter(|id| id.format() == git.format)
            && let Some(commit) = objects.find(id)?.and_then(|object| Commit::parse(&object.bytes))
            && let Some(headers) = commit.unusual_headers()
            && Imported::of(History(txn).by_number(number)?).is_some_and(|it| it.detail(HEADERS).is_none())
        {
            LATE_HEADERS.set(txn, id.as_bytes(), &headers.to_vec().into())?;
        }
    }
    Ok(())
}
