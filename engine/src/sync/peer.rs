//! The two kinds of remote: a replica that answers requests, and a bucket that only keeps what it is given.

#[cfg(feature = "s3")]
use super::bucket::Bucket;
use super::link::Link;
use super::protocol::{Summary, Tips};
use super::transfer::Transfer;
use super::{Direction, Remote, Session, SyncReport};
use crate::{Progress, Repository, Result, Silent};

/// A remote that has been reached, with what it said that it has.
pub(super) enum Peer {
    Replica(Link, Summary),
    #[cfg(feature = "s3")]
    Bucket(Bucket),
}

impl Peer {
    pub fn reach(remote: &Remote) -> Result<Self> {
        #[cfg(feature = "s3")]
        if let super::remote::Route::Bucket(address) = &remote.route {
            return Ok(Self::Bucket(Bucket::open(address, remote)?));
        }
        let mut link = Link::open(remote)?;
        let theirs = link.hello()?;
        Ok(Self::Replica(link, theirs))
    }

    /// Makes an `empty` repository a replica of the same one.
    pub fn fetch_revision_0(&mut self, empty: &Repository) -> Result<()> {
        match self {
            Self::Replica(source, theirs) => {
                let want = Tips { revisions: vec![theirs.repository], ..Tips::default() };
                let sink = &mut Link::own(empty);
                Transfer { source, sink, want, have: Tips::default(), stage: "", progress: &Silent }.run()?;
                Ok(())
            }
            #[cfg(feature = "s3")]
            Self::Bucket(bucket) => bucket.fetch_revision_0(empty),
        }
    }

    pub fn sync(
        self,
        repo: &Repository,
        direction: Direction,
        progress: &dyn Progress,
    ) -> Result<SyncReport> {
        match self {
            Self::Replica(link, theirs) => Session::new(repo, link, theirs, progress).run(direction),
            #[cfg(feature = "s3")]
            Self::Bucket(bucket) => bucket.sync(repo, direction, progress),
        }
    }
}
