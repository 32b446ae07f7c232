//! What commits that were `copied` without a record mean for a merge: the base of a file has the change that both sides have.
//!
//! ```text
//! trunk  o---t---S             S is what a1 and a2 did, as one commit. b1 changed the same lines
//!         \                    again. That is a conflict unless the base has a1 and a2.
//! a        a1---a2
//! b               \---b1
//! ```

use std::collections::BTreeMap;

use stemma_model::{Branch, Element, History, NodeId, Result};

use super::copied::{CopiedCommit, copied_commits};
use super::rule::{Effect, Inquiry, Proposal, may_guess};
use super::{Claim, Evidence, Parting};
use crate::ancestry::in_order_made;
use crate::base::Past;
use crate::element::{ElementMerge, Found, Versions, read_texts};
use crate::merger::Merger;
use crate::sides::Aspect;
use crate::standing::{Standing, is_lacking_where_moved, standing};
use crate::text::regions::Alignment;
use crate::text::{Texts, is_binary};
use crate::{ConflictKind, Side};

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let (merger, sides) = (inquiry.merger, &*inquiry.sides);
    let Some(Parting::Merge(divergence)) = inquiry.parting.filter(|_| may_guess(merger.options)) else {
        return Ok(Vec::new());
    };
    let mut copies = copied_commits(merger, divergence)?;
    let order = in_order_made(merger.store, copies.iter().map(|it| it.original[1]))?;
    let order = BTreeMap::from_iter(order.into_iter().zip(0..));
    copies.sort_by_key(|it| order.get(&it.original[1]).copied().unwrap_or(usize::MAX));

    let mut by_node: BTreeMap<NodeId, Vec<&CopiedCommit>> = BTreeMap::new();
    for copy in &copies {
        let [from, to] = copy.original.map(|state| Branch::open(merger.store, state));
        for change in from?.diff(&to?)? {
            by_node.entry(sides.ours.canonical(change.node)?).or_default().push(copy);
        }
    }
    let mut past = Past::of(sides.ours.clone());
    let mut proposals = Vec::new();
    for (node, copies) in by_node {
        let tips = [sides.ours.get(node)?, sides.theirs.get(node)?];
        let is_plain_file =
            tips.iter().flatten().all(|it| !it.payload.is_dir() && it.payload.kind().is_some());
        if tips[0] != tips[1] && is_plain_file && !sides.is_undecided(node) {
            proposals.extend(proposal(inquiry, &mut past, node, &tips, &copies)?);
        }
    }
    Ok(proposals)
}

/// The base with the `copies` made in it, if that makes any difference to the merge of the two `tips`.
fn proposal(
    inquiry: &Inquiry<'_>,
    past: &mut Past,
    node: NodeId,
    tips: &[Option<Element>; 2],
    copies: &[&CopiedCommit],
) -> Result<Option<Proposal>> {
    let (merger, [ours, theirs]) = (inquiry.merger, tips.each_ref().map(Option::as_ref));
    let old_base = inquiry.sides.base.get(node)?;
    let (mut base, mut claims) = (old_base.clone(), Vec::new());
    for copy in copies {
        // Either of the two may build on work that only its side has.
        for [from, to] in [copy.original, copy.copy] {
            let (before, after) = (past.element(from, node)?, past.element(to, node)?);
            let (made, found) = ElementMerge::run(
                merger,
                node,
                Versions::new(before.as_ref(), base.as_ref(), after.as_ref()),
            )?;
            if found.findings.is_empty() {
                if made != base {
                    claims.extend(claim(merger, copy)?);
                }
                base = made;
                break;
            }
        }
    }
    let by_facts = ElementMerge::run(merger, node, Versions::new(old_base.as_ref(), ours, theirs))?;
    let (guessed, Found { findings, .. }) =
        ElementMerge::run(merger, node, Versions::new(base.as_ref(), ours, theirs))?;
    let (concerns, is_relevant) = if by_facts.1.findings.is_empty() {
        // A file that each side has under an id of its own is for `twins`.
        (Vec::new(), (!findings.is_empty() || guessed != by_facts.0) && !is_added_twice(past, node, copies)?)
    } else {
        let versions = [old_base.as_ref(), ours, theirs];
        let settles = findings.is_empty() && keeps_clean_parts(merger, versions, &by_facts, &guessed)?;
        let change = [old_base.as_ref(), base.as_ref()];
        (vec![node], settles && !is_undone(inquiry, past, node, change, tips)?)
    };
    let loses_file = by_facts.0.is_none() && guessed.is_some();
    let effect = if loses_file { Effect::Rescue(node) } else { Effect::Base(node, base) };
    let evidence = Evidence::SamePatch;
    Ok(is_relevant.then_some(Proposal { claims, evidence, concerns, effect, otherwise: Vec::new() }))
}

