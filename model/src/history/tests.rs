//! The indexes against reading every state, on random histories.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::{
    Branch, BranchState, Content, Database, Element, IdSource, Name, Payload, Pick, Place, Time, WriterKey,
};

/// Elements 0 to 3 are directories, and the others files.
const NODES: usize = 8;

/// One state: how far back its first parent is, what it does with another state, and its edits.
type Step = (usize, Option<(usize, u8)>, Vec<(usize, Option<usize>, u8)>);

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let edit = (0..NODES, prop::option::weighted(0.9, 0..6usize), 0..2u8);
    let other = prop::option::weighted(0.35, (0..12usize, 0..4u8));
    prop::collection::vec((0..4usize, other, prop::collection::vec(edit, 0..3)), 1..30)
}

struct World {
    txn: Transaction,
    ids: IdSource,
    nodes: [NodeId; NODES],
    /// By revision.
    states: Vec<StateId>,
}

impl World {
    fn new() -> Result<Self> {
        let mut ids = IdSource::derived(0, b"");
        let nodes = std::array::from_fn(|_| ids.next_node());
        let mut world = Self { txn: Database::in_memory()?.write()?, ids, nodes, states: Vec::new() };
        world.commit(Branch::found(&world.txn, FamilyId::TOP, NodeId::ROOT, Payload::DIR)?)?;
        Ok(world)
    }

    fn commit(&mut self, mut branch: Branch) -> Result<()> {
        let number = self.states.len() as u64;
        let root = branch.publish(IdSource::derived(1, &number.to_be_bytes()).txn())?;
        let revision = Revision {
            parents: Vec::from_iter(History(&self.txn).id_of(number.wrapping_sub(1))?),
            root,
            registry: None,
            author: self.ids.next_node().to_string(),
            time: Time { seconds: 0, offset_minutes: 0 },
            message: String::new(),
            copies: Vec::new(),
            origin: None,
            extras: BTreeMap::new(),
        };
        let id = Signed::new(revision, &WriterKey::from_secret(&[0; 32])).save(&self.txn, None)?;
        self.txn.set_head(self.txn.append_revision(id.into())?)?;
        self.states.push(root);
        Ok(())
    }

    fn take(&mut self, (back, other, edits): &Step) -> Result<()> {
        let earlier = |back: usize| self.states[self.states.len().saturating_sub(1 + back)];
        let first = earlier(*back);
        let mut branch = Branch::open(&self.txn, first)?;
        match other.map(|(back, how)| (earlier(back), how)).filter(|&(other, _)| other != first) {
            Some((to, 0)) => branch.record_pick(Pick::new(None, to, NodeId::ROOT)),
            Some((other, 1)) => branch.record_merge(other),
            Some((other, _)) => {
                branch = Branch::open(&self.txn, other)?;
                branch.set_ancestry(vec![first, other], Vec::new());
            }
            None => {}
        }
        for &(at, dir, version) in edits {
            let node = self.nodes[at];
            let Some(dir) = dir else {
                branch.remove_subtree(node)?;
                continue;
            };
            let parent = self.nodes[..4].get(dir).copied().unwrap_or(NodeId::ROOT);
            if branch.contains(parent)? && !branch.is_within(parent, node)? {
                let file = Payload::file(Content::from_bytes(&self.txn, &[version], None)?, false);
                let place = Some(Place { parent, name: Name::new(at.to_string())? });
                branch
                    .set(node, Some(Element { place, payload: if at < 4 { Payload::DIR } else { file } }))?;
            }
        }
        self.commit(branch)
    }

    fn parents(&self, state: StateId) -> Vec<StateId> {
        BranchState::load(&self.txn, state).unwrap().parents
    }

    fn ancestry(&self, state: StateId) -> BTreeSet<StateId> {
        let mut found = BTreeSet::from([state]);
        for &state in self.states.iter().rev() {
            if found.contains(&state) {
                found.extend(self.parents(state));
            }
        }
        found
    }

    fn below(&self, state: StateId, dir: NodeId) -> Vec<(NodeId, Element)> {
        Branch::open(&self.txn, state).unwrap().subtree(dir).unwrap()
    }
}

fn check_directories(world: &World, tip: StateId) -> Result<()> {
    for &dir in &world.nodes[..4] {
        let listed = History(&world.txn).directory_changes(&[dir], tip)?.unwrap();
        let ancestry = world.ancestry(tip);
        assert!(
            listed.is_sorted_by_key(|it| it.revision) && listed.iter().all(|it| ancestry.contains(&it.state))
        );
        for state in ancestry.into_iter().filter(|&state| state != world.states[0]) {
            let differs = |parent| world.below(parent, dir) != world.below(state, dir);
            let is_due = world.parents(state).into_iter().all(differs);
            match listed.iter().find(|it| it.state == state) {
                Some(change) => assert!(is_due || !change.is_certain),
                None => assert!(!is_due),
            }
        }
    }
    Ok(())
}

