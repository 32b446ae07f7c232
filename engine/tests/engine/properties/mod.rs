//! The laws of merging, tried on random histories and against a naive model.
//!
//! `PROPTEST_CASES=2000 PROPTEST_RNG_SEED=7 cargo test -p stemma-engine properties` searches further.

mod borrowing;
mod change_sets;
mod edits;
mod guesses;
mod lookalikes;
mod naive;
mod observe;
mod routes;
mod steps;
mod world;

use std::cell::Cell;
use std::collections::BTreeSet;

use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use stemma_engine::{Merge, Note, Silent};

use naive::{Tree, Verdict};
use observe::observe;
use steps::{BRANCHES, Deed, EDITS, OTHER_MERGES, PLAIN_MERGES, Settle, Step, histories};
use world::{Request, World, tokens};

const EVERYTHING: &[&[Deed]] = &[EDITS, PLAIN_MERGES, OTHER_MERGES];

/// Counts a law's real comparisons, and fails at the end if the random histories gave too few.
struct Tally {
    count: Cell<usize>,
    least: usize,
}

impl Tally {
    fn at_least(least: usize) -> Self {
        Self { count: Cell::new(0), least }
    }

    fn count_if(&self, is_real: bool) {
        self.count.set(self.count.get() + usize::from(is_real));
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        let (count, least) = (self.count.get(), self.least);
        assert!(
            count >= least || std::thread::panicking(),
            "only {count} real comparisons, and {least} are due"
        );
    }
}

/// Runs this many cases from a fixed seed, unless the environment says otherwise.
fn runner(cases: u32) -> TestRunner {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    TestRunner::new(config)
}

