//! What a bucket has, in the terms of a replica that has stored all of it, and what may be added to that.

use foldhash::HashSet;
use stemma_model::{History, ObjectId, Registry, Revision, RevisionId, Signed, Store};

use crate::Result;
use crate::sync::protocol::Tips;
use crate::sync::receive::admit::{Judge, Work};
use crate::sync::writers::Writers;
use crate::sync::{graph, ledger};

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

    /// Refuses `new` if the bucket's readers would. Nothing can be taken out of the log, so such work would keep them
    /// all from pulling.
    pub fn admit(&self, store: &Store, new: &Tips) -> Result<()> {
        let history = History(store);
        let mut after = Writers::known(store)?;
        after.absorb(self.writers.clone());
        let judge = Judge { store, before: self.writers.clone(), after };

        let (ours, theirs) = (graph::known(history, &new.revisions)?, graph::known(history, &self.common)?);
        let numbers = graph::compare(history, &ours, &theirs)?.only_ours.into_iter().rev();
        let revisions = numbers.map(|number| history.by_number(number)).collect::<Result<Vec<_>, _>>()?;
        judge.all(revisions.iter().map(|it| Work::revision(it.id, it.writer, &it.revision)))?;
        let supers = ledger::super_history(store, &new.supers, &mut self.supers.clone())?;
        judge.all(supers.iter().map(|(id, signed)| Work::super_commit(*id, signed)))
    }
}

fn registry_of(store: &Store, id: RevisionId) -> Result<Registry> {
    Ok(Registry::open(store, Signed::<Revision>::load(store, id)?.body.registry))
}
