//! What a rebase has made of the work that its new base has picked and yet lacks.
//!
//! No rule can always tell a revert, after which the author wants the work back, from later work that must stand. So this looks only
//! at files, and reports a loss or a return whatever rule has led to it.

use stemma_model::{BranchState, NodeId, Result, StateId, Store};

use super::arrival::Arrival;
use super::marks::{Marks, WrittenLines};
use super::{Held, held_versions};
use crate::merger::Merger;
use crate::sides::Purpose;
use crate::{Options, Rebase, own_changes};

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

/// One of the old branch's own commits.
struct Commit {
    id: StateId,
    parent: Option<StateId>,
    is_dropped: bool,
    /// The versions of it that the new base has picked, each with the states that did, newest first.
    picked: Vec<(StateId, Vec<StateId>)>,
}

/// What the branch's later commits have done to a mark.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Stays,
    /// Its line was written anew, in another place or with other space around it.
    Rewritten,
    TakenBack,
}

/// The shortfall of each of the old branch's own commits that the new base has picked, oldest first. `result` is the branch
/// after the rebase. What the `dropped` commits took back counts as wanted.
pub fn shortfalls(
    store: &Store,
    rebase: &Rebase,
    result: StateId,
    dropped: &[StateId],
    options: &Options,
) -> Result<Vec<Shortfall>> {
    let merger = Merger { store, options: &options.for_bases(), purpose: Purpose::CombineBases };
    let (&Rebase { tip, onto, .. }, mut commits) = (rebase, Vec::new());
    for (id, _) in own_changes(store, tip, onto)? {
        commits.push(Commit::of(&merger, id, rebase, dropped.contains(&id))?);
    }
    let Some(last_picked) = commits.iter().rfind(|it| it.is_picked()) else { return Ok(Vec::new()) };

    let (mut found, mut written) = (Vec::new(), WrittenLines::default());
    for (at, commit) in commits.iter().enumerate().filter(|(_, it)| it.is_picked()) {
        let mut shortfall = Shortfall { commit: commit.id, lost: Vec::new(), kept: Vec::new() };
        for (version, pickers) in &commit.picked {
            for change in BranchState::load(store, *version)?.changes(store, *version)? {
                let marks = Marks::of(store, &change)?;
                let in_base = marks.lasted_until(onto, pickers)?;
                if !in_base.contains(&false) {
                    continue;
                }
                let fates = fates(&marks, &commits[at + 1..], tip, &mut written)?;
                let is_back = regained(&marks, &fates, [onto, result], &mut written)?;
                // The base cannot lack what the picked commits themselves have taken back.
                let was_offered = marks.found_in(last_picked.id)?;
                let lacking = || (0..in_base.len()).filter(|&mark| !in_base[mark]);
                if lacking().any(|mark| fates[mark] != Fate::TakenBack && !is_back[mark]) {
                    shortfall.lost.push(change.node);
                }
                if lacking().any(|mark| was_offered[mark] && is_back[mark]) {
                    shortfall.kept.push(change.node);
                }
            }
        }
        found.push(shortfall);
    }
    Ok(found)
}

impl Commit {
    /// If the new base has a version itself and not a pick of it, what became of that is its own history.
    fn of(merger: &Merger, id: StateId, rebase: &Rebase, is_dropped: bool) -> Result<Self> {
        let (parents, mut picked) = (BranchState::load(merger.store, id)?.parents, Vec::new());
        if let [parent] = parents[..] {
            for Held { version, .. } in held_versions(merger, rebase.onto, [parent, id])? {
                if let Arrival::Picks(picks) = Arrival::of(merger, version, rebase)? {
                    picked.push((version, picks.into_iter().map(|(picker, _)| picker).collect()));
                }
            }
        }
        Ok(Self { id, parent: parents.first().copied(), is_dropped, picked })
    }

    fn is_picked(&self) -> bool {
        !self.picked.is_empty()
    }
}

/// If the old `tip` lacks a mark, the first of the `later` commits to remove it decides. One that was picked has marks of its own for
/// whatever it wrote in its place.
fn fates(marks: &Marks, later: &[Commit], tip: StateId, written: &mut WrittenLines) -> Result<Vec<Fate>> {
    let mut fates = Vec::from_iter(marks.found_in(tip)?.into_iter().map(|it| it.then_some(Fate::Stays)));
    for commit in later {
        let Some(parent) = commit.parent else { continue };
        if !fates.contains(&None) || !marks.differs_between([parent, commit.id])? {
            continue;
        }
        let [before, after] = [marks.found_in(parent)?, marks.found_in(commit.id)?];
        let removed =
            Vec::from_iter((0..fates.len()).filter(|&at| fates[at].is_none() && before[at] && !after[at]));
        if removed.is_empty() {
            continue;
        }
        let is_rewritten = marks.written_between([parent, commit.id], written)?;
        for at in removed {
            fates[at] = Some(match commit {
                _ if commit.is_picked() => Fate::TakenBack,
                _ if commit.is_dropped => Fate::Stays,
                _ if is_rewritten[at] && !marks.is_removed_line(at) => Fate::Rewritten,
                _ => Fate::TakenBack,
            });
        }
    }
    Ok(fates.into_iter().map(|fate| fate.unwrap_or(Fate::TakenBack)).collect())
}

/// Whether the new commits have made each mark again, given that the new base lacks it.
fn regained(
    marks: &Marks,
    fates: &[Fate],
    [onto, new]: [StateId; 2],
    written: &mut WrittenLines,
) -> Result<Vec<bool>> {
    let [before, after] = [marks.found_in(onto)?, marks.found_in(new)?];
    let (is_certain, is_written) = (marks.undisturbed_in(new)?, marks.written_between([onto, new], written)?);
    let is_back = |at: usize| match fates[at] {
        _ if is_certain[at] => true,
        Fate::Rewritten => is_written[at],
        // A line that the new commits have only moved or respaced is not gone.
        _ => after[at] && !before[at] && !(marks.is_removed_line(at) && is_written[at]),
    };
    Ok((0..fates.len()).map(is_back).collect())
}
