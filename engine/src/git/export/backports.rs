//! Naming the git commit that a backport came from, as `git cherry-pick -x` does.

use stemma_model::{BranchState, Pick, StateId};

use crate::git::details::Imported;
use crate::git::objects::{Format, Oid};
use crate::git::sent::Sent;
use crate::schema::extras::{BACKPORT, COMMITTER};
use crate::{Result, Snapshot};

/// The state that a backport was picked from, given the backport's revision and state.
///
/// A rebased commit records a pick too, but is no backport. If it replaces one, it has the source of that one.
pub(super) fn source(view: &Snapshot, mut number: u64, mut id: StateId) -> Result<Option<StateId>> {
    loop {
        let revision = view.stored(number)?.revision;
        if COMMITTER.get(&revision).is_none() {
            return Ok(None);
        }
        let state = BranchState::load(&view.store, id)?;
        let [Pick::Range { to, .. }] = stemma_merge::picks_made(&view.store, &state)?[..] else {
            return Ok(None);
        };
        let Some(earlier) = view.history().revision_of_state(to)?.filter(|&it| it < number) else {
            return Ok(None);
        };
        if BACKPORT.get(&revision).is_some() {
            let is_related = BranchState::load(&view.store, to)?.family == state.family;
            return Ok(is_related.then_some(to));
        }
        (number, id) = (earlier, to);
    }
}

/// The commit of a state that came from git or was sent there.
pub(super) fn known_commit(view: &Snapshot, state: StateId, format: Format) -> Result<Option<Oid>> {
    Ok(match Imported::of_state(&view.store, state)? {
        Some(imported) => Oid::parse(imported.commit()),
        None => Sent::of(&view.store, state, format)?.map(|sent| sent.commit),
    })
}
