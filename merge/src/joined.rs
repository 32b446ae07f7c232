//! A history that another has taken in under a subdirectory: a subtree merge made with git, or a monorepo join.
//!
//! ```text
//! host       o---o---J      J puts upstream's files into vendor/widget. Both histories have one
//!                   /       root, so a file that upstream then adds at its top would land at the
//! upstream  o-------o---o   host's top. To the host, upstream's root is vendor/widget.
//! ```

use foldhash::HashMap;
use stemma_model::{Branch, NodeId, Place, Result, StateId};

use crate::Side;
use crate::ancestry::Divergence;
use crate::line::is_from_git;
use crate::sides::Sides;

/// If one side is a host and the other what it took in, moves the top of the other, and of the base, to where the
/// host has it. A host is a side with a beginning that the other lacks.
pub(crate) fn graft(sides: &mut Sides, divergence: &Divergence) -> Result<()> {
    let Sides { base, ours, theirs, .. } = sides;
    let is_host = |side| divergence.only_on(side).any(|(_, state)| state.parents.is_empty());
    if is_host(Side::Ours)
        && let Some(dir) = graft_point(base, ours)?
    {
        move_top(base, ours, dir)?;
        move_top(theirs, ours, dir)?;
    } else if is_host(Side::Theirs)
        && let Some(dir) = graft_point(base, theirs)?
    {
        move_top(base, theirs, dir)?;
        move_top(ours, theirs, dir)?;
    }
    Ok(())
}

/// The same for a change that is picked or reversed, and that ends at `to`. Only git's histories can be joined so.
pub(crate) fn graft_change(sides: &mut Sides, target: StateId, to: StateId) -> Result<()> {
    let store = sides.ours.store().clone();
    if is_from_git(&store, to)?
        && let Some(dir) = graft_point(&sides.base, &sides.ours)?
        && Divergence::find(&store, &[target], &[to])?
            .only_on(Side::Ours)
            .any(|(_, state)| state.parents.is_empty())
    {
        move_top(&mut sides.base, &sides.ours, dir)?;
        move_top(&mut sides.theirs, &sides.ours, dir)?;
    }
    Ok(())
}

/// The host's own directory that has most of what is left of the base's top.
fn graft_point(base: &Branch, host: &Branch) -> Result<Option<NodeId>> {
    let mut votes: HashMap<NodeId, usize> = HashMap::default();
    for (_, node) in base.children(base.root())? {
        if let Some(dir) = host.get(host.canonical(node)?)?.and_then(|element| element.parent()) {
            *votes.entry(dir).or_default() += 1;
        }
    }
    let total: usize = votes.values().sum();
    let Some((dir, _)) = votes.into_iter().find(|&(_, count)| count * 2 > total) else { return Ok(None) };
    for above in host.places_above(dir)?.iter().map(|place| place.parent).chain([dir]) {
        if above != host.root() && base.contains(above)? {
            return Ok(None);
        }
    }
    Ok((dir != host.root()).then_some(dir))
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
