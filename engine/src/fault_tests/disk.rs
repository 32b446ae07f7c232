//! A redb backend that fails, or loses power, at a chosen write or sync.
//!
//! It lies over the real file and its real locks, so redb runs exactly as it does in use.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Bound;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};
use stemma_model::Database;

const SECTOR_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// One step fails.
    Hiccup,
    /// A write gets halfway, and from then on every step finds the disk full.
    Full,
    /// Nothing since the last sync reaches the disk.
    PowerCut,
    /// Any of the sectors written since the last sync reach the disk.
    TornPowerCut,
}

/// Clones are the same disk. The default one never fails.
#[derive(Clone, Debug, Default)]
pub struct Disk(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    /// What goes wrong, and after how many writes, syncs and changes of length.
    plan: Option<(Fault, u64)>,
    steps: u64,
    /// What was in each sector before a write that is not synced, oldest first.
    overwritten: Vec<(u64, Vec<u8>)>,
    /// The file's length at the last sync, if it has changed since.
    synced_length: Option<u64>,
}

impl Disk {
    pub fn failing(fault: Fault, after_steps: u64) -> Self {
        Self(Arc::new(Mutex::new(State { plan: Some((fault, after_steps)), ..State::default() })))
    }

    pub fn has_failed(&self) -> bool {
        let state = self.0.lock();
        state.plan.is_some_and(|(_, after)| state.steps > after)
    }

    pub fn database(&self, file: &Path) -> Database {
        let disk = self.clone();
        Database::open_with(file, move |builder, file| {
            let file = File::options().read(true).write(true).open(file)?;
            let real = FileBackend::new(file.try_clone()?);
            builder.create_with_backend(Backend { disk: disk.clone(), file, real })
        })
    }
}

impl State {
    /// Counts a step, and fails if it is to.
    fn step(&mut self, file: &File) -> io::Result<()> {
        let nth = self.steps;
        self.steps += 1;
        match self.plan {
            Some((Fault::Hiccup, after)) if nth == after => Err(io::Error::other("a hiccup")),
            Some((Fault::Full, after)) if nth >= after => Err(ErrorKind::StorageFull.into()),
            Some((fault @ (Fault::PowerCut | Fault::TornPowerCut), after)) if nth >= after => {
                let mut random = fastrand::Rng::with_seed(nth);
                let mut is_lost = || fault == Fault::PowerCut || random.bool();
                let length = self.synced_length.take().filter(|_| is_lost());
                let length = length.unwrap_or_else(|| file.metadata().unwrap().len());
                for (offset, bytes) in self.overwritten.drain(..).rev().filter(|_| is_lost()) {
                    file.write_all_at(&bytes, offset).unwrap();
                }
                file.set_len(length).unwrap();
                Err(io::Error::other("no power"))
            }
            _ => Ok(()),
        }
    }

    fn remember(&mut self, file: &File, offset: u64, length: usize) {
        let mut old = vec![0; length];
        let found = file.read_at(&mut old, offset).unwrap();
        let sectors = old[..found].chunks(SECTOR_BYTES).map(Vec::from);
        self.overwritten.extend((offset..).step_by(SECTOR_BYTES).zip(sectors));
    }
}

#[derive(Debug)]
struct Backend {
    disk: Disk,
    file: File,
    real: FileBackend,
}

type Outcome<T> = Result<T, BackendError>;

impl StorageBackend for Backend {
    fn write(&self, offset: u64, data: &[u8]) -> Outcome<()> {
        let mut state = self.disk.0.lock();
        if state.plan == Some((Fault::Full, state.steps)) {
            self.real.write(offset, &data[..data.len() / 2 / SECTOR_BYTES * SECTOR_BYTES])?;
        }
        state.step(&self.file)?;
        state.remember(&self.file, offset, data.len());
        self.real.write(offset, data)
    }

    fn set_len(&self, length: u64) -> Outcome<()> {
        let (mut state, old_length) = (self.disk.0.lock(), self.real.len()?);
        state.step(&self.file)?;
        state.synced_length.get_or_insert(old_length);
        state.remember(&self.file, length, old_length.saturating_sub(length) as usize);
        self.real.set_len(length)
    }

    fn sync_data(&self) -> Outcome<()> {
        let mut state = self.disk.0.lock();
        state.step(&self.file)?;
        (state.overwritten, state.synced_length) = Default::default();
        Ok(())
    }

    fn len(&self) -> Outcome<u64> {
        self.real.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Outcome<()> {
        self.real.read(offset, out)
    }

    fn close(&self) -> Outcome<()> {
        self.real.close()
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.real.try_lock_range(start, end)
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.real.try_lock_shared_range(start, end)
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.real.lock_range(start, end)
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.real.lock_shared_range(start, end)
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<()> {
        self.real.unlock_range(start, end)
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Outcome<bool> {
        self.real.query_lock_range(start, end)
    }
}
