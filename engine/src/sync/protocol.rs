//! The messages between replicas, and their framing. docs/protocol.md is the specification.
//!
//! Every request stands alone: the answering side keeps nothing between them but its store.

use std::io::{self, Read};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stemma_model::{Added, Name, ObjectId, PublicKey, RepoPath, RevisionId, codec, escape, limits};

use super::SyncError;
use super::parcel::Parcel;
use crate::Error;

const MAGIC: &[u8; 6] = b"stemma";
const VERSION: u16 = 1;
const HEADER_BYTES: usize = 12;

/// The most that a message may take, compressed or not. The largest object fits.
pub(super) const MESSAGE_BYTES: usize = limits::OBJECT_BYTES + (16 << 20);
/// The same for a request that only reads.
#[cfg(feature = "server")]
pub(super) const READING_BYTES: usize = 1 << 20;
/// The expanded size of the objects in one message, unless there is only one.
pub(super) const BATCH_BYTES: usize = 8 << 20;
/// The objects in one page of a plan. Tests turn pages sooner.
pub(super) const PAGE_OBJECTS: usize = if cfg!(test) { 1 << 7 } else { 1 << 17 };
/// The objects that one request asks for.
pub(super) const GET_OBJECTS: usize = 1 << 13;

/// How messages travel over HTTP.
#[cfg(any(feature = "http", feature = "server"))]
pub(super) mod http {
    pub const READ_PATH: &str = "/stemma/read";
    pub const WRITE_PATH: &str = "/stemma/write";
    /// No web page can have a browser send this type to another site, which keeps a server on loopback private.
    pub const MEDIA_TYPE: &str = "application/x-stemma";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Request {
    /// Asks for a [`Summary`].
    Hello,
    /// Asks for a [`Page`] of the objects that lead from `have` to `want`.
    Plan { want: Tips, have: Tips, from: Cursor },
    /// Asks for as many of these objects as make a batch, from the first on.
    Get(Vec<Added>),
    /// Asks which of these objects are not stored.
    Lacks(Vec<ObjectId>),
    /// Stores objects. Nothing refers to them yet.
    Put(Vec<Parcel>),
    /// Stores the last objects, and makes revisions, parents first, and super heads part of the history.
    Accept { parcels: Vec<Parcel>, new: Tips },
}

impl Request {
    /// Whether only a push makes this request.
    pub fn is_push(&self) -> bool {
        matches!(self, Self::Lacks(_) | Self::Put(_) | Self::Accept { .. })
    }

    /// Whether the answer may have to wait for another writer, or for the check of a long history.
    pub fn may_take_long(&self) -> bool {
        self.is_push() || matches!(self, Self::Plan { .. })
    }

    #[cfg(feature = "server")]
    pub fn name(&self) -> &'static str {
        match self {
            Self::Hello => "hello",
            Self::Plan { .. } => "plan",
            Self::Get(_) => "get",
            Self::Lacks(_) => "lacks",
            Self::Put(_) => "put",
            Self::Accept { .. } => "accept",
        }
    }
}

/// `Failed` comes first, and stays so in every version.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Response {
    Failed(Failure),
    Summary(Summary),
    Page(Page),
    Parcels(Vec<Parcel>),
    Lacking(Vec<bool>),
    Stored,
    Accepted(Accepted),
}

/// Revisions and super commits, each standing for all that it descends from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tips {
    pub revisions: Vec<RevisionId>,
    pub supers: Vec<ObjectId>,
}

impl Tips {
    pub fn without(&self, other: &Self) -> Self {
        Self {
            revisions: self.revisions.iter().copied().filter(|id| !other.revisions.contains(id)).collect(),
            supers: self.supers.iter().copied().filter(|id| !other.supers.contains(id)).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.revisions.is_empty() && self.supers.is_empty()
    }
}

/// What a replica has.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Summary {
    /// The id of revision 0.
    pub repository: RevisionId,
    pub name: Name,
    pub heads: Tips,
    /// Its heads and some older revisions, in which another replica can find common ground.
    pub landmarks: Vec<RevisionId>,
}

