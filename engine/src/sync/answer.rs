//! How a replica answers a request, whichever way it came.

use std::io::{ErrorKind, Read, Write};

use foldhash::HashSet;
use stemma_model::{Added, Error as ModelError, History, ObjectKind, Store, added_by};

use super::error::blame_sender;
use super::parcel::{pack_batch, require_batch, unpack_all};
use super::protocol::{
    Cursor, Failure, MESSAGE_BYTES, PAGE_OBJECTS, Page, Request, Response, Summary, Tips, frame, read_frame,
    unframe,
};
use super::{graph, ledger, receive};
use crate::{Error, Repository, Result};

/// A replica that answers the requests of one other.
pub(super) struct Answerer {
    repo: Repository,
    /// The view that it is sending from. It lasts from the start of a plan until another kind of request, so that what
    /// it has read of the store's index serves them all.
    sending: Option<Store>,
}

/// Answers one request of another replica.
#[cfg(any(test, feature = "server"))]
pub(super) fn respond(repo: &Repository, request: Request) -> Response {
    Answerer::new(repo.clone()).respond(request)
}

impl Answerer {
    pub fn new(repo: Repository) -> Self {
        Self { repo, sending: None }
    }

    /// Answers the replica's own user. What it sends it checks first, since a bucket would take anything.
    pub fn answer(&mut self, request: Request) -> Result<Response> {
        let response = self.carry_out(request)?;
        if let Response::Parcels(parcels) = &response {
            let store = self.view()?;
            parcels
                .iter()
                .try_for_each(|parcel| store.get(parcel.object.kind, parcel.object.id).map(drop))?;
        }
        Ok(response)
    }

    /// Answers another replica, which is told of any failure.
    pub fn respond(&mut self, request: Request) -> Response {
        let is_bounded = match &request {
            Request::Put(parcels) | Request::Accept { parcels, .. } => require_batch(parcels),
            _ => Ok(()),
        };
        is_bounded
            .and_then(|()| self.carry_out(request))
            .unwrap_or_else(|error| Response::Failed(error.into()))
    }

    fn view(&mut self) -> Result<&Store> {
        let store = self.sending.take().map_or_else(|| self.repo.database.read(), Ok)?;
        Ok(self.sending.insert(store))
    }

    fn carry_out(&mut self, request: Request) -> Result<Response> {
        let goes_on = match request {
            Request::Plan { from, .. } => from != Cursor::default(),
            _ => matches!(request, Request::Get(_)),
        };
        self.sending.take_if(|_| !goes_on);
        let repo = &self.repo;
        Ok(match request {
            Request::Hello => Response::Summary(summary(&repo.database.read()?)?),
            Request::Plan { want, have, from } => {
                mark_shared(repo, &want)?;
                Response::Page(plan(self.view()?, &want, &have, from)?)
            }
            Request::Get(wanted) => Response::Parcels(pack_batch(self.view()?, &wanted)?),
            Request::Lacks(ids) => {
                let store = repo.database.read()?;
                Response::Lacking(ids.into_iter().map(|id| Ok(!store.contains(id)?)).collect::<Result<_>>()?)
            }
            Request::Put(parcels) => {
                let txn = repo.database.write()?;
                unpack_all(&txn, parcels).map_err(blame_sender)?;
                txn.checkpoint()?;
                Response::Stored
            }
            Request::Accept { parcels, new } => Response::Accepted(receive::accept(repo, parcels, &new)?),
        })
    }
}

impl Repository {
    /// Answers the requests of one replica until `input` ends. This is what runs at the far end of ssh.
    pub fn serve_stream(&self, mut input: impl Read, mut output: impl Write) -> Result<()> {
        let mut answerer = Answerer::new(self.clone());
        while let Some(bytes) = read_frame(&mut input).map_err(ModelError::io("read a request"))? {
            let (response, outcome) = match unframe(&bytes, MESSAGE_BYTES) {
                Ok(request) => (answerer.respond(request), Ok(())),
                Err(error) => (Response::Failed(Failure::Other(error.to_string())), Err(error)),
            };
            let sent = output.write_all(&frame(&response)?).and_then(|()| output.flush());
            outcome?;
            sent.map_err(ModelError::io("send an answer"))?;
        }
        Ok(())
    }
}