/// Whether either side lacks some of the copied `change`, or has taken it back at any time. Its later work may hide that.
fn is_undone(
    inquiry: &Inquiry<'_>,
    past: &mut Past,
    node: NodeId,
    change: [Option<&Element>; 2],
    tips: &[Option<Element>; 2],
) -> Result<bool> {
    let (merger, Some(Parting::Merge(divergence))) = (inquiry.merger, inquiry.parting) else {
        return Ok(false);
    };
    for tip in tips {
        if standing(merger, node, change, tip.as_ref())?.is_lacking() {
            return Ok(true);
        }
    }
    for side in Side::BOTH {
        for (id, state) in divergence.only_on(side) {
            let [parent] = state.parents[..] else { continue };
            let (before, after) = (past.element(parent, node)?, past.element(id, node)?);
            if before == after || standing(merger, node, change, before.as_ref())? != Standing::Intact {
                continue;
            }
            let is_taken_back = match standing(merger, node, change, after.as_ref())? {
                Standing::Intact => false,
                Standing::Undone => true,
                _ => is_lacking_where_moved(node, change, id, inquiry.sides.on(side))?,
            };
            if is_taken_back {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn is_added_twice(past: &mut Past, node: NodeId, copies: &[&CopiedCommit]) -> Result<bool> {
    for copy in copies {
        if past.element(copy.original[1], node)?.is_some() && past.element(copy.copy[1], node)?.is_none() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn claim(merger: &Merger, copy: &CopiedCommit) -> Result<Option<Claim>> {
    let number = |&state| History(merger.store).revision_of_state(state);
    let originals = copy.originals.iter().map(number).collect::<Result<Option<Vec<_>>>>()?;
    Ok(number(&copy.copy[1])?.zip(originals).map(|(copy, originals)| Claim::CopiedCommit { copy, originals }))
}

/// Whether the `guessed` element differs from the one that facts give only where that has a conflict.
fn keeps_clean_parts(
    merger: &Merger,
    versions: [Option<&Element>; 3],
    (by_facts, found): &(Option<Element>, Found),
    guessed: &Option<Element>,
) -> Result<bool> {
    use ConflictKind::{AddAdd, EditDelete, MoveDelete, MoveMove, Property, Text};
    let has = |kinds: &[ConflictKind]| found.findings.iter().any(|finding| kinds.contains(&finding.kind));
    let is_kept = |aspect: Aspect| aspect.of(by_facts) == aspect.of(guessed);
    if has(&[EditDelete, MoveDelete]) {
        return Ok(true);
    } else if !has(&[MoveMove, AddAdd]) && !is_kept(Aspect::Place) {
        return Ok(false);
    } else if !has(&[Text, Property]) {
        return Ok(is_kept(Aspect::Payload));
    }
    let [base, Some(ours), Some(theirs)] = versions.map(|it| it?.payload.content()) else { return Ok(true) };
    let texts =
        read_texts(merger.store, base, ours, theirs)?.filter(|all| !all.iter().any(|text| is_binary(text)));
    match (texts, guessed.as_ref().and_then(|it| it.payload.content())) {
        (Some(texts), Some(merged)) => {
            Ok(Alignment::of(Texts::of(&texts)).differs_only_in_conflicts(&merged.read(merger.store)?))
        }
        _ => Ok(true),
    }
}
