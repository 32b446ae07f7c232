//! What a replica notes about the git repositories that it deals with. None of it is synced.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use stemma_model::{RepoPath, StateId};

use super::{Rows, Single};

/// For each state that was made here and is in git, its commit. The key is the state's id, followed by a byte
/// with the length of the commit's.
pub(crate) const SENT: Rows<SentRow> = Rows::new("git-sent");
/// Under a commit's id, the `headers` that its revision lacks, as it was imported before origins had them.
pub(crate) const LATE_HEADERS: Rows<ByteBuf> = Rows::new("git-headers");
/// What signing made of the commits and tags that were made here. The id that a commit would have unsigned leads to its
/// headers. A commit's id, a space and a tag's name lead to the tag object.
pub(crate) const SIGNATURES: Rows<ByteBuf> = Rows::new("git-signatures");
/// A row for each git remote, under its name.
pub(crate) const REMOTES: Rows<RemoteRow> = Rows::new("git-remotes");
/// Under a remote's name, the refs that a fetch without merging has found changed, by their full names.
pub(crate) const UNSETTLED: Rows<BTreeMap<ByteBuf, UnsettledRef>> = Rows::new("git-unsettled");
/// Under a name such as `origin/main`, the states of that branch that forced pushes have replaced.
pub(crate) const FORMER_TIPS: Rows<BTreeSet<StateId>> = Rows::new("git-former-tips");
/// Under the path of a repository that was imported from or exported into, the refs that it has been seen with.
pub(crate) const REFS_SEEN: Rows<BTreeSet<ByteBuf>> = Rows::new("git-refs-seen");
/// Only in the cache of a git checkout: a row for each worktree, under its name.
pub(crate) const CHECKOUTS: Rows<CheckoutRow> = Rows::new("git-checkouts");
/// Only in such a cache: a hash of where the history was cut off when the cache was made, as in a shallow clone.
pub(crate) const CUT_OFF: Single<[u8; 32]> = Single::new("git-cut-off");

/// The refs that a worktree had when it was last read. `GitNames` describes the fields that it shares.
#[derive(Serialize, Deserialize)]
pub(crate) struct CheckoutRow {
    /// A hash of the files that git kept those refs in.
    pub fingerprint: Option<[u8; 32]>,
    pub revision: u64,
    pub head: Option<String>,
    pub commits: BTreeMap<String, String>,
    pub branches: BTreeMap<String, RepoPath>,
}

/// The objects that a remote's ref has named. None means that there was no such ref.
#[derive(Serialize, Deserialize)]
pub(crate) struct UnsettledRef {
    /// When the branch or label here last took account of it.
    pub settled: Option<ByteBuf>,
    /// At the last fetch. The entry counts only while the remote's row says the same.
    pub seen: Option<ByteBuf>,
    /// Whether a forced push from here, of another branch, has replaced the settled one.
    pub is_forced_here: bool,
}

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
