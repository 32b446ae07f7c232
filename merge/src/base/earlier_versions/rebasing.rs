//! What a rebase asks about a commit that its new base has picked: whether to replay it, and afterwards what has come of it.

use stemma_model::{BranchState, NodeId, Result, StateId, Store};

use super::arrival::Arrival;
use super::marks::Marks;
use super::pieces::{Pieces, version_in};
use super::{Held, held_versions};
use crate::Options;
use crate::merger::Merger;
use crate::sides::Purpose;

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
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shortfall {
    /// The commit.
    pub commit: StateId,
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

/// Where the new base lacks some of the `commits`, or of their earlier versions, in spite of having picked them. They are the
/// old branch's own, oldest first.
///
/// No rule can always tell a revert, after which the author wants the work back, from later work that must stand. So this looks only
/// at the files of the three `tips`, and reports a loss or a return whatever rule has led to it.
pub fn shortfalls(
    store: &Store,
    commits: &[StateId],
    tips: RebaseTips,
    options: &Options,
) -> Result<Vec<Shortfall>> {
    let merger = Merger { store, options: &options.for_bases(), purpose: Purpose::CombineBases };
    let mut picked = Vec::new();
    for &commit in commits {
        picked.push((commit, picked_versions(&merger, commit, tips.onto)?));
    }
    picked.retain(|(_, versions)| !versions.is_empty());
    let Some(&(last_picked, _)) = picked.last() else { return Ok(Vec::new()) };

    let mut found = Vec::new();
    for (commit, versions) in picked {
        let (mut lost, mut kept) = (Vec::new(), Vec::new());
        for version in versions {
            for change in BranchState::load(store, version)?.changes(store, version)? {
                let marks = Marks::of(store, &change)?;
                let marks_in = |state| marks.found_in(&version_in(store, state, change.node)?);
                let lacking =
                    Vec::from_iter((0..).zip(marks_in(tips.onto)?).filter(|it| !it.1).map(|it| it.0));
                if lacking.is_empty() {
                    continue;
                }
                // The base cannot lack what the picked commits themselves have taken back.
                let [offered, before, after] =
                    [marks_in(last_picked)?, marks_in(tips.old)?, marks_in(tips.new)?];
                lost.extend(lacking.iter().any(|&at| before[at] && !after[at]).then_some(change.node));
                kept.extend(lacking.iter().any(|&at| offered[at] && after[at]).then_some(change.node));
            }
        }
        found.push(Shortfall { commit, lost, kept });
    }
    Ok(found)
}

/// The versions of a commit that the branch at `tip` has only picked. If it has the commit itself, what became of that is its own history.
fn picked_versions(merger: &Merger, commit: StateId, tip: StateId) -> Result<Vec<StateId>> {
    let mut versions = Vec::new();
    if let [parent] = BranchState::load(merger.store, commit)?.parents[..] {
        for Held { version, .. } in held_versions(merger, tip, [parent, commit])? {
            if let Arrival::Picks(_) = Arrival::of(merger, version, tip)? {
                versions.push(version);
            }
        }
    }
    Ok(versions)
}
