//! Replicas: exchanging revisions with another copy of the repository, with no central server.
//!
//! This file has the rounds of a sync. `transfer` moves objects from one `link` to another, by the requests in
//! `protocol`, which a replica `answer`s. `receive` checks and combines what arrives. A `bucket` answers
//! nothing, and has rounds of its own.

mod answer;
#[cfg(feature = "s3")]
mod bucket;
mod clone;
mod error;
mod graph;
mod heads;
pub(crate) mod ledger;
mod link;
mod parcel;
mod peer;
mod protocol;
mod receive;
mod remote;
#[cfg(feature = "server")]
mod server;
pub(crate) mod signers;
#[cfg(test)]
mod tests;
mod transfer;
mod writers;

use serde::Serialize;
use stemma_model::{History, RepoPath, escape};

pub use error::SyncError;
pub use heads::BranchHeads;
pub use link::Traffic;
pub use remote::Remote;
#[cfg(feature = "server")]
pub use server::{ServeOptions, Served, Server};
pub use writers::{WriterInfo, user_key};

use crate::{Progress, Repository, Result, RevisionInfo};
use link::Link;
use peer::Peer;
use protocol::{Accepted, Summary, Tips};
use transfer::Transfer;

/// A push may land beside someone else's, which leaves something to pull in turn. On a busy remote that could
/// go on for ever, and nothing is lost by stopping.
const ROUNDS: usize = 4;

/// Which way revisions go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Direction {
    /// Both ways, so that the replicas end up with the same head.
    #[default]
    Both,
    /// From the remote only.
    Pull,
    /// To the remote only.
    Push,
}

/// What a sync did.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct SyncReport {
    /// How many revisions came from the remote.
    pub received: u64,
    /// How many went to it.
    pub sent: u64,
    /// How many super commits came from it.
    pub super_commits_received: u64,
    /// How many went to it.
    pub super_commits_sent: u64,
    /// The revisions made here to combine concurrent ones.
    pub combined: Vec<RevisionInfo>,
    /// The branches that have competing revisions now, here or, after a push, at the remote.
    pub diverged: Vec<RepoPath>,
    /// The conflicts outside any branch. Each was settled by keeping both sides' work, as its text tells.
    pub conflicts: Vec<String>,
    /// The names under which each side had made a branch of one family. Each pair is now one branch.
    pub joined: Vec<RepoPath>,
    /// Whether a side holds concurrent revisions that it could not combine, since its user is not a writer.
    pub uncombined: bool,
    /// What it cost.
    pub traffic: Traffic,
}

impl SyncReport {
    fn note_pull(&mut self, repo: &Repository, accepted: &Accepted) -> Result<()> {
        self.received += accepted.revisions;
        self.super_commits_received += accepted.supers;
        let snapshot = repo.snapshot()?;
        for &id in &accepted.combined.revisions {
            self.combined.push(snapshot.describe(snapshot.history().by_id(id)?)?);
        }
        self.note_conflicts(accepted);
        Ok(())
    }

    fn note_conflicts(&mut self, Accepted { combined, .. }: &Accepted) {
        self.conflicts.extend(combined.conflicts.iter().map(|text| escape(text.as_bytes())));
        self.joined.extend_from_slice(&combined.joined);
    }

    /// Adds how the sync has left `repo`.
    fn finish(mut self, repo: &Repository, traffic: Traffic) -> Result<Self> {
        let snapshot = repo.snapshot()?;
        self.diverged.extend(snapshot.diverged_branches()?);
        self.diverged.sort();
        self.diverged.dedup();
        self.uncombined |= ledger::heads(&snapshot.store)?.len() > 1;
        self.traffic = traffic;
        Ok(self)
    }
}

