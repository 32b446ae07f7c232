//! Freeing the objects that nothing refers to.

use serde::Serialize;
use stemma_model::{History, ObjectId, ObjectKind, Store};

use super::reach::{Reach, other_roots};
use crate::{Progress, Repository, Result, Snapshot, WithdrawnRevision};

/// What [`Repository::gc`] did.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GcReport {
    /// How many objects are left.
    pub objects_kept: u64,
    /// How many are gone.
    pub objects_freed: u64,
    /// The length of the store's file before.
    pub bytes_before: u64,
    /// Its length now.
    pub bytes_after: u64,
    /// How much shorter it is.
    pub bytes_saved: u64,
    /// The withdrawn revisions that are now gone for good.
    pub withdrawn: Vec<WithdrawnRevision>,
}

impl Repository {
    /// Frees all that no revision, super commit, working copy or shelf refers to, and compacts the store. That
    /// includes the [withdrawn](Snapshot::withdrawn) revisions.
    ///
    /// Writers wait meanwhile, and readers go on. It needs room for a second copy of what is kept. If any of
    /// that is damaged, it fails and changes nothing. A repository in memory is left as it is.
    pub fn gc(&self, progress: &dyn Progress) -> Result<GcReport> {
        let mut withdrawn = Vec::new();
        let choose = |store: &Store| {
            // A damaged one is no reason to stop, since this is what rids the store of it.
            withdrawn = Snapshot::at_head(store.clone())?.withdrawn().unwrap_or_default();
            in_use(store, progress)
        };
        let done = self.database.repack(choose, |steps| progress.advance(steps))?;
        Ok(GcReport {
            objects_kept: done.kept,
            objects_freed: done.dropped,
            bytes_before: done.bytes_before,
            bytes_after: done.bytes_after,
            bytes_saved: done.bytes_before.saturating_sub(done.bytes_after),
            withdrawn,
        })
    }
}

fn in_use(store: &Store, progress: &dyn Progress) -> Result<Vec<ObjectId>> {
    let (history, mut reach) = (History(store), Reach::new(store));
    let mut keep = |root| reach.from(root).try_for_each(|(_, followed)| followed);
    progress.stage("Finding what is in use", Some(history.count()?));
    for number in 0..history.count()? {
        keep((ObjectKind::Revision, history.by_number(number)?.id.into()))?;
        progress.advance(1);
    }
    other_roots(store)?.into_iter().try_for_each(keep)?;
    progress.stage("Repacking", Some(2 * reach.seen().len() as u64));
    Ok(reach.seen().collect())
}