/// Returns whether the source is an offshoot with states of its own.
fn check_offshoot(world: &World, target: StateId, source: StateId) -> Result<bool> {
    let Some(Offshoot { base, states }) = History(&world.txn).offshoot(target, source)? else {
        return Ok(false);
    };
    let [ours, theirs] = [target, source].map(|tip| world.ancestry(tip));
    let own = BTreeSet::from_iter(states.iter().map(|&(id, _)| id));
    assert_eq!((&own, world.ancestry(base)), (&(&theirs - &ours), &ours & &theirs));
    for &state in world.states.iter().filter(|state| !own.contains(state)) {
        assert!(BranchState::load(&world.txn, state)?.predecessors().all(|earlier| !own.contains(&earlier)));
    }
    Ok(!own.is_empty())
}

fn check_edits(world: &World, tip: StateId) -> Result<()> {
    for node in world.nodes {
        let version = |state| Branch::open(&world.txn, state).unwrap().get(node).unwrap();
        let line = std::iter::successors(Some(tip), |&state| world.parents(state).first().copied());
        if version(tip).is_some() {
            let due = line.take_while(|&state| version(state) == version(tip)).last();
            assert_eq!(Some(History(&world.txn).edits_of(&[node])?.last_up_to(tip)?), due);
        }
    }
    Ok(())
}

fn check_walk(world: &World, tip: StateId) -> Result<()> {
    let number = |id| world.states.iter().position(|&state| state == id).unwrap() as u64;
    let mut due = world.states.iter().rev().filter(|state| world.ancestry(tip).contains(state));
    for ancestor in History(&world.txn).ancestors([tip])? {
        let Ancestor { revision, id, follows, has_merged } = ancestor?;
        let state = BranchState::load(&world.txn, id)?;
        assert_eq!(
            (Some(&id), revision, has_merged),
            (due.next(), number(id), state.predecessors().count() > 1)
        );
        assert_eq!(follows, Vec::from_iter(state.parents.into_iter().map(number)));
    }
    assert_eq!(due.next(), None);
    Ok(())
}

fn has_right_indexes(world: World) -> Result<bool> {
    let store = world.txn.clone();
    world.txn.commit()?;
    Ok(History(&store).wrong_indexes(|| ())?.is_empty())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_indexes_say_what_the_states_do_also_after_some_are_withdrawn(steps in steps(), withdrawn in steps()) {
        let mut world = World::new()?;
        for (at, step) in steps.iter().enumerate() {
            if let Some(mistake) = withdrawn.get(at) {
                world.take(mistake)?;
                world.txn.withdraw_newest_revision()?;
                world.states.pop();
            }
            world.take(step)?;
        }
        for &tip in world.states.iter().rev().take(3) {
            check_directories(&world, tip)?;
            check_edits(&world, tip)?;
            check_walk(&world, tip)?;
            for &target in &world.states {
                check_offshoot(&world, target, tip)?;
            }
        }
        prop_assert!(has_right_indexes(world)?);
    }
}

#[test]
fn a_branch_is_an_offshoot_until_something_takes_from_it() -> Result<()> {
    for how in [0, 1] {
        let mut world = World::new()?;
        world.take(&(0, None, vec![(4, Some(5), 0)]))?;
        world.take(&(1, None, vec![(5, Some(5), 0)]))?;
        assert!(check_offshoot(&world, world.states[2], world.states[1])?);
        world.take(&(0, Some((1, how)), Vec::new()))?;
        assert!(!check_offshoot(&world, world.states[3], world.states[1])?);
    }
    Ok(())
}

#[test]
fn shortcuts_that_another_release_left_behind_are_not_used_until_they_have_caught_up() -> Result<()> {
    for is_withdrawn in [false, true] {
        let mut world = World::new()?;
        let edit = |version| (0, None, vec![(0, Some(5), 0), (4, Some(0), version)]);
        (0..5).try_for_each(|version| world.take(&edit(version)))?;
        if is_withdrawn {
            let other = History(&world.txn).by_number(1)?.id;
            world.txn.set_row(Table::META, b"shortcuts-up-to", &(5u64, other))?;
        } else {
            shortcuts::clear(&world.txn)?;
        }
        for version in 5..7 {
            let tip = world.states[world.states.len() - 1];
            assert!(History(&world.txn).directory_changes(&world.nodes[..1], tip)?.is_none());
            assert!(History(&world.txn).offshoot(world.states[0], tip)?.is_none());
            check_walk(&world, tip)?;
            world.take(&edit(version))?;
        }
        world.take(&edit(7))?;
        check_directories(&world, world.states[8])?;
        assert!(check_offshoot(&world, world.states[0], world.states[8])? && has_right_indexes(world)?);
    }
    Ok(())
}
