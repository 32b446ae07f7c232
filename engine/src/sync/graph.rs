//! Comparing revisions by ancestry. Parents have smaller numbers, so a walk goes down the numbers.

use std::collections::BTreeMap;

use stemma_model::{Error as ModelError, History, RevisionId};

use crate::Result;

const OURS: u8 = 1;
const THEIRS: u8 = 2;
/// Marks the ancestors of a common ancestor.
const SHARED: u8 = 4;

/// How the ancestors of two sets of revisions relate. Both lists are newest first.
#[derive(Default)]
pub(super) struct Comparison {
    /// Ours and their ancestors, less theirs and their ancestors.
    pub only_ours: Vec<u64>,
    /// The best common ancestors.
    pub bases: Vec<u64>,
}

pub(super) fn compare(history: History, ours: &[u64], theirs: &[u64]) -> Result<Comparison> {
    compare_down_to(history, ours, theirs, 0)
}

/// Like [`compare`], without the revisions before `floor`.
pub(super) fn compare_down_to(
    history: History,
    ours: &[u64],
    theirs: &[u64],
    floor: u64,
) -> Result<Comparison> {
    let mut frontier = BTreeMap::<u64, u8>::new();
    for (numbers, side) in [(ours, OURS), (theirs, THEIRS)] {
        numbers.iter().for_each(|&number| *frontier.entry(number).or_default() |= side);
    }
    let mut found = Comparison::default();
    while frontier.values().any(|mark| mark & (OURS | SHARED) == OURS)
        && let Some((number, mut mark)) = frontier.pop_last()
        && number >= floor
    {
        if mark == OURS {
            found.only_ours.push(number);
        } else if mark == OURS | THEIRS {
            found.bases.push(number);
            mark |= SHARED;
        }
        for parent in history.by_number(number)?.revision.parents {
            let unnumbered = || ModelError::Damaged(format!("revision {parent} has no number"));
            *frontier.entry(history.number_of(parent)?.ok_or_else(unnumbered)?).or_default() |= mark;
        }
    }
    Ok(found)
}

pub(super) fn is_ancestor(history: History, ancestor: u64, of: &[u64]) -> Result<bool> {
    Ok((ancestor == 0 && !of.is_empty()) || compare(history, &[ancestor], of)?.only_ours.is_empty())
}

/// Those of the revisions from which none of the others descends, newest first.
pub(super) fn newest(history: History, mut numbers: Vec<u64>) -> Result<Vec<u64>> {
    numbers.sort_unstable();
    let mut kept = Vec::new();
    for number in numbers.into_iter().rev() {
        if kept.is_empty() || !is_ancestor(history, number, &kept)? {
            kept.push(number);
        }
    }
    Ok(kept)
}

/// The numbers of those revisions that this replica has.
pub(super) fn known(history: History, ids: &[RevisionId]) -> Result<Vec<u64>> {
    Ok(ids.iter().filter_map(|&id| history.number_of(id).transpose()).collect::<Result<_, _>>()?)
}
