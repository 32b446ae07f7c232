//! The laws that a merge loses nothing, and can always be finished.

use crate::research::explore::ensure;
use crate::research::explore::naive::Tree;
use crate::research::explore::run::{Check, Checked};
use crate::research::explore::step::Settle;
use crate::research::explore::world::{MergeKind, Request, World};
use crate::research::operation::MergeStatement;

#[derive(Default)]
pub(super) struct NoLostEdit;

impl Check for NoLostEdit {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        let (Some(merged), MergeKind::Whole) = (&request.outcome.tree, request.kind) else {
            return Ok(false);
        };
        let MergeStatement { source, target, .. } = &request.statement;
        let ours = (target, world.tree(target), &request.offered);
        let theirs = (&source.path, world.history.tree(request.change.1), &world.tip(target).seen);
        let (kept, mut has_news) = (merged.tokens(), false);
        for (side, tree, seen_by_other) in [ours, theirs] {
            for value in &tree.tokens() - seen_by_other {
                ensure!(kept.contains(&value), "a clean merge loses the value {value} of {side}");
                has_news = true;
            }
        }
        Ok(has_news)
    }
}

#[derive(Default)]
pub(super) struct Resolvable;

impl Check for Resolvable {
    fn before_merge(&mut self, world: &World, request: &Request) -> Checked {
        if request.outcome.tree.is_some() {
            return Ok(false);
        }
        let spares = |tree: &Tree| tree.0.values().filter(|it| it.name.contains('~')).count();
        let inherited = spares(world.tree(&request.on)) + spares(world.history.tree(request.change.1));
        for (settle, option) in [(Settle::Ours, "--ours"), (Settle::Theirs, "--theirs")] {
            let tree = world.try_merge(&request.statement, settle)?.tree;
            ensure!(tree.is_some(), "`resolve {option}` leaves a conflict");
            ensure!(
                tree.is_some_and(|tree| spares(&tree) <= inherited),
                "`resolve {option}` leaves a spare name"
            );
        }
        Ok(true)
    }
}
