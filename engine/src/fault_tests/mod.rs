//! Tests of what becomes of a repository when its disk, or its input, misbehaves.

mod crashes;
mod damage;
mod disk;
mod fuzz;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use stemma_model::{Database, WriterKey};
use tempfile::TempDir;

use crate::{Kind, Merge, Repository, Result};
use disk::Disk;

/// Every store here is written by its owner, or `verify` would object.
static OWNER: LazyLock<WriterKey> = LazyLock::new(WriterKey::generate);

/// The file of a store, in a directory of its own.
struct StoreFile {
    path: PathBuf,
    _dir: TempDir,
}

impl StoreFile {
    /// Two branches that wait to be merged, after a copy, a move and a deletion.
    fn sample() -> Self {
        let dir = TempDir::new().unwrap();
        let path = dir.path().join("store.redb");
        fill(&Repository::on_database(Database::create(&path).unwrap(), OWNER.clone()).unwrap()).unwrap();
        Self { path, _dir: dir }
    }

    fn bytes(&self) -> Vec<u8> {
        fs::read(&self.path).unwrap()
    }

    /// Replaces the file, and removes all beside it.
    fn restore(&self, bytes: &[u8]) {
        let dir = self.path.parent().unwrap();
        fs::read_dir(dir).unwrap().for_each(|entry| fs::remove_file(entry.unwrap().path()).unwrap());
        fs::write(&self.path, bytes).unwrap();
    }
}

/// The repository in `file`, as a new process would open it, with its writes going through `disk`.
fn open(file: &Path, disk: &Disk) -> Result<Repository> {
    Repository::on_database(disk.database(file), OWNER.clone())
}

fn fill(repo: &Repository) -> Result<()> {
    repo.edit("Start", |edit| {
        edit.mkbranch("A")?;
        edit.put("A/lib/util.c", "one\ntwo\nthree\n".as_bytes())?;
        edit.put("A/old.c", "old\n".repeat(100).as_bytes())?;
        edit.set_property("A/lib/util.c", "colour", Some(b"blue"))
    })?;
    repo.edit("Branch", |edit| edit.branch("A", "B"))?;
    repo.edit("Change A", |edit| {
        edit.copy("A/old.c", "A/copy.c")?;
        edit.rm("A/old.c")?;
        edit.mv("A/lib", "A/core")
    })?;
    repo.edit("Change B", |edit| edit.put("B/lib/util.c", "one\ntwo\nTHREE\n".as_bytes())).map(drop)
}

fn merge(repo: &Repository) -> Result<()> {
    repo.edit("Merge", |edit| edit.merge(&Merge::of(edit.locate("A")?), "B").map(drop)).map(drop)
}

/// The messages of all revisions, and every path at the head with a hash of its bytes.
fn contents(repo: &Repository) -> Result<Vec<String>> {
    let view = repo.snapshot()?;
    let mut found: Vec<_> = view.log("^/", None)?.into_iter().map(|entry| entry.revision.message).collect();
    for entry in view.list("^/", true)? {
        let bytes = if entry.kind == Kind::File { view.read(&entry.path)? } else { Vec::new() };
        found.push(format!("{} {:.8}", entry.path, blake3::hash(&bytes).to_hex()));
    }
    Ok(found)
}
