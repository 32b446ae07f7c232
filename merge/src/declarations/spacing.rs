//! What goes between merged members: blank lines, or the commas of an import's list. It is always some side's own.

use foldhash::HashMap;
use stemma_outline::Role;

use super::members::Members;
use crate::three_way::{ThreeWay, three_way};

/// A member, or none for the start or the end of the body.
type Neighbour = Option<usize>;

/// What one version has between two members.
#[derive(Clone, Copy)]
struct Gap<'a> {
    above: Neighbour,
    below: Neighbour,
    bytes: &'a [u8],
}

/// The body that has these `texts` of the members in `order`.
pub(super) fn join(members: &Members, order: &[usize], texts: &[Vec<u8>]) -> Option<Vec<u8>> {
    let gaps = [0, 1, 2].map(|version| gaps_in(members, version));
    let by_above = gaps.each_ref().map(|all| HashMap::from_iter(all.iter().map(|gap| (gap.above, gap))));
    let is_list = texts.first().is_some_and(|text| !text.ends_with(b"\n"));
    let mut body = Vec::new();
    for at in 0..=order.len() {
        let (above, below) = (at.checked_sub(1).map(|at| order[at]), order.get(at).copied());
        let known = by_above
            .each_ref()
            .map(|gaps| gaps.get(&above).filter(|it| it.below == below).map(|it| it.bytes));
        let gap = match known {
            [base, Some(ours), Some(theirs)] => match three_way(base, ours, theirs) {
                ThreeWay::Settled(gap) | ThreeWay::Agreed(gap) => gap,
                ThreeWay::Contested => std::cmp::max_by_key(ours, theirs, |gap| (gap.len(), *gap)),
            },
            [_, Some(gap), None] | [_, None, Some(gap)] => gap,
            [_, None, None] => borrowed_gap(members, &gaps, above, below)?,
        };
        if is_list && gap.is_empty() == (above.is_some() && below.is_some()) {
            return None;
        }
        body.extend_from_slice(gap);
        body.extend_from_slice(texts.get(at).map_or(&[], Vec::as_slice));
    }
    Some(body)
}

fn gaps_in<'a>(members: &Members<'a>, version: usize) -> Vec<Gap<'a>> {
    let outline = members.outlines[version];
    let parent = &outline.declarations[members.parents[version]];
    let body = parent.body.clone().unwrap_or_default();
    let (mut gaps, mut above, mut start) = (Vec::new(), None, body.start);
    for (&at, &number) in parent.members.iter().zip(&members.lists[version]) {
        let bytes = &outline.declarations[at].bytes;
        gaps.push(Gap { above, below: Some(number), bytes: &outline.text[start..bytes.start] });
        (above, start) = (Some(number), bytes.end);
    }
    gaps.push(Gap { above, below: None, bytes: &outline.text[start..body.end] });
    gaps
}

/// The gap for two members that no side has next to each other. The best model is one between the same kinds, that one
/// of the two already has.
fn borrowed_gap<'a>(
    members: &Members,
    gaps: &[Vec<Gap<'a>>; 3],
    above: Neighbour,
    below: Neighbour,
) -> Option<&'a [u8]> {
    let kind = |neighbour: Neighbour| neighbour.map(|number| members.declaration(number).kind);
    let are_imports =
        [above, below].into_iter().flatten().all(|it| members.declaration(it).role == Role::Import);
    let rank = |gap: &&Gap<'a>| {
        let edges = (gap.above.is_some(), gap.below.is_some()) != (above.is_some(), below.is_some());
        let kinds = (kind(gap.above), kind(gap.below)) != (kind(above), kind(below));
        let (is_above, is_below) = (gap.above == above, gap.below == below);
        // A blank line among imports ends a group, so it is not to be doubled.
        (edges, kinds, !is_above && !is_below, !are_imports && !is_below, gap.bytes.len(), gap.bytes)
    };
    gaps[1..].iter().flatten().min_by_key(rank).map(|gap| gap.bytes)
}
