//! Which commits the host may have squashed or rebased into its main branch.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use stemma_merge::picks_made;
use stemma_model::{Branch, BranchState, StateId};

use crate::git::details::Imported;
use crate::git::export::known_commit;
use crate::git::import::{Graph, Known, Plan};
use crate::git::objects::{Format, Oid};
use crate::git::remote::Remote;
use crate::git::remote::combine::only_in;
use crate::schema::extras::REBASED;
use crate::{Result, Snapshot};

/// A branch that is further than this from the main one is not taken for a pull request.
const MOST_COMMITS: usize = 100;

/// Of some commits in git, those that were sent from here, and those that others have made on top of them.
pub(super) fn sent_and_added_to(view: &Snapshot, plan: &Plan, graph: &Graph) -> Result<Vec<StateId>> {
    let (mut distances, mut found) = (HashMap::<Oid, usize>::default(), Vec::new());
    for (commit, parents) in graph {
        let distance = parents.iter().filter_map(|parent| distances.get(parent)).min().map(|it| it + 1);
        match (plan.known.get(commit), distance) {
            (Some(&Known::State(state)), _) => {
                distances.insert(*commit, 0);
                found.push(state);
            }
            (Some(&Known::Revision(number)), Some(distance @ ..=MOST_COMMITS)) => {
                distances.insert(*commit, distance);
                found.extend(Imported::of(view.stored(number)?).map(|it| it.state(&view.store)).transpose()?);
            }
            _ => {}
        }
    }
    Ok(found)
}

/// The commits in git that work here builds on, and that the remote's main branch lacked, oldest first. They may be anybody's,
/// and their own branch may be gone.
pub(super) fn built_on(view: &Snapshot, remote: &Remote, format: Format) -> Result<Vec<StateId>> {
    let store = &view.store;
    let Some(main) = remote.main_state(view)? else { return Ok(Vec::new()) };
    let (top, family) =
        (Branch::open(store, view.head.revision.root)?, BranchState::load(store, main)?.family);
    let mut found = BTreeSet::new();
    for point in top.branch_points()? {
        for &tip in top.element(point)?.payload.states() {
            if BranchState::load(store, tip)?.family != family || Imported::of_state(store, tip)?.is_some() {
                continue;
            }
            let own = only_in(store, &[tip], &[main])?;
            for &state in own.iter().filter(|_| own.len() <= MOST_COMMITS) {
                if known_commit(view, state, format)?.is_some() {
                    found.insert((BranchState::load(store, state)?.generation, state));
                }
            }
        }
    }
    Ok(found.into_iter().map(|(_, state)| state).collect())
}

/// The newest commits in git that rebases have replaced by these `states`, oldest first. The host may have taken one just
/// before the push that replaced it.
pub(super) fn replaced_by(view: &Snapshot, states: &[StateId], format: Format) -> Result<Vec<StateId>> {
    let store = &view.store;
    let (mut waiting, mut seen, mut found) =
        (states.to_vec(), HashSet::from_iter(states.to_vec()), BTreeSet::new());
    while let Some(id) = waiting.pop() {
        let Some(number) = view.history().revision_of_state(id)? else { continue };
        if REBASED.get(&view.stored(number)?.revision).is_none() {
            continue;
        }
        let picks = picks_made(store, &BranchState::load(store, id)?)?;
        for old in picks.into_iter().map(|pick| pick.to()).filter(|&old| seen.insert(old)) {
            waiting.push(old);
            if known_commit(view, old, format)?.is_some() {
                found.insert((BranchState::load(store, old)?.generation, old));
            }
        }
    }
    let too_old = found.len().saturating_sub(MOST_COMMITS);
    Ok(found.into_iter().skip(too_old).map(|(_, state)| state).collect())
}
