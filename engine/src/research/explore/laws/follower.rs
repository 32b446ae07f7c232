//! The law that a change counts once, by whatever route it has travelled to a branch that makes none of its own.

use std::collections::BTreeSet;

use stemma_model::RepoPath;

use super::{difference, resurrects_a_branch};
use crate::research::explore::Breach;
use crate::research::explore::run::{Check, Checked, Done};
use crate::research::explore::step::{Settle, Step};
use crate::research::explore::world::{MergeKind, World};
use crate::research::operation::MergeStatement;

/// The first branch leads, and the second follows.
#[derive(Default)]
pub(super) struct Follower {
    /// The branches that have made a change of their own, or taken one from elsewhere.
    strayed: BTreeSet<RepoPath>,
}

impl Check for Follower {
    fn after_step(&mut self, world: &World, done: &Done) -> Checked {
        let mut branches = world.versions.keys();
        let (Some(leader), Some(follower), Some(before), Some(_)) =
            (branches.next(), branches.next(), done.before, done.revision)
        else {
            return Ok(false);
        };
        let keeps_its_role = match done.request {
            None => done.on == leader && !resurrects_a_branch(world, done),
            Some(request) if request.from != *leader => false,
            Some(request) if done.on == leader => request.kind == MergeKind::Reversal,
            Some(request) => match request.kind {
                // To settle a conflict is to make a change.
                _ if request.outcome.tree.is_none() => false,
                // So is picking a change again, which shows once that has been reversed.
                MergeKind::Pick => request.revisions.is_disjoint(&before.taken),
                kind => matches!(kind, MergeKind::Whole | MergeKind::Subtree),
            },
        };
        if !keeps_its_role {
            self.strayed.insert(done.on.clone());
        }
        if self.strayed.contains(leader) || self.strayed.contains(follower) {
            return Ok(false);
        }
        let merged =
            world.try_merge(&MergeStatement::new(leader.clone(), follower.clone()), Settle::GiveUp)?;
        if let Some(difference) = difference(Some(world.tree(leader)), merged.tree.as_ref()) {
            let problem = format!(
                "{follower} only follows {leader}, but of {leader} and its merge into {follower}, {difference}"
            );
            return Err(Breach::new(problem).shown_by(Step::merge(leader.clone(), follower)));
        }
        Ok(world.tree(leader) != world.tree(follower))
    }
}