fn for_histories(deeds: &[&[Deed]], test: impl Fn(World, Vec<Step>)) {
    let result = runner(16).run(&(any::<u64>().no_shrink(), histories(deeds)), |(seed, steps)| {
        test(World::new(seed), steps);
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
}

fn for_merges(test: impl Fn(&World, &Request)) {
    for_histories(EVERYTHING, |mut world, steps| steps.into_iter().for_each(|step| world.take(step, &test)));
}

#[test]
fn stored_branches_are_trees_and_families_nest_uniformly() {
    let nested = Tally::at_least(50);
    for_histories(EVERYTHING, |mut world, steps| {
        steps.into_iter().for_each(|step| world.take(step, |_, _| ()));
        assert_eq!(world.repo.verify(&Silent).unwrap().problems, [""; 0]);
        let view = world.repo.snapshot().unwrap();
        for family in view.families().unwrap().into_iter().filter(|family| family.outer.is_some()) {
            for branch in &family.branches {
                nested.count_if(branch.names().count() > 1);
                assert_eq!(Some(view.info(branch.split_last().unwrap().0).unwrap().family), family.outer);
            }
        }
    });
}

#[test]
fn a_merge_is_clean_when_the_naive_one_is_and_equals_it() {
    let [clean, conflicted] = [30, 2].map(Tally::at_least);
    for_histories(&[EDITS, PLAIN_MERGES], |mut world, steps| {
        let mut is_known = true;
        for step in steps {
            let before = world.tree(step.on).clone();
            world.take(step, |world, request| {
                let (ours, (from, to)) = (world.tip(request.step.on).state, request.change);
                let history = &world.history;
                let base =
                    from.map_or_else(|| history.base(&[ours], to), |it| Some(history.tree(it).clone()));
                let verdict = base.map(|base| naive::merge(&base, history.tree(ours), history.tree(to)));
                let real = world.outcome(request);
                // Across history, a directory may unify with one that the change merely passes through.
                is_known &= from.is_none() || real.is_none() || !matches!(verdict, Some(Verdict::Conflict));
                match verdict.filter(|_| is_known) {
                    Some(Verdict::Clean(tree)) => {
                        clean.count_if(tree != *history.tree(ours));
                        assert_eq!(real, Some(tree));
                    }
                    Some(Verdict::Conflict) => {
                        conflicted.count_if(true);
                        assert_eq!(real, None);
                    }
                    _ => is_known = false,
                }
                // Settling a clash may unify.
                is_known &= real.is_some() || !matches!(request.step.settle, Settle::Mixed(_));
            });
            // A nested branch that comes back has an ancestry of its own, which the flat model lacks.
            let is_revived = |(id, it): (_, &naive::Element)| it.is_branch_root && !before.0.contains_key(id);
            let revives = matches!(step.deed, Deed::Resurrect | Deed::Reverse);
            is_known &= !(revives && world.tree(step.on).0.iter().any(is_revived));
        }
    });
}

/// Whether a merge says that the one exception to symmetry applies (G12).
fn has_unkept_pick(notes: &[Note]) -> bool {
    notes.iter().any(|note| matches!(note, Note::PickNotKept { .. }))
}

#[test]
fn a_merge_is_symmetric_unless_a_side_did_not_keep_a_pick() {
    let clean = Tally::at_least(50);
    for_merges(|world, request| {
        let step = request.step;
        let back = Step { on: step.from, from: step.on, ..step };
        if step.on != step.from {
            let [forth, back] = [world.whole(step), world.whole(back)];
            let outcomes = [&forth, &back].map(|request| world.outcome(request));
            clean.count_if(outcomes[0].is_some());
            if outcomes[0] != outcomes[1] {
                assert!(has_unkept_pick(&[world.notes(&forth), world.notes(&back)].concat()), "{outcomes:?}");
            }
        }
    });
}

#[test]
fn merging_twice_changes_nothing_and_merging_back_gives_the_same_tree() {
    let [repeats, returns] = [50, 30].map(Tally::at_least);
    for_merges(|world, request| {
        let Step { deed, on, from, settle, .. } = request.step;
        let Ok((mut edit, conflicts)) = world.attempt(request, settle) else { return };
        if !conflicts.is_empty() || matches!(deed, Deed::Pick | Deed::Reverse) {
            return;
        }
        // A subtree merge can move a directory above its target.
        let was = world.tree(on).by_path()[&request.target[BRANCHES[on].len()..]];
        let now = observe(&edit, BRANCHES[on]);
        let target = if now.0.contains_key(&was) {
            BRANCHES[on].to_owned() + &now.path(was)
        } else {
            request.target.clone()
        };
        assert!(edit.merge(&request.merge, &target).unwrap().already_merged);
        repeats.count_if(true);
        if deed == Deed::Merge && request.change.1 == world.tip(from).state {
            returns.count_if(true);
            let back = Merge::of(edit.locate(BRANCHES[on]).unwrap());
            let report = edit.merge(&back, BRANCHES[from]).unwrap();
            if !has_unkept_pick(&report.notes) {
                assert_eq!(report.conflicts, []);
                assert_eq!(
                    observe(&edit, BRANCHES[from]).contents(),
                    observe(&edit, BRANCHES[on]).contents()
                );
            }
        }
    });
}

#[test]
fn a_change_followed_by_its_reversal_is_the_identity() {
    let reversals = Tally::at_least(100);
    for_histories(EVERYTHING, |mut world, steps| {
        for step in steps {
            let (before, old_revision) = (world.tree(step.on).clone(), world.tip(step.on).revision);
            world.take(step, |_, _| ());
            let (branch, revision) = (BRANCHES[step.on], world.tip(step.on).revision);
            if revision == old_revision {
                continue;
            }
            let mut edit = world.repo.begin().unwrap();
            let reversal = Merge::of(edit.locate(branch).unwrap()).change(revision).reversed();
            assert_eq!(edit.merge(&reversal, branch).unwrap().conflicts, []);
            let after = observe(&edit, branch);
            reversals.count_if(true);
            assert_eq!(after.contents(), before.contents());
            // Elements that were unified stay so, under the smaller id. All others have the ids they had.
            assert_eq!(edit.diff(format!("{branch}@{old_revision}"), branch).unwrap(), []);
            assert!(after == before || !EDITS.contains(&step.deed));
        }
    });
}

#[test]
fn a_clean_merge_loses_no_edit() {
    let with_news = Tally::at_least(30);
    for_merges(|world, request| {
        let step = request.step;
        let Some(merged) = world.outcome(&world.whole(step)) else { return };
        for (side, other) in [(step.on, step.from), (step.from, step.on)] {
            let news = &tokens(world.tree(side)) - &world.tip(other).seen;
            with_news.count_if(!news.is_empty());
            assert_eq!(&news - &tokens(&merged), [].into(), "lost from {}", BRANCHES[side]);
        }
    });
}

#[test]
fn a_branch_that_only_follows_another_equals_it_after_a_merge() {
    const FOLLOW: &[Deed] = &[Deed::Pick, Deed::MergeSubtree];
    let behind = Tally::at_least(100);
    for_histories(&[EDITS, &FOLLOW.repeat(6), &[Deed::Merge, Deed::Reverse]], |mut world, steps| {
        // The changes that the follower holds, each by the position of its version among the leader's.
        let (mut merged, mut held) = (1, BTreeSet::new());
        for mut step in steps {
            let follows = step.deed == Deed::Merge || FOLLOW.contains(&step.deed);
            (step.on, step.from, step.settle) = (usize::from(follows), 0, Settle::GiveUp);
            // To pick a change that the follower already holds is to make it again, as a change of its own. That
            // shows once the change has been reversed.
            let (versions, mut taken) = (world.versions[0].len(), Vec::new());
            match (step.deed, versions - merged) {
                (Deed::Pick, 0) => continue,
                (Deed::Pick, unmerged) => {
                    step.dice[0] %= unmerged;
                    taken.push(versions - 1 - step.dice[0]);
                }
                (Deed::Merge, unmerged) => merged += unmerged,
                _ => {}
            }
            if taken.iter().any(|change| held.contains(change)) {
                continue;
            }
            let revisions = world.versions[1].len();
            world.take(step, |world, request| {
                if step.deed == Deed::MergeSubtree {
                    let root = world.tree(1).by_path()[&request.target[BRANCHES[1].len()..]];
                    taken.extend((1..versions).filter(|&version| world.changes_subtree(0, version, root)));
                }
            });
            if world.versions[1].len() > revisions {
                held.extend(taken);
            }
            let request = world.whole(Step { on: 1, ..step });
            behind.count_if(world.tree(1) != world.tree(0));
            let outcome = world.outcome(&request);
            assert_eq!(outcome.as_ref().map(Tree::contents), Some(world.tree(0).contents()));
        }
    });
}

#[test]
fn ours_and_theirs_each_settle_all_conflicts_into_a_tree() {
    let conflicted = Tally::at_least(5);
    for_merges(|world, request| {
        conflicted.count_if(world.outcome(request).is_none());
        for settle in [Settle::Ours, Settle::Theirs] {
            let (edit, conflicts) = world.attempt(request, settle).unwrap();
            assert_eq!(conflicts, []);
            let spares = |tree: &Tree| tree.0.values().filter(|it| it.name.contains('~')).count();
            let inherited = [world.tree(request.step.on), world.history.tree(request.change.1)].map(spares);
            let tree = observe(&edit, BRANCHES[request.step.on]);
            assert!(
                spares(&tree) <= inherited.iter().sum(),
                "{settle:?} leaves a spare name: {:?}",
                tree.contents()
            );
        }
    });
}
