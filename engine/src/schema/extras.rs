//! What a revision's `extras` may hold. They are signed and synced with it, and a release that does not know one passes
//! over it.

use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stemma_model::{NodeId, Revision, RevisionId, StateId, Time, codec};

/// A key without a value, in a revision that a fetch made by combining. Such a revision holds nobody's work.
pub(crate) const COMBINED: &str = "git-combined";
/// Who made the revision and when, if its author is that of an earlier one that it repeats.
pub(crate) const COMMITTER: Extra<(String, Time)> = Extra::new("committer");
/// The revision is the cherry-pick of one other, so its commit in git names the commit of that one.
pub(crate) const BACKPORT: Extra<Backport> = Extra::new("backport");
/// The revision that this one is to be joined with by a rebase.
pub(crate) const FIXES: Extra<RevisionId> = Extra::new("fixes");
/// The branches that the revision has made from a git remote's, each by its branch point and with a name such as `origin/main`.
pub(crate) const REMOTE_SOURCES: Extra<Vec<(NodeId, String)>> = Extra::new("remote-sources");
/// Marks each revision that a rebase made.
pub(crate) const REBASED: Extra<Rebased> = Extra::new("rebased");

#[derive(Serialize, Deserialize)]
pub(crate) struct Backport {
    /// The state that the picked revision made.
    pub source: StateId,
    /// When the change was first made. git has that as the author's date.
    pub authored: Time,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Rebased {
    /// The branch's state before the rebase.
    pub former_tip: StateId,
    /// Whether the rebase made no revision before this one.
    pub is_first: bool,
    /// The revisions whose place it takes.
    pub replaces: Vec<RevisionId>,
    /// Whether the user edited its files, or resolved a conflict in it.
    pub has_manual_work: bool,
}

/// When a revision's author first made its change.
pub(crate) fn authored(revision: &Revision) -> Time {
    BACKPORT.get(revision).map_or(revision.time, |backport| backport.authored)
}

/// One value among the extras.
pub(crate) struct Extra<T>(&'static str, PhantomData<T>);

impl<T: Serialize + DeserializeOwned> Extra<T> {
    const fn new(key: &'static str) -> Self {
        Self(key, PhantomData)
    }

    /// A peer can send anything here, so a value that does not decode counts as absent.
    pub fn get(&self, revision: &Revision) -> Option<T> {
        codec::decode(revision.extras.get(self.0)?).ok()
    }

    pub fn set(&self, revision: &mut Revision, value: &T) {
        revision.extras.insert(self.0.into(), codec::encode(value).into());
    }

    /// Gives a revision the value of the one that it replaces, if that has one.
    pub fn carry_over(&self, old: &Revision, new: &mut Revision) {
        self.get(old).iter().for_each(|value| self.set(new, value));
    }
}
