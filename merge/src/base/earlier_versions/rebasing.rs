//! What a rebase asks about a commit that its new base has picked: whether to replay it, and afterwards what has come of it.

use stemma_model::{BranchState, ElementChange, NodeId, Result, StateId, Store};

use super::arrival::Arrival;
use super::pieces::Pieces;
use super::{Held, held_versions};
use crate::Options;
use crate::merger::Merger;
use crate::sides::Purpose;
use crate::standing::Standing::{self, Intact, Trimmed, Undone};

/// The three states between which a rebase is judged.
#[derive(Clone, Copy, Debug)]
pub struct RebaseTips {
    /// The branch before the rebase.
    pub old: StateId,
    /// The new base.
    pub onto: StateId,
    /// The branch after it.
    pub new: StateId,
}

/// The elements in which the new base lacks some of a commit that it has picked, by what the rebase has done about that.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Shortfall {
    /// The branch had that part, and now lacks it too.
    pub lost: Vec<NodeId>,
    /// The branch has kept it.
    pub kept: Vec<NodeId>,
}

/// Whether the branch at `tip`, which holds `commit` by its records, has had every piece of it that the commit's own
/// branch, at `own_tip`, may want.
pub fn has_had_all_of(
    store: &Store,
    tip: StateId,
    [commit, own_tip]: [StateId; 2],
    options: &Options,
) -> Result<bool> {
    let merger = Merger { store, options: &options.for_bases(), purpose: Purpose::CombineBases };
    let arrival = Arrival::of(&merger, commit, tip)?;
    if let Arrival::Picks(_) = arrival {
        for change in BranchState::load(store, commit)?.changes(store, commit)? {
            let pieces = Pieces::of(merger, &change)?;
            let mut has_each =
                arrival.includes(&pieces, store, Some(own_tip))?.into_iter().zip(pieces.intact_in(tip)?);
            if !has_each.all(|(has_arrived, is_there)| has_arrived || is_there) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Where the new base lacks some of `commit`, or of an earlier version of it, in spite of having picked that.
///
/// No rule can always tell a revert, after which the author wants the work back, from later work that must stand. So this looks only
/// at the files of the three `tips`, and reports a loss or a return whatever rule has led to it.
pub fn shortfall(store: &Store, commit: StateId, tips: RebaseTips, options: &Options) -> Result<Shortfall> {
    let merger = Merger { store, options: &options.for_bases(), purpose: Purpose::CombineBases };
    let mut found = Shortfall::default();
    let [parent] = BranchState::load(store, commit)?.parents[..] else { return Ok(found) };
    for Held { version, .. } in held_versions(&merger, tips.onto, [parent, commit])? {
        // The base then has the commit itself, and what became of it there is the base's own history.
        if let Arrival::Whole = Arrival::of(&merger, version, tips.onto)? {
            continue;
        }
        for change in BranchState::load(store, version)?.changes(store, version)? {
            let [is_lost, is_kept] = outcome(merger, &change, tips)?;
            found.lost.extend(is_lost.then_some(change.node));
            found.kept.extend(is_kept.then_some(change.node));
        }
    }
    Ok(found)
}

/// Of the pieces of a `change` that the new base lacks, whether the branch has lost any, and whether it has kept any.
fn outcome(merger: Merger, change: &ElementChange, tips: RebaseTips) -> Result<[bool; 2]> {
    let pieces = Pieces::of(merger, change)?;
    let (in_base, mut is_lost, mut is_kept) = (pieces.standings_in(tips.onto)?, false, false);
    if in_base.iter().any(|it| it.is_lacking()) {
        let (before, after) = (pieces.standings_in(tips.old)?, pieces.standings_in(tips.new)?);
        for at in (0..pieces.len()).filter(|&at| in_base[at].is_lacking()) {
            match (before[at], after[at]) {
                (Undone, _) => {}
                // The branch has itself removed some of the piece, so only what it had left can be lost.
                (Trimmed, Undone | Trimmed) => {
                    let left = ElementChange { new: pieces.version_in(tips.old)?, ..change.clone() };
                    let rest = Pieces::of(merger, &left)?.standings_in(tips.new)?;
                    let is_gone = rest.into_iter().any(Standing::is_lacking);
                    is_lost |= is_gone;
                    is_kept |= !is_gone && in_base[at] == Undone;
                }
                (_, Undone | Trimmed) => is_lost = true,
                (_, after) => is_kept |= after == Intact || in_base[at] == Undone,
            }
        }
    }
    Ok([is_lost, is_kept])
}
