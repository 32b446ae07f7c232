//! Replacing a store with a fresh one that holds only the objects worth keeping.
//!
//! The new file is written beside the old one, read back, and renamed over it, all under the write lock.
//! Readers keep the file that they opened, and a kill leaves the old store and a draft that the next repack
//! removes.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use redb::{CompactionMode, TableDefinition};

use super::pack::{Key, Location, MAX_CHAIN};
use super::record::{Base, Effort, Record};
use super::tables::{Bytes, Tables, guard};
use super::{Database, Open, Store, Transaction};
use crate::{Error, ObjectId, Result};

/// How many records are in memory at once. Few objects are larger than a chunk of 1 MiB.
const BATCH: usize = 64;

/// What [`Database::repack`] did.
#[derive(Clone, Copy, Debug, Default)]
pub struct Repacked {
    /// How many objects are left.
    pub kept: u64,
    /// How many are gone.
    pub dropped: u64,
    /// The length of the file before.
    pub bytes_before: u64,
    /// Its length now.
    pub bytes_after: u64,
}

/// How one object goes into the new store.
struct Planned {
    key: Key,
    from: Location,
    /// The object that it will be a delta against, and that one's depth.
    base: Option<(Key, u8)>,
    /// Whether that is the base that it has now, so that its record can be copied.
    keeps_base: bool,
}

impl Database {
    /// Drops every object but those that `choose` names, and compacts the file. All tables stay as they are.
    ///
    /// Writers wait meanwhile, and readers do not. `advance` is told of each object twice: when it is written
    /// and when it is read back. A store without a file is left alone.
    pub fn repack<E: From<Error>>(
        &self,
        choose: impl FnOnce(&Store) -> Result<Vec<ObjectId>, E>,
        advance: impl Fn(u64) + Sync,
    ) -> Result<Repacked, E> {
        let Some(file) = self.file() else { return Ok(Repacked::default()) };
        let lock = self.lock()?;
        let bytes_before = metadata(file)?.len();
        // The old file is only read, so damage to redb's own bookkeeping is left behind with it.
        let old = Store::new(self, self.open_to_read(false).or_else(|_| self.repaired(file, &lock))?)?;
        let keep: HashSet<Key> = choose(&old)?.into_iter().map(Key::of).collect();
        let all = old.with(|open| open.tables.all_locations())?;
        let (kept, dropped) = (keep.len() as u64, all.len().saturating_sub(keep.len()) as u64);

        let draft = file.with_extension("repacking");
        let _ = fs::remove_file(&draft);
        let replace = || {
            write_store(self, &old, &plan(&old, all, &keep)?, &draft, &advance)?;
            read_back(&draft, &keep, &advance)?;
            let bytes_after = metadata(&draft)?.len();
            rename_over(&draft, file)?;
            Ok(Repacked { kept, dropped, bytes_before, bytes_after })
        };
        replace().inspect_err(|_: &Error| drop(fs::remove_file(&draft))).map_err(E::from)
    }
}

impl Transaction {
    /// Fills a store that has no object yet with these objects of another, as they are packed there.
    pub fn copy_objects(&self, from: &Store, ids: impl IntoIterator<Item = ObjectId>) -> Result<()> {
        let keep = ids.into_iter().map(Key::of).collect();
        let planned = plan(from, from.with(|open| open.tables.all_locations())?, &keep)?;
        self.with(|open| append_all(from, &planned, open, &|_| ()))
    }
}

fn metadata(file: &Path) -> Result<fs::Metadata> {
    fs::metadata(file).map_err(Error::io(format!("read {}", file.display())))
}

/// Gives each kept object the nearest kept one along its chain of deltas as its base. No chain grows longer.
fn plan(old: &Store, all: Vec<(Key, Location)>, keep: &HashSet<Key>) -> Result<Vec<Planned>> {
    // What the deltas against each object will be against instead: itself, if it is kept.
    let mut stand_ins: HashMap<Key, Option<(Key, u8)>> = HashMap::default();
    let mut planned = Vec::with_capacity(keep.len());
    for (key, from) in all {
        // A damaged record is no obstacle if it is dropped, and otherwise fails to read back.
        let header = old.with(|open| open.pack.header_at(&open.tables, from));
        let old_base = header.ok().and_then(|record| Some(record.base?.key));
        let base = old_base.and_then(|base| *stand_ins.get(&base)?).filter(|&(_, depth)| depth < MAX_CHAIN);
        if keep.contains(&key) {
            stand_ins.insert(key, Some((key, base.map_or(0, |(_, depth)| depth + 1))));
            planned.push(Planned { key, from, base, keeps_base: old_base == base.map(|(base, _)| base) });
        } else {
            stand_ins.insert(key, base);
        }
    }
    Ok(planned)
}

impl Planned {
    /// The new record, except that it does not know yet where its base will lie.
    fn record(&self, old: &Store) -> Result<Record> {
        let base = self.base.map(|(key, depth)| Base { key, depth, location: self.from });
        if self.keeps_base {
            let mut record = old.with(|open| open.pack.record_at(&open.tables, self.from))?;
            record.base = base;
            return Ok(record);
        }
        let prefix = base.map(|base| old.by_key(base.key)).transpose()?;
        Ok(Record::compress(
            Effort::Thorough,
            &old.by_key(self.key)?,
            base.zip(prefix.as_ref().map(|it| &it.bytes[..])),
        ))
    }
}

