//! The object store: immutable objects named by hash, and a few tables, in one redb file.
//!
//! `database` opens the file and takes turns at writing; `tables`, `rows`, `locations` and `segments` read and
//! write redb's tables; `pack` lays objects out in them; `record` compresses one object, and `cache` keeps it expanded.
//! `packed` moves objects between stores. `scan` reads a whole store, and `pages` checks its file. `tidy` shortens
//! that, and `repack` replaces it.

mod cache;
mod database;
mod locations;
mod pack;
mod packed;
mod pages;
mod record;
mod repack;
mod rows;
mod scan;
mod segments;
mod tables;
mod tidy;

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use parking_lot::RwLock;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use database::Database;
use database::WriteLock;
use pack::{Key, Pack};
pub use packed::Packed;
pub use repack::Repacked;
pub use rows::Table;
use tables::Tables;
pub use tables::panic_is_handled;

use crate::state::RecentChanges;
use crate::{Error, ObjectId, Result, codec, limits};

/// What an object encodes. The numbers are part of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ObjectKind {
    /// A small file, or one chunk of a large one.
    Blob = 0,
    /// The chunks of a large file.
    Chunks = 1,
    /// An element's properties.
    Properties = 2,
    /// A node of a map from node-ids to elements.
    Elements = 3,
    /// A node of a map whose values refer to no object: children, aliases or branch points.
    Links = 4,
    /// A node of the [`Registry`](crate::Registry).
    Registry = 5,
    /// A [`BranchState`](crate::BranchState).
    State = 6,
    /// A signed [`Revision`](crate::Revision).
    Revision = 7,
    /// A signed [`SuperCommit`](crate::SuperCommit).
    SuperCommit = 8,
}

impl ObjectKind {
    /// The id of the object of this kind with these bytes. Keying the hash by kind keeps a file from ever
    /// passing for a structure, and leaves a blob's id the plain BLAKE3 of its bytes.
    pub fn hash(self, bytes: &[u8]) -> ObjectId {
        let hash = match self {
            Self::Blob => blake3::hash(bytes),
            _ => blake3::keyed_hash(&[self as u8; 32], bytes),
        };
        ObjectId::from_bytes(hash.into())
    }
}

/// An object whose bytes are known to match its id.
#[derive(Clone, Debug)]
pub struct Object {
    /// Its hash.
    pub id: ObjectId,
    /// What it encodes.
    pub kind: ObjectKind,
    /// Its encoding.
    pub bytes: Arc<[u8]>,
}

/// One consistent view of a repository's objects and tables. Clones share it.
///
/// A view from [`Database::read`] keeps the objects put into it in memory, so that a merge can be tried
/// without writing. The view inside a [`Transaction`] stores them.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

struct Shared {
    database: Database,
    /// Absent only if the file could not be reopened after a transaction.
    open: RwLock<Option<Open>>,
    scratch: RwLock<HashMap<ObjectId, Object>>,
    reads: AtomicU64,
    recent_changes: RecentChanges,
}

struct Open {
    tables: Tables,
    pack: Pack,
}

impl Open {
    fn new(tables: Tables) -> Result<Self> {
        Ok(Self { pack: Pack::new(&tables)?, tables })
    }
}

impl Store {
    fn new(database: &Database, tables: Tables) -> Result<Self> {
        Ok(Self(Arc::new(Shared {
            database: database.clone(),
            open: RwLock::new(Some(Open::new(tables)?)),
            scratch: RwLock::default(),
            reads: AtomicU64::new(0),
            recent_changes: RecentChanges::default(),
        })))
    }

    fn with<T>(&self, action: impl FnOnce(&Open) -> Result<T>) -> Result<T> {
        action(self.0.open.read_recursive().as_ref().ok_or_else(|| Error::damaged("it cannot be reopened"))?)
    }

    /// The object with this id, of whatever kind, if it is there.
    pub fn find(&self, id: ObjectId) -> Result<Option<Object>> {
        self.0.reads.fetch_add(1, Ordering::Relaxed);
        // The cache comes first, since threads contend for the view's locks.
        let cached = self.0.database.cache().object(Key::of(id)).filter(|object| object.id == id);
        if let Some(object) = cached.or_else(|| self.0.scratch.read().get(&id).cloned()) {
            return Ok(Some(object));
        }
        match self.with(|open| open.pack.read(&open.tables, self.0.database.cache(), Key::of(id)))? {
            Some(object) if object.id != id => Err(Error::damaged(format!("object {id} has the wrong hash"))),
            found => Ok(found),
        }
    }

    /// The bytes of an object that must be there.
    pub fn get(&self, kind: ObjectKind, id: ObjectId) -> Result<Arc<[u8]>> {
        match self.find(id)? {
            Some(object) if object.kind == kind => Ok(object.bytes),
            Some(_) => Err(Error::damaged(format!("object {id} is not of the kind {kind:?}"))),
            None => Err(Error::damaged(format!("object {id} ({kind:?}) is missing"))),
        }
    }

