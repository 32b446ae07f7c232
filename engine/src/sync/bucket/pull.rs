//! Taking what a replica lacks from the log, through the same `Put` and `Accept` as from any peer.

use std::fs;
use std::path::PathBuf;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use stemma_model::{History, ObjectKind, RevisionId, codec};

use super::damaged;
use super::head::Head;
use super::holdings::Holdings;
use super::log::{FULL_BYTES, Reader};
use super::store::Store;
use crate::sync::error::blame_sender;
use crate::sync::link::Link;
use crate::sync::parcel::{Batch, Parcel, require_batch};
use crate::sync::protocol::{Accepted, Request, Tips};
use crate::sync::{SyncError, graph, ledger, receive};
use crate::{Error, Progress, Repository, Result, disk};

/// In the data directory, while objects from a bucket are stored and not yet accepted.
const BOOKMARK_FILE: &str = "bucket-bookmark";

pub(super) struct Pull<'a> {
    pub store: &'a Store,
    pub head: &'a Head,
    pub repo: &'a Repository,
    pub progress: &'a dyn Progress,
}

/// How far a log has been read. A saved one only spares requests: it may be lost, or wrong.
#[derive(Clone, Serialize, Deserialize)]
struct Bookmark {
    log: u64,
    offset: u64,
    /// The revisions that were met on the way, in order.
    revisions: Vec<RevisionId>,
}

impl Pull<'_> {
    /// Reads the start of the log into an empty repository.
    pub fn revision_0(&self) -> Result<()> {
        let new = Tips { revisions: vec![self.head.repository], supers: Vec::new() };
        let parcels = self.read(&mut self.bookmark_at(0), self.head.marks[0].offset);
        parcels.and_then(|parcels| receive::accept(self.repo, parcels, &new)).map_err(|it| self.blame(it))?;
        Ok(())
    }

    /// Makes all that the bucket has part of the history, unless there is nothing to do.
    pub fn run(&self) -> Result<Option<Accepted>> {
        let start = self.start()?;
        // Several heads are worth another look, since the user may have become a writer since they arrived.
        if start == self.head.length() && ledger::heads(&self.repo.database.read()?)?.len() == 1 {
            return Ok(None);
        }
        let accepted = self.read_rest(start, |read, parcels| {
            // The tips are offered too, so that a log which falls short of them is refused.
            let Tips { revisions, supers } = self.head.tips().clone();
            let new = Tips { revisions: [read.revisions, revisions].concat(), supers };
            self.progress.stage("Checking", None);
            receive::accept(self.repo, parcels, &new)
        })?;
        if let Some(file) = self.bookmark_file() {
            let _ = fs::remove_file(file);
        }
        Ok(Some(accepted))
    }

    /// Finds what the bucket has. What is new is stored for that, but does not become part of the history.
    pub fn survey(&self) -> Result<Holdings> {
        self.read_rest(self.start()?, |read, parcels| {
            if !parcels.is_empty() {
                self.put(parcels)?;
                self.save(&read)?;
            }
            Holdings::of(&self.repo.database.read()?, self.head.tips()).map_err(blame_sender)
        })
    }

    /// The offset of the newest mark whose tips are all in the history.
    fn start(&self) -> Result<u64> {
        let store = self.repo.database.read()?;
        let mut supers = HashSet::default();
        ledger::super_history(&store, &ledger::super_heads(&store)?, &mut supers)?;
        for mark in self.head.marks.iter().rev() {
            let known = graph::known(History(&store), &mark.tips.revisions)?;
            if known.len() == mark.tips.revisions.len()
                && mark.tips.supers.iter().all(|id| supers.contains(id))
            {
                return Ok(mark.offset);
            }
        }
        Ok(0)
    }

    /// Reads from `start`, or from where an earlier attempt got to, and hands the last parcels to `finish`.
    fn read_rest<T>(&self, start: u64, finish: impl Fn(Bookmark, Vec<Parcel>) -> Result<T>) -> Result<T> {
        let end = self.head.length();
        let attempt = |mut bookmark| {
            let parcels = self.read(&mut bookmark, end)?;
            finish(bookmark, parcels)
        };
        let saved =
            self.saved().filter(|it| it.log == self.head.log && start < it.offset && it.offset <= end);
        let outcome = match attempt(saved.unwrap_or_else(|| self.bookmark_at(start))) {
            // Until they are accepted, nothing keeps `gc` from dropping the objects that were stored.
            Err(Error::Sync(SyncError::Invalid(_) | SyncError::BucketDamaged { .. })) => {
                attempt(self.bookmark_at(start))
            }
            outcome => outcome,
        };
        outcome.map_err(|error| self.blame(error))
    }

    /// Moves `bookmark` to `end`, and stores what it passes but for the last parcels, which it returns.
    fn read(&self, bookmark: &mut Bookmark, end: u64) -> Result<Vec<Parcel>> {
        if bookmark.offset < end {
            self.progress.stage("Receiving objects", None);
        }
        let mut reader = Reader::new(self.store, self.head, bookmark.offset..end);
        let mut saved_at = bookmark.offset;
        let mut waiting = Batch::default();
        while let Some(record) = reader.next_record()? {
            require_batch(&record.parcels)?;
            if !waiting.has_room(&record.parcels, true) {
                self.put(std::mem::take(&mut waiting).parcels)?;
                if bookmark.offset - saved_at >= FULL_BYTES / 2 {
                    self.save(bookmark)?;
                    saved_at = bookmark.offset;
                }
            }
            let revisions = record.parcels.iter().filter(|it| it.object.kind == ObjectKind::Revision);
            bookmark.revisions.extend(revisions.map(|it| RevisionId::from(it.object.id)));
            bookmark.offset += record.frame.len() as u64;
            self.progress.advance(record.parcels.len() as u64);
            waiting.extend(record.parcels);
        }
        Ok(waiting.parcels)
    }

    fn put(&self, parcels: Vec<Parcel>) -> Result<()> {
        Link::own(self.repo).ask(Request::Put(parcels))?;
        Ok(())
    }

    /// What would be a peer's fault is the bucket's.
    fn blame(&self, error: Error) -> Error {
        match error {
            Error::Sync(SyncError::Invalid(what) | SyncError::Protocol(what)) => damaged(self.store, what),
            other => other,
        }
    }

    fn bookmark_at(&self, offset: u64) -> Bookmark {
        Bookmark { log: self.head.log, offset, revisions: Vec::new() }
    }

    fn bookmark_file(&self) -> Option<PathBuf> {
        Some(self.repo.data_dir()?.join(BOOKMARK_FILE))
    }

    fn saved(&self) -> Option<Bookmark> {
        codec::decode(&fs::read(self.bookmark_file()?).ok()?).ok()
    }

    fn save(&self, bookmark: &Bookmark) -> Result<()> {
        self.bookmark_file().map_or(Ok(()), |file| disk::replace_durably(&file, &codec::encode(bookmark)))
    }
}
