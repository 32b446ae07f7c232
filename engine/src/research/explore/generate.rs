//! The one generator of random histories. It chooses each step by looking at the branches as they are.

use fastrand::Rng;
use stemma_model::RepoPath;

use super::edits::{EDITS, Editor, new_file};
use super::naive::Id;
use super::step::{Settle, Step};
use super::world::World;
use crate::Location;
use crate::research::operation::{MergeStatement, Operation};

/// The second and the third are made from the first.
pub(super) const BRANCHES: [&str; 3] = ["A", "B", "C"];

/// Which steps a history has. Some laws hold only for some histories.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mix {
    Everything,
    /// Edits, whole merges and reversals, whose outcome the naive model knows.
    Plain,
    /// Only the first branch is edited. The second takes from it, in every way.
    Following,
}

#[derive(Clone, Copy)]
enum Deed {
    Edit,
    Merge,
    /// Two branches merge each other at the same time.
    CrissCross,
    Reverse,
    Pick,
    MergeSubtree,
    MergeNested,
    Unify,
}

impl Mix {
    /// Each deed, and how often it comes for every 14 edits.
    fn weights(self) -> &'static [(Deed, usize)] {
        use Deed::{CrissCross, Edit, Merge, MergeNested, MergeSubtree, Pick, Reverse, Unify};
        match self {
            Self::Everything => &[
                (Edit, 14),
                (Merge, 3),
                (CrissCross, 2),
                (Reverse, 1),
                (Pick, 2),
                (MergeSubtree, 2),
                (MergeNested, 1),
                (Unify, 1),
            ],
            Self::Plain => &[(Edit, 14), (Merge, 3), (CrissCross, 2), (Reverse, 1)],
            Self::Following => &[(Edit, 14), (Merge, 1), (Reverse, 1), (Pick, 6), (MergeSubtree, 6)],
        }
    }
}

pub(super) struct Generator {
    mix: Mix,
    dice: Rng,
    /// How many values have been written.
    tokens: usize,
}

/// The path in the repository of what the naive model has at `below` on `branch`.
pub(super) fn at(branch: &RepoPath, below: &str) -> Option<RepoPath> {
    format!("{branch}{below}").parse().ok()
}

impl Generator {
    pub fn new(mix: Mix, seed: u64) -> Self {
        Self { mix, dice: Rng::with_seed(seed), tokens: 0 }
    }

    /// The steps that every history starts with: a branch with five files and two nested branches, and two more of it.
    pub fn opening() -> Option<Vec<Step>> {
        let path = |text: &str| text.parse::<RepoPath>().ok();
        let mut start = vec![Operation::Mkbranch(path("A")?), Operation::Mkbranch(path("A/c/a")?)];
        for file in ["A/a/a/a", "A/a/b", "A/b/a", "A/c/a/a", "A/c/a/b/a"] {
            start.push(Operation::Write { path: path(file)?, text: new_file(file) });
        }
        start.push(Operation::Branch { from: path("A/c/a")?, to: path("A/c/b")? });
        let branch = |to| Some(Step::Edit(vec![Operation::Branch { from: path("A")?, to: path(to)? }]));
        Some(vec![Step::Edit(start), branch(BRANCHES[1])?, branch(BRANCHES[2])?])
    }

    /// The steps of one deed, unless the dice ask for one that cannot be done now.
    pub fn next(&mut self, world: &World) -> Option<Vec<Step>> {
        let deeds = self.mix.weights().iter().flat_map(|&(deed, weight)| std::iter::repeat_n(deed, weight));
        let deed = self.dice.choice(Vec::from_iter(deeds))?;
        let first = self.dice.usize(..3);
        let (on, from, settle) = match (self.mix, deed) {
            (Mix::Following, Deed::Edit | Deed::Reverse) => (0, 0, Settle::GiveUp),
            (Mix::Following, _) => (1, 0, Settle::GiveUp),
            _ => (first, (first + self.dice.usize(1..3)) % 3, self.settle()),
        };
        let (on, from): (RepoPath, RepoPath) = (BRANCHES[on].parse().ok()?, BRANCHES[from].parse().ok()?);
        let whole = MergeStatement::new(from.clone(), on.clone());
        let statement = match deed {
            Deed::Edit | Deed::Unify => {
                self.tokens += 1;
                let edit = self.dice.choice(EDITS)?;
                let token = format!("#{}", self.tokens);
                let mut editor = Editor { dice: &mut self.dice, world, branch: &on, token };
                let operations = if let Deed::Unify = deed { editor.unify(&from) } else { edit(&mut editor) };
                return Some(vec![Step::Edit(operations?)]);
            }
            Deed::CrissCross => {
                let before = Location { path: on.clone(), revision: Some(world.tip(&on).revision) };
                let other = if self.dice.bool() { settle } else { Settle::Mixed(self.dice.usize(..60)) };
                return Some(vec![
                    Step::Merge(whole, settle),
                    Step::Merge(MergeStatement::new(before, from), other),
                ]);
            }
            Deed::Merge => whole,
            Deed::Pick => MergeStatement { change: Some(self.change(world, &from, &on)?), ..whole },
            Deed::Reverse => {
                let from =
                    if self.mix == Mix::Everything && self.dice.u8(..3) == 0 { from } else { on.clone() };
                let change = Some(self.change(world, &from, &from)?);
                MergeStatement { source: from.into(), change, reverse: true, ..whole }
            }
            Deed::MergeSubtree => self.part(world, &from, &on, false)?,
            Deed::MergeNested => {
                let from = if self.dice.bool() { &on } else { &from };
                self.part(world, from, &on, true)?
            }
        };
        Some(vec![Step::Merge(statement, settle)])
    }

    fn settle(&mut self) -> Settle {
        match self.dice.u8(..8) {
            0 => Settle::GiveUp,
            1 | 2 => Settle::Ours,
            3 | 4 => Settle::Theirs,
            _ => Settle::Mixed(self.dice.usize(..60)),
        }
    }

    /// A revision of `from`, for `on` to pick or reverse.
    fn change(&mut self, world: &World, from: &RepoPath, on: &RepoPath) -> Option<u64> {
        let mut revisions = Vec::from_iter(world.versions[from].iter().skip(1).map(|it| it.revision));
        // To pick a change that the follower holds is to make it again, as a change of its own.
        if self.mix == Mix::Following {
            revisions.retain(|revision| !world.tip(on).taken.contains(revision));
        }
        self.dice.choice(revisions)
    }

    /// The merge of a subtree, or of one nested branch into another.
    fn part(
        &mut self,
        world: &World,
        from: &RepoPath,
        on: &RepoPath,
        is_nested: bool,
    ) -> Option<MergeStatement> {
        let (ours, sources) = (world.tree(on), world.tree(from).by_path());
        let mut pairs = Vec::new();
        for (into, target) in ours.by_path() {
            if !into.is_empty() && ours.0[&target].is_branch_root == is_nested {
                let suits = |source: &Id| if is_nested { source.1 == target.1 } else { *source == target };
                pairs
                    .extend(sources.iter().filter(|(_, it)| suits(it)).map(|(path, _)| (path, into.clone())));
            }
        }
        let (source, target) = self.dice.choice(pairs)?;
        Some(MergeStatement::new(at(from, source)?, at(on, &target)?))
    }
}
