//! What a bucket has, in the terms of a replica that has stored all of it, and what may be added to that.

use foldhash::HashSet;
use stemma_model::{History, ObjectId, PublicKey, Registry, Revision, RevisionId, Signed, Store, escape};

use crate::Result;
use crate::sync::protocol::Tips;
use crate::sync::writers::{Standing, Writers};
use crate::sync::{SyncError, graph, ledger};

pub(super) struct Holdings {
    /// The bucket's newest revisions and super commits.
    tips: Tips,
    /// The revisions at which the bucket's history meets ours. The bucket has them and their ancestors.
    common: Vec<RevisionId>,
    /// All of its super commits.
    supers: HashSet<ObjectId>,
    /// The list of writers that a reader who is up to date knows.
    writers: Writers,
}

impl Holdings {
    /// `tips` and their ancestors are in `store`, if not in its history.
    pub fn of(store: &Store, tips: &Tips) -> Result<Self> {
        let history = History(store);
        let mut writers = Writers::read(&history.by_number(0)?.registry(store))?;
        for &id in &tips.revisions {
            writers.absorb(Writers::read(&registry_of(store, id)?)?);
        }

        let mut common = Vec::new();
        let mut seen = HashSet::default();
        let mut waiting = tips.revisions.clone();
        while let Some(id) = waiting.pop() {
            if !seen.insert(id) {
                continue;
            }
            match history.number_of(id)? {
                Some(_) => common.push(id),
                None => waiting.extend(Signed::<Revision>::load(store, id)?.body.parents),
            }
        }

        let mut supers = HashSet::default();
        ledger::super_history(store, &tips.supers, &mut supers)?;
        Ok(Self { tips: tips.clone(), common, supers, writers })
    }

    /// What a plan can leave out.
    pub fn have(&self) -> Tips {
        Tips { revisions: self.common.clone(), supers: self.supers.iter().copied().collect() }
    }

    /// Those of `ours` that the bucket lacks.
    pub fn lacks(&self, store: &Store, ours: &Tips) -> Result<Tips> {
        let history = History(store);
        let common = graph::known(history, &self.common)?;
        let mut lacking = ours.without(&self.have());
        for id in std::mem::take(&mut lacking.revisions) {
            if !graph::is_ancestor(history, history.by_id(id)?.number, &common)? {
                lacking.revisions.push(id);
            }
        }
        Ok(lacking)
    }

    /// The bucket's tips once it has `new` too. Those that `new` does not descend from stay, for a reader to combine.
    pub fn tips_with(&self, store: &Store, new: &Tips) -> Result<Tips> {
        let history = History(store);
        let new_numbers = graph::known(history, &new.revisions)?;
        let mut tips = new.clone();
        for &id in &self.tips.revisions {
            match history.number_of(id)? {
                Some(number) if graph::is_ancestor(history, number, &new_numbers)? => {}
                _ => tips.revisions.push(id),
            }
        }
        let mut superseded = HashSet::default();
        ledger::super_history(store, &new.supers, &mut superseded)?;
        tips.supers.extend(self.tips.supers.iter().filter(|id| !superseded.contains(id)));
        Ok(tips)
    }

    /// Refuses `new` if the bucket's readers would, by the rules of `receive::admit`. Nothing can be taken out of the
    /// log, so such work would keep them all from pulling.
    pub fn admit(&self, store: &Store, new: &Tips) -> Result<()> {
        let history = History(store);
        let mut after = Writers::known(store)?;
        after.absorb(self.writers.clone());
        // Returns whether a present writer stands behind the work, and so behind its parents.
        let judge = |key: PublicKey, author: &str, revision, is_built_on: bool| -> Result<bool> {
            let knew_of_removal = || -> Result<bool> {
                let own = registry_of(store, revision)?.writer(key)?;
                Ok(self.writers.standing(key) == Standing::Removed || own.is_some_and(|it| it.removed))
            };
            match after.standing(key) {
                Standing::Listed => Ok(true),
                Standing::Removed if is_built_on || !knew_of_removal()? => Ok(is_built_on),
                _ => Err(SyncError::UnlistedWriter { key, author: escape(author.as_bytes()) }.into()),
            }
        };

        let (ours, theirs) = (graph::known(history, &new.revisions)?, graph::known(history, &self.common)?);
        let mut built_on = HashSet::default();
        for number in graph::compare(history, &ours, &theirs)?.only_ours {
            let it = history.by_number(number)?;
            if judge(it.writer, &it.revision.author, it.id, built_on.remove(&it.id))? {
                built_on.extend(it.revision.parents);
            }
        }
        let mut built_on = HashSet::default();
        for (id, it) in ledger::super_history(store, &new.supers, &mut self.supers.clone())?.into_iter().rev()
        {
            if judge(it.writer, &it.body.author, it.body.head, built_on.remove(&id))? {
                built_on.extend(it.body.parents);
            }
        }
        Ok(())
    }
}

fn registry_of(store: &Store, id: RevisionId) -> Result<Registry> {
    Ok(Registry::open(store, Signed::<Revision>::load(store, id)?.body.registry))
}
