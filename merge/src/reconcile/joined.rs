//! A history that another keeps in a subdirectory: a subtree merge made elsewhere, a monorepo join, or a copied-in library.
//!
//! ```text
//! host       o---o---J      J puts upstream's files into vendor/widget. Both histories have one
//!                   /       root, so a file that upstream then adds at its top would land at the
//! upstream  o-------o---o   host's top. To the host, upstream's root is vendor/widget.
//! ```

use foldhash::HashMap;
use stemma_model::{Branch, NodeId, Place, RepoPath, Result};

use super::rule::{Effect, Inquiry, Proposal};
use super::{Claim, Evidence, Parting};
use crate::ancestry::Divergence;
use crate::conflict::Finding;
use crate::sides::Sides;
use crate::{ConflictKind, Event, Side};

pub(super) fn propose(inquiry: &Inquiry<'_>) -> Result<Vec<Proposal>> {
    let (store, sides) = (inquiry.merger.store, &*inquiry.sides);
    // A host is a side with a beginning that the other lacks.
    let is_host =
        |divergence: &Divergence, side| divergence.only_on(side).any(|(_, state)| state.parents.is_empty());
    match inquiry.parting {
        Some(Parting::Merge(divergence)) => {
            for host in Side::BOTH.into_iter().filter(|&side| is_host(divergence, side)) {
                if let Some(votes) = votes_by_id(&sides.base, sides.on(host))? {
                    let proposals = proposals(inquiry, host, votes)?;
                    if !proposals.is_empty() {
                        return Ok(proposals);
                    }
                }
            }
        }
        Some(&Parting::Change { target, to })
            if !inquiry.merger.options.records.can_record(store, to, Event::Move)? =>
        {
            let votes = match votes_by_id(&sides.base, &sides.ours)? {
                Some(votes) => votes,
                None => votes_by_name(&sides.base, &sides.ours)?,
            };
            let proposals = proposals(inquiry, Side::Ours, votes)?;
            if !proposals.is_empty() && is_host(&Divergence::find(store, &[target], &[to])?, Side::Ours) {
                return Ok(proposals);
            }
        }
        _ => {}
    }
    Ok(Vec::new())
}

/// The directories of the host that have the most of the base's top entries, if that is more than half of them.
struct Votes {
    leaders: Vec<NodeId>,
    count: usize,
}

impl Votes {
    fn count(votes: HashMap<NodeId, usize>, voters: usize) -> Self {
        let count = votes.values().copied().max().unwrap_or(0);
        let leaders = votes.into_iter().filter(|&(_, votes)| votes == count && votes * 2 > voters);
        Self { leaders: leaders.map(|(dir, _)| dir).collect(), count }
    }
}

/// Where the host has the base's top entries, unless it has none of them.
fn votes_by_id(base: &Branch, host: &Branch) -> Result<Option<Votes>> {
    let mut votes: HashMap<NodeId, usize> = HashMap::default();
    for (_, node) in base.children(base.root())? {
        if let Some(dir) = host.get(node)?.and_then(|element| element.parent()) {
            *votes.entry(dir).or_default() += 1;
        }
    }
    let voters = votes.values().sum();
    Ok((voters > 0).then(|| Votes::count(votes, voters)))
}

/// Where the host has entries with the same names. Any two projects share some names, so a directory other than the
/// root must also have one of the very files.
fn votes_by_name(base: &Branch, host: &Branch) -> Result<Votes> {
    let top: HashMap<_, _> = base.children(base.root())?.into_iter().collect();
    let mut votes: HashMap<NodeId, usize> = HashMap::default();
    let mut proven = vec![host.root()];
    for (_, element) in if top.is_empty() { Vec::new() } else { host.subtree(host.root())? } {
        if let Some(place) = &element.place
            && let Some(&namesake) = top.get(&place.name)
        {
            *votes.entry(place.parent).or_default() += 1;
            if element.payload.content().is_some_and(|it| it.size > 0)
                && base.element(namesake)?.payload == element.payload
            {
                proven.push(place.parent);
            }
        }
    }
    votes.retain(|dir, _| proven.contains(dir));
    Ok(Votes::count(votes, top.len()))
}

fn proposals(
    inquiry: &Inquiry<'_>,
    host: Side,
    Votes { mut leaders, count }: Votes,
) -> Result<Vec<Proposal>> {
    let sides = &*inquiry.sides;
    let (base, guest, branch) = (&sides.base, sides.on(host.other()), sides.on(host));
    leaders.sort_by_cached_key(|&dir| branch.path_of(dir).ok());
    let Some(&dir) = leaders.last().filter(|&&dir| dir != branch.root()) else { return Ok(Vec::new()) };
    for above in branch.places_above(dir)?.iter().map(|place| place.parent).chain([dir]) {
        if above != branch.root() && base.contains(above)? {
            return Ok(Vec::new());
        }
    }
    let mut otherwise = Vec::new();
    for (_, node) in guest.children(guest.root())? {
        let was_at_top = base.get(node)?.is_some_and(|element| element.parent() == Some(base.root()));
        if !was_at_top && !branch.contains(node)? {
            otherwise.push(Finding::between(ConflictKind::Location, node, vec![dir]));
        }
    }
    let mut concerns = Vec::from_iter(
        inquiry.attempt.findings().filter(|it| it.kind != ConflictKind::Text).map(|it| it.node),
    );
    for change in inquiry.attempt.incoming.iter().filter(|change| change.new.is_none() && host == Side::Ours)
    {
        if !branch.contains(change.node)? && inquiry.merger.purpose.is_across_history() {
            otherwise.push(Finding::new(ConflictKind::EditDelete, change.node));
        }
    }
    if concerns.is_empty() && otherwise.is_empty() {
        return Ok(Vec::new());
    }
    let effect = if leaders.len() == 1 {
        Effect::Graft { host, dir }
    } else {
        Effect::Unsure(std::mem::take(&mut leaders))
    };
    concerns.extend(otherwise.iter().map(|finding| finding.node));
    let claims = vec![Claim::Moved { side: host, from: RepoPath::ROOT, to: branch.path_of(dir)? }];
    Ok(vec![Proposal { claims, evidence: Evidence::Entries { count }, concerns, effect, otherwise }])
}

/// Moves the top of the base, and of the side that is not the `host`, into the host's `dir`.
pub(super) fn graft(sides: &mut Sides, host: Side, dir: NodeId) -> Result<()> {
    let branch = sides.on(host).clone();
    move_top(&mut sides.base, &branch, dir)?;
    move_top(sides.on_mut(host.other()), &branch, dir)
}

/// Moves all that is at the top of `guest` into the host's `dir`, which it gets with the directories above.
fn move_top(guest: &mut Branch, host: &Branch, dir: NodeId) -> Result<()> {
    if guest.contains(dir)? {
        return Ok(());
    }
    for (name, node) in guest.children(guest.root())? {
        guest.set_place(node, Place { parent: dir, name })?;
    }
    for node in host.places_above(dir)?.iter().map(|place| place.parent).chain([dir]) {
        if node != host.root() {
            guest.set(node, host.get(node)?)?;
        }
    }
    Ok(())
}
