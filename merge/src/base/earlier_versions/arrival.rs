//! Which pieces of a commit have arrived in a branch that holds it by its records. Later work may have changed them since.
//! But a pick that was reverted whole counts for nothing: a branch that only borrowed a commit cannot take it from its author (G12).
//!
//! ```text
//! topic    o---A---A'        A record says only that A was picked, and P may have left some of it out. So the files
//!           \  :             decide: what has arrived is what Q has. But if a rebase has replaced A by A', whatever A'
//! release    o-P             lacks was edited away, and is not missing from a branch that has A'.
//!              :
//! trunk    o---Q
//! ```

use foldhash::HashMap;
use stemma_model::{BranchState, Pick, Result, StateId};

use super::pieces::Pieces;
use super::reverts::is_reverted;
use super::{Rebase, versions_of};
use crate::ancestry::Divergence;
use crate::base::past::picks_made;
use crate::merger::Merger;
use crate::stack::deeper;
use crate::standing::Standing;
use crate::{Side, is_ancestor};

/// How a branch came by a commit.
pub(super) enum Arrival {
    /// It descends from the commit, or from one that replaces it.
    Whole,
    /// These states of the branch picked it, directly or through other picks, newest first. Each comes with what was on offer.
    Picks(Vec<(StateId, Offer)>),
}

/// The commit as its own branch had it when it was picked there.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    /// The commit with its fixups.
    version: StateId,
    /// The last of the commits that were picked along with it.
    end: StateId,
}

/// How one state's picks lead to the commit.
#[derive(Clone, Copy)]
enum Route {
    /// It is the commit, or rebases have made it of the commit.
    Replaces,
    Picks(Offer),
}

impl Arrival {
    /// How the new base of a rebase came by a commit.
    pub fn of(merger: &Merger, commit: StateId, rebase: &Rebase) -> Result<Self> {
        let divergence = Divergence::find(merger.store, &[rebase.onto], &[commit])?;
        let Self::Picks(picks) = Self::by_records(merger, commit, &divergence)? else {
            return Ok(Self::Whole);
        };
        let mut standing = Vec::new();
        for (picker, offer) in picks {
            if !rebase.reverted.get_or_insert_with(&picker, || is_reverted(merger, picker, &divergence))? {
                standing.push((picker, offer));
            }
        }
        Ok(Self::Picks(standing))
    }

    /// How our side of a `divergence` came by a commit that is the tip of theirs, whatever it has reverted since.
    fn by_records(merger: &Merger, commit: StateId, divergence: &Divergence) -> Result<Self> {
        if divergence.only_on(Side::Theirs).next().is_none() {
            return Ok(Self::Whole);
        }
        let generation = BranchState::load(merger.store, commit)?.generation;
        let (mut search, mut picks) =
            (Search { merger, commit, generation, known: HashMap::default() }, Vec::new());
        for (id, state) in divergence.only_on(Side::Ours) {
            match search.route_from(id, state)? {
                Some(Route::Replaces) => return Ok(Self::Whole),
                Some(Route::Picks(offer)) => picks.push((id, offer)),
                None => {}
            }
        }
        Ok(Self::Picks(picks))
    }

    /// Whether each piece has arrived, or was no longer on offer. A later commit that removed it counts only if `own_tip`
    /// has that too, since a branch that goes without the removal still wants the piece.
    pub fn includes(&self, pieces: &Pieces, merger: &Merger, own_tip: StateId) -> Result<Vec<bool>> {
        let Self::Picks(picks) = self else { return Ok(vec![true; pieces.len()]) };
        let mut included = vec![false; pieces.len()];
        for &(picker, Offer { version, end }) in picks {
            include(&mut included, pieces.taken_by(picker)?);
            if included.contains(&false) {
                include(&mut included, pieces.standings_in(version)?.into_iter().map(Standing::is_lacking));
                let is_own = has_a_version(merger, own_tip, end)?;
                let at_end = pieces.standings_in(end)?.into_iter().zip(pieces.alike_in(picker, end)?);
                include(
                    &mut included,
                    at_end.map(|(it, is_alike)| if it.is_lacking() { is_own } else { is_alike }),
                );
            }
        }
        Ok(included)
    }
}

/// Whether the branch at `tip` has a commit as one of its own. Either may have been rebased since they parted.
fn has_a_version(merger: &Merger, tip: StateId, commit: StateId) -> Result<bool> {
    for version in versions_of(merger, commit)?.into_keys() {
        let divergence = Divergence::find(merger.store, &[tip], &[version])?;
        if let Arrival::Whole = Arrival::by_records(merger, version, &divergence)? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn include(included: &mut [bool], more: impl IntoIterator<Item = bool>) {
    included.iter_mut().zip(more).for_each(|(it, is_included)| *it |= is_included);
}

struct Search<'a> {
    merger: &'a Merger<'a>,
    commit: StateId,
    /// No state of this generation or an earlier one can have picked the commit.
    generation: u64,
    known: HashMap<StateId, Option<Route>>,
}

impl Search<'_> {
    fn route_from(&mut self, id: StateId, state: &BranchState) -> Result<Option<Route>> {
        if id == self.commit {
            return Ok(Some(Route::Replaces));
        } else if state.generation <= self.generation || state.picks.is_empty() {
            return Ok(None);
        } else if let Some(&known) = self.known.get(&id) {
            return Ok(known);
        }
        let route = deeper(|| self.through_picks(id, state))?;
        self.known.insert(id, route);
        Ok(route)
    }

    fn through_picks(&mut self, id: StateId, state: &BranchState) -> Result<Option<Route>> {
        let (store, mut found) = (self.merger.store, None);
        let picks = picks_made(store, state)?;
        for &pick in &picks {
            let Pick::Range { from, to, .. } = pick else { continue };
            for (picked, state) in Divergence::find(store, &[from], &[to])?.only_on(Side::Theirs) {
                match self.route_from(picked, state)? {
                    Some(Route::Replaces) if self.merger.options.records.replaces_its_picks(store, id)? => {
                        return Ok(Some(Route::Replaces));
                    }
                    Some(Route::Replaces) => {
                        let mut end = to;
                        for later in picks.iter().map(|pick| pick.to()) {
                            end = if is_ancestor(store, end, later)? { later } else { end };
                        }
                        found = Some(Route::Picks(Offer { version: picked, end }));
                    }
                    route => found = found.or(route),
                }
            }
        }
        Ok(found)
    }
}
