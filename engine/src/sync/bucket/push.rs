//! Adding to the log: batches first, which nobody sees, and then the head that lists them.

use foldhash::HashSet;
use stemma_model::{ObjectId, ObjectKind};

use super::Bucket;
use super::head::Head;
use super::holdings::Holdings;
use super::log::{Batch, Writer};
use super::store::Store;
use crate::sync::link::Link;
use crate::sync::protocol::{Cursor, GET_OBJECTS, Request, Response, Tips, frame, violation};
use crate::{Error, Progress, Repository, Result};

#[derive(PartialEq)]
pub(super) enum Outcome {
    /// The bucket has everything already.
    Needless,
    Published,
    /// The head was no longer the one that this attempt built on.
    Outrun,
}

/// The attempts of one sync to publish.
pub(super) struct Push<'a> {
    repo: &'a Repository,
    progress: &'a dyn Progress,
    /// What earlier attempts stored. Whoever loses a race adds only the revision that combines, so a large push
    /// stands the same chance in the next one as a small push.
    uploads: Vec<Upload>,
    has_probed: bool,
    revisions_sent: HashSet<ObjectId>,
    supers_sent: HashSet<ObjectId>,
}

/// Batches that lead to `tips`, from the log and the uploads before them.
struct Upload {
    tips: Tips,
    batches: Vec<Batch>,
}

impl<'a> Push<'a> {
    pub fn new(repo: &'a Repository, progress: &'a dyn Progress) -> Self {
        Self {
            repo,
            progress,
            uploads: Vec::new(),
            has_probed: false,
            revisions_sent: HashSet::default(),
            supers_sent: HashSet::default(),
        }
    }

    /// How many revisions and super commits went to the bucket.
    pub fn sent(&self) -> (u64, u64) {
        (self.revisions_sent.len() as u64, self.supers_sent.len() as u64)
    }

    pub fn attempt(&mut self, bucket: &mut Bucket) -> Result<Outcome> {
        let ours = Link::own(self.repo).hello()?;
        let revision_0 = Tips { revisions: vec![ours.repository], supers: Vec::new() };
        let holdings = match bucket.head() {
            Some(head) if head.marks.iter().any(|mark| ours.heads.without(&mark.tips).is_empty()) => {
                return Ok(Outcome::Needless);
            }
            Some(_) => bucket.pull(self.repo, self.progress)?.survey()?,
            None => Holdings::of(&self.repo.database.read()?, &revision_0)?,
        };
        let new = holdings.lacks(&self.repo.database.read()?, &ours.heads)?;
        if new.is_empty() && bucket.head().is_some() {
            return Ok(Outcome::Needless);
        }
        holdings.admit(&self.repo.database.read()?, &new)?;
        self.probe(bucket)?;

        let mut head = match bucket.head() {
            Some(head) => head.clone(),
            None => Head::new(&ours, self.upload(&bucket.store, 0, &revision_0, &Tips::default())?)?,
        };
        self.forget_stale_uploads(&head, &holdings)?;
        let mut have = holdings.have();
        for Upload { tips, .. } in &self.uploads {
            have.revisions.extend(&tips.revisions);
            have.supers.extend(&tips.supers);
        }
        let batches = self.upload(&bucket.store, head.pushes, &new, &have)?;
        let tips = holdings.tips_with(&self.repo.database.read()?, &new)?;
        self.uploads.push(Upload { tips: new, batches });

        head.append(self.uploads.iter().flat_map(|upload| upload.batches.clone()), tips);
        Ok(if bucket.replace_head(head)? { Outcome::Published } else { Outcome::Outrun })
    }

    /// Tries out the conditions that the store will be trusted with. It may not be the store that the bucket was made
    /// on, so every push does.
    fn probe(&mut self, bucket: &Bucket) -> Result<()> {
        if !self.has_probed {
            if bucket.head().is_none() {
                bucket.store.probe_if_none_match()?;
            }
            bucket.store.probe_if_match()?;
            self.has_probed = true;
        }
        Ok(())
    }

    /// Forgets the batches that may have been deleted.
    fn forget_stale_uploads(&mut self, head: &Head, holdings: &Holdings) -> Result<()> {
        if self.uploads.iter().flat_map(|upload| &upload.batches).any(|batch| batch.born < head.swept) {
            self.uploads.clear();
        }
        // An attempt that seemed to fail may have been published, and even compacted since.
        let store = self.repo.database.read()?;
        for upload in std::mem::take(&mut self.uploads) {
            if !holdings.lacks(&store, &upload.tips)?.is_empty() {
                self.uploads.push(upload);
            }
        }
        Ok(())
    }

    /// Stores the objects that lead from `have` to `want`.
    fn upload(&mut self, store: &Store, born: u64, want: &Tips, have: &Tips) -> Result<Vec<Batch>> {
        let mut source = Link::own(self.repo);
        let mut writer = Writer::new(store, born);
        let mut seen = HashSet::default();
        let mut next = Some(Cursor::default());
        while let Some(from) = next {
            let request = Request::Plan { want: want.clone(), have: have.clone(), from };
            let Response::Page(mut page) = source.ask(request)? else { return Err(unexpected()) };
            page.objects.retain(|object| seen.insert(object.id));
            for object in &page.objects {
                match object.kind {
                    ObjectKind::Revision => self.revisions_sent.insert(object.id),
                    ObjectKind::SuperCommit => self.supers_sent.insert(object.id),
                    _ => continue,
                };
            }
            self.progress.stage("Sending objects", Some(page.objects.len() as u64));
            let mut rest = &page.objects[..];
            while !rest.is_empty() {
                let request = Request::Get(rest.iter().take(GET_OBJECTS).copied().collect());
                let Response::Parcels(parcels) = source.ask(request)? else { return Err(unexpected()) };
                writer.add(&frame(&parcels)?)?;
                self.progress.advance(parcels.len() as u64);
                rest = &rest[parcels.len()..];
            }
            next = page.next;
        }
        writer.finish()
    }
}

fn unexpected() -> Error {
    violation("an answer does not fit its request").into()
}
