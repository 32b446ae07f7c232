//! What the merge needs to know about imported revisions: what their tool could not record, and what their messages say.

use std::sync::Arc;

use stemma_merge::{Authorship, Event, InferredMoves, Options, Records};
use stemma_model::{History, Payload, RepoPath, Result, Revision, StateId, Store};

use crate::git::{Imported, PREFIX as GIT, stated};
use crate::schema::extras::REBASED;
use crate::{Snapshot, infer};

/// What the name of a Subversion revision's origin starts with.
const SUBVERSION: &str = "svn:";

/// The default settings of a merge in a repository that may have imported revisions.
pub(crate) fn merge_options() -> Options {
    Options { records: Arc::new(Origins::default()), uses_outlines: true, ..Options::default() }
}

impl Snapshot {
    /// The `options` with this repository's way of inferring moves.
    pub(crate) fn with_own_records(&self, options: &Options) -> Options {
        Options { records: Arc::new(Origins(self.inference.clone())), ..options.clone() }
    }
}

/// Whether it is a fact that `state` moved an element `to` this path, and not something that an import inferred.
pub(crate) fn is_recorded_move(store: &Store, state: StateId, to: &RepoPath) -> Result<bool> {
    let records = Origins::default();
    Ok(records.can_record(store, state, Event::Move)? || records.states_move(store, state, to)?)
}

/// Answers from each revision's origin and message.
#[derive(Default)]
struct Origins(infer::Method);

/// The revision that first had a state, with its number, unless that is not committed.
fn revision_of(store: &Store, state: StateId) -> Result<Option<(u64, Revision)>> {
    let number = History(store).revision_of_state(state)?;
    number.map(|number| Ok((number, History(store).by_number(number)?.revision))).transpose()
}

fn origin(revision: &Revision) -> &str {
    revision.origin.as_ref().map_or("", |origin| &origin.name)
}

/// For each commit that the message of an imported `state` names as picked, its state if it has been imported too.
fn picked_states(store: &Store, state: StateId) -> Result<Vec<Option<StateId>>> {
    let Some((_, revision)) = revision_of(store, state)?.filter(|(_, it)| origin(it).starts_with(GIT)) else {
        return Ok(Vec::new());
    };
    let state_of = |commit: &str| {
        let found = if commit.len() < 40 {
            Vec::new()
        } else {
            History(store).with_origin_prefix(&format!("{GIT}{commit}"))?
        };
        let [(_, number)] = found[..] else { return Ok(None) };
        Imported::of(History(store).by_number(number)?).map(|it| it.state(store)).transpose()
    };
    stated::picked_commits(&revision.message).map(state_of).collect()
}

/// What a cherry-pick in git keeps of a commit.
pub(super) fn authorship(revision: &Revision) -> Authorship {
    let address = revision.author.rsplit('<').next().unwrap_or_default().to_owned();
    let subject = revision.message.lines().map(str::trim_end).skip_while(|line| line.is_empty());
    (address, revision.time.seconds, Vec::from_iter(subject.take_while(|line| !line.is_empty())).join(" "))
}

impl Records for Origins {
    fn is_complete(&self, store: &Store) -> Result<bool> {
        Ok(!History(store).may_have_imports()?)
    }

    fn can_record(&self, store: &Store, state: StateId, event: Event) -> Result<bool> {
        if self.is_complete(store)? {
            return Ok(true);
        }
        let Some((_, revision)) = revision_of(store, state)? else { return Ok(true) };
        let is_lost_by_subversion = event == Event::Reversal && origin(&revision).starts_with(SUBVERSION);
        Ok(!origin(&revision).starts_with(GIT) && !is_lost_by_subversion)
    }

    fn stated_originals(&self, store: &Store, state: StateId) -> Result<Vec<StateId>> {
        Ok(picked_states(store, state)?.into_iter().flatten().collect())
    }

    fn stated_pick(&self, store: &Store, state: StateId) -> Result<Option<StateId>> {
        Ok(picked_states(store, state)?.pop().flatten())
    }

    fn authorship(&self, store: &Store, state: StateId) -> Result<Option<Authorship>> {
        Ok(revision_of(store, state)?
            .filter(|(_, it)| origin(it).starts_with(GIT))
            .map(|(_, it)| authorship(&it)))
    }

    fn states_move(&self, store: &Store, state: StateId, to: &RepoPath) -> Result<bool> {
        let Some((_, revision)) = revision_of(store, state)? else { return Ok(false) };
        Ok(stated::moves(revision.message.as_bytes()).iter().any(|(_, path)| path == to))
    }

    /// The messages are those that git, and we, offer for a reversal.
    fn states_reversal(&self, store: &Store, state: StateId, done: StateId) -> Result<bool> {
        let Some(((_, reversal), (number, done))) = revision_of(store, state)?.zip(revision_of(store, done)?)
        else {
            return Ok(false);
        };
        let message = reversal.message;
        Ok(origin(&done)
            .strip_prefix(GIT)
            .is_some_and(|id| message.contains(&format!("This reverts commit {id}")))
            || [format!("Reverse {number} "), format!("Reverse r{number} ")]
                .iter()
                .any(|it| message.starts_with(it)))
    }

    fn replaces_its_picks(&self, store: &Store, state: StateId) -> Result<bool> {
        Ok(revision_of(store, state)?.is_some_and(|(_, revision)| REBASED.get(&revision).is_some()))
    }

    fn infer_moves(
        &self,
        store: &Store,
        missing: &[(RepoPath, Payload)],
        found: &[(RepoPath, Payload)],
    ) -> Result<InferredMoves> {
        let [old, new] = [missing, found]
            .map(|files| Vec::from_iter(files.iter().map(|(path, it)| infer::Entry::stored(path, it))));
        let read = |side, at: usize| {
            infer::stored_bytes(
                store,
                if side == infer::Side::Missing { &missing[at].1 } else { &found[at].1 },
            )
        };
        let inference = self.0.infer(&old, &new, &read)?;
        let ambiguous = inference.ambiguous.into_iter().map(|doubt| (doubt.missing, doubt.found)).collect();
        Ok(InferredMoves { moves: inference.moves, ambiguous })
    }
}