fn append_all(old: &Store, planned: &[Planned], new: &Open, advance: &impl Fn(u64)) -> Result<()> {
    for batch in planned.chunks(BATCH) {
        let records: Vec<_> = batch.par_iter().map(|it| it.record(old)).collect::<Result<_>>()?;
        for (it, mut record) in batch.iter().zip(records) {
            if let Some(base) = &mut record.base {
                let location = new.pack.locate(&new.tables, base.key)?;
                base.location = location.ok_or_else(|| Error::damaged("a delta comes before its base"))?;
            }
            new.pack.append(&new.tables, it.key, &record)?;
        }
        advance(batch.len() as u64);
    }
    Ok(())
}

fn write_store(
    owner: &Database,
    old: &Store,
    planned: &[Planned],
    file: &Path,
    advance: &impl Fn(u64),
) -> Result<()> {
    owner.create_file(file)?;
    let database = Arc::new(guard(|| Ok(owner.open_to_write(file)?))?);
    let new = Open::new(Tables::writing(database)?)?;
    append_all(old, planned, &new, advance)?;
    let Open { tables, pack } = new;
    pack.finish(&tables)?;
    old.with(|old| old.tables.names()?.iter().try_for_each(|name| copy_table(&old.tables, &tables, name)))?;
    tables.commit()?;
    guard(|| {
        let mut database = owner.open_to_write(file)?;
        database.compact(CompactionMode::Balanced)?;
        Ok(database.close()?)
    })
}

/// Rows go in by rising keys, which leaves redb's pages full.
fn copy_table(from: &Tables, to: &Tables, name: &str) -> Result<()> {
    to.write(|writer| {
        let mut table = writer.open_table(TableDefinition::<Bytes, Bytes>::new(name))?;
        Ok(from.each_row(name, |key, value| guard(|| Ok(table.insert(key, value).map(drop)?))))
    })?
}

/// Fails unless the store in `file` has all of `keep`, each with its right hash.
fn read_back(file: &Path, keep: &HashSet<Key>, advance: &(impl Fn(u64) + Sync)) -> Result<()> {
    let store = Database::open(file).read()?;
    let all = store.with(|open| open.tables.all_locations())?;
    if all.len() != keep.len() {
        return Err(Error::damaged(format!("{} objects are missing", keep.len().abs_diff(all.len()))));
    }
    for batch in all.chunks(BATCH) {
        batch.par_iter().try_for_each(|&(key, _)| store.by_key(key).map(drop))?;
        advance(batch.len() as u64);
    }
    Ok(())
}

/// Replaces `file` durably, and keeps who may use it.
fn rename_over(draft: &Path, file: &Path) -> Result<()> {
    let old = metadata(file)?;
    // Only root can give a file away, and only a member of a group can give it to that group.
    let _ = std::os::unix::fs::chown(draft, None, Some(old.gid()));
    let _ = std::os::unix::fs::chown(draft, Some(old.uid()), None);
    let replace = || {
        fs::set_permissions(draft, old.permissions())?;
        File::open(draft)?.sync_all()?;
        fs::rename(draft, file)?;
        file.parent().map_or(Ok(()), |dir| File::open(dir)?.sync_all())
    };
    replace().map_err(Error::io(format!("replace {}", file.display())))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ObjectKind, Table};

    #[test]
    fn deltas_outlive_their_bases_and_tables_outlive_everything() -> Result<()> {
        let dir = tempfile::tempdir().unwrap();
        let database = Database::create(&dir.path().join("store.redb"))?;
        let version =
            |nth: usize| (0..200 + nth).flat_map(|line| *blake3::hash(&line.to_le_bytes()).as_bytes());
        let (txn, mut ids) = (database.write()?, Vec::new());
        for nth in 0..100 {
            ids.push(txn.put(ObjectKind::Blob, &Vec::from_iter(version(nth)), ids.last().copied())?);
        }
        txn.set_row(Table::new("unheard-of"), b"key", &7u8)?;
        txn.commit()?;

        let earlier = database.uncached().read()?;
        let is_kept = |nth: usize| nth % 3 == 1 || nth > 60;
        let kept: Vec<_> = (0..100).filter(|&nth| is_kept(nth)).map(|nth| ids[nth]).collect();
        let done = database.repack(|_| Ok::<_, Error>(kept.clone()), |_| ())?;
        assert_eq!((done.kept, done.dropped), (59, 41));

        let store = database.uncached().read()?;
        for (nth, &id) in ids.iter().enumerate() {
            let expected = Vec::from_iter(version(nth));
            assert_eq!(store.find(id)?.map(|it| it.bytes.to_vec()), is_kept(nth).then(|| expected.clone()));
            assert_eq!(*earlier.get(ObjectKind::Blob, id)?, expected);
        }
        let packed = store.with(|open| open.tables.all_locations())?;
        assert!(
            packed.iter().map(|(_, at)| at.length).sum::<u64>() < 40_000,
            "the versions are still deltas"
        );
        assert_eq!(store.row(Table::new("unheard-of"), b"key")?, Some(7u8));
        Ok(())
    }
}
