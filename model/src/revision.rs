//! A revision: one state of the whole repository, and who made it, when and why.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::{CopyId, NodeId, ObjectId, ObjectKind, RepoPath, RevisionId, Signable, StateId};

/// The body of a revision. It is stored [`Signed`](crate::Signed), and named by the hash of that.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revision {
    /// None for revision 0, and several where replicas were combined.
    pub parents: Vec<RevisionId>,
    /// The state of the top-level branch.
    pub root: StateId,
    /// The root of the [`Registry`](crate::Registry).
    pub registry: Option<ObjectId>,
    /// Who made it, as `Name <email>`.
    pub author: String,
    /// When.
    pub time: Time,
    /// Why.
    pub message: String,
    /// The copies and branches that it made.
    pub copies: Vec<CopyRecord>,
    /// What it was imported from.
    pub origin: Option<Origin>,
    /// Room for later additions that older readers can pass over. Values refer to no object.
    pub extras: BTreeMap<String, ByteBuf>,
}

impl Signable for Revision {
    const KIND: ObjectKind = ObjectKind::Revision;
}

/// The commit of another system that a revision was imported from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Origin {
    /// Its name, led by the system's: `git:` and a commit id, or `svn:`, a UUID, `@` and a number.
    pub name: String,
    /// The branch that holds its tree in this revision.
    pub branch: RepoPath,
    /// What the importer keeps in order to give the commit back unchanged.
    pub details: BTreeMap<String, ByteBuf>,
}

/// Where a copy or a branch came from (M10). No merge depends on this.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CopyRecord {
    /// What was done.
    pub kind: CopyKind,
    /// The branch in which it was done.
    pub branch: CopyId,
    /// The top element of the copy, or the new branch point.
    pub node: NodeId,
    /// The source's path in the repository.
    pub from_path: RepoPath,
    /// The source's revision.
    pub from_revision: RevisionId,
}

/// What a [`CopyRecord`] is the record of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CopyKind {
    /// New elements.
    Copy,
    /// A new branch.
    Branch,
    /// The same elements, inside another branch (M14).
    BranchInto,
}

/// A moment, and the time zone of whoever was there. It is shown, and serialised as text, in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    /// Seconds since 1970 began, in UTC.
    pub seconds: i64,
    /// Minutes east of UTC.
    pub offset_minutes: i16,
}

impl Time {
    /// The present, in the local time zone.
    pub fn now() -> Self {
        Self::fixed_for_tests().unwrap_or_else(|| jiff::ZonedDateTime::now().into())
    }

    /// The time in `STEMMA_TEST_TIME`, which makes the clock and new ids repeat from one test run to the next. Only
    /// debug builds look, since two processes that are given one time issue the same ids.
    pub(crate) fn fixed_for_tests() -> Option<Self> {
        if !cfg!(debug_assertions) {
            return None;
        }
        let seconds = std::env::var("STEMMA_TEST_TIME").ok()?.parse().ok()?;
        Some(Self { seconds, offset_minutes: 0 })
    }
}

impl From<jiff::ZonedDateTime> for Time {
    fn from(time: jiff::ZonedDateTime) -> Self {
        Self { seconds: time.timestamp().as_second(), offset_minutes: (time.offset().seconds() / 60) as i16 }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let offset = jiff::tz::Offset::from_seconds(i32::from(self.offset_minutes) * 60);
        match jiff::Timestamp::from_second(self.seconds) {
            Ok(time) => time.display_with_offset(offset.unwrap_or(jiff::tz::Offset::UTC)).fmt(f),
            Err(_) => write!(f, "@{}", self.seconds),
        }
    }
}

impl Serialize for Time {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() {
            to.collect_str(self)
        } else {
            (self.seconds, self.offset_minutes).serialize(to)
        }
    }
}

/// From the binary form only.
impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(from).map(|(seconds, offset_minutes)| Self { seconds, offset_minutes })
    }
}
