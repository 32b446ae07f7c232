//! A remote on an object store. docs/object-store.md specifies its layout.
//!
//! A bucket holds a `log` of all that was pushed, cut into immutable batches, and a `head` that lists them. Only the
//! head ever changes, and only by a write on the condition that it is still as its writer last saw it.
//!
//! Nothing runs at the far end. So a `pull` finds for itself where to start in the log, and a `push` asks what the
//! bucket's `holdings` are, and whether readers will take its work. Now and then it stays to `compact` the batches.

mod compact;
mod head;
mod holdings;
mod log;
mod pull;
mod push;
mod store;

use std::io;
use std::time::Duration;

use stemma_model::Error as ModelError;

use super::link::Link;
use super::remote::BucketAddress;
use super::{Direction, Remote, SyncError, SyncReport};
use crate::{Error, Progress, Repository, Result, Silent};
use head::Head;
use log::Batch;
use pull::Pull;
use push::{Outcome, Push};
use store::{Condition, Store, Version};

/// How many races for the head one sync may lose.
const RACES: u32 = 64;
/// How many times a write may be refused although nobody came first, as happens when two are under way at once.
const FALSE_STARTS: u32 = 5;

pub(super) struct Bucket {
    store: Store,
    /// The head as it was last seen, unless the prefix is empty.
    seen: Option<(Head, Version)>,
    races_lost: u32,
    false_starts: u32,
}

impl Bucket {
    pub fn open(address: &BucketAddress, remote: &Remote) -> Result<Self> {
        let store = Store::open(address, remote)?;
        let seen = match Head::read(&store)? {
            Some(seen) => Some(seen),
            None => look_closer(&store)?,
        };
        Ok(Self { store, seen, races_lost: 0, false_starts: 0 })
    }

    pub fn fetch_revision_0(&self, empty: &Repository) -> Result<()> {
        self.pull(empty, &Silent)?.revision_0()
    }

    pub fn sync(
        mut self,
        repo: &Repository,
        direction: Direction,
        progress: &dyn Progress,
    ) -> Result<SyncReport> {
        let mut report = SyncReport::default();
        let mut push = Push::new(repo, progress);
        let outcome = loop {
            self.require_related(repo)?;
            let pulls =
                direction == Direction::Pull || (direction == Direction::Both && self.head().is_some());
            if pulls && let Some(accepted) = self.pull(repo, progress)?.run()? {
                report.note_pull(repo, &accepted)?;
            }
            if direction == Direction::Pull {
                return report.finish(repo, self.store.traffic());
            }
            match push.attempt(&mut self)? {
                Outcome::Outrun => self.catch_up()?,
                outcome => break outcome,
            }
        };
        (report.sent, report.super_commits_sent) = push.sent();
        report.uncombined = self.head().is_some_and(|head| head.tips().revisions.len() > 1);
        // The push has taken effect, whatever becomes of this.
        if outcome == Outcome::Published
            && let Err(error) = self.compact_if_due(progress)
        {
            progress.note(&format!("the bucket is left for a later sync to compact: {error}"));
        }
        report.finish(repo, self.store.traffic())
    }

    fn head(&self) -> Option<&Head> {
        self.seen.as_ref().map(|(head, _)| head)
    }

    fn existing_head(&self) -> Result<&Head> {
        self.head().ok_or_else(|| SyncError::BucketEmpty { remote: self.store.name.clone() }.into())
    }

    fn pull<'a>(&'a self, repo: &'a Repository, progress: &'a dyn Progress) -> Result<Pull<'a>> {
        Ok(Pull { store: &self.store, head: self.existing_head()?, repo, progress })
    }

    fn require_related(&self, repo: &Repository) -> Result<()> {
        let ours = Link::own(repo).hello()?;
        match self.head() {
            Some(head) if head.repository != ours.repository => {
                let remote = self.store.name.clone();
                Err(SyncError::Unrelated { remote, ours: ours.name, theirs: head.name.clone() }.into())
            }
            _ => Ok(()),
        }
    }

    /// Replaces the head that was last seen, and returns whether the store said so.
    ///
    /// A refusal does not prove that another writer came first. If the answer to this very write was lost, the
    /// repeated request is refused too. Only the next head tells.
    fn replace_head(&mut self, new: Head) -> Result<bool> {
        let condition = match &self.seen {
            Some((_, version)) => Condition::Unchanged(version.clone()),
            None => Condition::Absent,
        };
        let Some(version) = self.store.put_if(head::KEY, new.encode()?, condition)? else { return Ok(false) };
        self.seen = Some((new, version));
        Ok(true)
    }

    /// After a refused write, reads the head again. It waits first, so that those who lost together spread out.
    fn catch_up(&mut self) -> Result<()> {
        let remote = self.store.name.clone();
        self.races_lost += 1;
        if self.races_lost > RACES {
            return Err(SyncError::BucketBusy { remote }.into());
        }
        let longest_millis = 25 << self.races_lost.min(8);
        std::thread::sleep(Duration::from_millis(random()? % longest_millis));

        let newer = Head::read(&self.store)?;
        if let Some(old) = self.head()
            && !newer.as_ref().is_some_and(|(new, _)| new.continues(old))
        {
            return Err(replaced(&self.store));
        }
        if newer.as_ref().map(|(_, version)| version) == self.seen.as_ref().map(|(_, version)| version) {
            self.false_starts += 1;
        }
        if self.false_starts > FALSE_STARTS {
            let message = "it refuses to write the head, although nobody else has changed it".into();
            return Err(SyncError::Remote { remote, message }.into());
        }
        self.seen = newer;
        Ok(())
    }
}

/// Makes sure that a prefix without a head holds at most what a first sync leaves on its way. Returns the head, if
/// another writer has made one meanwhile.
fn look_closer(store: &Store) -> Result<Option<(Head, Version)>> {
    let is_leftover =
        |key: &str| key == store::PROBE || Batch::at(key, 0).is_some_and(|batch| batch.born == 0);
    let Some(file) = store.any_key_but(is_leftover)? else { return Ok(None) };
    match Head::read(store)? {
        Some(seen) => Ok(Some(seen)),
        // A new log here would sweep away what is left of the old one.
        None if Batch::at(&file, 0).is_some() => Err(damaged(store, "its head is missing")),
        None => Err(SyncError::BucketOccupied { remote: store.name.clone(), file }.into()),
    }
}

/// The error when someone has emptied the prefix, or restored an old head, in the middle of a sync.
fn replaced(store: &Store) -> Error {
    SyncError::Connection { remote: store.name.clone(), reason: "it was replaced meanwhile".into() }.into()
}

fn damaged(store: &Store, what: impl Into<String>) -> Error {
    SyncError::BucketDamaged { remote: store.name.clone(), what: what.into() }.into()
}

fn random() -> Result<u64> {
    let drawn = getrandom::u64().map_err(|error| io::Error::other(error.to_string()));
    Ok(drawn.map_err(ModelError::io("draw a random number"))?)
}
