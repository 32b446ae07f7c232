//! What a replica notes about the git repositories that it deals with. None of it is synced.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::Rows;

/// For each state that was made here and is in git, its commit. The key is the state's id, followed by a byte
/// with the length of the commit's.
pub(crate) const SENT: Rows<SentRow> = Rows::new("git-sent");
/// Under a commit's id, the `headers` that its revision lacks, as it was imported before origins had them.
pub(crate) const LATE_HEADERS: Rows<ByteBuf> = Rows::new("git-headers");
/// A row for each git remote, under its name.
pub(crate) const REMOTES: Rows<RemoteRow> = Rows::new("git-remotes");
/// Under the path of a repository that was imported from or exported into, the refs that it has been seen with.
pub(crate) const REFS_SEEN: Rows<BTreeSet<ByteBuf>> = Rows::new("git-refs-seen");

#[derive(Serialize, Deserialize)]
pub(crate) struct SentRow {
    /// The commit's id, in binary.
    pub commit: ByteBuf,
    /// The lines that its message has beyond the revision's.
    pub trailers: ByteBuf,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RemoteRow {
    pub url: ByteBuf,
    /// The name of its branch that `^/trunk` stands for, once that is known.
    pub trunk: Option<ByteBuf>,
    /// The object that each of its branches and tags named when it was last seen, by the ref's full name.
    pub refs: BTreeMap<ByteBuf, ByteBuf>,
}
