//! Whose work is taken: signatures, and the list of writers.
//!
//! The list that counts is the newest that the receiver knows, with the changes that arrive at the same time.
//! So a newcomer's earlier work is taken once they are admitted. A removed writer's work is taken if a present
//! writer has built on it, or if neither the receiver nor the work itself knew of the removal.

use foldhash::HashSet;
use rayon::prelude::*;
use stemma_model::{
    History, ObjectId, PublicKey, Registry, Revision, RevisionId, Signed, Store, SuperCommit, escape,
};

use super::Incoming;
use crate::Result;
use crate::sync::SyncError;
use crate::sync::error::require;
use crate::sync::writers::{Standing, Writers};

pub(super) fn admit(store: &Store, incoming: &Incoming) -> Result<()> {
    incoming.revisions.par_iter().try_for_each(|(_, signed)| signed.verify())?;
    incoming.supers.par_iter().try_for_each(|(_, signed)| signed.verify())?;

    let before = match incoming.revisions.first() {
        Some((_, first)) if History(store).count()? == 0 => {
            Writers::read(&Registry::open(store, first.body.registry))?
        }
        _ => Writers::known(store)?,
    };
    let (mut after, mut seen) = (before.clone(), HashSet::default());
    for (_, signed) in incoming.revisions.iter().filter(|(_, signed)| signed.writer == before.owner) {
        if seen.insert(signed.body.registry) {
            after.absorb(Writers::read(&Registry::open(store, signed.body.registry))?);
        }
    }

    let judge = Judge { store, before, after };
    judge.all(
        incoming.revisions.iter().map(|(id, signed)| Work::revision(*id, signed.writer, &signed.body)),
    )?;
    judge.all(incoming.supers.iter().map(|(id, signed)| Work::super_commit(*id, signed)))
}

/// A revision or a super commit.
pub(in crate::sync) struct Work<'a> {
    id: ObjectId,
    writer: PublicKey,
    author: &'a str,
    parents: Vec<ObjectId>,
    /// The revision whose list of writers its maker saw.
    revision: RevisionId,
}

impl<'a> Work<'a> {
    pub fn revision(id: RevisionId, writer: PublicKey, body: &'a Revision) -> Self {
        let parents = body.parents.iter().map(|&parent| parent.into()).collect();
        Self { id: id.into(), writer, author: &body.author, parents, revision: id }
    }

    pub fn super_commit(id: ObjectId, Signed { body, writer, .. }: &'a Signed<SuperCommit>) -> Self {
        Self { id, writer: *writer, author: &body.author, parents: body.parents.clone(), revision: body.head }
    }
}

pub(in crate::sync) struct Judge<'a> {
    pub store: &'a Store,
    /// The list that the receiver knows.
    pub before: Writers,
    /// The same, with the changes that arrive.
    pub after: Writers,
}

impl Judge<'_> {
    /// Judges works of which each comes after its parents.
    pub fn all<'a>(&self, works: impl DoubleEndedIterator<Item = Work<'a>>) -> Result<()> {
        let mut built_on = HashSet::default();
        for work in works.rev() {
            let standing = self.after.standing(work.writer);
            let is_backed = standing == Standing::Listed || built_on.contains(&work.id);
            if standing == Standing::Unknown || (!is_backed && self.knew_of_removal(&work)?) {
                let author = escape(work.author.as_bytes());
                return Err(SyncError::UnlistedWriter { key: work.writer, author }.into());
            }
            if is_backed {
                built_on.extend(work.parents);
            }
        }
        Ok(())
    }

    fn knew_of_removal(&self, work: &Work) -> Result<bool> {
        let registry = Signed::<Revision>::load(self.store, work.revision)?.body.registry;
        let own = Registry::open(self.store, registry).writer(work.writer)?;
        Ok(self.before.standing(work.writer) == Standing::Removed || own.is_some_and(|entry| entry.removed))
    }
}

/// Refuses a list of writers that differs from the parents' lists merged, unless the owner moved it forward.
pub(super) fn check_writers(
    id: RevisionId,
    signer: PublicKey,
    list: &Writers,
    parents: Writers,
) -> Result<()> {
    let mut due = parents;
    if signer == due.owner {
        due.absorb(list.clone());
    }
    require(*list == due, || format!("revision {id} changes the list of writers, and may not"))
}
