//! Moving what one replica has and another lacks. A pull and a push differ only in which is which.

use foldhash::HashSet;
use stemma_model::{Added, ObjectId, ObjectKind, RevisionId};

use super::SyncError;
use super::link::Link;
use super::parcel::{Batch, Parcel, require_batch};
use super::protocol::{
    Accepted, Cursor, GET_OBJECTS, PAGE_OBJECTS, Page, Request, Response, Tips, violation,
};
use crate::{Error, Progress, Result};

pub(super) struct Transfer<'a> {
    pub source: &'a mut Link,
    pub sink: &'a mut Link,
    /// What the sink is to get.
    pub want: Tips,
    /// Some of what it has.
    pub have: Tips,
    pub stage: &'static str,
    pub progress: &'a dyn Progress,
}

fn unexpected() -> Error {
    violation("an answer does not fit its request").into()
}

impl Transfer<'_> {
    pub fn run(mut self) -> Result<Accepted> {
        let mut stored = Vec::new();
        match self.attempt(&mut stored) {
            // Until they are accepted, nothing keeps `gc` from dropping the objects that the sink has stored.
            Err(Error::Sync(SyncError::Invalid(_))) if self.lacks_any(&stored)? => self.attempt(&mut stored),
            outcome => outcome,
        }
    }

    /// Notes in `stored` each object that the sink had, or took before the last batch.
    fn attempt(&mut self, stored: &mut Vec<ObjectId>) -> Result<Accepted> {
        let mut new = Tips { revisions: Vec::new(), supers: self.want.supers.clone() };
        let (mut seen, mut batch, mut asked) = (HashSet::default(), Batch::default(), GET_OBJECTS);
        let mut next = Some(Cursor::default());
        while let Some(from) = next {
            let mut page = self.plan(from)?;
            page.objects.retain(|object| seen.insert(object.id));
            let revisions = page.objects.iter().filter(|object| object.kind == ObjectKind::Revision);
            new.revisions.extend(revisions.map(|object| RevisionId::from(object.id)));

            let lacking = self.lacks(page.objects.iter().map(|object| object.id).collect())?;
            let mut wanted = Vec::new();
            for (object, is_lacking) in page.objects.into_iter().zip(lacking) {
                if is_lacking { wanted.push(object) } else { stored.push(object.id) }
            }
            self.progress.stage(self.stage, Some(wanted.len() as u64));
            let mut rest = &wanted[..];
            while !rest.is_empty() {
                let parcels = self.get(&rest[..rest.len().min(asked)])?;
                // Of large files few make a batch, and naming the others each time would outweigh them.
                asked = (2 * parcels.len()).clamp(asked / 2 + 1, GET_OBJECTS);
                rest = &rest[parcels.len()..];
                if !batch.has_room(&parcels, self.sink.is_own()) {
                    self.put(std::mem::take(&mut batch).parcels, stored)?;
                }
                self.progress.advance(parcels.len() as u64);
                batch.extend(parcels);
            }
            next = page.next;
        }
        self.progress.stage("Checking", None);
        match self.sink.ask(Request::Accept { parcels: batch.parcels, new })? {
            Response::Accepted(accepted) => Ok(accepted),
            _ => Err(unexpected()),
        }
    }

    fn plan(&mut self, from: Cursor) -> Result<Page> {
        match self.source.ask(Request::Plan { want: self.want.clone(), have: self.have.clone(), from })? {
            Response::Page(page) if page.next.is_none_or(|next| next > from) => Ok(page),
            _ => Err(unexpected()),
        }
    }

    fn lacks(&mut self, ids: Vec<ObjectId>) -> Result<Vec<bool>> {
        let count = ids.len();
        match self.sink.ask(Request::Lacks(ids))? {
            Response::Lacking(lacking) if lacking.len() == count => Ok(lacking),
            _ => Err(unexpected()),
        }
    }

    fn lacks_any(&mut self, ids: &[ObjectId]) -> Result<bool> {
        ids.chunks(PAGE_OBJECTS)
            .try_fold(false, |any, ids| Ok(any || self.lacks(ids.to_vec())?.contains(&true)))
    }

    /// The first of `wanted`, and at least one.
    fn get(&mut self, wanted: &[Added]) -> Result<Vec<Parcel>> {
        let Response::Parcels(parcels) = self.source.ask(Request::Get(wanted.to_vec()))? else {
            return Err(unexpected());
        };
        require_batch(&parcels)?;
        let are_wanted = parcels.iter().map(|parcel| &parcel.object).eq(wanted.iter().take(parcels.len()));
        if are_wanted && !parcels.is_empty() { Ok(parcels) } else { Err(unexpected()) }
    }

    fn put(&mut self, batch: Vec<Parcel>, stored: &mut Vec<ObjectId>) -> Result<()> {
        let ids: Vec<_> = batch.iter().map(|parcel| parcel.object.id).collect();
        let Response::Stored = self.sink.ask(Request::Put(batch))? else { return Err(unexpected()) };
        stored.extend(ids);
        Ok(())
    }
}