pub(super) fn summary(store: &Store) -> Result<Summary> {
    let history = History(store);
    let ids = |numbers: Vec<u64>| -> Result<Vec<_>> {
        Ok(numbers
            .into_iter()
            .filter_map(|number| history.id_of(number).transpose())
            .collect::<Result<_, _>>()?)
    };
    let (first, heads, count) = (history.by_number(0)?, ledger::heads(store)?, history.count()?);
    let mut landmarks = [&heads[..], &[0]].concat();
    landmarks.extend([ledger::shared_up_to(store)?, ledger::received_head(store)?].into_iter().flatten());
    landmarks.extend((0..u64::BITS).filter_map(|power| count.checked_sub(1 << power)));
    landmarks.sort_unstable();
    landmarks.dedup();
    Ok(Summary {
        repository: first.id,
        name: first.registry(store).charter()?.name,
        heads: Tips { revisions: ids(heads)?, supers: ledger::super_heads(store)? },
        landmarks: ids(landmarks)?,
    })
}

/// Keeps `undo` from withdrawing what is about to be sent. A store that may only be read is served all the same.
fn mark_shared(repo: &Repository, want: &Tips) -> Result<()> {
    let unmarked = |store: &Store| -> Result<_> {
        let newest = graph::known(History(store), &want.revisions)?.into_iter().max();
        Ok(if newest > ledger::shared_up_to(store)? { newest } else { None })
    };
    if unmarked(&repo.database.read()?)?.is_none() {
        return Ok(());
    }
    let txn = match repo.database.write() {
        Err(ModelError::Io { source, .. })
            if matches!(source.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) =>
        {
            return Ok(());
        }
        txn => txn?,
    };
    unmarked(&txn)?.map_or(Ok(()), |number| ledger::mark_shared(&txn, number))?;
    Ok(txn.commit()?)
}

/// The objects of the revisions that `want` has and `have` lacks, oldest first, and then the super commits.
fn plan(store: &Store, want: &Tips, have: &Tips, from: Cursor) -> Result<Page> {
    let history = History(store);
    let wanted = want
        .revisions
        .iter()
        .map(|&id| history.number_of(id)?.ok_or_else(|| Error::UnknownRevision(id.to_string())));
    let wanted = wanted.collect::<Result<Vec<_>>>()?;
    let had = graph::known(history, &have.revisions)?;
    // A clone lacks all but revision 0. Any other walk is repeated for each page, but only down to where that starts.
    let missing =
        if had.iter().max() == Some(&0) && ledger::heads(store)?.iter().all(|head| wanted.contains(head)) {
            (1..history.count()?).rev().collect()
        } else {
            graph::compare_down_to(history, &wanted, &had, from.revision)?.only_ours
        };

    let mut objects = Vec::new();
    for revision in missing.into_iter().rev().filter(|&number| number >= from.revision) {
        let skipped = if revision == from.revision { from.object as usize } else { 0 };
        let mut added = added_by(store, &history.by_number(revision)?)?.into_iter().skip(skipped);
        let room = PAGE_OBJECTS - objects.len();
        objects.extend(added.by_ref().take(room));
        if added.next().is_some() {
            return Ok(Page { objects, next: Some(Cursor { revision, object: (skipped + room) as u64 }) });
        }
    }

    let (mut ours, mut seen) = (HashSet::default(), HashSet::default());
    ledger::super_history(store, &ledger::super_heads(store)?, &mut ours)?;
    let common: Vec<_> = have.supers.iter().copied().filter(|id| ours.contains(id)).collect();
    ledger::super_history(store, &common, &mut seen)?;
    let supers = ledger::super_history(store, &want.supers, &mut seen)?.into_iter();
    objects.extend(supers.map(|(id, _)| Added { kind: ObjectKind::SuperCommit, id, similar: None }));
    Ok(Page { objects, next: None })
}