/// A place in a plan. Only the replica that made the plan knows what it means.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(super) struct Cursor {
    pub revision: u64,
    pub object: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Page {
    pub objects: Vec<Added>,
    pub next: Option<Cursor>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Accepted {
    /// How many revisions were new.
    pub revisions: u64,
    /// How many super commits were new.
    pub supers: u64,
    pub combined: Combined,
    /// The branches that are diverged now.
    pub diverged: Vec<RepoPath>,
    pub summary: Summary,
}

/// What came of combining concurrent revisions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Combined {
    /// The revisions that it made.
    pub revisions: Vec<RevisionId>,
    /// The conflicts outside any branch, and how each was settled.
    pub conflicts: Vec<String>,
    /// The names under which two new branches became one.
    pub joined: Vec<RepoPath>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Failure {
    Other(String),
    Invalid(String),
    UnlistedWriter { key: PublicKey, author: String },
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Sync(SyncError::Invalid(what)) => Self::Invalid(what),
            Error::Sync(SyncError::UnlistedWriter { key, author }) => Self::UnlistedWriter { key, author },
            other => Self::Other(other.to_string()),
        }
    }
}

impl Failure {
    /// The error of the side that asked `remote`.
    pub fn into_error(self, remote: &str) -> SyncError {
        let shown = |text: String| escape(text.as_bytes());
        match self {
            Self::Other(message) => SyncError::Remote { remote: remote.to_owned(), message: shown(message) },
            Self::Invalid(what) => SyncError::Invalid(shown(what)),
            Self::UnlistedWriter { key, author } => SyncError::UnlistedWriter { key, author: shown(author) },
        }
    }
}

pub(super) fn violation(what: impl Into<String>) -> SyncError {
    SyncError::Protocol(what.into())
}

/// A message as it travels: a header, and its encoding compressed.
pub(super) fn frame(message: &impl Serialize) -> Result<Vec<u8>, SyncError> {
    let plain = codec::encode(message);
    let compress = || {
        let mut zstd = zstd::bulk::Compressor::new(3)?;
        zstd.include_checksum(true)?;
        zstd.compress(&plain)
    };
    let body = compress().map_err(|error| violation(format!("a message cannot be compressed ({error})")))?;
    let length = u32::try_from(body.len()).unwrap_or(u32::MAX);
    Ok([&MAGIC[..], &VERSION.to_be_bytes(), &length.to_be_bytes(), &body].concat())
}

/// The length of the body that follows a header.
fn body_length(header: &[u8], limit: usize) -> Result<usize, SyncError> {
    let Some(&[v0, v1, l0, l1, l2, l3]) = header.strip_prefix(MAGIC) else {
        return Err(violation(format!("a message starts with '{}'", escape(header))));
    };
    match (u16::from_be_bytes([v0, v1]), u32::from_be_bytes([l0, l1, l2, l3]) as usize) {
        (VERSION, length) if length <= limit => Ok(length),
        (VERSION, _) => Err(violation(format!("a message is larger than {limit} bytes"))),
        (theirs, _) => Err(SyncError::Version { ours: VERSION, theirs }),
    }
}

/// Reads a framed message, which may expand to `limit` bytes.
pub(super) fn unframe<T: DeserializeOwned>(frame: &[u8], limit: usize) -> Result<T, SyncError> {
    let (header, body) = frame.split_at(frame.len().min(HEADER_BYTES));
    if body_length(header, limit)? != body.len() {
        return Err(violation("a message does not have the length that it states"));
    }
    let plain = match zstd::zstd_safe::get_frame_content_size(body) {
        Ok(Some(size)) if size <= limit as u64 => zstd::bulk::decompress(body, size as usize).ok(),
        Ok(Some(_)) => return Err(violation(format!("a message expands to more than {limit} bytes"))),
        _ => None,
    };
    let plain = plain.ok_or_else(|| violation("a message is damaged, and cannot be decompressed"))?;
    codec::decode(&plain).map_err(|_| violation("a message cannot be decoded"))
}

/// Takes the next frame from a stream, unless the stream has ended. After a header that is not valid it reads
/// no further, and leaves the refusal to [`unframe`].
pub(super) fn read_frame(stream: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut frame = Vec::new();
    if stream.take(HEADER_BYTES as u64).read_to_end(&mut frame)? == 0 {
        return Ok(None);
    }
    if let Ok(length) = body_length(&frame, MESSAGE_BYTES)
        && stream.take(length as u64).read_to_end(&mut frame)? < length
    {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(Some(frame))
}
