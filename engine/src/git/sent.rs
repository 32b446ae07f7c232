//! The commits that were made here and are in git.
//!
//! But for a signature, a state's commit follows from the history alone, so every replica gives git the same one.
//! Noting it saves working it out again, and tells an import that the commit is here already.

use stemma_model::{History, Revision, StateId, Store, Time, Transaction};

use super::objects::{Format, Oid};
use super::signing::Signature;
use crate::Result;
use crate::schema::extras::{COMMITTER, authored};
use crate::schema::git::{SENT, SentRow};

/// The commit of a state that was made here.
#[derive(Clone)]
pub(crate) struct Sent {
    pub commit: Oid,
    /// The lines that its message has beyond the revision's.
    pub trailers: Vec<u8>,
    /// A signature that is to be saved with it.
    pub(super) signature: Option<Signature>,
}

fn key(state: StateId, format: Format) -> Vec<u8> {
    [&state.as_bytes()[..], &[format.length() as u8]].concat()
}

impl Sent {
    pub fn of(store: &Store, state: StateId, format: Format) -> Result<Option<Self>> {
        let row = SENT.get(store, &key(state, format))?;
        Ok(row.and_then(|it| {
            Some(Self {
                commit: Oid::from_bytes(&it.commit)?,
                trailers: it.trailers.into_vec(),
                signature: None,
            })
        }))
    }

    /// Every such commit with its state, unless `undo` has withdrawn that.
    pub fn all(store: &Store) -> Result<Vec<(Oid, StateId)>> {
        let mut found = Vec::new();
        for (key, row) in SENT.all(store)? {
            if let Some(state) = key.first_chunk().copied().map(StateId::from_bytes)
                && History(store).revision_of_state(state)?.is_some()
            {
                found.extend(Oid::from_bytes(&row.commit).map(|commit| (commit, state)));
            }
        }
        Ok(found)
    }

    pub fn save(self, txn: &Transaction, state: StateId) -> Result<()> {
        if let Some(signature) = &self.signature {
            signature.save(txn)?;
        }
        let row = SentRow { commit: self.commit.as_bytes().to_vec().into(), trailers: self.trailers.into() };
        SENT.set(txn, &key(state, self.commit.format()), &row)
    }
}

/// A revision's author and its committer, as git has them.
pub(super) fn author_and_committer(revision: &Revision) -> [Vec<u8>; 2] {
    let author = identity(&revision.author, authored(revision));
    let committer =
        COMMITTER.get(revision).map_or_else(|| author.clone(), |(who, time)| identity(&who, time));
    [author, committer]
}

/// A person and a time as git has them: `Name <email> SECONDS +HHMM`.
pub(super) fn identity(author: &str, time: Time) -> Vec<u8> {
    let (name, email) = author.split_once('<').unwrap_or((author, ""));
    let [name, email] = [name, email].map(|part| part.replace(['<', '>', '\n', '\0'], "").trim().to_owned());
    let sign = if time.offset_minutes < 0 { '-' } else { '+' };
    let minutes = time.offset_minutes.unsigned_abs();
    format!("{name} <{email}> {} {sign}{:02}{:02}", time.seconds.max(0), minutes / 60, minutes % 60).into()
}