impl Repository {
    /// Exchanges revisions with another replica, and combines those that are concurrent. Working copies stay as
    /// they are.
    ///
    /// Each direction takes effect whole or not at all. After a failure, the next sync goes on from there.
    ///
    /// ```
    /// use stemma_engine::{Direction, Remote, Repository, Silent};
    ///
    /// let here = Repository::in_memory()?;
    /// here.edit("Start", |edit| edit.mkbranch("trunk").and_then(|()| edit.put("trunk/a", &b"old"[..])))?;
    /// let there = here.clone_in_memory()?;
    /// here.edit("Edit", |edit| edit.put("trunk/a", &b"new"[..]))?;
    /// there.edit("Rename", |edit| edit.mv("trunk/a", "trunk/b"))?;
    ///
    /// here.sync(&Remote::from(&there), Direction::Both, &Silent)?;
    /// assert_eq!(there.snapshot()?.read("trunk/b")?, b"new");
    /// # Ok::<(), stemma_engine::Error>(())
    /// ```
    pub fn sync(&self, remote: &Remote, direction: Direction, progress: &dyn Progress) -> Result<SyncReport> {
        Peer::reach(remote)?.sync(self, direction, progress)
    }
}

struct Session<'a> {
    repo: &'a Repository,
    here: Link,
    there: Link,
    /// What the remote last said it has.
    theirs: Summary,
    progress: &'a dyn Progress,
    report: SyncReport,
}

impl<'a> Session<'a> {
    fn new(repo: &'a Repository, there: Link, theirs: Summary, progress: &'a dyn Progress) -> Self {
        Self { repo, here: Link::own(repo), there, theirs, progress, report: SyncReport::default() }
    }

    fn run(mut self, direction: Direction) -> Result<SyncReport> {
        let ours = self.here.hello()?;
        if ours.repository != self.theirs.repository {
            let remote = self.there.name().to_owned();
            return Err(SyncError::Unrelated { remote, ours: ours.name, theirs: self.theirs.name }.into());
        }
        match direction {
            Direction::Pull => self.pull()?,
            Direction::Push => _ = self.push()?,
            Direction::Both => {
                for _ in 0..ROUNDS {
                    self.pull()?;
                    if !self.push()? {
                        break;
                    }
                }
            }
        }
        self.report.finish(self.repo, self.there.traffic)
    }

    fn pull(&mut self) -> Result<()> {
        let ours = self.here.hello()?;
        let mut have = Tips { revisions: ours.landmarks, supers: ours.heads.supers };
        let store = self.repo.database.read()?;
        for &id in &self.theirs.landmarks {
            have.revisions.extend(History(&store).number_of(id)?.map(|_| id));
        }
        drop(store);
        let want = self.theirs.heads.without(&have);
        let accepted = if !want.is_empty() {
            let (source, sink, progress) = (&mut self.there, &mut self.here, self.progress);
            Transfer { source, sink, want, have, stage: "Receiving objects", progress }.run()?
        } else if ours.heads.revisions.len() > 1 {
            // The user may have become a writer since these arrived.
            receive::accept(self.repo, Vec::new(), &want)?
        } else {
            return Ok(());
        };
        self.report.note_pull(self.repo, &accepted)
    }

    /// Returns whether the remote took anything.
    fn push(&mut self) -> Result<bool> {
        let have =
            Tips { revisions: self.theirs.landmarks.clone(), supers: self.theirs.heads.supers.clone() };
        let want = self.here.hello()?.heads.without(&have);
        (self.report.diverged, self.report.uncombined) = (Vec::new(), false);
        if want.is_empty() {
            return Ok(false);
        }
        let (source, sink, progress) = (&mut self.here, &mut self.there, self.progress);
        let accepted = Transfer { source, sink, want, have, stage: "Sending objects", progress }.run()?;
        self.report.note_conflicts(&accepted);
        let report = &mut self.report;
        report.sent = report.sent.saturating_add(accepted.revisions);
        report.super_commits_sent = report.super_commits_sent.saturating_add(accepted.supers);
        (report.diverged, report.uncombined) =
            (accepted.diverged, accepted.summary.heads.revisions.len() > 1);
        self.theirs = accepted.summary;
        Ok(accepted.revisions > 0 || accepted.supers > 0)
    }
}
