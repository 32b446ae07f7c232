//! Naming the git commit that a backport came from, as `git cherry-pick -x` does.

use stemma_model::{BranchState, StateId};

use crate::git::details::Imported;
use crate::git::objects::{Format, Oid};
use crate::git::sent::Sent;
use crate::schema::extras::BACKPORT;
use crate::{Result, Snapshot};

/// The state that a backport was picked from, given the backport's revision and state.
pub(super) fn source(view: &Snapshot, number: u64, id: StateId) -> Result<Option<StateId>> {
    let Some(backport) = BACKPORT.get(&view.stored(number)?.revision) else { return Ok(None) };
    if view.history().revision_of_state(backport.source)?.is_none_or(|it| it >= number) {
        return Ok(None);
    }
    // The revision also has states of the branches around the one that took the pick.
    let [source, state] = [backport.source, id].map(|id| BranchState::load(&view.store, id));
    Ok((source?.family == state?.family).then_some(backport.source))
}

/// The commit of a state that came from git or was sent there.
pub(in crate::git) fn known_commit(view: &Snapshot, state: StateId, format: Format) -> Result<Option<Oid>> {
    Ok(match Imported::of_state(&view.store, state)? {
        Some(imported) => Oid::parse(imported.commit()),
        None => Sent::of(&view.store, state, format)?.map(|sent| sent.commit),
    })
}