    /// Whether the object is stored, or will be when the transaction commits.
    pub fn contains(&self, id: ObjectId) -> Result<bool> {
        self.with(|open| open.pack.contains(&open.tables, Key::of(id)))
    }

    /// Adds an object. `similar` names one that it may be stored as a delta against.
    pub fn put(&self, kind: ObjectKind, bytes: &[u8], similar: Option<ObjectId>) -> Result<ObjectId> {
        limits::check("the size of an object", bytes.len(), limits::OBJECT_BYTES)?;
        let id = kind.hash(bytes);
        self.add(Object { id, kind, bytes: bytes.into() }, similar, None).map(|()| id)
    }

    fn add(&self, object: Object, similar: Option<ObjectId>, frame: Option<Vec<u8>>) -> Result<()> {
        self.with(|Open { tables, pack }| {
            if tables.is_writable() {
                return pack.write(tables, self.0.database.cache(), object, similar.map(Key::of), frame);
            }
            self.0.scratch.write().insert(object.id, object);
            Ok(())
        })
    }

    /// Decodes an object that must be there.
    pub fn load<T: DeserializeOwned>(&self, kind: ObjectKind, id: ObjectId) -> Result<T> {
        codec::decode(&self.get(kind, id)?)
    }

    /// Encodes a value and adds it as an object.
    pub fn save(
        &self,
        kind: ObjectKind,
        value: &impl Serialize,
        similar: Option<ObjectId>,
    ) -> Result<ObjectId> {
        self.put(kind, &codec::encode(value), similar)
    }

    /// Empties the cache of objects. One pass over a long history would otherwise fill it with what it never reads again.
    pub fn clear_cache(&self) {
        self.0.database.cache().clear();
    }

    /// Drops a file's blob from the cache, for a caller that knows it will not be read again.
    pub fn uncache(&self, blob: ObjectId) {
        self.0.database.cache().remove_file(Key::of(blob));
    }

    /// How many times an object has been asked for through this view, cached or not.
    pub fn object_reads(&self) -> u64 {
        self.0.reads.load(Ordering::Relaxed)
    }

    pub(crate) fn recent_changes(&self) -> &RecentChanges {
        &self.0.recent_changes
    }

    /// The value under `key`.
    pub fn row<T: DeserializeOwned>(&self, table: Table, key: &[u8]) -> Result<Option<T>> {
        self.with(|open| open.tables.row(table, key))?.map(|bytes| codec::decode(&bytes)).transpose()
    }

    /// All rows whose keys start with `prefix`, in key order.
    pub fn rows<T: DeserializeOwned>(&self, table: Table, prefix: &[u8]) -> Result<Vec<(Vec<u8>, T)>> {
        let rows = self.with(|open| open.tables.rows(table, prefix))?;
        rows.into_iter().map(|(key, bytes)| Ok((key, codec::decode(&bytes)?))).collect()
    }

    /// False only if the table is empty.
    pub(crate) fn may_have_rows(&self, table: Table) -> Result<bool> {
        self.with(|open| open.tables.may_have_rows(table))
    }
}

/// A view that writes. Nothing of it is visible to others, or survives, until [`Transaction::commit`].
///
/// There is one at a time for a repository, across all processes. Once it ends, clones of its [`Store`] read
/// the repository as it then is.
pub struct Transaction {
    store: Store,
    /// Released after the file is closed, which `drop` does first.
    lock: WriteLock,
}

impl Transaction {
    /// Sets the value under `key`.
    pub fn set_row(&self, table: Table, key: &[u8], value: &impl Serialize) -> Result<()> {
        self.change_rows(table, [(key.to_vec(), Some(codec::encode(value)))])
    }

    /// Removes the row under `key`, if there is one.
    pub fn remove_row(&self, table: Table, key: &[u8]) -> Result<()> {
        self.change_rows(table, [(key.to_vec(), None)])
    }

    /// Sets or removes many rows, whose values are already encoded. Fastest in key order.
    pub fn change_rows(
        &self,
        table: Table,
        rows: impl IntoIterator<Item = (Vec<u8>, Option<Vec<u8>>)>,
    ) -> Result<()> {
        self.with(|open| open.tables.change_rows(table, rows))
    }

    /// Makes everything durable and visible at once.
    pub fn commit(self) -> Result<()> {
        self.make_durable().map(|records| self.store.0.database.tidy_if_due(records, &self.lock))
    }

    /// Like [`Transaction::commit`], for a part of some work. Tidying the file is left to the last part.
    pub fn checkpoint(self) -> Result<()> {
        self.make_durable().map(drop)
    }

    /// Returns how many bytes all the records take.
    fn make_durable(&self) -> Result<u64> {
        let open = self.store.0.open.write().take();
        let Some(Open { tables, pack }) = open else { return Ok(0) };
        let appended = pack.finish(&tables)?;
        self.store.0.database.growth().note(appended.end - appended.start);
        tables.commit().map(|()| appended.end)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let mut open = self.store.0.open.write();
        *open = None;
        if Arc::strong_count(&self.store.0) > 1 {
            *open = self.store.0.database.open_to_read(false).and_then(Open::new).ok();
        }
    }
}

impl Deref for Transaction {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}
