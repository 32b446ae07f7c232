//! Which commits the host may have squashed or rebased into its main branch.

use std::collections::BTreeSet;

use foldhash::HashMap;
use stemma_model::{Branch, BranchState, StateId};

use crate::git::details::Imported;
use crate::git::import::{Graph, Known, Plan};
use crate::git::objects::{Format, Oid};
use crate::git::remote::Remote;
use crate::git::remote::combine::only_in;
use crate::git::sent::Sent;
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
                if Sent::of(store, state, format)?.is_some() || Imported::of_state(store, state)?.is_some() {
                    found.insert((BranchState::load(store, state)?.generation, state));
                }
            }
        }
    }
    Ok(found.into_iter().map(|(_, state)| state).collect())
}
